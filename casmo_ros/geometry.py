"""Poses and rigid transforms. Frames follow REP 103: x forward, y left, z up."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np

# The optical frame's axes (x right, y down, z forward) as columns in the camera's body-style frame.
_OPTICAL_AXES = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
_IDENTITY = np.eye(4)


class Pose(NamedTuple):
    """A level pose: a position in metres and a heading in radians."""

    x: float
    y: float
    z: float
    yaw: float = 0.0

    @property
    def position(self) -> np.ndarray:
        return np.array(self[:3], dtype=float)

    def matrix(self) -> np.ndarray:
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([cosine, -sine, 0, self.x, sine, cosine, 0, self.y, 0, 0, 1, self.z, 0, 0, 0, 1.0]).reshape(
            4, 4
        )

    @classmethod
    def from_matrix(cls, matrix: np.ndarray) -> Pose:
        x, y, z = matrix[:3, 3].tolist()
        return cls(x, y, z, math.atan2(matrix[1, 0], matrix[0, 0]))


def wrap_angle(angle: float) -> float:
    """The same angle within [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def transform(translation: Sequence[float] | np.ndarray, rotation: np.ndarray) -> np.ndarray:
    """A 4 x 4 matrix. One named a_from_b maps points of frame b into frame a."""
    matrix = _IDENTITY.copy()
    matrix[:3, :3] = rotation
    matrix[:3, 3] = translation
    return matrix


def invert(matrix: np.ndarray) -> np.ndarray:
    rotation = matrix[:3, :3].T
    return transform(-rotation @ matrix[:3, 3], rotation)


def transform_points(matrix: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points @ matrix[:3, :3].T + matrix[:3, 3]


# The rotations are written out because scipy's take longer than the rest of a control step.
def rotation_rpy(roll: float, pitch: float, yaw: float) -> np.ndarray:
    """Fixed-axis roll, pitch and yaw in radians. A positive pitch points x down."""
    cr, sr, cp, sp, cy, sy = (
        math.cos(roll),
        math.sin(roll),
        math.cos(pitch),
        math.sin(pitch),
        math.cos(yaw),
        math.sin(yaw),
    )
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def rotation_from_quaternion(xyzw: Sequence[float] | np.ndarray) -> np.ndarray:
    """All NaN for a quaternion that is zero or not finite."""
    norm = math.sqrt(sum(part * part for part in xyzw))
    if not 1e-6 < norm < math.inf:
        return np.full((3, 3), math.nan)
    x, y, z, w = (part / norm for part in xyzw)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )


def quaternion_from_rotation(rotation: np.ndarray) -> tuple[float, float, float, float]:
    """x, y, z, w with w >= 0."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation[:3, :3].tolist()
    # Each row is the quaternion times one of its parts; the longest is the best conditioned.
    rows = [
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    ]
    x, y, z, w = rows[max(range(4), key=lambda part: rows[part][part])]
    norm = math.copysign(math.sqrt(x * x + y * y + z * z + w * w), w)
    return x / norm, y / norm, z / norm, w / norm


def body_from_optical(position: Sequence[float], pitch_down_deg: float) -> np.ndarray:
    """The optical frame of a forward-facing camera at this place on the body."""
    return transform(position, rotation_rpy(0.0, math.radians(pitch_down_deg), 0.0) @ _OPTICAL_AXES)


def without_flying_pixels(depth_m: np.ndarray, step: int = 1) -> np.ndarray:
    """Every `step`-th pixel, with NaN for those that hang between a near surface and a far one.

    A thin rod is nearer than both its neighbours, and stays. So does a slope, which goes on evenly.
    """
    kept, (height, width) = depth_m[::step, ::step].copy(), depth_m.shape
    padded, least_m = np.pad(depth_m, 2, mode="edge"), 0.04 * kept

    def beside(down: int, right: int) -> np.ndarray:
        return padded[2 + down : 2 + down + height : step, 2 + right : 2 + right + width : step]

    for down, right in ((0, 1), (1, 0)):
        one, other = (beside(side * down, side * right) for side in (-1, 1))
        before, after = (beside(side * down, side * right) for side in (-2, 2))
        between = (np.fmin(np.fmin(one, other), np.fmin(before, after)) < kept - least_m) & (
            np.fmax(np.fmax(one, other), np.fmax(before, after)) > kept + least_m
        )
        rows = np.nonzero(between)
        bends = np.diff(1 / np.array([image[rows] for image in (before, one, kept, other, after)]), 2, axis=0)
        kept[rows] = np.where(np.abs(bends).sum(axis=0) < 0.04, kept[rows], np.nan)
    return kept


class Intrinsics(NamedTuple):
    """A pinhole camera, in pixels."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float

    def every(self, step: int) -> Intrinsics:
        """Of an image that has only every `step`-th pixel."""
        return Intrinsics(-(-self.width // step), -(-self.height // step), *(value / step for value in self[2:]))

    def unproject(self, depth_m: np.ndarray, step: int = 1) -> np.ndarray:
        """Optical-frame points [n, 3] of every `step`-th pixel that has a depth."""
        sampled = depth_m[::step, ::step]
        rows, columns = np.nonzero(np.isfinite(sampled) & (sampled > 0))
        z = sampled[rows, columns].astype(float)
        return np.column_stack([(columns * step - self.cx) / self.fx * z, (rows * step - self.cy) / self.fy * z, z])
