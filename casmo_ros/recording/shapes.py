"""Geometry that the report and RViz both draw."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import body_from_optical, transform_points
from casmo_ros.maps import FREE, OCCUPIED, VoxelMap
from casmo_ros.settings.perception import CameraSettings

_HEADROOM_M = 0.8


def frustum_lines(camera: CameraSettings) -> np.ndarray:
    """The ends [16, 3] of the eight lines that outline the camera's view, in the body frame."""
    across, down = (math.tan(math.radians(fov / 2)) for fov in (camera.horizontal_fov_deg, camera.vertical_fov_deg))
    corners = np.array([[across, down, 1], [-across, down, 1], [-across, -down, 1], [across, -down, 1]])
    corners *= camera.range_m / np.linalg.norm(corners[0])
    ends = [end for n in range(4) for end in (np.zeros(3), corners[n], corners[n], corners[n - 1])]
    return transform_points(body_from_optical(camera.position, camera.pitch_down_deg), np.array(ends))


def cutaway_height_m(voxel_map: VoxelMap, flight_height_m: float) -> float:
    """How much of the map to draw, so that one looks in from above: a little over the flight, and under a ceiling."""
    free_layers = (voxel_map.cells == FREE).sum(axis=(0, 1))
    under_occupied = ((voxel_map.cells[:, :, :-1] == FREE) & (voxel_map.cells[:, :, 1:] == OCCUPIED)).sum(axis=(0, 1))
    height_m = flight_height_m + _HEADROOM_M
    if under_occupied.size and under_occupied.max() > free_layers.max() / 4:
        height_m = min(height_m, voxel_map.origin[2] + (under_occupied.argmax() + 1) * voxel_map.resolution)
    return float(height_m)
