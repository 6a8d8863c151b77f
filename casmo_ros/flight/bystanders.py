"""A map that is made in flight takes in whoever stands still. This finds them again, so that they get the margin."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from casmo_ros.maps.pieces import STEPS, live_pieces
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap

_BODY_HEIGHTS_M = (0.3, 2.0)
_LEAST_TALL_M, _WIDEST_M = 0.9, 1.05
_LEAST_FREE_ROUND = 0.6  # more than a piece of wall has, and less than someone with a shadow behind
_LEAST_SURFACE_M2 = 0.25  # less is a few flying pixels
_ROUND_DETECTED_M = 0.4
_HEAD_HEIGHTS_M, _HEAD_M, _LEVEL_M = (1.0, 2.0), 0.2, 0.08
_ROUND_HEAD = 0.3 * np.array([(np.cos(angle), np.sin(angle), 0.0) for angle in np.arange(12) * np.pi / 6])
_OPEN_AT_A_WALL, _OPEN_IF_TOP_UNSEEN = 0.7, 0.9  # the shares of that ring that must be free
_NECK_M, _JOINED_M, _SHOULDER_M = 0.2, 0.19, 0.33  # down to the neck, a wall or a shelf goes on further than this
_TRUNK_M, _TRUNK_DOWN_M, _LEAST_TRUNK_M2 = 0.25, 0.8, 0.4
_BLOCK = np.ones((3, 3), bool)


def bystanders(voxel_map: VoxelMap, floor_z: float, detected: np.ndarray) -> np.ndarray:
    """Mapped points [n, 3] of what stands free and has a person's size, ends in a head, or is at `detected` [m, 2]."""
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
    points = voxel_map.origin + (pieces[:, :3] + pieces[:, 3:6]) / (2 * STEPS) * cell_m
    heads = _heads(voxel_map, points[points[:, 2] > floor_z + _BODY_HEIGHTS_M[0]], floor_z)
    in_band = (cells[:, 2] >= low) & (cells[:, 2] < high)
    points, cells = points[in_band], cells[in_band]
    chosen = is_someone[cells[:, 0], cells[:, 1]]
    for place in (*detected, *heads):
        chosen |= np.hypot(*(points[:, :2] - place).T) < _ROUND_DETECTED_M
    return points[chosen]


def _heads(voxel_map: VoxelMap, points: np.ndarray, floor_z: float) -> np.ndarray:
    """[n, 2]: lone peaks with air round them and a trunk beneath. They show people who stand at a wall or a shelf."""
    cell_m, (low_z, high_z) = voxel_map.resolution, floor_z + np.array(_HEAD_HEIGHTS_M)
    tops = points[(points[:, 2] > low_z) & (points[:, 2] < high_z)]
    above = voxel_map.state_at(tops + np.array([0, 0, cell_m]))
    tops, is_topped = tops[above != OCCUPIED], above[above != OCCUPIED] == FREE
    open_share = (voxel_map.state_at(tops[:, None] + _ROUND_HEAD) == FREE).mean(axis=1)
    peaks = tops[open_share >= np.where(is_topped, _OPEN_AT_A_WALL, _OPEN_IF_TOP_UNSEEN)]
    if not len(peaks):
        return peaks[:, :2]
    nearby = cKDTree(points[:, :2], balanced_tree=False).query_ball_point(peaks[:, :2], _SHOULDER_M + _JOINED_M)
    return peaks[[_is_head(points[near] - peak, cell_m) for peak, near in zip(peaks, nearby)], :2]


def _is_head(offsets: np.ndarray, cell_m: float) -> bool:
    """By the offsets of the points round a peak."""
    apart_m, up_m = np.hypot(offsets[:, 0], offsets[:, 1]), offsets[:, 2]
    if ((apart_m < _HEAD_M) & (up_m > _LEVEL_M) & (up_m < 3 * cell_m)).any():
        return False
    if ((apart_m < _TRUNK_M) & (up_m < -_NECK_M) & (up_m > -_TRUNK_DOWN_M)).sum() * cell_m**2 < _LEAST_TRUNK_M2:
        return False
    level = offsets[np.abs(up_m) < _NECK_M, :2]
    parts = connected_components(cdist(level, level) < _JOINED_M)[1]
    reach_m = np.hypot(*level.T)
    return bool(reach_m[parts == parts[reach_m.argmin()]].max() < _SHOULDER_M)
