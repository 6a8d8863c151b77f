"""A map that is made in flight takes in whoever stands still. This finds them again, so that they get the margin."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from casmo_ros.maps.pieces import STEPS, live_pieces
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap

_BODY_HEIGHTS_M = (0.3, 2.0)
_LEAST_TALL_M, _WIDEST_M = 0.9, 1.05
_LEAST_FREE_ROUND = 0.6  # more than a piece of wall has, and less than someone with a shadow behind
_LEAST_SURFACE_M2 = 0.25  # less is a few flying pixels
_ROUND_DETECTED_M = 0.4
_BLOCK = np.ones((3, 3), bool)


def bystanders(voxel_map: VoxelMap, floor_z: float, detected: np.ndarray) -> np.ndarray:
    """Mapped points [n, 3] of what stands free and has a person's size, or lies at `detected` people [m, 2]."""
    cell_m = voxel_map.resolution
    low, high = (max(round((floor_z + z - voxel_map.origin[2]) / cell_m), 0) for z in _BODY_HEIGHTS_M)
    band, tall = voxel_map.cells[:, :, low:high], round((_LEAST_TALL_M - _BODY_HEIGHTS_M[0]) / cell_m)
    solid_cells = (band == OCCUPIED).sum(axis=2)
    is_solid = solid_cells > 0
    is_tall, is_open = (band[:, :, tall:] == OCCUPIED).any(axis=2), (band == FREE).any(axis=2) & ~is_solid
    things, is_someone = ndimage.label(is_solid, _BLOCK)[0], np.zeros(is_solid.shape, bool)
    for thing, spans in enumerate(ndimage.find_objects(things), 1):
        if max(span.stop - span.start for span in spans) * cell_m <= _WIDEST_M:
            near = tuple(slice(max(span.start - 2, 0), span.stop + 2) for span in spans)
            its = things[near] == thing
            ring = ndimage.binary_dilation(its, _BLOCK, 2) & ~ndimage.binary_dilation(its, _BLOCK)
            is_body = is_tall[near][its].any() and solid_cells[near][its].sum() * cell_m**2 >= _LEAST_SURFACE_M2
            if is_body and ring.any() and is_open[near][ring].mean() >= _LEAST_FREE_ROUND:
                is_someone[near] |= its
    pieces, cells = live_pieces(voxel_map)
    in_band = (cells[:, 2] >= low) & (cells[:, 2] < high)
    pieces, cells = pieces[in_band], cells[in_band]
    points = voxel_map.origin + (pieces[:, :3] + pieces[:, 3:6]) / (2 * STEPS) * cell_m
    chosen = is_someone[cells[:, 0], cells[:, 1]]
    for place in detected:
        chosen |= np.hypot(*(points[:, :2] - place).T) < _ROUND_DETECTED_M
    return points[chosen]
