"""How well a flight has searched for what it did not find, and where that may still be."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import Iterable, Sequence

import numpy as np
from scipy import ndimage

from casmo_ros.flight.result import NotFound
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.planning.chances import Chances, Finds
from casmo_ros.planning.priors import build_prior
from casmo_ros.planning.visibility import Visibility
from casmo_ros.sensor_model import SensorModel
from casmo_ros.settings import Settings

WELL_SEARCHED = 0.8  # the chance of a find from which a place counts as searched
_STEADY_RAD = math.radians(20)
_NEW_VIEW_M, _NEW_VIEW_RAD = 0.25, math.radians(10)
_BLOCK_M, _MOST_PLACES = 0.6, 400


class Looks:
    """The views that were held for enough frames to confirm a target."""

    def __init__(self, confirm_frames: int) -> None:
        self.poses: list[Pose] = []
        self._yaws: deque[float] = deque(maxlen=confirm_frames)

    def add(self, pose: Pose) -> None:
        self._yaws.append(pose.yaw)
        if len(self._yaws) != self._yaws.maxlen or abs(wrap_angle(pose.yaw - self._yaws[0])) > _STEADY_RAD:
            return
        last = self.poses[-1] if self.poses else None
        if (
            not last
            or math.dist(pose[:3], last[:3]) > _NEW_VIEW_M
            or abs(wrap_angle(pose.yaw - last.yaw)) > _NEW_VIEW_RAD
        ):
            self.poses.append(pose)


def not_found(
    voxel_map: VoxelMap, settings: Settings, labels: Iterable[str], poses: Sequence[Pose], obstacles: np.ndarray
) -> list[NotFound]:
    """Slow. `obstacles` [n, 3], such as a shut door, hide what is behind them."""
    prior, model = build_prior(voxel_map, settings.planner), SensorModel(settings)
    visibility = Visibility(_with_obstacles(voxel_map, obstacles), settings.camera)
    views, is_resting = np.reshape(poses, (-1, 4)), settings.planner.prior == "resting"
    return [
        _summary(label, Chances(voxel_map, prior, model, label, is_resting).of(visibility, views)) for label in labels
    ]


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
