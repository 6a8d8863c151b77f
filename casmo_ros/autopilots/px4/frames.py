"""From our axes to PX4's and back. Local frames start at any heading, so "north" is just their x axis."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np

from casmo_ros.geometry import Pose, quaternion_from_rotation, wrap_angle

_FLIP = np.array([1.0, -1.0, -1.0, 1.0, -1.0, -1.0])
_UPPER_TRIANGLE = np.triu_indices(6)


def to_ned(pose: Pose) -> tuple[float, float, float, float]:
    """North, east, down and a clockwise heading in degrees."""
    return pose.x, -pose.y, -pose.z, -math.degrees(wrap_angle(pose.yaw))


def from_ned(north: float, east: float, down: float, heading_deg: float) -> Pose:
    return Pose(north, -east, -down, -math.radians(heading_deg))


def to_frd(vector: Sequence[float] | np.ndarray) -> tuple[float, float, float]:
    return float(vector[0]), -float(vector[1]), -float(vector[2])


def to_frd_quaternion(rotation: np.ndarray) -> tuple[float, float, float, float]:
    """w first, as MAVLink has it."""
    x, y, z, w = quaternion_from_rotation(rotation)
    return w, x, -y, -z


def to_frd_covariance(covariance: np.ndarray) -> list[float]:
    """MAVLink's 21 values, or its single NaN for unknown. A driver's zeros mean unknown, not perfect."""
    if not (np.isfinite(covariance).all() and (covariance.diagonal()[:3] > 0).all()):
        return [math.nan]
    return (covariance * np.outer(_FLIP, _FLIP))[_UPPER_TRIANGLE].tolist()
