"""Inferring free space where a file gives only surfaces.

A plain flood fill from the start would pour out of the first window. So a cell must first be indoors: between a
floor and a ceiling, and between two walls. Then the fill runs within those cells.
"""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np
from scipy import ndimage

from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap

_STRAY_BIN_M = 0.3
_STRAY_CELLS = 2
_SAMPLING_GAP_M = 0.45  # the spacing of a sparse scan, as against a hole in it
_ROOFED_SHARE = 0.25
_SMALLEST_ROOM_M3 = 0.5


def with_free_space(grid: VoxelMap, solid: np.ndarray, start: Sequence[float] | None, gap_m: float) -> VoxelMap:
    """Fill in an all-unknown grid. `solid` marks its surfaces, and has one more layer on each side."""
    inner = (slice(1, -1),) * 3
    indoors, rule = _indoors(_without_strays(solid, grid.resolution), gap_m, grid.resolution)
    grid.cells[solid[inner]] = OCCUPIED
    # The fill keeps a cell away from surfaces, so that it does not seep between the points of one.
    rooms, count = ndimage.label((indoors & ~ndimage.maximum_filter(solid, 3))[inner])
    if not count:
        return grid.noting(
            "Warning: the surfaces enclose no space. Check the scale and the up axis, or widen map.gap_m."
        )
    sizes = np.bincount(rooms[rooms > 0])
    room = _room_at(start, grid, rooms, sizes)
    where = "round the start" if room else "in the largest enclosed space"
    if not room:
        room = int(sizes.argmax())
        where += ", as no start was given" if start is None else ", as the start lies in none"
    grid.cells[ndimage.maximum_filter(rooms == room, 3) & (indoors & ~solid)[inner]] = FREE
    return grid.noting(
        f"The file gives no free space, so it was inferred {where}. {rule} Holes up to {gap_m:g} m count as shut. "
        "What the file misses indoors, such as glass, counts as free: add --keep-out boxes for it."
    )


def _indoors(solid: np.ndarray, gap_m: float, resolution: float) -> tuple[np.ndarray, str]:
    along_x, along_y = (_between(solid, axis, gap_m / resolution) for axis in (0, 1))
    walled = along_x & along_y & ~solid
    roofed = _between(solid, 2, _SAMPLING_GAP_M / resolution)
    if np.count_nonzero(walled & roofed) < _ROOFED_SHARE * np.count_nonzero(walled):
        return walled, "It lacks a floor or a ceiling, so free is what has walls on all four sides."
    indoors = _between(solid, 2, gap_m / resolution) & (along_x | along_y)
    return indoors, "Free is what lies between a floor and a ceiling, and between two walls."


def _between(solid: np.ndarray, axis: int, gap_cells: float) -> np.ndarray:
    """The cells with a surface on both sides along an axis, once holes in the outermost surfaces are patched."""
    count = solid.shape[axis]
    met = solid.any(axis=axis)
    width = math.floor(gap_cells) + 2
    # How far the outermost surface lies from the opposite end; 0 where there is none.
    reaches = [np.where(met, count - view.argmax(axis=axis), 0) for view in (solid, np.flip(solid, axis))]
    from_high, from_low = (np.expand_dims(_patched(reach, width), axis) for reach in reaches)
    index = np.arange(count).reshape([count if other == axis else 1 for other in range(3)])
    return (index > count - from_high) & (index < from_low - 1)


def _patched(reach: np.ndarray, width: int) -> np.ndarray:
    widths = [min(width, count) for count in reach.shape]
    closed = ndimage.grey_closing(np.pad(reach, [(each, each) for each in widths]), widths)
    return closed[widths[0] : -widths[0], widths[1] : -widths[1]]


def _without_strays(solid: np.ndarray, resolution: float) -> np.ndarray:
    """Lone points stay obstacles, but are no evidence of a wall."""
    cells = np.nonzero(solid)
    cells_a_bin = max(1, round(_STRAY_BIN_M / resolution))
    shape = [count // cells_a_bin + 1 for count in solid.shape]
    bins = np.ravel_multi_index([index // cells_a_bin for index in cells], shape)
    filled, counts = np.unique(bins, return_counts=True)
    near = np.zeros(shape, np.uint8)
    near.flat[filled] = np.minimum(counts, _STRAY_CELLS + 1)
    for axis in range(3):
        near = ndimage.correlate1d(near, [1, 1, 1], axis, mode="constant")
    kept = np.zeros_like(solid)
    kept[cells] = near.ravel()[bins] > _STRAY_CELLS
    return kept


def _room_at(start: Sequence[float] | None, grid: VoxelMap, rooms: np.ndarray, sizes: np.ndarray) -> int:
    """The label of the room that the start lies in or beside, or 0."""
    if start is None or grid.state_at(np.array(start[:3])) == OCCUPIED:
        return 0
    beside = rooms[tuple(slice(max(index - 1, 0), max(index + 2, 0)) for index in grid.index_of(np.array(start[:3])))]
    room = int(max(beside.ravel(), key=lambda label: sizes[label], default=0))
    return room if sizes[room] * grid.resolution**3 >= _SMALLEST_ROOM_M3 else 0
