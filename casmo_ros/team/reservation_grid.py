"""The map seen from above, in cells. A cell is a column from floor to ceiling, so no drone flies above another."""

from __future__ import annotations

import math
import zlib

import numpy as np

from casmo_ros.maps.voxel_map import VoxelMap

CELL_M = 0.2
STRAY_M = 0.2  # how far a drone may be from its setpoint, by its tracking and its fit together
_MOST_MORE_M = 3.0


class ReservationGrid:
    """A drone covers the cells whose centres are within `radius_m`. Two that share none keep the separation."""

    def __init__(self, voxel_map: VoxelMap, separation_m: float) -> None:
        # Two discs that overlap by a little over a cell have a centre in common.
        self.radius_m = separation_m / 2 + STRAY_M + 0.55 * CELL_M
        border_m = self.radius_m + _MOST_MORE_M
        self._low = voxel_map.origin[:2] - border_m
        nx, ny = np.ceil((voxel_map.high[:2] + border_m - self._low) / CELL_M).astype(int).tolist()
        self._shape, self.size = (nx, ny), nx * ny

    def cells_under(self, points: np.ndarray, more_m: float = 0.0) -> np.ndarray:
        """Flat indices, with repeats."""
        radius = (self.radius_m + min(more_m, _MOST_MORE_M)) / CELL_M
        steps, places = np.arange(-math.ceil(radius), math.ceil(radius) + 2), (points[:, :2] - self._low) / CELL_M - 0.5
        cells = np.floor(places).astype(int)[:, :, None] + steps
        squared = (cells - places[:, :, None]) ** 2
        x, y = (cells[:, axis].clip(0, self._shape[axis] - 1) for axis in (0, 1))
        return (x[:, :, None] * self._shape[1] + y[:, None])[squared[:, 0, :, None] + squared[:, 1, None] <= radius**2]

    def under(self, points: np.ndarray, more_m: float = 0.0) -> np.ndarray:
        mask = self.nothing()
        mask[self.cells_under(points, more_m)] = True
        return mask

    def nothing(self) -> np.ndarray:
        return np.zeros(self.size, bool)

    def centres(self, mask: np.ndarray) -> np.ndarray:
        return self._low + (np.argwhere(mask.reshape(self._shape)) + 0.5) * CELL_M

    def encode(self, mask: np.ndarray) -> bytes:
        """Each row as it differs from the last, which is little."""
        rows = mask.reshape(self._shape).copy()
        rows[1:] ^= mask.reshape(self._shape)[:-1]
        return zlib.compress(np.packbits(rows).tobytes()) if mask.any() else b""

    def decode(self, claim: bytes) -> np.ndarray:
        """Raises ValueError if it is not of this grid."""
        if not claim:
            return self.nothing()
        try:
            bits = np.unpackbits(np.frombuffer(zlib.decompressobj().decompress(claim, self.size // 8 + 2), np.uint8))
        except zlib.error as error:
            raise ValueError(str(error)) from None
        if not self.size <= len(bits) < self.size + 8:
            raise ValueError("the claim has another size")
        return np.bitwise_xor.accumulate(bits[: self.size].reshape(self._shape)).ravel().astype(bool)
