"""The way out of a meeting with other drones. Slow: for a worker."""

from __future__ import annotations

import enum
import math
from typing import NamedTuple, Sequence

import numpy as np

from casmo_ros.flight.path_planner import Path, passing
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.roadmap import path_length
from casmo_ros.team.path_search import KeepOut, PathSearch

_ASIDE_M = 0.65  # more than the others need, where there is room
_WORTH_MOVING_M = 0.25
_ON_ITS_WAY_M = 0.5
_OVER_FLOOR_M = 0.2  # beyond the clearance: a scanned floor is uneven


class Kind(enum.Enum):
    ROUND = enum.auto()
    ASIDE = enum.auto()
    WAIT = enum.auto()
    CORNERED = enum.auto()  # the other has to give way
    SKIP = enum.auto()  # the next view
    GIVE_UP = enum.auto()  # the search. Or the way home, and then the waypoints lead to open floor, if any do.


class Move(NamedTuple):
    kind: Kind
    waypoints: Sequence[Waypoint] = ()
    dropped: Sequence[Waypoint] = ()


class Case(NamedTuple):
    """A snapshot. The others' places are [n, 2]."""

    here: np.ndarray
    rest: list[Waypoint]
    home: np.ndarray | None  # if that is where it is going
    radius_m: float
    drones: np.ndarray
    barred: np.ndarray  # the centres of cells
    older_ways: np.ndarray
    must_move: bool
    may_skip: bool
    detour_m: float
    most_m: float  # that it has the time to fly
    otherwise: Kind
    floor_z: float | None  # if giving up means to land
    hover_s: float

    def room(self, airspace: Airspace, *others: np.ndarray) -> PathSearch:
        return PathSearch(
            airspace, self.here, KeepOut((np.vstack(others), 2 * self.radius_m), (self.barred, self.radius_m))
        )


def choose_move(airspace: Airspace, case: Case) -> Move:
    views = [index for index, point in enumerate(case.rest) if point.is_view and case.home is None]
    onward = [case.rest[index:] for index in views] or [passing([case.here if case.home is None else case.home])]
    if case.must_move and (aside := _aside(airspace, case, onward[0])):
        return Move(Kind.ASIDE, aside)
    room = case.room(airspace, case.drones, case.older_ways)
    for skipped, rest in enumerate(onward[: 0 if case.must_move else None if case.may_skip else 1]):
        if (path := room.path(rest[0].pose.position)) and _is_worth_it(airspace, path, case):
            return Move(Kind.ROUND, [*passing(path[1:-1]), *rest], [case.rest[index] for index in views[:skipped]])
    if case.otherwise is Kind.GIVE_UP and case.floor_z is not None:
        return Move(Kind.GIVE_UP, passing(_to_open_floor(airspace, case, case.floor_z)[1:]))
    return Move(case.otherwise)


def _is_worth_it(airspace: Airspace, path: Path, case: Case) -> bool:
    length_m, direct_m = (path_length(np.array(one)) for one in (path, airspace.path(path[0], path[-1]) or path))
    return length_m <= min(case.most_m, direct_m + case.detour_m)


def _aside(airspace: Airspace, case: Case, onward: list[Waypoint]) -> list[Waypoint]:
    """Off the older drones' ways, or else as far off as it can get, so that they may squeeze by.

    It disturbs a third drone only if it must, and that one then has to make way in its turn.
    """
    goal, off_the_ways = onward[0].pose.position, KeepOut((case.older_ways, 2 * case.radius_m))
    is_older = KeepOut((case.older_ways, _ON_ITS_WAY_M)).margins_m(case.drones) < 0
    best_m = float(off_the_ways.margins_m(case.here[None])[0])
    path: Path = []
    for drones in [case.drones, case.drones[is_older]][: 1 + (not is_older.all())]:
        room = case.room(airspace, drones)
        nodes, places = room.places()
        margins_m = np.minimum(off_the_ways.margins_m(places), _ASIDE_M)
        if len(nodes) and margins_m.max() > best_m + _WORTH_MOVING_M and (best_m < 0 or not path):
            best_m = float(margins_m.max())
            is_best = margins_m >= best_m - _WORTH_MOVING_M / 4
            path = room.path_to_nearest(nodes[is_best], np.linalg.norm(places[is_best] - goal, axis=1) / 2)
        if path and best_m > 0:
            break
    near = airspace.way_out(goal)  # the spot from which it took off may be a tight one
    back = airspace.path(path[-1], near) if path and near is not None else None
    if not back:
        return []
    back += [goal] * (math.dist(back[-1], goal) > 0)
    x, y, z = path[-1].tolist()
    siding = Waypoint(x, y, z, math.atan2(back[1][1] - y, back[1][0] - x), case.hover_s)
    return [*passing(path[1:-1]), siding, *passing(back[1:-1]), *onward]


def _to_open_floor(airspace: Airspace, case: Case, floor_z: float) -> Path:
    room = case.room(airspace, case.drones)
    nodes, places = room.places()
    low_z = np.minimum(places[:, 2], floor_z + airspace.clearance_m + _OVER_FLOOR_M)
    return room.path_to_nearest(nodes[airspace.are_clear(places, np.column_stack([places[:, :2], low_z]))])
