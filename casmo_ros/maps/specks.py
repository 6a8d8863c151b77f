"""Clearing the specks of unknown space that fall between a sensor's rays."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap


def without_specks(voxel_map: VoxelMap, largest_m3: float) -> VoxelMap:
    """Free, in place, each small piece of unknown space whose every face meets a free cell.

    A real object there would have stopped the rays that passed all round it, or would hang from something.
    """
    cells, cell_m3 = voxel_map.cells, voxel_map.resolution**3
    if cell_m3 > largest_m3:
        return voxel_map
    pieces, count = ndimage.label(cells == UNKNOWN)
    sizes = np.zeros(count + 1, np.int64)
    for slab in np.array_split(pieces.ravel(), 16):  # bincount widens its input
        sizes += np.bincount(slab, minlength=count + 1)
    is_speck = sizes * cell_m3 <= largest_m3
    is_speck[0] = False
    for axis in range(3):
        along, occupied = np.moveaxis(pieces, axis, 0), np.moveaxis(cells, axis, 0) == OCCUPIED
        for touching in (along[0], along[-1], along[1:][occupied[:-1]], along[:-1][occupied[1:]]):
            is_speck[touching] = False
    if not is_speck.any():
        return voxel_map
    cells[is_speck[pieces]] = FREE
    return voxel_map.noting(
        f"Cleared {is_speck.sum()} specks of unknown space ({sizes[is_speck].sum() * cell_m3:.2f} m3 in all), each at "
        f"most {largest_m3:g} m3 and touching only free space. map.speck_m3=0 keeps them."
    )
