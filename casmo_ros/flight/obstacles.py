"""Things that depth shows and the map lacks.

Each is treated as a column, because a level camera sees only a slice of a person: the drone goes round, never over.
"""

from __future__ import annotations

import itertools

import numpy as np

from casmo_ros.geometry import Intrinsics, invert, transform_points
from casmo_ros.maps.voxel_map import FREE, VoxelMap

_CELL_M = 0.1
_RANGE_M = 3.0  # depth noise grows with the square of the distance
_SAMPLES_ACROSS = 80
_MIN_SAMPLES = 3  # in one cell; fewer is speckle
_MAP_TOLERANCE_M = 0.2  # a reading this near a mapped surface is that surface, seen through drift and noise
_COLUMN_REACH_M = 2.0  # up and down from what was seen
_SEEN_THROUGH_M = 0.25
_NEIGHBOURS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
_PATCH = np.array(list(itertools.product((-1, 0, 1), repeat=2)))
_RING = np.array([(np.cos(angle), np.sin(angle), 0.0) for angle in np.arange(12) * np.pi / 6] + [(0.0, 0.0, 0.0)])


class ObstacleMemory:
    """Remembers a point until the camera sees through the place where it was."""

    def __init__(self, voxel_map: VoxelMap, clearance_m: float, margin_m: float) -> None:
        self.points = np.empty((0, 3))
        self._voxel_map = voxel_map
        self._margin_m = margin_m
        # A cell less than detours keep, so that a detour is not blocked by the very thing it avoids.
        self._stop_m = clearance_m + margin_m - _CELL_M

    def clear(self) -> None:
        self.points = np.empty((0, 3))

    def observe(self, depth_m: np.ndarray, intrinsics: Intrinsics, map_from_optical: np.ndarray) -> None:
        seen = intrinsics.unproject(depth_m, max(1, intrinsics.width // _SAMPLES_ACROSS))
        seen = transform_points(map_from_optical, seen[seen[:, 2] < _RANGE_M])
        fresh, counts = _one_per_cell(seen[self._voxel_map.state_at(seen) == FREE])
        fresh = fresh[counts >= _MIN_SAMPLES]
        for reach_m in (_MAP_TOLERANCE_M, _MAP_TOLERANCE_M / 2):
            fresh = fresh[(self._voxel_map.state_at(fresh[:, None] + _NEIGHBOURS * reach_m) == FREE).all(axis=1)]
        kept = self.points[~self._seen_through(depth_m, intrinsics, map_from_optical)]
        self.points, _ = _one_per_cell(np.concatenate([fresh, kept]))

    def blocks(self, start: np.ndarray, end: np.ndarray) -> bool:
        """Whether moving from start to end leads too near a remembered thing. Moving away from one never does."""
        offsets = self._near_height(start[2])[:, :2] - start[:2]
        along = end[:2] - start[:2]
        shares = np.clip(offsets @ along / max(float(along @ along), 1e-9), 0, 1)
        nearest_m = np.linalg.norm(offsets - shares[:, None] * along, axis=1)
        return bool(((nearest_m < self._stop_m) & (nearest_m < np.linalg.norm(offsets, axis=1) - 0.05)).any())

    def crowds(self, position: np.ndarray) -> bool:
        offsets = self._near_height(position[2])[:, :2] - position[:2]
        return bool((np.linalg.norm(offsets, axis=1) < self._stop_m).any())

    def columns(self) -> np.ndarray:
        """Points [n, 3] from which a path must keep the clearance: the columns, widened by the margin."""
        if not len(self.points):
            return self.points
        low_z = max(self.points[:, 2].min() - _COLUMN_REACH_M, self._voxel_map.origin[2])
        high_z = min(self.points[:, 2].max() + _COLUMN_REACH_M, self._voxel_map.high[2])
        footprint, _ = _one_per_cell(self.points * [1, 1, 0])
        widened, _ = _one_per_cell((footprint[:, None] + _RING * self._margin_m).reshape(-1, 3), _CELL_M / 2)
        heights = np.arange(low_z, high_z + 0.2, 0.2)[:, None] * [0, 0, 1]
        return (widened[:, None] + heights).reshape(-1, 3)

    def _near_height(self, z: float) -> np.ndarray:
        return self.points[np.abs(self.points[:, 2] - z) < _COLUMN_REACH_M]

    def _seen_through(self, depth_m: np.ndarray, intrinsics: Intrinsics, map_from_optical: np.ndarray) -> np.ndarray:
        x, y, z = transform_points(invert(map_from_optical), self.points).T
        ahead = np.maximum(z, 0.05)
        pixels = np.column_stack([y / ahead * intrinsics.fy + intrinsics.cy, x / ahead * intrinsics.fx + intrinsics.cx])
        size = np.array(depth_m.shape)
        in_view = (z > 0.3) & (pixels >= 0).all(axis=1) & (pixels < size).all(axis=1)
        spread = (_CELL_M / 2 * intrinsics.fx / ahead)[:, None, None]
        patches = np.clip(pixels[:, None] + _PATCH * spread, 0, size - 1).astype(int)
        nearest_m = np.fmin.reduce(depth_m[patches[..., 0], patches[..., 1]], axis=1)  # holes prove nothing
        through = in_view & (nearest_m > z + _SEEN_THROUGH_M)
        # From near by, most of a column is out of view. If all that is in view has gone, the rest went with it.
        columns = _cell_keys(self.points * [1, 1, 0], 3 * _CELL_M)
        emptied = np.isin(columns, columns[through]) & ~np.isin(columns, columns[in_view & ~through])
        return through | emptied


def _cell_keys(points: np.ndarray, cell_m: float) -> np.ndarray:
    return np.floor(points / cell_m).astype(np.int64) @ np.array([1 << 42, 1 << 21, 1])


def _one_per_cell(points: np.ndarray, cell_m: float = _CELL_M) -> tuple[np.ndarray, np.ndarray]:
    """The first point of each cell, and how many the cell had."""
    _, first, counts = np.unique(_cell_keys(points, cell_m), return_index=True, return_counts=True)
    return points[first], counts
