"""Routes: building one from its stops, and timing it."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np

from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning.plan import TreeNode, Waypoint
from casmo_ros.settings import Settings

_BETWEEN_LOOKS_M = 0.4


class Stop(NamedTuple):
    """A hover, or the route's end if `subgoal` is None."""

    corners: np.ndarray  # from the stop before to this one, with both
    yaw: float
    subgoal: int | None


class Draft(NamedTuple):
    """A plan that is not yet scored."""

    tree: tuple[TreeNode, ...]
    route: tuple[Waypoint, ...]


def travel_seconds(length_m: np.ndarray | float, turn: np.ndarray | float, settings: Settings) -> np.ndarray:
    """A leg takes the longer of its move and its turn."""
    turn_deg = np.abs((np.degrees(turn) + 180) % 360 - 180)
    return np.maximum(length_m / settings.vehicle.speed_m_s, turn_deg / settings.vehicle.yaw_rate_deg_s)


def subgoal_seconds(settings: Settings) -> float:
    return settings.vehicle.hover_s + settings.planner.compute_s


def departure_times(route: Sequence[Waypoint], settings: Settings) -> np.ndarray:
    """When the drone is done at each waypoint. The last is the route's cost."""
    steps = np.diff([point.pose for point in route], axis=0)
    legs_s = travel_seconds(np.linalg.norm(steps[:, :3], axis=1), steps[:, 3], settings)
    stays_s = [point.hover_s + settings.planner.compute_s if point.hover_s else 0.0 for point in route]
    return np.cumsum(np.append(0.0, legs_s) + stays_s)


def looks_along(route: Sequence[Waypoint], settings: Settings, in_transit: bool) -> tuple[np.ndarray, np.ndarray]:
    """The times and poses [n, 4] of the hovers' ends, and perhaps of the views on the legs between them."""
    times_s, looks = departure_times(route, settings), []
    for number, point in enumerate(route):
        before = route[max(number - 1, 0)].pose
        leg = point.pose.position - before.position
        count, length_m = int(math.hypot(*leg[:2]) / _BETWEEN_LOOKS_M) * in_transit, float(np.linalg.norm(leg))
        for share in (np.arange(count) + 0.5) / max(count, 1):
            turned = before.yaw + share * wrap_angle(point.yaw - before.yaw)
            yaw = math.atan2(leg[1], leg[0]) if settings.flight.face_travel else turned
            time_s = times_s[number - 1] + share * length_m / settings.vehicle.speed_m_s
            looks.append((time_s, *(before.position + share * leg), yaw))
        if point.hover_s:
            looks.append((times_s[number], *point.pose))
    table = np.reshape(looks, (-1, 5))
    return table[:, 0], table[:, 1:]


def build_route(start: Pose, stops: Sequence[Stop], hover_s: float) -> tuple[Waypoint, ...]:
    """Each turn is spread over the way to its stop, so that corners cost no time."""
    route = [Waypoint(*start)]
    for stop in stops:
        corners, yaw = _bends_only(stop.corners), route[-1].yaw
        along_m = np.cumsum(np.linalg.norm(np.diff(corners, axis=0), axis=1))
        for (x, y, z), done_m in zip(corners[1:-1].tolist(), along_m):
            route.append(Waypoint(x, y, z, wrap_angle(yaw + wrap_angle(stop.yaw - yaw) * float(done_m / along_m[-1]))))
        x, y, z = corners[-1].tolist()
        route.append(Waypoint(x, y, z, float(stop.yaw), 0.0 if stop.subgoal is None else hover_s, stop.subgoal))
    return tuple(route)


def chain(start: Pose, stops: Sequence[Stop], hover_s: float) -> Draft:
    """A tour, whose tree is a single branch through its hovers. The last stop is the end."""
    numbered = [stop._replace(subgoal=number) for number, stop in enumerate(stops[:-1], 1)]
    route = build_route(start, [*numbered, stops[-1]._replace(subgoal=None)], hover_s)
    hovers = [TreeNode(point.subgoal, point.subgoal - 1, *point.pose, True) for point in route if point.subgoal]
    return Draft((TreeNode(0, None, *start, False), *hovers), route)


def _bends_only(corners: np.ndarray) -> np.ndarray:
    """Without the points that lie on the line between their neighbours, since a real drone settles at each."""
    kept = [corners[0]]
    for here, following in zip(corners[1:-1], corners[2:]):
        inward, outward = here - kept[-1], following - here
        if inward @ outward < 0 or math.hypot(*np.cross(inward, outward)) > 1e-11:
            kept.append(here)
    return np.array([*kept, corners[-1]])
