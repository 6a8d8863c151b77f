"""Laying out the cells of a new map, within the size limits."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.pieces import solid_boxes, trimmed
from casmo_ros.maps.voxel_map import OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.settings.maps import MapSettings

DEFAULT_RESOLUTION_M = 0.15
MAX_CELLS = 250_000_000  # a 100 x 100 x 10 m building has 30 million at 0.15 m
MAX_POINTS = 100_000_000  # also for triangles and octree nodes
SLACK_CELLS = 1e-4  # a face this near a cell boundary lies on it
_MAX_COORDINATE_M = 1e8
_UNITS_M = {"metres": 1.0, "feet": 0.3048, "inches": 0.0254, "centimetres": 0.01, "millimetres": 0.001}
# Rows are the map's x, y and z in the file's axes. All are rotations, so nothing is mirrored.
_MAP_FROM_FILE = {
    "z": ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    "-z": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "y": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
    "-y": ((1, 0, 0), (0, 0, 1), (0, -1, 0)),
    "x": ((0, 0, -1), (0, 1, 0), (1, 0, 0)),
    "-x": ((0, 0, 1), (0, 1, 0), (-1, 0, 0)),
}


class Boxes(NamedTuple):
    """Axis-aligned boxes, as corners [n, 3]."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def from_rows(cls, values: object) -> Boxes:
        rows = np.asarray(values, dtype=float).reshape(-1, 6)
        return cls(rows[:, :3], rows[:, 3:])

    def turned(self, matrix: np.ndarray) -> Boxes:
        one, other = self.low @ matrix.T, self.high @ matrix.T
        return Boxes(np.minimum(one, other), np.maximum(one, other))


def map_from_file(options: MapSettings, declared_up: str = "z") -> np.ndarray:
    """The 3 x 3 matrix that applies the scale and the up axis."""
    return options.scale * np.array(_MAP_FROM_FILE[declared_up if options.up_axis == "auto" else options.up_axis])


def resolution_of(options: MapSettings) -> float:
    return options.resolution_m or DEFAULT_RESOLUTION_M


def size_text(size: np.ndarray) -> str:
    return " x ".join(f"{length:.4g}" for length in size) + " m"


def scale_advice(size_m: np.ndarray, options: MapSettings) -> str:
    """Names the units in which a map that is too large would be as high as a storey or a hall, if there are any."""
    heights_m = {unit: size_m.min() / options.scale * unit_m for unit, unit_m in _UNITS_M.items()}
    fitting = [unit for unit in _UNITS_M if 2 <= heights_m[unit] <= 20 and _UNITS_M[unit] < options.scale]
    fitting.sort(key=heights_m.__getitem__)
    return " ".join(f"If it is in {unit}, give --scale {_UNITS_M[unit]:g}." for unit in fitting[:2])


def check_cells(count: float) -> None:
    """Refuse a file whose own grid is too large to hold."""
    if count > MAX_CELLS:
        raise MapError(
            f"holds {count:,.0f} cells, and the limit is {MAX_CELLS:,}. Save it at a coarser resolution, or crop it."
        )


def check_points(count: int, kind: str) -> None:
    if count > MAX_POINTS:
        raise MapError(
            f"holds {count:,} {kind}, and the limit is {MAX_POINTS:,}. Save it at a coarser resolution, or crop it."
        )


def check_coordinates(low: np.ndarray, high: np.ndarray) -> None:
    if not (np.abs([low, high]) < _MAX_COORDINATE_M).all():
        raise MapError("has coordinates that are not finite or lie beyond any building. Check the file and its scale.")


def blank_map(
    low: np.ndarray, high: np.ndarray, resolution: float, options: MapSettings, anchor: np.ndarray | float = 0.0
) -> VoxelMap:
    """Unknown cells that cover low to high, as far as the crop box allows. One cell corner lies at `anchor`."""
    check_coordinates(low, high)
    first = np.floor((low - anchor) / resolution + SLACK_CELLS)
    last = np.maximum(np.ceil((high - anchor) / resolution - SLACK_CELLS), first + 1)
    if options.crop:
        first = np.maximum(first, np.ceil((np.array(options.crop[:3]) - anchor) / resolution - SLACK_CELLS))
        last = np.minimum(last, np.floor((np.array(options.crop[3:]) - anchor) / resolution + SLACK_CELLS))
        if (last <= first).any():
            raise MapError(
                f"has no cell inside the crop box; it reaches from {low.round(2).tolist()} to "
                f"{high.round(2).tolist()}. Move or widen --crop."
            )
    shape = last - first
    if shape.prod() > MAX_CELLS:
        advice = scale_advice(shape * resolution, options)
        raise MapError(
            f"spans {size_text(shape * resolution)}: {shape.prod():,.0f} cells of {resolution:g} m, and the limit is "
            f"{MAX_CELLS:,}. {advice}{' If not, give' if advice else 'Give'} a coarser --resolution or a --crop box."
        )
    return VoxelMap(np.full(shape.astype(int), UNKNOWN, np.uint8), anchor + first * resolution, resolution)


def with_boxes(voxel_map: VoxelMap, boxes: Boxes, state: int) -> VoxelMap:
    """A copy with these boxes in it. One with no thickness still takes a layer of cells; occupied cells stay."""
    if not len(boxes.low):
        return voxel_map
    painted = replace(voxel_map, cells=voxel_map.cells.copy())
    _paint(painted, boxes, state)
    if voxel_map.pieces is None:
        return painted
    solids = {kind: solid_boxes(voxel_map, [kind]) for kind in (OCCUPIED, UNKNOWN)}
    solids[state] = np.vstack([solids[state], np.hstack(boxes)])
    return trimmed(painted, solids[OCCUPIED], solids[UNKNOWN])


def _paint(voxel_map: VoxelMap, boxes: Boxes, state: int) -> None:
    first = np.floor((boxes.low - voxel_map.origin) / voxel_map.resolution + SLACK_CELLS)
    last = np.maximum(np.ceil((boxes.high - voxel_map.origin) / voxel_map.resolution - SLACK_CELLS), first + 1)
    first, last = (np.clip(corner, 0, voxel_map.cells.shape).astype(int).tolist() for corner in (first, last))
    for (x0, y0, z0), (x1, y1, z1) in zip(first, last):
        inside = voxel_map.cells[x0:x1, y0:y1, z0:z1]
        inside[inside != OCCUPIED] = state
