"""The CPU time of the safety monitor, and of the local world that it reads, on one core."""

from __future__ import annotations

import math
import time
from typing import Iterator

import numpy as np

from casmo_ros.geometry import Intrinsics, Pose
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.safety.monitor import SafetyMonitor, Situation
from casmo_ros.settings import Settings
from casmo_ros.sim import figures
from casmo_ros.sim.depth_camera import DepthCamera
from casmo_ros.sim.sensors import add_stereo_errors, lens_of, punch_holes
from casmo_ros.world.grid import CELL_M, NOISE_M
from casmo_ros.world.local_world import LocalWorld
from casmo_ros.world.scan import Scan, depth_scan

WIDTH, HEIGHT = 160, 150  # 24,000 rays, which is more than is taken of a D435i's image
_SPEED_M_S, _SCAN_HZ, _TICKS_A_SCAN = 1.0, 15, 3
_FLOWN_M, _FLYING_Z = 8.0, 1.2
_DEPTH_NOISE_M, _HOLE_SHARE = 0.004, 0.02
_ON_MAP_M = (0.07, 0.2)
_HALL = (-1.0, -2.5, 0.0, 11.0, 2.5, 2.6)  # boxes are low x, y, z and high x, y, z
_MAPPED = (
    *((x, 1.9, 0.0, x + 1.2, 2.5, 2.0) for x in (1.0, 3.5, 8.5)),  # cupboards
    *((x, -2.5, 0.7, x + 1.6, -1.8, 0.8) for x in (1.5, 4.0)),  # desks
    (6.5, -2.5, 0.0, 6.7, -0.6, 2.6),  # a wall with a wide door
    (6.5, 0.6, 0.0, 6.7, 2.5, 2.6),
)
_UNMAPPED = ((2.5, 0.6, 0.0, 3.1, 1.2, 1.6), (8.5, -1.3, 0.0, 9.3, -0.7, 1.4), (5.5, -0.8, 0.0, 5.6, -0.7, 2.6))
_PERSON, _WALKER, _WALKER_M_S = Pose(4.5, 1.3, 0.0, math.pi), Pose(6.0, -1.5, 0.0, math.pi), 1.2


def time_monitor(seed: int = 0, passes: int = 5) -> dict[str, float]:
    """Milliseconds, over several flights down a furnished hall. One more goes first, to load the compiled code."""
    settings, random = Settings().updated({"vehicle.speed_m_s": _SPEED_M_S}), np.random.default_rng(seed)
    monitor, airspace = SafetyMonitor(settings), Airspace(_hall(), settings.vehicle.route_clearance_m)
    flights = [_fly(monitor, airspace, _scans(settings, random)) for _ in range(1 + passes)]
    figures_ms = {}
    for name, times_s in zip(("tick", "scan"), zip(*flights[1:])):
        times_ms = 1000 * np.concatenate(times_s)
        figures_ms[f"{name}_mean_ms"] = round(float(times_ms.mean()), 3)
        figures_ms[f"{name}_p99_ms"] = round(float(np.percentile(times_ms, 99)), 3)
    return figures_ms


def _fly(monitor: SafetyMonitor, airspace: Airspace, scans: Iterator[Scan]) -> tuple[list[float], list[float]]:
    """The seconds of each tick and of each scan. The drone flies on whatever the verdict."""

    def is_on_map(points: np.ndarray, ranges_m: np.ndarray) -> np.ndarray:
        within_m = np.minimum(_ON_MAP_M[0] + NOISE_M * ranges_m**2, _ON_MAP_M[1])
        is_inside = airspace.voxel_map.state_at(points) == FREE
        is_inside[is_inside] = airspace.distances(points[is_inside], _ON_MAP_M[1]) >= within_m[is_inside] - 1e-9
        return ~is_inside

    world, ticks_s, scans_s = LocalWorld(0.0, 0.0), [], []
    world.assume_free(0.0, 0.0, 1.0, 2 * _FLYING_Z, 0.0)
    for scan in scans:
        began_s = time.thread_time()
        world.observe(scan)
        world.note_drone(scan.origin.tolist(), scan.time_s)
        world.label(scan.time_s, is_on_map, is_surveyed=True)
        scans_s.append(time.thread_time() - began_s)
        for age_s in np.arange(_TICKS_A_SCAN) / _TICKS_A_SCAN / _SCAN_HZ:
            now_s = scan.time_s + float(age_s)
            path = np.linspace((_SPEED_M_S * now_s, 0.0, _FLYING_Z), (_FLOWN_M + 2, 0.0, _FLYING_Z), 100)
            began_s = time.thread_time()
            monitor.judge(world.surroundings(now_s), Situation(path, _SPEED_M_S, float(age_s)))
            ticks_s.append(time.thread_time() - began_s)
    return ticks_s, scans_s


def _scans(settings: Settings, random: np.random.Generator) -> Iterator[Scan]:
    lens, body_from_optical = lens_of(settings, WIDTH)
    lens = Intrinsics(WIDTH, HEIGHT, lens.fx, lens.fy * HEIGHT / lens.height, lens.cx, (HEIGHT - 1) / 2)
    low, high = np.reshape(_HALL, (2, 3))
    shell = [
        (low + side * (high - low) * axis, high + side * (high - low) * axis) for axis in np.eye(3) for side in (-1, 1)
    ]
    boxes = np.vstack([np.reshape(shell, (-1, 6)), _MAPPED, _UNMAPPED])
    camera = DepthCamera(lens, (boxes[:, :3] + boxes[:, 3:]) / 2, (boxes[:, 3:] - boxes[:, :3]) / 2)
    person = figures.person(_PERSON, random)
    for time_s in (np.arange(round(_FLOWN_M / _SPEED_M_S * _SCAN_HZ)) / _SCAN_HZ).tolist():
        walker = figures.person(_WALKER._replace(x=_WALKER.x - _WALKER_M_S * time_s), random)
        pose = Pose(_SPEED_M_S * time_s, 0.0, _FLYING_Z).matrix() @ body_from_optical
        depth_m = camera.cast(pose, [person, walker]).reading()
        add_stereo_errors(depth_m, _DEPTH_NOISE_M, random)
        punch_holes(depth_m, _HOLE_SHARE, random, 2)
        yield depth_scan(time_s, depth_m, lens, pose)


def _hall() -> VoxelMap:
    low, high = np.reshape(_HALL, (2, 3))
    cells = np.full(np.rint((high - low) / CELL_M).astype(int), FREE, np.uint8)
    for first, last in np.rint((np.reshape(_MAPPED, (-1, 2, 3)) - low) / CELL_M).astype(int):
        cells[tuple(map(slice, first, last))] = OCCUPIED
    return VoxelMap(np.pad(cells, 1, constant_values=OCCUPIED), low - CELL_M, CELL_M)
