"""Building a route from its stops."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np

from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning.plan import TreeNode, Waypoint
from casmo_ros.planning.registry import capabilities
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.settings import Settings


class Stop(NamedTuple):
    """A view, or the route's end if `subgoal` is None."""

    corners: np.ndarray  # from the stop before to this one, with both
    yaw: float
    subgoal: int | None


class Draft(NamedTuple):
    """A plan that is not yet scored."""

    tree: tuple[TreeNode, ...]
    route: tuple[Waypoint, ...]
    trajectory: Trajectory


def travel_seconds(length_m: np.ndarray | float, turn: np.ndarray | float, settings: Settings) -> np.ndarray:
    """The paper's weight of an edge: the longer of its move and its turn. No trajectory takes less."""
    turn_deg = np.abs((np.degrees(turn) + 180) % 360 - 180)
    return np.maximum(length_m / settings.vehicle.speed_m_s, turn_deg / settings.vehicle.yaw_rate_deg_s)


def hover_seconds(settings: Settings) -> float:
    """0 for views in passing, which not every planner can plan."""
    in_passing = settings.flight.continuous and capabilities(settings).replans_in_passing
    return 0.0 if in_passing else settings.vehicle.hover_s


def subgoal_seconds(settings: Settings) -> float:
    return settings.vehicle.hover_s + settings.planner.compute_s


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


def chain(start: Pose, stops: Sequence[Stop], hover_s: float) -> tuple[tuple[TreeNode, ...], tuple[Waypoint, ...]]:
    """A tour, whose tree is a single branch through its views. The last stop is the end."""
    numbered = [stop._replace(subgoal=number) for number, stop in enumerate(stops[:-1], 1)]
    route = build_route(start, [*numbered, stops[-1]._replace(subgoal=None)], hover_s)
    hovers = [TreeNode(point.subgoal, point.subgoal - 1, *point.pose, True) for point in route if point.subgoal]
    return (TreeNode(0, None, *start, False), *hovers), route


def _bends_only(corners: np.ndarray) -> np.ndarray:
    """Without the points that lie on the line between their neighbours, since a real drone settles at each."""
    kept = [corners[0]]
    for here, following in zip(corners[1:-1], corners[2:]):
        inward, outward = here - kept[-1], following - here
        if inward @ outward < 0 or math.hypot(*np.cross(inward, outward)) > 1e-11:
            kept.append(here)
    return np.array([*kept, corners[-1]])
