"""What a drone does when another holds it up: it waits, goes round, backs out of the way, or gives up."""

from __future__ import annotations

import copy
import enum
import math
from concurrent.futures import Future
from typing import NamedTuple, Sequence

import numpy as np

from casmo_ros.flight.log import MissionLog
from casmo_ros.flight.route import Route
from casmo_ros.flight.traffic import TEAM_LOST, Traffic
from casmo_ros.flight.ways import Path, Ways, passing
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.roadmap import path_length
from casmo_ros.settings import Settings
from casmo_ros.team.room import KeepOut, Room
from casmo_ros.team.word import Word

NO_ROOM = "no_room"
_FIRST_S, _AGAIN_S = 3.0, 4.0  # between searches for a way. A grant takes a word there and back.
_ASKED_TO_MOVE_S = 6.0  # how long an older drone waits before one that is at work makes way
_SKIP_S, _SILENCE_SKIP_S, _BEYOND_SILENCE_S = 40.0, 10.0, 20.0
_FREE_DETOUR_M, _ASIDE_M = 2.0, 0.35
_MOST_CORNERED = 2
_OVER_FLOOR_M = 0.2  # beyond the clearance: a scanned floor is uneven


class Kind(enum.Enum):
    WAIT = enum.auto()
    ROUND = enum.auto()
    ASIDE = enum.auto()
    CORNERED = enum.auto()
    GIVE_UP = enum.auto()  # the search. Or the way home, and then the waypoints lead to open floor, if any do.


class Move(NamedTuple):
    kind: Kind
    waypoints: Sequence[Waypoint] = ()
    dropped: Sequence[Waypoint] = ()


class _Case(NamedTuple):
    """A snapshot for the worker."""

    here: np.ndarray
    rest: list[Waypoint]
    is_returning: bool
    bodies: list[tuple[np.ndarray, float]]  # and what silent drones may hold
    ways: tuple[np.ndarray, float]  # of the older drones
    must_move: bool
    waited_s: float
    may_skip: bool
    gives_up: bool
    most_m: float  # that it has the time to fly


class GivingWay:
    def __init__(self, settings: Settings, traffic: Traffic, ways: Ways, route: Route, log: MissionLog) -> None:
        self.detail, self.reason = "", NO_ROOM
        self._settings, self._traffic, self._member = settings, traffic, traffic.member
        self._ways, self._route, self._log = ways, route, log
        self._apart_m = 2 * traffic.member.floor.radius_m
        self._siding: Waypoint | None = None
        self._sought_s, self._for_s, self._cornered = -math.inf, math.inf, 0

    def holds_up(self, here: np.ndarray, now_s: float, is_hovering: bool) -> bool:
        traffic = self._traffic
        if self._siding not in self._route.waypoints:
            self._siding, traffic.borrowed_s = None, math.inf
        waiting = [word for word in self._kept_waiting(here, now_s) if word.waited_s > _ASKED_TO_MOVE_S]
        if traffic.is_clear(now_s) and (is_hovering or self._siding is not None or not waiting):
            return False
        silent = ", ".join(peer.name for peer in self._member.roster.silent(now_s))
        self.detail = f"no answer from {silent}" if silent else "giving way to another drone"
        self.reason = TEAM_LOST if silent else NO_ROOM
        traffic.note_held_up(now_s)
        return True

    def awaits_news(self, now_s: float) -> bool:
        """Whether a silent drone's share may soon be left to us."""
        within_s = self._settings.team.silence_s + _BEYOND_SILENCE_S / 2
        return any(now_s - peer.echo.time_s < within_s for peer in self._member.roster.silent(now_s))

    def is_due(self, now_s: float) -> bool:
        return self._traffic.waiting.elapsed_s(now_s) > _FIRST_S and now_s - self._sought_s > _AGAIN_S

    def pass_view(self, view: Waypoint, now_s: float) -> None:
        if view != self._siding:
            self._cornered = 0
            self._traffic.pass_view(view, now_s)

    def seek(self, here: np.ndarray, now_s: float, is_returning: bool, wide: bool) -> Future[Move]:
        traffic, member, self._sought_s = self._traffic, self._member, now_s
        waited_s, silent = traffic.waiting.elapsed_s(now_s), member.roster.silent(now_s)
        heard = [word for peer, word in member.active() if peer not in silent]
        armed = [word.position[:2] for word in heard if word.is_armed]
        barred = [
            ~member.claims.held if len(silent) > 1 or not member.roster.is_spoken_for(p) else p.flags for p in silent
        ]
        older = [word for word in member.seniors(traffic.ticket_s) if word in heard]
        kept = [word for word in self._kept_waiting(here, now_s, traffic.ticket_s) if word.waited_s]
        self._for_s = min((word.ticket_s for word in kept), default=math.inf)
        is_cut_off, is_stuck = traffic.is_cut_off(now_s), self._cornered >= _MOST_CORNERED
        is_weary = waited_s > self._settings.team.silence_s + _BEYOND_SILENCE_S
        case = _Case(
            here=here,
            rest=[point for point in self._route.waypoints if point != self._siding],
            is_returning=is_returning,
            bodies=[(np.reshape(armed, (-1, 2)), self._apart_m)]
            + [(member.floor.centres(cells), member.floor.radius_m) for cells in barred],
            ways=(np.vstack([np.empty((0, 2)), *(word.way for word in older)]), self._apart_m + _ASIDE_M / 2),
            must_move=bool(kept) and not is_stuck,
            waited_s=waited_s,
            may_skip=is_stuck or waited_s > (_SILENCE_SKIP_S if silent else _SKIP_S),
            gives_up=is_cut_off or is_weary or (is_stuck and is_returning),
            most_m=traffic.left_s(now_s) * self._settings.vehicle.speed_m_s * 0.7 if is_cut_off else math.inf,
        )
        return self._ways.among(copy.copy(self._ways.obstacles), wide, lambda airspace: self._decide(airspace, case))

    def take(self, move: Move) -> None:
        traffic = self._traffic
        if move.kind is Kind.ASIDE:
            self._siding = next(point for point in move.waypoints if point.hover_s)
            traffic.borrowed_s = self._for_s - 1e-3
            self._log.note("gave_way", f"to an older drone, at ({self._siding.x:.2f}, {self._siding.y:.2f})")
        elif move.kind is Kind.CORNERED:
            self._cornered, traffic.ticket_s = self._cornered + 1, self._for_s - 1e-3
        elif move.dropped:
            self._cornered = 0
            traffic.waiting.stop()

    def _kept_waiting(self, here: np.ndarray, now_s: float, ticket_s: float | None = None) -> list[Word]:
        """The older drones in whose way we stand."""
        older = self._member.seniors(self._traffic.rank_s if ticket_s is None else ticket_s)
        more_m = self._settings.localiser.start_within_m
        return [
            word
            for word in older
            if len(word.way) > 1
            and now_s - word.time_s < _FIRST_S
            and np.linalg.norm(word.way - here[:2], axis=1).min() < self._apart_m + more_m * (not word.is_armed)
        ]

    def _decide(self, airspace: Airspace, case: _Case) -> Move:
        """Slow: for a worker."""
        views = [index for index, point in enumerate(case.rest) if point.is_view and not case.is_returning]
        goals = [case.rest[index].pose.position for index in views] or [self._route.spot.position]
        onward = [case.rest[index:] for index in views] or [passing(goals)]
        if not case.must_move:
            room = Room(airspace, case.here, KeepOut(*case.bodies, case.ways))
            for number in range(len(goals) if case.may_skip else 1):
                path = room.path(goals[number])
                if path and self._is_worth_it(airspace, path, case):
                    return Move(
                        Kind.ROUND, [*passing(path[1:-1]), *onward[number]], [case.rest[i] for i in views[:number]]
                    )
        elif move := self._aside(airspace, case, goals[0], onward[0]):
            return move
        if case.gives_up:
            return Move(Kind.GIVE_UP, passing(self._to_open_floor(airspace, case)[1:] * case.is_returning))
        return Move(Kind.CORNERED if case.must_move else Kind.WAIT)

    def _is_worth_it(self, airspace: Airspace, path: Path, case: _Case) -> bool:
        """A way round may cost as much as has been lost by waiting."""
        length_m, direct = path_length(np.array(path)), airspace.path(path[0], path[-1]) or path
        allowed_m = _FREE_DETOUR_M + case.waited_s * self._settings.vehicle.speed_m_s
        return length_m <= case.most_m and (case.gives_up or length_m - path_length(np.array(direct)) <= allowed_m)

    def _aside(self, airspace: Airspace, case: _Case, goal: np.ndarray, onward: list[Waypoint]) -> Move | None:
        """First without disturbing a third drone, which otherwise has to make way in its turn."""
        (bodies, apart_m), *barred = case.bodies
        is_older = KeepOut((case.ways[0], 0.5)).margins_m(bodies) < 0
        off_the_ways = KeepOut((case.ways[0], case.ways[1] + _ASIDE_M), (bodies, apart_m))
        for kept in [bodies, bodies[is_older]][: 1 + (not is_older.all())]:
            room = Room(airspace, case.here, KeepOut((kept, apart_m), *barred))
            nodes, places = room.places()
            is_aside = off_the_ways.margins_m(places) >= 0
            path = room.path_to_nearest(nodes[is_aside], np.linalg.norm(places[is_aside] - goal, axis=1) / 2)
            if path:
                x, y, z = path[-1].tolist()
                back = airspace.path(path[-1], goal) or [
                    *path[::-1],
                    *(point.pose.position for point in case.rest[: len(case.rest) - len(onward)]),
                    goal,
                ]
                siding = Waypoint(x, y, z, math.atan2(back[1][1] - y, back[1][0] - x), self._settings.vehicle.hover_s)
                return Move(Kind.ASIDE, [*passing(path[1:-1]), siding, *passing(back[1:-1]), *onward])
        return None

    def _to_open_floor(self, airspace: Airspace, case: _Case) -> Path:
        room = Room(airspace, case.here, KeepOut(*case.bodies))
        nodes, places = room.places()
        low_z = self._ways.obstacles.floor_z + airspace.clearance_m + _OVER_FLOOR_M
        is_open = airspace.are_clear(places, np.column_stack([places[:, :2], np.minimum(places[:, 2], low_z)]))
        return room.path_to_nearest(nodes[is_open])
