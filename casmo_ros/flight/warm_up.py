"""Compiles, or loads, what the flight loop uses. In the air that wait would starve the autopilot of its pose."""

from __future__ import annotations

import numpy as np

from casmo_ros.flight.local_planner import Reachable
from casmo_ros.flight.path_planner import PathPlanner
from casmo_ros.geometry import Intrinsics, Pose, body_from_optical
from casmo_ros.safety.landing import survey
from casmo_ros.safety.monitor import SafetyMonitor, Situation
from casmo_ros.safety.sweep import passes_m, room_m
from casmo_ros.settings import Settings
from casmo_ros.world.local_world import LocalWorld
from casmo_ros.world.scan import RangeImage, depth_scan, nearest_round


def warm_up(settings: Settings, paths: PathPlanner, start: Pose) -> None:
    airspace, here, monitor = paths.airspace, start.position, SafetyMonitor(settings)
    airspace.keeps(start, start, airspace.distances(here[None], 0.1)[0])
    airspace.distance(start, 0.1)
    paths.seconds([here] * 3)
    world, lens = LocalWorld(start.z - 1, 0.0), Intrinsics(80, 8, 58, 58, 39.5, 3.5)
    scan = depth_scan(0.0, np.ones((8, 80)), lens, start.matrix() @ body_from_optical((0, 0, 0), 0))
    world.observe(scan)
    world.note_drone(start[:3], 0.0)
    world.shift(np.eye(4))
    world.label(0.0, lambda points, _: np.zeros(len(points), bool), is_surveyed=True)
    around = world.surroundings(0.0)
    monitor.judge(around, Situation(np.array([here, here + 1]), 0.0))
    survey(around, monitor.margins, world.parked, Reachable(around, monitor.margins, airspace, here).places, 1.0)
    room_m(around.grid, monitor.margins, tuple(here), 0.0, np.zeros(3))
    nearest_round(RangeImage.of(scan), 0.0, 0.0, 0.0)
    passes_m(np.zeros(4), 0.0, 0.0)
