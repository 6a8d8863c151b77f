"""The numbers that report.js draws: the map, the plan, a track through it, and the space seen from the track."""

from __future__ import annotations

from typing import Any, Sequence

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.maps import OCCUPIED, VoxelMap
from casmo_ros.maps.boxes import merged_boxes
from casmo_ros.planning.plan import Plan
from casmo_ros.recording.seen_space import SeenSpace
from casmo_ros.recording.shapes import cutaway_height_m, frustum_lines
from casmo_ros.settings import Settings

Track = Sequence["tuple[float, Pose]"]


def rounded(values: Any) -> Any:
    """Nested lists to the millimetre, with None for what is not finite."""
    array = np.round(np.asarray(values, float), 3)
    return np.where(np.isfinite(array), array, None).tolist()  # type: ignore[call-overload]


def planned_flight(plan: Plan, settings: Settings) -> tuple[Track, Track]:
    """The route as a timed track, and the views at the end of each hover."""
    track, views = [], []
    for point, leaves_s in zip(plan.route, departure_times(plan.route, settings).tolist() if plan.route else ()):
        if point.hover_s:
            track.append((leaves_s - point.hover_s, point.pose))
            views.append((leaves_s, point.pose))
        track.append((leaves_s, point.pose))
    return track, views


def build_scene(
    voxel_map: VoxelMap | None, settings: Settings, plans: Sequence[tuple[float, Plan]], track: Track, views: Track
) -> dict[str, Any]:
    """`plans` are the first and each replan, with its time. All times are on the mission clock."""
    scene = {
        "track": rounded([(time_s, *pose) for time_s, pose in track]),
        "frustum": rounded(frustum_lines(settings.camera)),
        "plans": [_plan_lines(time_s, plan) for time_s, plan in plans],
        "map": None,
    }
    if voxel_map is None:
        return scene
    heights_m = [pose.z for _, pose in track] or [point.z for _, plan in plans for point in plan.route]
    boxes = merged_boxes(voxel_map.cells == OCCUPIED).reshape(-1, 2, 3) * voxel_map.resolution + voxel_map.origin
    space, coverage = _look_through(voxel_map, settings, views)
    planned_views = planned_flight(plans[0][1], settings)[1] if plans else []
    scene["map"] = {
        "low": rounded(voxel_map.origin),
        "high": rounded(voxel_map.high),
        "boxes": rounded(boxes.reshape(-1, 6)),
        "cut": cutaway_height_m(voxel_map, float(np.median(heights_m)) if heights_m else voxel_map.high[2]),
        "space": rounded(np.column_stack([space.points, space.points_seen_s])),
        "coverage": coverage,
        "plannedCoverage": [] if planned_views == views else _look_through(voxel_map, settings, planned_views)[1],
    }
    return scene


def _look_through(voxel_map: VoxelMap, settings: Settings, views: Track) -> tuple[SeenSpace, Any]:
    space = SeenSpace(voxel_map, settings.camera)
    percentages = [(time_s, 100 * space.share) for time_s, pose in views if space.look(time_s, pose)]
    return space, rounded(percentages)


def _plan_lines(time_s: float, plan: Plan) -> dict[str, Any]:
    places = {node.id: (node.x, node.y, node.z) for node in plan.tree}
    edges = {(*places[node.parent], *places[node.id]) for node in plan.tree if node.parent in places}
    return {
        "time": time_s,
        "tree": rounded(sorted(edges)),
        "route": rounded([point.pose[:3] for point in plan.route]),
        "hovers": rounded([point.pose for point in plan.route if point.hover_s]),
    }
