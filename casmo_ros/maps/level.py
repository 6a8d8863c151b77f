"""Finding which way is up in a building: its floors face that way, and its walls stand along it."""

from __future__ import annotations

import math

import numpy as np
from scipy import spatial
from scipy.spatial.transform import Rotation

_UP = np.array([0.0, 0.0, 1.0])
_MOST_POINTS, _MOST_NORMALS, _CANDIDATES, _NEIGHBOURS = 30_000, 2000, 150, 24
_FLATNESS = 0.2  # the variance across a flat patch, as a share of the lesser one along it
_STEEPEST = math.cos(math.radians(45))  # beyond it, a wall is nearer to level than the floor
_NEAR = np.sin(np.radians([3, 8]))  # for clean normals, then for noisy ones
_WIDEST = math.radians(25)
_LEAST_FLOOR, _LEAST_SQUARE = 0.05, 0.5  # shares of the surface: level, and level or upright


def normals_of_points(points: np.ndarray) -> np.ndarray:
    """Of a sample of the flat places in a cloud."""
    random = np.random.default_rng(0)
    points = points[random.integers(len(points), size=10 * _MOST_POINTS)] if len(points) > 10 * _MOST_POINTS else points
    if len(points) < 4 * _NEIGHBOURS:
        return np.empty((0, 3))
    # A scanner's points crowd round it, so take one from each small box.
    points = points.astype(float) - points[0]
    box = np.ptp(np.quantile(points, [0.05, 0.95], axis=0), axis=0).clip(1e-9).prod() ** (1 / 3) / 50
    boxes = np.floor(points / box).clip(-(2**19), 2**19) @ (2.0**32, 2.0**16, 1)
    points = points[random.permutation(np.unique(boxes, return_index=True)[1])[:_MOST_POINTS]]
    if len(points) < 4 * _NEIGHBOURS:
        return np.empty((0, 3))
    patches = points[spatial.cKDTree(points).query(points[: 2 * _MOST_NORMALS], _NEIGHBOURS)[1]]
    patches -= patches.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(patches.transpose(0, 2, 1) @ patches)
    return axes[(variances[:, 0] < _FLATNESS * variances[:, 1]) & (variances[:, 1] > 0.05 * variances[:, 2]), :, 0]


def normals_of_triangles(triangles: np.ndarray) -> np.ndarray:
    """Of a sample in which each triangle has the share of its area."""
    triangles = triangles[:: len(triangles) // (10 * _MOST_POINTS) + 1]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    areas = np.linalg.norm(normals, axis=1)
    if not 0 < areas.sum() < math.inf:
        return np.empty((0, 3))
    chosen = np.random.default_rng(0).choice(len(areas), _MOST_NORMALS, p=areas / areas.sum())
    return normals[chosen] / areas[chosen, None]


def up_of(normals: np.ndarray) -> np.ndarray | None:
    """The direction near z to which most surfaces are level or upright. A ramp or a roof has no walls square to it."""
    normals = np.where(normals[:, 2:] < 0, -normals, normals)[:: len(normals) // (2 * _MOST_NORMALS) + 1]
    floors = normals[normals[:, 2] > _STEEPEST]
    if not len(floors) > _LEAST_FLOOR * len(normals):
        return None
    candidates = floors[:: len(floors) // _CANDIDATES + 1]
    cosines = np.abs(candidates @ normals.T)
    for near in _NEAR:
        is_level, is_upright = cosines**2 > 1 - near**2, cosines < near
        square = (is_level | is_upright).mean(axis=1) * (is_level.mean(axis=1) > _LEAST_FLOOR)
        if square.max() > _LEAST_SQUARE:
            return _middle(floors, candidates[square.argmax()], 2 * near)
    return None


def _middle(floors: np.ndarray, up: np.ndarray, reach: float) -> np.ndarray:
    """Of the normals near `up`. The reach follows their spread: out to all of a noisy floor's, in from edges'."""
    for _ in range(12):
        near = floors[np.linalg.norm(floors - up, axis=1) <= reach]
        up = near.sum(axis=0) / np.linalg.norm(near.sum(axis=0))
        reach = min(_WIDEST, 2.5 * np.median(np.linalg.norm(near - up, axis=1)) + 1e-12)
    return up


def slope_deg(up: np.ndarray | None) -> float:
    return 0.0 if up is None else math.degrees(math.atan2(math.hypot(up[0], up[1]), up[2]))


def levelling(up: np.ndarray) -> np.ndarray:
    """The least rotation that turns this direction onto z."""
    return Rotation.from_quat([*np.cross(up, _UP), 1 + up[2]]).as_matrix()
