"""The pieces of a mesh or a cloud: in each cell, nine upright columns, each as large as the surface within it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.grid import SLACK_CELLS
from casmo_ros.maps.pieces import STEPS, with_pieces, worth_trimming
from casmo_ros.maps.polygons import cut_layer, spanned
from casmo_ros.maps.voxel_map import OCCUPIED, VoxelMap

# Across a cell. A column's corner then stands at most 0.035 m proud of a slanting face, in cells of 0.15 m.
_COLUMNS = 3
_SCALE = np.array([_COLUMNS, _COLUMNS, 1])
_DENSE_POINTS = 8  # in a cell. With fewer, an edge could lie well beyond its last point.


class Outline:
    def __init__(self, voxel_map: VoxelMap) -> None:
        self._map = voxel_map
        self._cells = np.argwhere(worth_trimming(voxel_map) & (voxel_map.cells == OCCUPIED))
        # With one more layer all round, for what lies outside.
        self._slots = np.full(np.add(voxel_map.cells.shape, 2), -1, np.int32)
        self._slots[tuple(self._cells.T + 1)] = np.arange(len(self._cells))
        self._bounds = np.empty((len(self._cells), _COLUMNS, _COLUMNS, 6), np.int8)  # in steps within the cell
        self._bounds[..., :3], self._bounds[..., 3:] = STEPS, 0
        self._points = np.zeros(len(self._cells), np.int64)

    def add_points(self, points: np.ndarray) -> None:
        _add_points(self._in_columns(points), self._slots, self._bounds, self._points)

    def add_triangles(self, triangles: np.ndarray) -> None:
        _add_triangles(self._in_columns(triangles), self._slots, self._bounds)

    def forget_sparse_cells(self) -> None:
        """A surface may only graze a cell, so its neighbours say how densely it was scanned."""
        counts = np.zeros(self._map.cells.shape, np.uint8)
        counts[tuple(self._cells.T)] = np.minimum(self._points, _DENSE_POINTS)
        self._bounds[ndimage.maximum_filter(counts, 3)[tuple(self._cells.T)] < _DENSE_POINTS, ..., 3:] = 0

    def trimmed_map(self) -> VoxelMap:
        used = np.nonzero(self._bounds[..., 3] > 0)
        if not len(used[0]):
            return self._map
        corners = self._bounds[used] + np.tile(self._cells[used[0]], 2).astype(np.int32) * STEPS
        return with_pieces(self._map, np.insert(corners, 6, OCCUPIED, axis=1))

    def _in_columns(self, points: np.ndarray) -> np.ndarray:
        return ((points - self._map.origin) / self._map.resolution + 1 + SLACK_CELLS) * _SCALE


@kernel
def _add_points(points: np.ndarray, slots: np.ndarray, bounds: np.ndarray, counts: np.ndarray) -> None:
    nx, ny, nz = slots.shape
    for row in range(len(points)):
        x, y, z = points[row, 0], points[row, 1], points[row, 2]
        if 0 <= x < nx * _COLUMNS and 0 <= y < ny * _COLUMNS and 0 <= z < nz:
            slot = slots[int(x) // _COLUMNS, int(y) // _COLUMNS, int(z)]
            if slot >= 0:
                counts[slot] += 1
                _widen(bounds, slot, int(x), int(y), int(z), points[row : row + 1])


@kernel
def _add_triangles(triangles: np.ndarray, slots: np.ndarray, bounds: np.ndarray) -> None:
    strip, column, part, scratch = np.empty((12, 3)), np.empty((12, 3)), np.empty((12, 3)), np.empty((12, 3))
    nx, ny, nz = slots.shape[0] * _COLUMNS, slots.shape[1] * _COLUMNS, slots.shape[2]
    for triangle in triangles:
        for x in spanned(triangle, 0, nx):
            in_strip = cut_layer(triangle, 0, x, nx, scratch, strip)
            for y in spanned(in_strip, 1, ny):
                in_column = cut_layer(in_strip, 1, y, ny, scratch, column)
                for z in spanned(in_column, 2, nz):
                    slot = slots[x // _COLUMNS, y // _COLUMNS, z]
                    if slot >= 0:
                        _widen(bounds, slot, x, y, z, cut_layer(in_column, 2, z, nz, scratch, part))


@kernel
def _widen(bounds: np.ndarray, slot: int, x: int, y: int, z: int, corners: np.ndarray) -> None:
    i, j = x % _COLUMNS, y % _COLUMNS
    for corner in range(len(corners)):
        for axis, first in enumerate((x - i, y - j, z)):
            at = (corners[corner, axis] - first) / _SCALE[axis] * STEPS - SLACK_CELLS * STEPS
            low = min(max(int(np.floor(at + 1e-3)), 0), STEPS - 1)
            high = min(max(int(np.ceil(at - 1e-3)), low + 1), STEPS)
            bounds[slot, i, j, axis] = min(bounds[slot, i, j, axis], low)
            bounds[slot, i, j, axis + 3] = max(bounds[slot, i, j, axis + 3], high)
