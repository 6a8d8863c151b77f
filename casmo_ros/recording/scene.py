"""The numbers that report.js draws: the map, the plan, a track through it, and the space seen from the track."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Sequence

import numpy as np

from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.maps import FREE, OCCUPIED, VoxelMap
from casmo_ros.maps.boxes import merged_boxes
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.motion import Motion
from casmo_ros.planning.plan import Plan, Waypoint
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.recording.seen_space import SeenSpace
from casmo_ros.recording.shapes import cutaway_height_m, frustum_lines
from casmo_ros.settings import Settings

Track = Sequence["tuple[float, Pose]"]
_DRAWN_EVERY = 5  # of a curve's samples. Between stops, the corners say all.
_MOST_STAGES = 60  # of a growing map. Boxes merge only within one.
_NEW_VIEW_RAD = math.radians(8)


class Flight(NamedTuple):
    """One drone's plans, its track, and the poses from which the detector looked."""

    plans: Sequence[tuple[float, Plan]]
    track: Track
    views: Track

    def later(self, by_s: float) -> Flight:
        def shifted(rows: Sequence[tuple[float, Any]]) -> list[tuple[float, Any]]:
            return [(time_s + by_s, thing) for time_s, thing in rows]

        return Flight(*map(shifted, self))


def rounded(values: Any) -> Any:
    """Nested lists to the millimetre, with None for what is not finite."""
    array = np.round(np.asarray(values, float), 3)
    return np.where(np.isfinite(array), array, None).tolist()  # type: ignore[call-overload]


def timed(plans: Sequence[Plan], voxel_map: VoxelMap | None, settings: Settings) -> list[Trajectory]:
    """Bags and older plans hold only the route. A replan is drawn as if from rest."""
    clearances_m = (settings.vehicle.route_clearance_m, settings.vehicle.passage_clearance_m)
    airspace = None if voxel_map is None or not plans else Airspace(voxel_map, *clearances_m)
    routes = (plan.route or (Waypoint(0.0, 0.0, 0.0, 0.0),) for plan in plans)
    return [Trajectory.along(route, Motion.priced(settings), airspace, settings.planner.compute_s) for route in routes]


def planned_flight(trajectory: Trajectory, settings: Settings) -> tuple[Track, Track]:
    """The track, and the views that the plan counts on: at the end of each hover, or else all along."""
    looks = Looks.along(trajectory, settings, in_transit=trajectory.motion.is_continuous).table().tolist()
    track = [(time_s, Pose(*pose)) for time_s, *pose in trajectory.stored()]
    return track, [(row[5], Pose(*row[:4])) for row in looks]


def build_scene(
    voxel_map: VoxelMap | None,
    settings: Settings,
    plans: Sequence[tuple[float, Plan]],
    track: Track,
    views: Track,
    mapped_s: np.ndarray | None = None,
) -> dict[str, Any]:
    """`plans` are the first and each replan, with its time. All times are on the mission clock.

    `mapped_s` says when each cell joined a map that grew.
    """
    trajectories = timed([plan for _, plan in plans], voxel_map, settings)
    scene = {
        "track": rounded([(time_s, *pose) for time_s, pose in track]),
        "frustum": rounded(frustum_lines(settings.camera)),
        "plans": [_plan_lines(*dated, trajectory) for dated, trajectory in zip(plans, trajectories)],
        "map": None,
    }
    if voxel_map is None:
        return scene
    heights_m = [pose.z for _, pose in track] or [point.z for _, plan in plans for point in plan.route]
    space, coverage = _look_through(voxel_map, settings, views)
    planned_views = planned_flight(trajectories[0], settings)[1] if plans and mapped_s is None else []
    scene["map"] = {
        "low": rounded(voxel_map.origin),
        "high": rounded(voxel_map.high),
        "boxes": rounded(_boxes(voxel_map, voxel_map.cells == OCCUPIED)) if mapped_s is None else [],
        "cut": cutaway_height_m(voxel_map, float(np.median(heights_m)) if heights_m else voxel_map.high[2]),
        "space": rounded(np.column_stack([space.points, space.points_seen_s])),
        "coverage": coverage,
        "plannedCoverage": [] if planned_views == views else _look_through(voxel_map, settings, planned_views)[1],
    }
    if mapped_s is not None:
        scene["map"].update(_growing(voxel_map, mapped_s, space.points))
    return scene


def build_team_scene(voxel_map: VoxelMap | None, settings: Settings, flights: Sequence[Flight]) -> dict[str, Any]:
    """The map and the seen space are the team's. Tracks and plans are under `drones`."""
    ways = iter(timed([plan for flight in flights for _, plan in flight.plans], voxel_map, settings))
    drones, planned = [], []
    for flight in flights:
        own = [next(ways) for _ in flight.plans]
        lines = [{**_plan_lines(*dated, way), "tree": []} for dated, way in zip(flight.plans, own)]
        drones.append({"track": rounded([(time_s, *pose) for time_s, pose in flight.track]), "plans": lines})
        planned.append(planned_flight(own[0], settings)[1] if own else [])
    step_m = voxel_map.resolution if voxel_map else 0.0
    views, planned_views = _in_turn([flight.views for flight in flights], step_m), _in_turn(planned, step_m)
    poses = [row for flight in flights for row in flight.track] or planned_views
    scene = {**build_scene(voxel_map, settings, [], poses, views), "track": [], "drones": drones}
    if voxel_map and planned_views != views:
        scene["map"]["plannedCoverage"] = _look_through(voxel_map, settings, planned_views)[1]
    return scene


def _in_turn(each: Sequence[Track], step_m: float) -> Track:
    """All drones' views by time. SeenSpace passes over a view like the last, which it cannot once they take turns."""
    kept = []
    for views in each:
        last = None
        for time_s, pose in views:
            turned = last is None or abs(wrap_angle(pose.yaw - last.yaw)) >= _NEW_VIEW_RAD
            if turned or (last and math.dist(pose[:3], last[:3]) >= step_m):
                kept.append((time_s, last := pose))
    return sorted(kept)


def _boxes(voxel_map: VoxelMap, mask: np.ndarray) -> np.ndarray:
    return merged_boxes(mask) * voxel_map.resolution + np.tile(voxel_map.origin, 2)


def _growing(voxel_map: VoxelMap, mapped_s: np.ndarray, points: np.ndarray) -> dict[str, Any]:
    """Each box and each point of the free space gets the number of the stage in which it joined the map."""
    times_s = np.unique(mapped_s[np.isfinite(mapped_s)])
    ends_s = np.append(-np.inf, times_s[:: -(len(times_s) // _MOST_STAGES + 1)][::-1])
    stages = np.minimum(np.searchsorted(ends_s, mapped_s), len(ends_s) - 1)  # the map may be one save ahead
    is_solid, is_free = voxel_map.cells == OCCUPIED, voxel_map.cells == FREE
    boxes = [rounded(_boxes(voxel_map, is_solid & (stages == stage))) for stage in range(len(ends_s))]
    free_cells = np.bincount(stages[is_free], minlength=len(ends_s)).cumsum()
    return {
        "boxes": [[*box, stage] for stage, joined in enumerate(boxes) for box in joined],
        "spaceStages": stages[tuple(voxel_map.index_of(points).T)].tolist(),
        "stages": rounded(np.column_stack([ends_s, free_cells * voxel_map.resolution**3])),
    }


def _look_through(voxel_map: VoxelMap, settings: Settings, views: Track) -> tuple[SeenSpace, Any]:
    space = SeenSpace(voxel_map, settings.camera)
    percentages = [(time_s, 100 * space.share) for time_s, pose in views if space.look(time_s, pose)]
    return space, rounded(percentages)


def _plan_lines(time_s: float, plan: Plan, trajectory: Trajectory) -> dict[str, Any]:
    places = {node.id: (node.x, node.y, node.z) for node in plan.tree}
    edges = {(*places[node.parent], *places[node.id]) for node in plan.tree if node.parent in places}
    curve = trajectory.poses[::_DRAWN_EVERY, :3] if trajectory.motion.is_continuous else None
    return {
        "time": time_s,
        "tree": rounded(sorted(edges)),
        "route": rounded([point.pose[:3] for point in plan.route] if curve is None else curve),
        "hovers": rounded([point.pose for point in plan.route if point.is_view]),
    }
