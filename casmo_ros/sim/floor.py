"""Where a person can walk, and the way from one place to another."""

from __future__ import annotations

import math
from typing import Sequence, Tuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.sim.figures import PERSON_HEIGHT_M

_CELL_M = 0.1
_ELBOW_ROOM_M = 0.3  # from a walker's middle
_STEPPED_OVER_M = 0.2
_WAIST_M = 0.9
_FARTHEST_M = 15.0  # of one walk, which bounds the search in a large building

Place = Tuple[float, float]


class Floor:
    def __init__(self, voxel_map: VoxelMap, floor_z: float, boxes: np.ndarray) -> None:
        """`boxes` [n, 6] hold all that is solid."""
        self._origin = voxel_map.origin[:2]
        shape = np.maximum((voxel_map.high[:2] - self._origin) / _CELL_M, 1).astype(int)
        self._xs, self._ys = (low + (np.arange(count) + 0.5) * _CELL_M for low, count in zip(self._origin, shape))
        waists = np.stack(np.meshgrid(self._xs, self._ys, [floor_z + _WAIST_M], indexing="ij"), axis=-1)
        is_known = voxel_map.state_at(waists.reshape(-1, 3)).reshape(shape) == FREE
        self._is_open = ndimage.binary_erosion(is_known)
        # A door may be lower than a tall person, who ducks.
        in_the_way = (boxes[:, 5] > floor_z + _STEPPED_OVER_M) & (boxes[:, 2] < floor_z + PERSON_HEIGHT_M - 0.15)
        for x0, y0, _, x1, y1, _ in boxes[in_the_way].tolist():
            columns = slice(*np.searchsorted(self._xs, (x0 - _ELBOW_ROOM_M, x1 + _ELBOW_ROOM_M)))
            rows = slice(*np.searchsorted(self._ys, (y0 - _ELBOW_ROOM_M, y1 + _ELBOW_ROOM_M)))
            xs, ys = self._xs[columns], self._ys[rows]
            gaps_m = np.hypot((xs - xs.clip(x0, x1))[:, None], ys - ys.clip(y0, y1))
            self._is_open[columns, rows] &= gaps_m >= _ELBOW_ROOM_M - 1e-9
        self._cells = np.argwhere(self._is_open)
        self._places = self._origin + (self._cells + 0.5) * _CELL_M
        self._graph = self._neighbours()

    def is_clear(self, start: Sequence[float], end: Sequence[float]) -> bool:
        """Whether one can walk straight from one to the other."""
        shares = np.linspace(0, 1, 2 + int(2 * math.dist(start, end) / _CELL_M))[:, None]
        cells = np.floor((start + shares * np.subtract(end, start) - self._origin) / _CELL_M).astype(int)
        return bool(((cells >= 0) & (cells < self._is_open.shape)).all() and self._is_open[tuple(cells.T)].all())

    def places_from(self, start: Sequence[float]) -> np.ndarray:
        """All places [n, 2] that one can walk to."""
        if not len(self._places):
            return self._places
        return self._places[np.isfinite(dijkstra(self._graph, False, self._nearest(start)))]

    def walk_from(self, start: Place, random: np.random.Generator) -> list[Place]:
        """The corners of the shortest way to a place that is drawn at random."""
        if not len(self._places):
            return []
        lengths_m, before = dijkstra(self._graph, False, self._nearest(start), True, limit=_FARTHEST_M)
        nodes = [random.choice(np.flatnonzero(np.isfinite(lengths_m)))]
        while before[nodes[-1]] >= 0:
            nodes.append(before[nodes[-1]])
        way = [(x, y) for x, y in self._places[nodes[::-1]].tolist()]
        corners = way[:1]
        for last, place in zip(way, way[1:]):
            if last != corners[-1] and not self.is_clear(corners[-1], place):
                corners.append(last)
        return [*corners, way[-1]]

    def _nearest(self, place: Sequence[float]) -> int:
        return int(np.argmin(np.square(self._places - place[:2]).sum(axis=1)))

    def _neighbours(self) -> sparse.csr_matrix:
        count = len(self._cells)
        nodes = np.full(np.add(self._is_open.shape, 1), -1)
        nodes[tuple(self._cells.T)] = np.arange(count)
        steps = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
        others = np.array([nodes[tuple((self._cells + step).T)] for step in steps])
        which, own = np.nonzero(others >= 0)
        lengths_m = np.hypot(*steps[which].T) * _CELL_M
        return sparse.csr_matrix((lengths_m, (own, others[which, own])), (count, count))
