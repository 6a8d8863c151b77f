"""How far rays go before they meet something occupied, to the piece."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.pieces import STEPS, live_pieces
from casmo_ros.maps.voxel_map import OCCUPIED, VoxelMap

_EMPTY, _WHOLE = -1, -2


class RayCaster:
    """Unknown cells let rays pass."""

    def __init__(self, voxel_map: VoxelMap) -> None:
        self._origin, self._resolution = voxel_map.origin, voxel_map.resolution
        pieces, cells = live_pieces(voxel_map)
        # For each cell: empty, whole, or the row of its first piece.
        self._first = np.where(voxel_map.cells == OCCUPIED, np.int32(_WHOLE), np.int32(_EMPTY))
        self._first[tuple(cells.T)] = _EMPTY
        occupied = pieces[:, 6] == OCCUPIED
        flat = np.ravel_multi_index(tuple(cells[occupied].T), voxel_map.cells.shape)
        order = np.argsort(flat, kind="stable")
        self._boxes, self._cells = pieces[occupied][order, :6] / STEPS, flat[order]
        owners, firsts = np.unique(self._cells, return_index=True)
        self._first.ravel()[owners] = firsts

    def cast(self, starts: np.ndarray, steps: np.ndarray, most: float) -> np.ndarray:
        """For each ray, how many times its step [n, 3] it goes; infinite beyond `most`. They may share one start."""
        starts = np.broadcast_to((starts - self._origin) / self._resolution, steps.shape).astype(float, order="C")
        steps = np.ascontiguousarray(steps / self._resolution, float)
        return _cast(self._first, self._boxes, self._cells, starts, steps, float(most))


@kernel
def _cast(
    first: np.ndarray, boxes: np.ndarray, cells: np.ndarray, starts: np.ndarray, steps: np.ndarray, most: float
) -> np.ndarray:
    """Cell by cell (Amanatides and Woo)."""
    reached = np.full(len(steps), np.inf)
    nx, ny, nz = first.shape
    for ray in range(len(steps)):
        ox, oy, oz = starts[ray, 0], starts[ray, 1], starts[ray, 2]
        ix, iy, iz = _inverse(steps[ray, 0]), _inverse(steps[ray, 1]), _inverse(steps[ray, 2])
        x, y, z = math.floor(ox), math.floor(oy), math.floor(oz)
        tx, ty, tz = (x + (ix > 0) - ox) * ix, (y + (iy > 0) - oy) * iy, (z + (iz > 0) - oz) * iz
        at = 0.0
        while at < most and 0 <= x < nx and 0 <= y < ny and 0 <= z < nz:
            row = first[x, y, z]
            if row != _EMPTY:
                nearest = at if row == _WHOLE else np.inf
                while 0 <= row < len(cells) and cells[row] == (x * ny + y) * nz + z:
                    x0, x1 = (boxes[row, 0] - ox) * ix, (boxes[row, 3] - ox) * ix
                    y0, y1 = (boxes[row, 1] - oy) * iy, (boxes[row, 4] - oy) * iy
                    z0, z1 = (boxes[row, 2] - oz) * iz, (boxes[row, 5] - oz) * iz
                    enters = max(min(x0, x1), min(y0, y1), min(z0, z1), 0.0)
                    if enters <= min(max(x0, x1), max(y0, y1), max(z0, z1)):
                        nearest = min(nearest, enters)
                    row += 1
                if nearest < most:
                    reached[ray] = nearest
                    break
            if tx <= ty and tx <= tz:
                at, tx, x = tx, tx + abs(ix), x + (1 if ix > 0 else -1)
            elif ty <= tz:
                at, ty, y = ty, ty + abs(iy), y + (1 if iy > 0 else -1)
            else:
                at, tz, z = tz, tz + abs(iz), z + (1 if iz > 0 else -1)
    return reached


@kernel
def _inverse(step: float) -> float:
    return 1 / step if abs(step) > 1e-12 else 1e12
