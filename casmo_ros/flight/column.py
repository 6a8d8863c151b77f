"""Checks what depth shows of the air in which a drone without a map takes off."""

from __future__ import annotations

import numpy as np

from casmo_ros.geometry import Intrinsics, Pose, transform_points, without_flying_pixels
from casmo_ros.settings import Settings

_BEYOND_CLEARANCE_M, _OVER_FLOOR_M = 0.1, 0.15
_SAMPLES_ACROSS, _LEAST_SAMPLES = 80, 10


def intrusion(
    settings: Settings, start: Pose, depth_m: np.ndarray, intrinsics: Intrinsics, map_from_optical: np.ndarray
) -> str:
    """What stands in the column, in words; or nothing."""
    step, clearance_m = max(1, intrinsics.width // _SAMPLES_ACROSS), settings.vehicle.clearance_m
    points = transform_points(map_from_optical, intrinsics.every(step).unproject(without_flying_pixels(depth_m, step)))
    points = points[
        (points[:, 2] > settings.mission.floor_z_m + _OVER_FLOOR_M) & (points[:, 2] < start.z + clearance_m)
    ]
    apart_m = np.linalg.norm(points[:, :2] - start[:2], axis=1)
    apart_m = apart_m[apart_m < clearance_m + _BEYOND_CLEARANCE_M]
    if len(apart_m) < _LEAST_SAMPLES:
        return ""
    return f"something stands {np.median(apart_m):.1f} m from the take-off spot, where the air is taken to be free"
