"""One drone's share of the team's rules. It does no I/O: messages and a time go in, messages come out."""

from __future__ import annotations

import dataclasses
import math
import secrets
from dataclasses import dataclass, field
from typing import Sequence

import numpy as np

from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.settings import Settings
from casmo_ros.team.claims import Claims
from casmo_ros.team.findings import Findings, is_same, merged
from casmo_ros.team.peer_state import Find, PeerState
from casmo_ros.team.reservation_grid import ReservationGrid
from casmo_ros.team.roster import Peer, Roster

BYTES_A_SECOND = 16_000  # of all copies together, since DDS sends one to each drone. It adds some of its own.
_PERIOD_S = 0.25
_ASKED_MORE_M = 0.1  # round a way, whose points are coarse
_WISHED_MORE_M = 0.6  # round the rest of the route, for detours
_SEARCHED_AT_ONCE, _MOST_INTENDED = 24, 150


@dataclass
class Intent:
    """What the mission is about to do. Points are [n, 2 or more]."""

    state: str
    position: np.ndarray
    is_active: bool = False
    is_armed: bool = False
    is_searching: bool = False
    latest_s: float = -math.inf  # the time by which it is down in any case
    body: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # from the drone to where it could stop
    more_m: float = 0.0  # by which it may not be where it thinks
    way: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    needed: int = 0
    ticket_s: float = math.inf
    waited_s: float = 0.0
    intended: np.ndarray = field(default_factory=lambda: np.empty((0, 4)))
    searched: Sequence[Sequence[float]] = ()  # only ever longer
    targets: tuple[Find, ...] = ()
    rejected: tuple[Find, ...] = ()


class Member:
    """Claims space for this drone's intent, and keeps track of its teammates."""

    def __init__(self, settings: Settings, voxel_map: VoxelMap) -> None:
        self.floor = ReservationGrid(voxel_map, settings.team.separation_m)
        self.roster = Roster(settings, voxel_map, self.floor, secrets.randbits(32))
        self.findings, self.claims = Findings(), Claims(self.floor.size)
        self.news: list[tuple[str, str]] = []  # codes and details, for the mission to take
        self._merge_m = settings.detector.merge_distance_m
        self._route = self.floor.nothing()
        self._began_s = self._sent_s = self._due_s = -math.inf
        self._searched_sent = self._searched_again = 0

    def begin(self, now_s: float) -> None:
        self._began_s, self._route, self.findings, self.news = now_s, self.floor.nothing(), Findings(), []
        self._searched_sent = self._searched_again = 0
        self.roster.begin()
        self.claims.give_up()

    def wish_for(self, route: np.ndarray) -> None:
        """What nobody else needs of it becomes ours, so that the route can be flown without the network."""
        self._route = self.floor.under(route, _WISHED_MORE_M)

    def holds(self, points: np.ndarray, now_s: float, more_m: float = 0.0) -> bool:
        return now_s < self.roster.deadline_s and bool(self.claims.held[self.floor.cells_under(points, more_m)].all())

    def receive(self, peer_state: PeerState, now_s: float) -> None:
        before = next((peer.word for peer in self.roster.peers if peer.name == peer_state.name), None)
        if self.roster.receive(peer_state, now_s) is None:
            return
        self.findings.receive(peer_state)
        if before is not None and before.is_searching and not peer_state.is_searching and len(before.intended) > 1:
            self.news.append(("drone_left", f"{peer_state.name} has left its share unfinished"))
        self._settle(now_s)

    def ground(self, name: str, now_s: float) -> str:
        """The operator's statement that a silent drone is on the ground. Returns why it is refused, or nothing."""
        peer = next((peer for peer in self.roster.peers if peer.name == name), None)
        if peer is None:
            return f"{name!r} is not another drone of {self.roster.name}'s team"
        if peer.word is not None and peer.word.is_active and self.roster.is_heard(peer, now_s):
            return f"{name} says that it is {peer.word.state}"
        self._write_off(peer, now_s, f"the operator says that {name} is down")
        return ""

    def is_due(self, now_s: float) -> bool:
        return not self._sent_s <= now_s < self._due_s - 1e-6

    def speak(self, now_s: float, intent: Intent) -> PeerState:
        roster, time_s = self.roster, max(now_s, self._sent_s + 1e-3)
        x, y, z = intent.position.tolist()
        first, last = self._searched_range(len(intent.searched))
        peer_state = PeerState(
            *(roster.name, roster.nonce, time_s, roster.map_digest, roster.rules_digest, (x, y, z), intent.state),
            began_s=self._began_s,
            echoes=roster.echoes(),
            searched_from=first,
            searched=np.reshape(intent.searched[first:last], (-1, 4)),
            targets=intent.targets,
            rejected=intent.rejected,
        )
        if intent.is_active:
            peer_state = self._with_claim(peer_state, intent, now_s)
        else:
            self.claims.give_up()
        self._sent_s = time_s
        self._due_s = now_s + max(_PERIOD_S, peer_state.size_bytes * len(roster.peers) / BYTES_A_SECOND)
        return peer_state

    def others_targets(self, own: Sequence[Find], barred: Sequence[Find]) -> list[Find]:
        """Those that we have not seen ourselves."""
        firsts = [group[0] for group in merged([own, *self.findings.targets()], self._merge_m)][len(own) :]
        return [find for find in firsts if not any(is_same(find, other, self._merge_m) for other in barred)]

    def rejected_by_others(self, own: Sequence[Find]) -> list[Find]:
        rejected = self.findings.rejected()
        return [find for find in own if any(is_same(find, other, self._merge_m) for other in rejected)]

    def covered(self) -> np.ndarray:
        """The views [n, 4] that the others have taken or will take."""
        return np.vstack([self.findings.searched(), *(peer_state.intended for _, peer_state in self.active())])

    def active(self) -> list[tuple[Peer, PeerState]]:
        return [(peer, peer.word) for peer in self.roster.flying() if peer.word is not None and peer.word.is_active]

    def with_priority(self, ticket_s: float) -> list[PeerState]:
        own = ticket_s, self.roster.index
        return [peer_state for peer, peer_state in self.active() if (peer_state.ticket_s, peer.index) < own]

    def _with_claim(self, peer_state: PeerState, intent: Intent, now_s: float) -> PeerState:
        roster, grid = self.roster, self.floor
        for peer in roster.overdue(now_s):
            self._write_off(peer, now_s, f"{peer.name} has been silent for so long that it must be down")
        if -math.inf < roster.deadline_s <= now_s:
            roster.lapse()
            self.claims.give_up()
        way, held = intent.way[:, :2], self.claims.held
        needed = min(intent.needed, self._points_before_a_drone(way, intent.more_m))
        body, need = grid.under(intent.body, intent.more_m), grid.under(way[:needed], intent.more_m + _ASKED_MORE_M)
        with_priority, taken, asked, contested = (
            self.with_priority(intent.ticket_s),
            grid.nothing(),
            grid.nothing(),
            grid.nothing(),
        )
        for peer, other in self.active():
            # Before take-off a drone needs more room than its way shows, and claims nothing but that.
            cells = grid.under(other.way[: other.needed], _ASKED_MORE_M) if other.is_armed else peer.flags
            if roster.is_heard(peer, now_s):
                asked |= cells
                taken |= cells & (other in with_priority)
            contested |= peer.flags & (peer.index < roster.index)
        flags = need & ~taken
        if intent.is_armed:
            flags |= (body & (held | ~taken)) | ((held | (self._route & ~contested)) & ~asked)
        down_by_s = roster.promise(peer_state.time_s, intent.latest_s)
        self.claims.flag(flags, peer_state.time_s)
        self._settle(now_s)
        return dataclasses.replace(
            peer_state,
            is_active=True,
            is_armed=intent.is_armed,
            is_searching=intent.is_searching,
            down_by_s=down_by_s,
            ticket_s=intent.ticket_s,
            waited_s=intent.waited_s,
            way=way,
            needed=needed,
            claim=grid.encode(flags),
            intended=intent.intended[:: math.ceil(max(len(intent.intended), 1) / _MOST_INTENDED)],
        )

    def _points_before_a_drone(self, way: np.ndarray, more_m: float) -> int:
        """To ask for more would only keep that drone from flying on, out of our way."""
        others = np.reshape(
            [peer_state.position[:2] for _, peer_state in self.active() if peer_state.is_armed], (-1, 2)
        )
        apart_m = np.linalg.norm(way[:, None] - others, axis=2)
        # A way that begins near one may lead away from it.
        nears = (apart_m < 2 * self.floor.radius_m + more_m) & ((apart_m < apart_m[:1] - 0.02) | bool(more_m))
        return int(nears.any(axis=1).argmax()) if nears.any() else len(way)

    def _settle(self, now_s: float) -> None:
        if now_s < self.roster.deadline_s:
            self.claims.settle(self.roster.consents())

    def _write_off(self, peer: Peer, now_s: float, why: str) -> None:
        if peer.may_fly:
            self.news.append(("drone_left", why))
        self.roster.write_off(peer, now_s)

    def _searched_range(self, count: int) -> tuple[int, int]:
        """What is new, or else the next of the old, round and round for those who missed it."""
        first = self._searched_sent
        if first >= count:
            first = self._searched_again if self._searched_again < count else 0
            self._searched_again = first + _SEARCHED_AT_ONCE
        self._searched_sent = max(self._searched_sent, min(first + _SEARCHED_AT_ONCE, count))
        return first, first + _SEARCHED_AT_ONCE
