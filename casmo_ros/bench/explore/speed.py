"""The CPU time of fusing a frame and of a replan, in a half-explored room and at ten times its area."""

from __future__ import annotations

import itertools
import math
import time
from typing import Any, Callable, Iterable, NamedTuple, Sequence

import numpy as np

from casmo_ros.bench.explore.walks import Frame, HalfExplored, ReplanCase, free_m3, half_explored
from casmo_ros.errors import MissingDependencyError, import_extra
from casmo_ros.geometry import transform_points
from casmo_ros.mapping.fusion import DepthFusion
from casmo_ros.maps.bounds import take_off_map
from casmo_ros.planning import Planner, warm_up
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings

SIZES = ("room", "tenfold")
_FRAMES = 20


def measure(settings: Settings, size: str, frames: int = _FRAMES) -> dict[str, Any]:
    """Medians, in milliseconds. OctoMap's are left out if its bindings are missing."""
    place = half_explored(settings, size, frames)
    last, mapper, settings = place.cases[-1], place.mapper, place.settings
    fusion = DepthFusion(MapSettings(depth_range_m=settings.map.depth_range_m), last.voxel_map)
    clock_s = itertools.count(1e6, 10.0)  # so that no frame is skipped as a repeat

    def look(frame: Frame) -> None:
        mapper.look(next(clock_s), frame.pose.matrix(), frame.depth_m, frame.intrinsics)

    return {
        "free_m3": free_m3(last.voxel_map),
        "seen_from": len(last.seen_from),
        "look_ms": _median_ms(look, place.full_frames),
        "add_ms": _median_ms(lambda frame: fusion.add(*frame[1:]), place.full_frames),
        "snapshot_ms": _median_ms(lambda _: mapper.voxel_map(), range(4)),
        "replan_ms": _replan_ms(settings, place.cases),
        "whole_replan_ms": _whole_replan_ms(settings, place.cases),
        **_octomap_ms(place),
    }


def started_planner(settings: Settings) -> Planner:
    """As it is after take-off."""
    warm_up(settings)
    planner = Planner(take_off_map(settings), settings)
    planner.plan(settings.mission.start_pose())
    return planner


def _replan_ms(settings: Settings, cases: Sequence[ReplanCase]) -> float:
    planner = started_planner(settings)
    return _median_ms(lambda case: case.run(planner), cases)


def _whole_replan_ms(settings: Settings, cases: Sequence[ReplanCase]) -> float:
    """A planner that knows no way home yet takes the whole map, as one does when little is left near the drone."""
    return _median_ms(lambda pair: pair[0].run(pair[1]), ((case, started_planner(settings)) for case in cases))


class _Scan(NamedTuple):
    points: np.ndarray
    eye: np.ndarray


def _octomap_ms(place: HalfExplored) -> dict[str, float]:
    """Into a tree that holds the same walk. It gets its points ready made, and with every second pixel too."""
    try:
        octomap = import_extra("octomap", "bench")
    except MissingDependencyError:
        return {}
    cell_m, range_m = place.cases[-1].voxel_map.resolution, place.settings.map.depth_range_m
    tree = octomap.OcTree(cell_m)

    def scan(frame: Frame, step: int) -> _Scan:
        points = frame.intrinsics.unproject(frame.depth_m, step)
        # Far points drawn in to just beyond the range fall into fewer cells, which saves it rays.
        points *= np.minimum((range_m + math.sqrt(3) * cell_m) / np.linalg.norm(points, axis=1, keepdims=True), 1)
        return _Scan(transform_points(frame.map_from_optical, points), frame.map_from_optical[:3, 3].copy())

    def insert(one: _Scan) -> None:
        tree.insertPointCloud(one.points, one.eye, maxrange=range_m, discretize=True)

    for frame in place.walk[::2]:
        insert(scan(frame, 2))
    steps = {"octomap_ms": 1, "octomap_halved_ms": 2}
    return {key: _median_ms(insert, (scan(frame, step) for frame in place.full_frames)) for key, step in steps.items()}


def _median_ms(work: Callable[[Any], Any], items: Iterable[Any]) -> float:
    """The first item only warms up."""
    times_s = []
    for item in items:
        began_s = time.process_time()
        work(item)
        times_s.append(time.process_time() - began_s)
    return 1000 * float(np.median(times_s[1:]))
