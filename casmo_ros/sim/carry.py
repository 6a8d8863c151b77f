"""A recording of the drone carried round a simulated room by hand, to build a map from."""

from __future__ import annotations

import contextlib
import math
from pathlib import Path
from typing import Iterator, Sequence

import numpy as np

from casmo_ros.geometry import rotation_rpy, transform
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.recording.bag_writer import BagWriter
from casmo_ros.settings import Settings
from casmo_ros.sim.render import Camera
from casmo_ros.sim.sensors import Drift, add_stereo_errors, punch_holes

_WALK_M_S = 0.5
_TURN_S = 6.0  # for a full circle
_PITCHES_DOWN_DEG = (40.0, 0.0, -40.0)  # a circle each: floor, walls, ceiling
_TILT_S = 1.0
_SWAY_M, _SWAY_RAD = 0.02, 0.03
_DEPTH_NOISE_M = 0.004  # a D435's, unless sim.depth_noise is set


def record_walk(world: VoxelMap, stops: Sequence[Sequence[float]], path: str | Path, settings: Settings) -> float:
    """Walk straight from stop to stop, look all round at each, and write the bag. Returns its length in seconds.

    The odometry starts in the world's frame and drifts from it, as `settings.sim` says.
    """
    sim = settings.sim
    random = np.random.default_rng(sim.seed)
    drift = Drift(sim, np.eye(4), np.array(stops[0], dtype=float))
    with contextlib.closing(Camera(world, [], settings)) as camera, BagWriter(path, settings) as bag:
        for time_s, pose in _carried_poses(stops, sim.frame_rate_hz, random):
            color, depth_m = camera.render(pose)
            add_stereo_errors(depth_m, sim.depth_noise or _DEPTH_NOISE_M, random)
            punch_holes(depth_m, sim.depth_holes, random)
            drift.follow(pose[:3, 3], random)
            odom_from_body = drift.odom_from_map @ pose
            odom_from_body[:3, 3] += random.normal(0, sim.odometry_noise_m, 3)
            bag.write_odometry(time_s, odom_from_body)
            bag.write_frame(time_s, color, depth_m, camera.intrinsics)
    return time_s


def _carried_poses(
    stops: Sequence[Sequence[float]], rate_hz: float, random: np.random.Generator
) -> Iterator[tuple[float, np.ndarray]]:
    keyframes = np.array(list(_keyframes(stops)))
    times_s = np.cumsum(keyframes[:, 0])
    for time_s in np.arange(0, times_s[-1], 1 / rate_hz).tolist():
        *position, pitch, yaw = (np.interp(time_s, times_s, column) for column in keyframes.T[1:])
        rotation = rotation_rpy(*(random.normal(0, _SWAY_RAD, 3) + np.array([0, pitch, yaw])))
        yield time_s, transform(random.normal(position, _SWAY_M), rotation)


def _keyframes(stops: Sequence[Sequence[float]]) -> Iterator[tuple[float, ...]]:
    """Seconds since the last one, x, y, z, pitch and yaw."""
    yaw = 0.0
    for before, stop in zip([stops[0], *stops], stops):
        yield (math.dist(before, stop) / _WALK_M_S, *stop, 0.0, yaw)
        for pitch in map(math.radians, _PITCHES_DOWN_DEG):
            yield (_TILT_S, *stop, pitch, yaw)
            yaw += math.tau
            yield (_TURN_S, *stop, pitch, yaw)
