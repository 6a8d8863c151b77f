"""Who of the team may be flying, who is surely down, and until when this drone may fly."""

from __future__ import annotations

import math
import zlib
from collections import deque

import numpy as np

from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.settings import Settings
from casmo_ros.team.claims import Consent
from casmo_ros.team.peer_state import Echo, PeerState
from casmo_ros.team.reservation_grid import ReservationGrid

SILENT_S = 5.0
CLOCK_OFF_S = 2.0  # with the network's delay


class Peer:
    """What this drone knows of one teammate."""

    def __init__(self, index: int, name: str, grid: ReservationGrid) -> None:
        self.index, self.name = index, name
        self.word: PeerState | None = None
        self.flags = grid.nothing()
        self.echo = Echo()  # ours of it, since our mission began
        self.answered_s = -math.inf  # our newest message of this mission that it has heard
        self.counts_on_us = False  # it has answered since we last could have been taken to be down
        self.down_s: float | None = None  # since when we know that it cannot fly without our consent
        self.is_written_off = False  # on the others' evidence, which outlasts a mission
        self.refusal: tuple[float, str] = (-math.inf, "")

    @property
    def may_fly(self) -> bool:
        return self.down_s is None


class Roster:
    """Accepts or refuses the teammates' messages, and derives consents and deadlines from them."""

    def __init__(self, settings: Settings, voxel_map: VoxelMap, grid: ReservationGrid, nonce: int) -> None:
        team = settings.team
        self.index, self.name, self.nonce, self._grid, self._silence_s = (
            team.index(),
            team.name,
            nonce,
            grid,
            team.silence_s,
        )
        self.peers = [Peer(index, name, grid) for index, name in enumerate(team.members()) if name != team.name]
        frame = np.round([*voxel_map.origin, voxel_map.resolution, *voxel_map.cells.shape], 4) + 0.0
        self.map_digest = zlib.crc32(frame.tobytes() + voxel_map.cells.tobytes())
        rules = (
            team.members(),
            team.starts,
            team.separation_m,
            team.silence_s,
            sorted(settings.mission.wanted().items()),
        )
        self.rules_digest = zlib.crc32(repr(rules).encode())
        self.deadline_s = self._promised_s = self._shortened_s = self._twin_s = -math.inf
        self._sent_s: deque[float] = deque(maxlen=256)  # the messages of this mission

    def begin(self) -> None:
        self._promised_s = -math.inf
        self.lapse()
        for peer in self.peers:
            peer.echo, peer.down_s = Echo(), peer.down_s if peer.is_written_off else None

    def lapse(self) -> None:
        """The others may have taken us to be down. Each has to answer anew, and nobody can do that for it."""
        self.deadline_s = -math.inf
        self._sent_s.clear()
        for peer in self.peers:
            peer.answered_s, peer.counts_on_us = -math.inf, False

    def flying(self) -> list[Peer]:
        return [peer for peer in self.peers if peer.may_fly]

    def echoes(self) -> tuple[Echo, ...]:
        echoes = [peer.echo for peer in self.peers]
        return (*echoes[: self.index], Echo(), *echoes[self.index :])

    def promise(self, now_s: float, latest_s: float) -> float:
        """When we are down, should the message of this time be our last that is heard.

        Of two, each would take the other's silence for its death. So only a drone with two witnesses promises soon.
        """
        promised_s = now_s + self._silence_s if len(self.flying()) > 1 else max(latest_s, now_s + self._silence_s)
        if promised_s < self._promised_s:
            self._shortened_s = now_s
        self._sent_s.append(now_s)
        self._promised_s = promised_s
        self.deadline_s = min(self.deadline_s, promised_s) if self.flying() else promised_s
        return promised_s

    def receive(self, peer_state: PeerState, now_s: float) -> Peer | None:
        """The sender, if the message is news."""
        if peer_state.name == self.name and peer_state.nonce != self.nonce and not peer_state.is_vouched:
            self._twin_s = now_s
        peer = next((peer for peer in self.peers if peer.name == peer_state.name), None)
        if peer is None:
            return None
        last = peer.word
        if last is not None and peer_state.nonce != last.nonce and last.is_active and not peer.is_written_off:
            return None  # the name is taken
        if cause := self._objection(peer_state, now_s):
            self._refuse(peer, peer_state, cause, now_s)
            return None
        if last is not None and peer_state.nonce == last.nonce and peer_state.time_s <= last.time_s:
            return None
        try:
            peer.flags = (
                peer.flags
                if last is not None and peer_state.claim == last.claim
                else self._grid.decode(peer_state.claim)
            )
        except ValueError:
            return None
        peer.word, peer.echo = peer_state, Echo(peer_state.nonce, peer_state.time_s, peer_state.down_by_s)
        echo = peer_state.echoes[self.index]
        has_echoed_us = echo.nonce == self.nonce and echo.time_s in self._sent_s
        peer.answered_s = echo.time_s if has_echoed_us else -math.inf
        peer.counts_on_us |= has_echoed_us
        if has_echoed_us and peer_state.is_active and echo.time_s >= self._shortened_s:
            self.deadline_s = max(self.deadline_s, min(echo.down_by_s, self._promised_s))
        peer.is_written_off = peer_state.is_vouched
        if peer_state.is_active:
            peer.down_s = None
        elif peer.may_fly and (has_echoed_us or peer_state.is_vouched):
            peer.down_s = now_s
        return peer

    def write_off(self, peer: Peer, now_s: float) -> None:
        peer.down_s, peer.is_written_off = now_s if peer.down_s is None else peer.down_s, True

    def overdue(self, now_s: float) -> list[Peer]:
        """Those whose promise has run out, according to all who could have prolonged it."""
        return [peer for peer in self.flying() if self._is_overdue(peer, now_s)]

    def consents(self) -> list[Consent]:
        """One drone's may be given for it, by all the others: it could gain no cell without their hearing of it."""
        flying = sorted(self.flying(), key=lambda peer: peer.answered_s)
        consents = [Consent(peer.answered_s, peer.flags) for peer in flying]
        if len(flying) > 1 and self.is_spoken_for(flying[0]):
            consents[0] = Consent(flying[1].answered_s, flying[0].flags)
        return consents

    def is_spoken_for(self, silent: Peer) -> bool:
        peer_states = [peer.word for peer in self.flying() if peer is not silent]
        return (
            silent.word is not None
            and silent.counts_on_us
            and any(peer_state is not None and peer_state.is_armed for peer_state in peer_states)
            and all(
                peer_state is not None and peer_state.echoes[silent.index].time_s <= silent.word.time_s
                for peer_state in peer_states
            )
        )

    def silent(self, now_s: float) -> list[Peer]:
        """Those that may be flying and do not answer."""
        since_s = self._sent_s[0] if self._sent_s else now_s
        return [peer for peer in self.flying() if now_s - max(peer.answered_s, since_s) > SILENT_S]

    def problem(self, now_s: float) -> str:
        """Why this drone may not take off."""
        if now_s - self._twin_s < SILENT_S:
            return f"the name {self.name} is taken by another drone"
        causes = []
        for peer in self.peers:
            if not peer.is_written_off and not self.is_heard(peer, now_s):
                unheard = f"no word from {peer.name}: switch it on, or say `casmo grounded {peer.name} --all`"
                causes.append(peer.refusal[1] if now_s - peer.refusal[0] < SILENT_S else unheard)
        return "; ".join(causes)

    def is_heard(self, peer: Peer, now_s: float) -> bool:
        return peer.word is not None and now_s - peer.word.time_s < SILENT_S

    def _objection(self, peer_state: PeerState, now_s: float) -> str:
        if peer_state.map_digest != self.map_digest:
            return f"{peer_state.name} has another map than {self.name}"
        if peer_state.rules_digest != self.rules_digest or len(peer_state.echoes) != len(self.peers) + 1:
            return f"{peer_state.name} has other team settings or mission.targets than {self.name}"
        if not abs(peer_state.time_s - now_s) <= CLOCK_OFF_S:
            side = "ahead of" if peer_state.time_s > now_s else "behind"
            return (
                f"the clock of {peer_state.name} is {abs(peer_state.time_s - now_s):.1f} s {side} that of {self.name}"
            )
        return "" if np.isfinite(peer_state.position).all() else f"{peer_state.name} has no position"

    def _refuse(self, peer: Peer, peer_state: PeerState, cause: str, now_s: float) -> None:
        """It gets no echo, and so cannot arm. The greater part of a team therefore goes on without it."""
        peer.refusal = now_s, cause
        agreeing = 1 + sum(self.is_heard(other, now_s) for other in self.peers if other is not peer)
        is_up = peer_state.is_armed or (peer.word is not None and peer.word.is_active)
        if peer_state.is_armed and peer.word is None:
            peer.down_s, peer.is_written_off = None, False
        elif not is_up and 2 * agreeing > len(self.peers) + 1:
            self.write_off(peer, now_s)

    def _is_overdue(self, silent: Peer, now_s: float) -> bool:
        if silent.echo.time_s == -math.inf:
            return False
        until_s, due_s = now_s, max(silent.echo.down_by_s, silent.echo.time_s + self._silence_s)
        for peer in (peer for peer in self.peers if peer is not silent):
            if peer.down_s is not None:
                due_s = max(due_s, peer.down_s + self._silence_s)
            elif peer.word is None or (echo := peer.word.echoes[silent.index]).time_s == -math.inf:
                return False
            else:
                until_s, due_s = min(until_s, peer.word.time_s), max(due_s, echo.down_by_s)
        return until_s > due_s + 2 * CLOCK_OFF_S
