"""Between a team's PeerState and its message. Anyone on the network may have written the message."""

from __future__ import annotations

import array
import math

from casmo_ros import msg
from casmo_ros.team.peer_state import Echo, Find, PeerState, packed, unpacked

_WIDTHS = {"way": 2, "intended": 4, "searched": 4}
_TIMES = ("time_s", "began_s", "down_by_s", "ticket_s", "waited_s")
_COUNTS = ("nonce", "map_digest", "rules_digest", "needed", "searched_from")
_FLAGS = ("is_active", "is_armed", "is_searching", "is_vouched")
_FARTHEST_M = 1e8
_MOST_ROWS = 1000  # far more than a drone sends; each costs time in the loop that carries the pose


def to_message(peer_state: PeerState) -> msg.TeamWord:
    return msg.TeamWord(
        name=peer_state.name,
        state=peer_state.state,
        position=[float(value) for value in peer_state.position],
        echoes=[
            msg.TeamEcho(nonce=int(echo.nonce), time_s=float(echo.time_s), down_by_s=float(echo.down_by_s))
            for echo in peer_state.echoes
        ],
        targets=[_to_find(find) for find in peer_state.targets],
        rejected=[_to_find(find) for find in peer_state.rejected],
        claim=array.array("B", peer_state.claim),
        **{name: float(getattr(peer_state, name)) for name in _TIMES},
        **{name: int(getattr(peer_state, name)) for name in _COUNTS},
        **{name: bool(getattr(peer_state, name)) for name in _FLAGS},
        **{
            name: array.array("h", packed(getattr(peer_state, name), peer_state.position).tobytes()) for name in _WIDTHS
        },
    )


def from_message(message: msg.TeamWord) -> PeerState | None:
    """None for what no drone would have sent."""
    if not _is_sound(message):
        return None
    position = tuple(message.position.tolist())
    fields = {name: getattr(message, name) for name in ("name", "state", *_TIMES, *_COUNTS, *_FLAGS)}
    fields.update({name: unpacked(getattr(message, name), width, position) for name, width in _WIDTHS.items()})
    return PeerState(
        position=position,
        echoes=tuple(Echo(echo.nonce, echo.time_s, echo.down_by_s) for echo in message.echoes),
        targets=tuple(map(_from_find, message.targets)),
        rejected=tuple(map(_from_find, message.rejected)),
        claim=bytes(message.claim),
        **fields,
    )


def _is_sound(message: msg.TeamWord) -> bool:
    finds = (*message.targets, *message.rejected)
    places = [value for thing in (message, *finds) for value in thing.position]
    finite = [message.time_s, message.waited_s, *(value for find in finds for value in (find.confidence, find.time_s))]
    times_s = [getattr(message, name) for name in _TIMES]
    times_s += [value for echo in message.echoes for value in (echo.time_s, echo.down_by_s)]
    rows = [divmod(len(getattr(message, name)), width) for name, width in _WIDTHS.items()]
    return (
        all(abs(value) < _FARTHEST_M for value in places)
        and all(map(math.isfinite, finite))
        and not any(map(math.isnan, times_s))
        and all(count <= _MOST_ROWS and not left_over for count, left_over in (*rows, (len(finds), 0)))
        and message.needed <= rows[0][0]
    )


def _to_find(find: Find) -> msg.TeamFind:
    return msg.TeamFind(
        label=find.label,
        position=[float(value) for value in find.position],
        confidence=float(find.confidence),
        time_s=float(find.time_s),
        id=int(find.id),
    )


def _from_find(find: msg.TeamFind) -> Find:
    return Find(find.label, tuple(find.position.tolist()), find.confidence, find.time_s, find.id)
