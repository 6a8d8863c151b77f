"""Putting one grid onto another without losing a wall: a new cell takes the worst state that it overlaps."""

from __future__ import annotations

from typing import Sequence

import numpy as np

from casmo_ros.maps.boxes import merged_boxes
from casmo_ros.maps.grid import SLACK_CELLS, blank_map, map_from_file
from casmo_ros.maps.pieces import trimmed
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.settings.maps import MapSettings

# From state to danger and, since it only swaps two values, back again.
DANGER = np.array([FREE, UNKNOWN, OCCUPIED], np.uint8)


def even_edges(shape: Sequence[int], origin: Sequence[float] | np.ndarray, cell_m: float) -> list[np.ndarray]:
    return [low + np.arange(count + 1) * cell_m for low, count in zip(origin, shape)]


def resample(
    cells: np.ndarray,
    edges: Sequence[np.ndarray],
    resolution: float,
    options: MapSettings,
    beyond: int = UNKNOWN,
) -> VoxelMap:
    """The map of `cells`, whose boundaries along each of the file's axes are `edges`, evenly spaced or not.

    The new cells begin at its low corner. Where the last of them overhang it, they meet the state `beyond`.
    """
    matrix = map_from_file(options)
    axes = np.abs(matrix).argmax(axis=1)
    cells = cells.transpose(axes)
    turned = [edges[source] * matrix[axis, source] for axis, source in enumerate(axes)]
    for axis, source in enumerate(axes):
        if matrix[axis, source] < 0:
            cells, turned[axis] = np.flip(cells, axis), turned[axis][::-1]
    low, high = (np.array([along[end] for along in turned]) for end in (0, -1))
    result = blank_map(low, high, resolution, options, anchor=low)
    return resample_onto(result, cells, turned, beyond)


def resample_onto(result: VoxelMap, cells: np.ndarray, edges: Sequence[np.ndarray], beyond: int = UNKNOWN) -> VoxelMap:
    """Overwrite `result` with `cells`, whose `edges` are in the map frame. Returns it with its pieces."""
    danger = DANGER[cells]
    # The axes that shrink go first, so that no step is larger than both the source and the result.
    for axis in np.argsort(np.divide(result.cells.shape, danger.shape)):
        in_cells = (edges[axis] - result.origin[axis]) / result.resolution
        worst = _worst(np.moveaxis(danger, axis, 0), in_cells, result.cells.shape[axis], beyond)
        danger = np.moveaxis(worst, 0, axis)
    result.cells[:] = DANGER[danger]
    if beyond == UNKNOWN and all(np.allclose(np.diff(along), result.resolution) for along in edges):
        return result  # the source knows no more than the cells
    padded = np.pad(cells, 1, constant_values=beyond)
    edges = [
        np.concatenate([[along[0] - result.resolution], along, [along[-1] + result.resolution]]) for along in edges
    ]

    def boxes_of(state: int) -> np.ndarray:
        indices = merged_boxes(padded == state)
        return np.column_stack([edges[column % 3][indices[:, column]] for column in range(6)])

    return trimmed(result, boxes_of(OCCUPIED), boxes_of(UNKNOWN))


def _worst(danger: np.ndarray, edges: np.ndarray, count: int, beyond: int) -> np.ndarray:
    """Resample the first axis onto cells 0 to `count`, in whose units `edges` is given."""
    first = np.searchsorted(edges, np.arange(count) + SLACK_CELLS, "right") - 1
    last = np.searchsorted(edges, np.arange(count) + 1 - SLACK_CELLS, "left") - 1
    overhangs = (first < 0) | (last >= len(danger))
    first, last = np.clip([first, last], 0, len(danger) - 1)
    worst = danger[first]
    for offset in range(1, int((last - first).max()) + 1):
        wide = np.nonzero(first + offset <= last)[0]
        worst[wide] = np.maximum(worst[wide], danger[first[wide] + offset])
    worst[overhangs] = np.maximum(worst[overhangs], DANGER[beyond])
    return worst
