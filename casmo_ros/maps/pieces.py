"""Where in its cell a solid lies, for sources that show it. A door and the localiser both need more than cells.

A piece is a row of seven integers: a box's low and high corner, in steps from the map's origin, and its state. It lies
within one cell. A cell that is not free, and has no piece, is solid throughout.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Iterable

import numpy as np
from scipy import ndimage

from casmo_ros.maps.boxes import joined_boxes, merged_boxes
from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap

STEPS = 60  # along a cell's edge
_SLACK_STEPS = 0.01
_MOST_TRIMMED_CELLS = 2_000_000


def no_pieces() -> np.ndarray:
    """For a map whose cells are exact."""
    return np.empty((0, 7), np.int32)


def solid_boxes(
    voxel_map: VoxelMap,
    states: Iterable[int] = (OCCUPIED, UNKNOWN),
    border: bool = False,
    trim: np.ndarray | None = None,
) -> np.ndarray:
    """Boxes [n, 6] in metres that hold all of these states.

    `border` adds a layer round the map. With the mask `trim`, only those cells are cut down to their pieces.
    """
    states = list(states)
    pieces, cells = live_pieces(voxel_map)
    if trim is not None:
        pieces, cells = pieces[trim[tuple(cells.T)]], cells[trim[tuple(cells.T)]]
    whole = np.isin(voxel_map.cells, states)
    whole[tuple(cells.T)] = False
    boxes = merged_boxes(np.pad(whole, 1, constant_values=border)) - 1
    parts = pieces[np.isin(pieces[:, 6], states), :6]
    parts = (joined_boxes(parts) if voxel_map.looked_from is None else parts) / STEPS  # fused ones never line up
    return np.tile(voxel_map.origin, 2) + np.vstack([boxes, parts]) * float(voxel_map.resolution)


def live_pieces(voxel_map: VoxelMap) -> tuple[np.ndarray, np.ndarray]:
    """The pieces and their cells, without those of cells that a caller has since set free."""
    pieces = no_pieces() if voxel_map.pieces is None else voxel_map.pieces
    cells = pieces[:, :3] // STEPS
    solid = voxel_map.cells[tuple(cells.T)] != FREE
    return pieces[solid], cells[solid]


def are_valid(pieces: np.ndarray, shape: tuple[int, ...]) -> bool:
    if pieces.ndim != 2 or pieces.shape[1] != 7 or pieces.dtype.kind not in "iu":
        return False
    low, high = pieces[:, :3], pieces[:, 3:6]
    inside = (low >= 0) & (low < high) & (low // STEPS == (high - 1) // STEPS) & (low // STEPS < shape)
    return bool(inside.all() and np.isin(pieces[:, 6], (OCCUPIED, UNKNOWN)).all())


def worth_trimming(voxel_map: VoxelMap) -> np.ndarray:
    """The solid cells beside free ones; none, if the map has too many."""
    free = voxel_map.cells == FREE
    beside = ndimage.maximum_filter(free, 3) & ~free
    return beside if np.count_nonzero(beside) <= _MOST_TRIMMED_CELLS else np.zeros_like(beside)


def trimmed(voxel_map: VoxelMap, occupied: np.ndarray, unknown: np.ndarray) -> VoxelMap:
    """With the pieces that these boxes [n, 6] in metres leave in its cells. They must hold all that is solid."""
    wanted = worth_trimming(voxel_map)
    if not wanted.any():
        return replace(voxel_map, pieces=None)
    in_steps = (np.vstack([occupied, unknown]) - np.tile(voxel_map.origin, 2)) / voxel_map.resolution * STEPS
    low = np.floor(in_steps[:, :3] + _SLACK_STEPS)
    high = np.maximum(np.ceil(in_steps[:, 3:] - _SLACK_STEPS), low + 1)
    corners = np.clip(np.hstack([low, high]), 0, np.tile(wanted.shape, 2) * STEPS).astype(np.int32)
    states = np.repeat([OCCUPIED, UNKNOWN], [len(occupied), len(unknown)])
    pieces = np.empty((_cut_to_cells(corners, states, wanted, no_pieces()), 7), np.int32)
    _cut_to_cells(corners, states, wanted, pieces)
    return with_pieces(voxel_map, pieces)


def with_pieces(voxel_map: VoxelMap, pieces: np.ndarray) -> VoxelMap:
    """Without the pieces of cells that one piece fills."""
    cells = np.ravel_multi_index(tuple((pieces[:, :3] // STEPS).T), voxel_map.cells.shape)
    fills = (pieces[:, 3:6] - pieces[:, :3] == STEPS).all(axis=1)
    fills &= pieces[:, 6] == voxel_map.cells.ravel()[cells]
    return replace(voxel_map, pieces=pieces[~np.isin(cells, cells[fills])])


@kernel
def _cut_to_cells(corners: np.ndarray, states: np.ndarray, wanted: np.ndarray, pieces: np.ndarray) -> int:
    """Counts the pieces, and writes as many as there is room for."""
    count = 0
    for row in range(len(corners)):
        x0, y0, z0, x1, y1, z1 = corners[row]
        if x0 == x1 or y0 == y1 or z0 == z1:
            continue
        for x in range(x0 // STEPS, (x1 - 1) // STEPS + 1):
            for y in range(y0 // STEPS, (y1 - 1) // STEPS + 1):
                for z in range(z0 // STEPS, (z1 - 1) // STEPS + 1):
                    if wanted[x, y, z]:
                        if count < len(pieces):
                            for axis, cell in enumerate((x, y, z)):
                                pieces[count, axis] = max(corners[row, axis], cell * STEPS)
                                pieces[count, axis + 3] = min(corners[row, axis + 3], (cell + 1) * STEPS)
                            pieces[count, 6] = states[row]
                        count += 1
    return count
