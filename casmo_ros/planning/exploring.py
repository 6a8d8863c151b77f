"""Two readings of a partial map: where the drone may fly, and what it expects to find where it has not looked."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from casmo_ros.maps.bounds import box_of, cells_within, floor_under_start, free_only_within, without_keep_out
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.priors import Prior, build_prior
from casmo_ros.planning.route import hover_seconds
from casmo_ros.settings import Settings

# A level camera cannot see the ball of the clearance close by, and the drone is flat.
_FLAT_M, _LEAST_ABOVE_AND_BELOW_M = 0.15, 0.25
_WALL_HIGH_M = 1.1  # what reaches this high is expected to go on up
# The weight of a cell, beside one on which things rest. A climb to hover costs far more than one in passing.
_UNMAPPED_AIR, _UNMAPPED_AIR_HOVERING = 0.05, 0.012
_LEAST_FRONTIER_M2 = 0.5


class Expectation(NamedTuple):
    voxel_map: VoxelMap  # with a guess in place of the unknown cells that a view from free space could reach
    is_unmapped: np.ndarray  # the cells that it guesses to be free


def flyable(voxel_map: VoxelMap, settings: Settings) -> VoxelMap:
    """The map that paths are clear in. Unknown space is solid, but may be passed a little nearer above or below."""
    box = box_of(settings, voxel_map)
    if not settings.mission.explore:
        return free_only_within(voxel_map, box)
    spare_m = min(_FLAT_M, settings.vehicle.route_clearance_m - _LEAST_ABOVE_AND_BELOW_M)
    cells = voxel_map.cells.copy()
    for _ in range(int(spare_m / voxel_map.resolution + 1e-6)):
        padded = np.pad(cells, ((0, 0), (0, 0), (2, 2)), constant_values=UNKNOWN)
        far_below, below, _, above, far_above = (padded[:, :, k : k + cells.shape[2]] for k in range(5))
        is_underside = (below == FREE) & (above != FREE) & (far_above != FREE)
        is_top = (above == FREE) & (below != FREE) & (far_below != FREE)
        cells[(cells == UNKNOWN) & (is_underside | is_top)] = FREE
    return without_keep_out(free_only_within(replace(voxel_map, cells=cells), box), settings.map)


def airspace_of(voxel_map: VoxelMap, settings: Settings) -> Airspace:
    return Airspace(
        flyable(voxel_map, settings), settings.vehicle.route_clearance_m, settings.vehicle.passage_clearance_m
    )


def expectation(voxel_map: VoxelMap, settings: Settings) -> Expectation:
    """Unknown space is empty, down to a floor that goes on level. But walls go on up, and all goes on down."""
    box, cell_m = box_of(settings, voxel_map), voxel_map.resolution
    assert box is not None
    reach = math.ceil(settings.camera.range_m / cell_m)
    layers = max(math.floor((box[5] - voxel_map.high[2]) / cell_m), 0)
    cells = np.pad(voxel_map.cells, ((reach, reach), (reach, reach), (0, min(layers, reach))), constant_values=UNKNOWN)
    guess = VoxelMap(cells, voxel_map.origin - np.array([reach, reach, 0]) * cell_m, cell_m)
    heights_m = guess.origin[2] + (np.arange(cells.shape[2]) + 0.5) * cell_m - floor_under_start(settings, voxel_map)
    is_solid = _carried(cells[:, :, ::-1], np.ones(len(heights_m), bool))[:, :, ::-1]
    is_solid |= _carried(cells, heights_m > _WALL_HIGH_M) | (heights_m < cell_m / 2)
    is_open, inside = np.zeros(cells.shape, bool), cells_within(guess, box)
    is_open[inside] = ((cells == UNKNOWN) & ~is_solid)[inside]
    is_open &= ndimage.maximum_filter((cells == FREE).any(axis=2), 2 * reach + 1)[:, :, None]
    cells[(cells == UNKNOWN) & is_solid] = OCCUPIED
    cells[is_open] = FREE
    guess = without_keep_out(free_only_within(guess, box), settings.map)
    return Expectation(guess, is_open & (guess.cells == FREE))


def expected_prior(expected: Expectation, settings: Settings) -> Prior:
    """One prior for both: where things rest, mapped or not, and a little for any cell that is unmapped."""
    regions, is_unmapped = settings.planner.weighted_regions(), expected.is_unmapped.ravel()
    resting = build_prior(expected.voxel_map, replace(settings.planner, regions=()))
    weights = np.where(is_unmapped, _UNMAPPED_AIR_HOVERING if hover_seconds(settings) else _UNMAPPED_AIR, 0.0)
    weights[resting.cells] = 1.0
    is_air = is_unmapped.copy()
    is_air[resting.cells] = False
    factors = np.ones(expected.is_unmapped.shape)
    for region in regions:  # which may lie where nothing is mapped yet
        half_cell = np.repeat([-0.5, 0.5], 3) * expected.voxel_map.resolution
        factors[cells_within(expected.voxel_map, np.array(region[:6]) + half_cell)] = region[6]
    weights *= factors.ravel()
    cells = np.flatnonzero(weights)
    return Prior(cells, weights[cells], is_air[cells])


def count_frontiers(expected: Expectation) -> int:
    """The separate faces, each large enough to look through, at which mapped free space meets unmapped."""
    is_mapped = (expected.voxel_map.cells == FREE) & ~expected.is_unmapped
    labels, _ = ndimage.label(is_mapped & ndimage.binary_dilation(expected.is_unmapped), np.ones((3, 3, 3)))
    return int((np.bincount(labels.ravel())[1:] * expected.voxel_map.resolution**2 >= _LEAST_FRONTIER_M2).sum())


def _carried(cells: np.ndarray, may_begin: np.ndarray) -> np.ndarray:
    """The unknown cells that follow an occupied one along z, which must lie on a level that `may_begin`."""
    carried, carries = np.zeros(cells.shape, bool), np.zeros(cells.shape[:2], bool)
    for level in range(cells.shape[2]):
        carried[:, :, level] = carries = carries & (cells[:, :, level] == UNKNOWN)
        carries = carries | ((cells[:, :, level] == OCCUPIED) & may_begin[level])
    return carried
