"""Compiles, or loads, what the flight uses. In the air that wait would starve the autopilot of its pose.

`python -m casmo_ros.flight.warm_up` fills the cache ahead of the first start.
"""

from __future__ import annotations

import functools

import numpy as np

from casmo_ros.flight.local_planner import Reachable
from casmo_ros.flight.path_planner import PathPlanner, passing
from casmo_ros.geometry import Intrinsics, Pose, body_from_optical
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.motion import Motion
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.planning.unreachable import unreachable_regions
from casmo_ros.safety.landing import survey
from casmo_ros.safety.monitor import SafetyMonitor, Situation
from casmo_ros.safety.sweep import passes_m, room_m
from casmo_ros.settings import Settings
from casmo_ros.world.grid import LEAST_HITS, remove_rows
from casmo_ros.world.local_world import LocalWorld
from casmo_ros.world.scan import RangeImage, depth_scan, nearest_round

_HERE, _BEYOND_THE_WALL = Pose(0.6, 0.6, 0.9), Pose(3.0, 0.6, 0.9)


def warm_up(settings: Settings, paths: PathPlanner, start: Pose) -> None:
    _warm_up_once(settings.flight.continuous)
    paths.seconds([start.position] * 3)


@functools.lru_cache(maxsize=None)
def _warm_up_once(is_continuous: bool) -> None:
    """In a room of its own, since the mission's may be large, or lack a door."""
    cells = np.full((24, 24, 12), FREE, np.uint8)
    cells[12, :14] = cells[12, 19:] = OCCUPIED  # with a door that only the passage clearance passes
    settings = Settings().updated({"flight.continuous": is_continuous})
    airspace = Airspace(VoxelMap(cells, np.zeros(3), 0.15), 0.4, 0.3)
    _search_paths(settings, airspace)
    _see_and_judge(settings, airspace)


def _search_paths(settings: Settings, airspace: Airspace) -> None:
    """A worker runs these, but loading one holds the interpreter's lock."""
    here = _HERE.position
    airspace.keeps(here, here, airspace.distances(here[None], 0.1)[0])
    airspace.are_clear(here[None], here[None])
    airspace.distance(here, 0.1)
    unreachable_regions(airspace.widened(0.1), here, with_gaps=False)
    path = airspace.with_obstacles(np.array([0.9, 1.8, 0.3])).path(here, _BEYOND_THE_WALL)
    assert path is not None
    Trajectory.along(passing(path), Motion.of(settings), airspace)


def _see_and_judge(settings: Settings, airspace: Airspace) -> None:
    here, monitor = _HERE.position, SafetyMonitor(settings)
    world, lens = LocalWorld(0.0, 0.0), Intrinsics(80, 8, 58, 58, 39.5, 3.5)
    scan = depth_scan(0.0, np.ones((8, 80)), lens, _HERE.matrix() @ body_from_optical((0, 0, 0), 0))
    for _ in range(LEAST_HITS):
        world.observe(scan)
    world.assume_free(_HERE.x, _HERE.y, 0.6, 1.0, 0.0)
    world.note_drone(_HERE[:3], 0.0)
    world.shift(np.eye(4))
    world.label(0.0, lambda points, _: np.zeros(len(points), bool), is_surveyed=True)
    remove_rows(world.grid, np.flatnonzero([]))
    around = world.surroundings(0.0)
    monitor.judge(around, Situation(np.array([here, here + 1]), 0.0))
    survey(around, monitor.margins, world.parked, Reachable(around, monitor.margins, airspace, here).places, 1.0)
    room_m(around.grid, monitor.margins, tuple(here), 0.0, np.zeros(3))
    nearest_round(RangeImage.of(scan), 0.0, 0.0, 0.0)
    passes_m(np.zeros(4), 0.0, 0.0)


if __name__ == "__main__":
    _warm_up_once(is_continuous=True)
