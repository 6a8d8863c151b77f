"""What a person wants to know of a map: its extent, its cells, where a drone fits and where it might start."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from casmo_ros.maps.grid import size_text
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap

_START_HEIGHT_M = 1.0


def cell_counts(voxel_map: VoxelMap) -> dict[str, int]:
    states = {"free": FREE, "occupied": OCCUPIED, "unknown": UNKNOWN}
    return {name: int(np.count_nonzero(voxel_map.cells == state)) for name, state in states.items()}


def point_text(point: np.ndarray) -> str:
    """As --start takes it."""
    return " ".join(f"{round(value, 3) + 0.0:.10g}" for value in point.tolist())


def summary(voxel_map: VoxelMap) -> str:
    """One line for a log."""
    counts = ", ".join(f"{count:,} {name}" for name, count in cell_counts(voxel_map).items())
    return (
        f"{size_text(voxel_map.high - voxel_map.origin)} from ({point_text(voxel_map.origin)}) to "
        f"({point_text(voxel_map.high)}); cells of {voxel_map.resolution:g} m: {counts}"
    )


def flyable_cells(voxel_map: VoxelMap, clearance_m: float) -> np.ndarray:
    """The cells whose centre keeps the clearance from every cell that is not free, and from the map's edge."""
    reach = clearance_m / voxel_map.resolution
    if 2 * reach > min(voxel_map.cells.shape):
        return np.zeros(voxel_map.cells.shape, bool)
    # Squared distances to a face, in half cells, add up axis by axis. Only those below the clearance matter.
    enough = math.ceil((2 * reach) ** 2 - 1e-9)
    squared = np.pad(voxel_map.cells == FREE, 1).astype(np.min_scalar_type(2 * enough)) * enough
    for axis in range(3):
        result = np.moveaxis(squared, axis, 0)
        source = result.copy(order="K")
        for offset in range(1, math.ceil(reach + 0.5 - 1e-9)):
            step = (2 * offset - 1) ** 2
            np.minimum(result[offset:], source[:-offset] + step, out=result[offset:])
            np.minimum(result[:-offset], source[offset:] + step, out=result[:-offset])
    return squared[1:-1, 1:-1, 1:-1] >= enough


def suggest_start(voxel_map: VoxelMap, flyable: np.ndarray, clearance_m: float) -> np.ndarray | None:
    """A point about a metre above open floor, in the largest flyable space. None if the drone fits nowhere."""
    spaces, count = ndimage.label(flyable)
    if not count:
        return None
    largest = spaces == np.bincount(spaces[flyable]).argmax()
    present, lowest = largest.any(axis=2), largest.argmax(axis=2)
    levels = np.bincount(lowest[present])
    # The lowest level that is common is the floor; table tops are higher, and may be commoner.
    floor = int(np.argmax(levels >= levels.max() / 4))
    rise = max(0, round((_START_HEIGHT_M - clearance_m) / voxel_map.resolution - 0.5))
    for layer in range(min(floor + rise, flyable.shape[2] - 1), floor - 1, -1):
        open_floor = largest[:, :, min(floor + 1, layer) : layer + 1].all(axis=2)
        if open_floor.any():
            break
    room_round = ndimage.distance_transform_cdt(np.pad(open_floor, 1))[1:-1, 1:-1]
    return voxel_map.centre_of(np.array([*np.unravel_index(room_round.argmax(), room_round.shape), layer]))
