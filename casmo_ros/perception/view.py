"""One posed depth image, and the questions that are asked of it."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from casmo_ros.geometry import Intrinsics, invert, transform_points
from casmo_ros.perception.evidence import Sighting

_NOISE_M = 0.004  # a D435's deviation at 1 m
_SPREAD = np.linspace(-1, 1, 9)
_BEYOND_M = 0.4


class Place(enum.Enum):
    """What has become of the place where something was."""

    EMPTY = enum.auto()
    TAKEN = enum.auto()
    HIDDEN = enum.auto()
    OUT_OF_VIEW = enum.auto()


def depth_noise_m(depth_m: float) -> float:
    return _NOISE_M * depth_m**2


class View(NamedTuple):
    depth_m: np.ndarray
    lens: Intrinsics
    map_from_optical: np.ndarray

    @property
    def eye(self) -> np.ndarray:
        return self.map_from_optical[:3, 3]

    def sample(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Optical-frame points [rows, columns, 3]. They are NaN without depth, and outside the image."""
        lens, (row, column) = self.lens, np.meshgrid(np.floor(rows), np.floor(columns), indexing="ij")
        inside = (row >= 0) & (row < lens.height) & (column >= 0) & (column < lens.width)
        z = self.depth_m[(row * inside).astype(int), (column * inside).astype(int)].astype(float)
        z[~(inside & (z > 0) & np.isfinite(z))] = np.nan
        return np.stack([(column - lens.cx) / lens.fx * z, (row - lens.cy) / lens.fy * z, z], axis=-1)

    def place_of(self, thing: Sighting) -> Place:
        x, y, z = transform_points(invert(self.map_from_optical), np.asarray(thing.position, float)).tolist()
        lens = self.lens
        if z < 0.3 or not 0 <= x / z * lens.fx + lens.cx < lens.width:
            return Place.OUT_OF_VIEW
        rows = (y + 0.6 * thing.half_height_m * _SPREAD) / z * lens.fy + lens.cy
        rows = rows[(rows >= 0) & (rows < lens.height)]
        columns = (x + (thing.radius_m + 0.1) * _SPREAD) / z * lens.fx + lens.cx
        if len(rows) < len(_SPREAD) / 2:
            return Place.OUT_OF_VIEW
        behind_m, margin_m = self.sample(rows, columns)[..., 2] - z, _BEYOND_M + 2 * depth_noise_m(z)
        if np.mean(np.abs(behind_m[:, 3:6]) <= margin_m) > 0.3:
            return Place.TAKEN
        is_empty = np.mean(behind_m > margin_m) > 0.8 and np.mean(behind_m <= margin_m) < 0.05
        return Place.EMPTY if is_empty else Place.HIDDEN
