"""Where the targets may still be, after what a flight has learned."""

from __future__ import annotations

import copy
from typing import NamedTuple

import numpy as np

from casmo_ros.maps.voxel_map import OCCUPIED, VoxelMap
from casmo_ros.planning.plus.belief import Belief
from casmo_ros.planning.plus.views import Eyesight, unseen
from casmo_ros.planning.reaches import alike_from_all_sides
from casmo_ros.planning.registry import capabilities
from casmo_ros.planning.scene import Scene
from casmo_ros.planning.visibility import Visibility

_GLIMPSED_THING_M = 0.8
_SEARCHED_EARLIER = 0.05  # the weight left to what an earlier flight has looked at


class Progress(NamedTuple):
    seen_from: np.ndarray  # [n, 4]
    obstacles: np.ndarray  # [n, 3]
    glimpses: np.ndarray  # [n, 3]
    earlier: np.ndarray  # [n, 4]: the looks of the flights that made the map


class Posterior(NamedTuple):
    visibility: Visibility
    belief: Belief

    @classmethod
    def of(cls, scene: Scene, progress: Progress) -> Posterior:
        visibility, options = _occluded(scene, progress), scene.settings.planner
        knows_sides = capabilities(scene.settings).knows_sides
        if not knows_sides:  # or they would choose the same view again and again, for what only another side shows
            visibility = copy.copy(visibility)
            visibility.reaches_m = alike_from_all_sides(visibility.reaches_m)
        belief = Belief.of(scene.prior, options.miss_probability * knows_sides, options.seed)
        if len(progress.earlier):
            is_searched = Eyesight(visibility, belief).detected(progress.earlier)
            belief = belief._replace(weights=belief.weights * np.where(is_searched, _SEARCHED_EARLIER, 1.0))
        belief = belief.with_glimpses(scene.voxel_map, progress.glimpses) if knows_sides else belief
        return cls(visibility, unseen(visibility, belief, progress.seen_from))

    def gain(self, poses: np.ndarray) -> float:
        """The share of the prior that these poses [n, 4] would add."""
        return float(self.belief.weights.sum() - unseen(self.visibility, self.belief, poses).weights.sum())


def _occluded(scene: Scene, progress: Progress) -> Visibility:
    """Obstacles hide what is behind them. One at a glimpse may be the very thing, and must not hide itself."""
    voxel_map, points = scene.voxel_map, progress.obstacles
    points = points[((points >= voxel_map.origin) & (points < voxel_map.high - 1e-9)).all(axis=1)]
    for glimpse in progress.glimpses:
        points = points[np.hypot(*(points - glimpse)[:, :2].T) > _GLIMPSED_THING_M]
    if not len(points):
        return scene.visibility
    cells = voxel_map.cells.copy()
    cells[tuple(voxel_map.index_of(points).T)] = OCCUPIED
    occluded = VoxelMap(cells, voxel_map.origin, voxel_map.resolution)
    return Visibility(occluded, scene.settings.camera, scene.visibility.reaches_m)
