"""The places where a target may still be, and what it takes to detect one there."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.planning.priors import Prior, centres_of

ANY_VIEW, ONE_SIDE, CLOSE_LOOK, WHOLE_LOOK, DEPTH_ALONE = range(5)
# For each kind: the least and the greatest distance as shares of the range, the share of the frame that counts,
# and the cosine of the greatest angle from the side that it faces. Small things want a close look; people a whole one.
_ANY = (0.0, 1.0, 1.0, -2.0)
NEEDS = np.array([_ANY, (0.0, 1.0, 1.0, 0.5), (0.3, 0.6, 0.8, -2.0), (0.75, 1.0, 0.7, -2.0), _ANY])
_GLIMPSE_SHARES = {CLOSE_LOOK: 0.4, WHOLE_LOOK: 0.1}  # of the whole prior
_GLIMPSE_SNAP_M = 0.45


class Belief(NamedTuple):
    """One row for each hypothesis, in the order of their cells."""

    cells: np.ndarray
    weights: np.ndarray
    kinds: np.ndarray
    facings: np.ndarray  # the bearing from which a ONE_SIDE target shows

    @classmethod
    def of(cls, prior: Prior, miss_probability: float = 0.0, seed: int = 0) -> Belief:
        """A share of the cells hold targets that a view from the wrong side misses. That makes second looks pay."""
        random = np.random.default_rng(seed)
        one_sided = random.random(len(prior.cells), np.float32) < miss_probability
        facings = random.random(len(prior.cells), np.float32) * np.float32(math.tau)
        kinds = one_sided.astype(np.uint8) * ONE_SIDE
        if prior.is_air is not None:
            kinds[prior.is_air] = DEPTH_ALONE
        return cls(prior.cells, prior.weights / prior.weights.sum(), kinds, facings)

    def part(self, rows: np.ndarray) -> Belief:
        return Belief(*(column[rows] for column in self))

    def with_glimpses(self, voxel_map: VoxelMap, glimpses: np.ndarray) -> Belief:
        cells = [cell for cell in (_free_cell_near(voxel_map, point) for point in glimpses) if cell is not None]
        rows = [(cell, share, kind, 0.0) for cell in sorted(set(cells)) for kind, share in _GLIMPSE_SHARES.items()]
        if not rows:
            return self
        places = np.searchsorted(self.cells, [row[0] for row in rows])
        return Belief(*(np.insert(column, places, values) for column, values in zip(self, zip(*rows))))

    def sampled(self, voxel_map: VoxelMap, per_column: float, random: np.random.Generator) -> Belief:
        """About this many hypotheses for each column of the map, evenly spread, and more of the heavy ones."""
        if not len(self.cells):
            return self
        columns = np.count_nonzero(np.diff(self.cells // voxel_map.cells.shape[2])) + 1
        heaviness = np.maximum(self.weights / self.weights.mean(), 1.0)
        shares = np.minimum(heaviness * per_column * columns / len(self.cells), 1.0)
        # Steps of the golden ratio spread evenly whatever the height of the columns is.
        drawn = (np.arange(len(self.cells)) * (math.sqrt(5) - 1) / 2 + random.random()) % 1 < shares
        return self._replace(weights=self.weights / shares).part(np.flatnonzero(drawn))


def _free_cell_near(voxel_map: VoxelMap, point: np.ndarray) -> int | None:
    """A glimpse lies on a surface, so its own cell may be solid."""
    if not ((point > voxel_map.origin - _GLIMPSE_SNAP_M) & (point < voxel_map.high + _GLIMPSE_SNAP_M)).all():
        return None
    low, high = (np.maximum(voxel_map.index_of(point + side * _GLIMPSE_SNAP_M) + (side > 0), 0) for side in (-1, 1))
    free = np.argwhere(voxel_map.cells[low[0] : high[0], low[1] : high[1], low[2] : high[2]] == FREE) + low
    cells = np.ravel_multi_index(tuple(free.T), voxel_map.cells.shape)
    return int(cells[np.linalg.norm(centres_of(voxel_map, cells) - point, axis=1).argmin()]) if len(cells) else None
