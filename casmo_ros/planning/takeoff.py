"""The spot on the ground below the start, and the column of air between the two."""

from __future__ import annotations

import numpy as np

from casmo_ros.errors import StartBlockedError
from casmo_ros.geometry import Pose
from casmo_ros.maps.pieces import STEPS, live_pieces
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.planning.airspace import Airspace

# A scanned floor is uneven, and often has a layer of unknown cells on it.
_FLOOR_SLACK_M = 0.31


def _floor_cells_top(voxel_map: VoxelMap, start: Pose) -> float:
    """Below the map's lowest layer, the floor is taken to be."""
    x, y, z = voxel_map.index_of(start.position)
    column = voxel_map.cells[x, y, : z + 1]
    solid = np.flatnonzero(column == OCCUPIED)
    floor = solid[-1] + 1 if len(solid) else int(np.argmax(column == FREE))
    return float(voxel_map.origin[2] + floor * voxel_map.resolution)


def floor_below(voxel_map: VoxelMap, start: Pose) -> float:
    """The height of the surface under the start, within its cell if the map shows that."""
    top_z, (pieces, cells) = _floor_cells_top(voxel_map, start), live_pieces(voxel_map)
    cell = voxel_map.index_of(np.array([start.x, start.y, top_z - voxel_map.resolution / 2]))
    tops = pieces[(cells == cell).all(axis=1) & (pieces[:, 6] == OCCUPIED), 5] / STEPS
    return float(voxel_map.origin[2] + tops.max() * voxel_map.resolution) if len(tops) else top_z


def check_takeoff(airspace: Airspace, start: Pose) -> float:
    """The floor's height, if the drone can climb from it to the start and come down again."""
    airspace.check_start(start.position)
    voxel_map = airspace.voxel_map
    floor_z = _floor_cells_top(voxel_map, start)
    reach = np.array([airspace.clearance_m, airspace.clearance_m, 0.0])
    low = np.maximum(voxel_map.index_of(np.array([start.x, start.y, floor_z + _FLOOR_SLACK_M]) - reach), 0)
    high = voxel_map.index_of(start.position + reach) + 1
    block = voxel_map.cells[low[0] : high[0], low[1] : high[1], low[2] : high[2]]
    centres = voxel_map.centre_of(np.argwhere(block != FREE) + low)
    gaps_m = np.hypot(*np.maximum(np.abs(centres[:, :2] - start[:2]) - voxel_map.resolution / 2, 0).T)
    if len(gaps_m) and gaps_m.min() < airspace.clearance_m - 1e-6:
        x, y, z = centres[np.argmin(gaps_m)]
        raise StartBlockedError(
            f"the way up from the floor (z = {floor_z:.2f}) to the start is blocked or unknown near "
            f"({x:.2f}, {y:.2f}, {z:.2f}). Choose a start with {airspace.clearance_m:g} m of open floor around it."
        )
    return floor_below(voxel_map, start)
