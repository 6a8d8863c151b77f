"""The one message of a team. Each is a drone's whole state, so any may be lost, late, repeated or out of order."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple, Sequence

import numpy as np

_UNITS = np.array([0.02, 0.02, 0.02, 1e-4])  # of x, y, z and yaw, as 16-bit numbers
_FIXED_BYTES, _ECHO_BYTES, _FIND_BYTES = 340, 24, 64  # the first with the headers of RTPS, UDP and IP


class Echo(NamedTuple):
    """The newest message that was heard from a drone."""

    nonce: int = 0
    time_s: float = -math.inf
    down_by_s: float = -math.inf


class Find(NamedTuple):
    """A target, as one drone reports it to the others."""

    label: str
    position: tuple[float, ...]
    confidence: float
    time_s: float
    id: int = 0


@dataclass(frozen=True, eq=False)
class PeerState:
    """All that one drone tells its team."""

    name: str
    nonce: int  # of the process, to tell two drones of one name apart
    time_s: float
    map_digest: int
    rules_digest: int
    position: tuple[float, ...]
    state: str = "idle"
    began_s: float = -math.inf  # of its last mission
    is_active: bool = False  # from the start of a mission until it is down
    is_armed: bool = False
    is_searching: bool = False
    is_vouched: bool = False  # sent for an executor that has died, once the autopilot must have landed
    down_by_s: float = -math.inf  # it is on the ground by then, unless a later message of its own is echoed
    echoes: tuple[Echo, ...] = ()  # in the order of the team
    ticket_s: float = math.inf  # the oldest has the right of way
    waited_s: float = 0.0
    way: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # its trajectory to the next view
    needed: int = 0  # how many points of the way it asks for now
    claim: bytes = b""  # the cells that it holds or asks for
    intended: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))  # the views of its trajectory
    searched_from: int = 0  # the number of the first of `searched`
    searched: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    targets: tuple[Find, ...] = ()
    rejected: tuple[Find, ...] = ()

    @property
    def size_bytes(self) -> int:
        """On the wire, at most."""
        finds = sum(_FIND_BYTES + len(find.label.encode()) for find in (*self.targets, *self.rejected))
        numbers = self.way.size + self.intended.size + self.searched.size
        return _FIXED_BYTES + len(self.name) + _ECHO_BYTES * len(self.echoes) + 2 * numbers + len(self.claim) + finds


def packed(rows: np.ndarray, position: Sequence[float]) -> np.ndarray:
    """Rows of x and y, or of x, y, z and yaw, as flat int16 from the message's position."""
    width = rows.shape[1]
    offsets = rows - np.append(position, 0.0)[:width]
    offsets[:, 3:] = (offsets[:, 3:] + math.pi) % math.tau - math.pi
    return np.rint(offsets / _UNITS[:width]).clip(-32767, 32767).astype(np.int16).ravel()


def unpacked(numbers: Sequence[int], width: int, position: Sequence[float]) -> np.ndarray:
    rows = np.reshape(numbers[: len(numbers) // width * width], (-1, width))
    return rows * _UNITS[:width] + np.append(position, 0.0)[:width]
