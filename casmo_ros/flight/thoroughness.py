"""How well a flight has searched for what it did not find, and where that may still be."""

from __future__ import annotations

from dataclasses import replace
from typing import Iterable

import numpy as np
from scipy import ndimage

from casmo_ros.flight.result import NotFound
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.planning.chances import Chances, Finds
from casmo_ros.planning.exploring import count_frontiers, expectation
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.priors import build_prior
from casmo_ros.planning.visibility import Visibility
from casmo_ros.sensor_model import SensorModel
from casmo_ros.settings import Settings

WELL_SEARCHED = 0.8  # the chance of a find from which a place counts as searched
_BLOCK_M, _MOST_PLACES = 0.6, 400
_VIEWS_AT_ONCE = 256


def not_found(
    voxel_map: VoxelMap, settings: Settings, labels: Iterable[str], looks: Looks, obstacles: np.ndarray
) -> list[NotFound]:
    """Slow. `obstacles` [n, 3], such as a shut door, hide what is behind them."""
    prior, model = build_prior(voxel_map, settings.planner), SensorModel(settings)
    visibility = Visibility(_with_obstacles(voxel_map, obstacles), settings.camera)
    views, is_resting = (looks.table(), looks.confirm_s), settings.planner.prior == "resting"
    return [
        _summary(label, Chances(voxel_map, prior, model, label, is_resting).of(visibility, *views)) for label in labels
    ]


def explored(voxel_map: VoxelMap, settings: Settings, looks: Looks) -> dict[str, float]:
    """Slow. Searched is the free space that was in a frame of the detector, within the camera's range."""
    visibility, free = Visibility(voxel_map, settings.camera), np.flatnonzero(voxel_map.cells == FREE)
    targets, poses, is_searched = visibility.targets(free), looks.table()[:, :4], np.zeros(len(free), bool)
    for first in range(0, len(poses), _VIEWS_AT_ONCE):
        is_searched[visibility.sightings(poses[first : first + _VIEWS_AT_ONCE], targets).cells] = True
    return {
        "mapped_m3": round(len(free) * voxel_map.resolution**3, 1),
        "searched_m3": round(int(is_searched.sum()) * voxel_map.resolution**3, 1),
        "frontiers_left": count_frontiers(expectation(voxel_map, settings)),
    }


def _with_obstacles(voxel_map: VoxelMap, points: np.ndarray) -> VoxelMap:
    shown = np.zeros(voxel_map.cells.shape, bool)
    shown[tuple(voxel_map.index_of(points[voxel_map.state_at(points) == FREE]).T)] = True
    # What lies next to a mapped surface is not remembered, so a door would let light in round its edge.
    return replace(voxel_map, cells=np.where(ndimage.maximum_filter(shown, 3), np.uint8(OCCUPIED), voxel_map.cells))


def _summary(label: str, finds: Finds) -> NotFound:
    left, block_m = finds.weights * (1 - finds.chances), _BLOCK_M
    is_open = finds.chances < WELL_SEARCHED
    centres, weights = finds.centres[is_open], left[is_open]
    while True:
        blocks, block_of = np.unique(centres // block_m, axis=0, return_inverse=True)
        if len(blocks) <= _MOST_PLACES:
            break
        block_m *= 1.5
    sums = np.zeros((len(blocks), 4))
    np.add.at(sums, block_of.ravel(), np.column_stack([centres * weights[:, None], weights]))
    places = [
        (*(row[:3] / row[3]).round(2).tolist(), round(float(row[3] / left.sum()), 5))
        for row in sums[np.argsort(-sums[:, 3], kind="stable")]
    ]
    searched_share, chance = float(finds.weights[~is_open].sum()), float(finds.weights @ finds.chances)
    return NotFound(label, round(searched_share, 3), round(chance, 3), places)
