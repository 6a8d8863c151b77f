"""Where a person can walk, and the way from one place to another."""

from __future__ import annotations

import math
from typing import Sequence, Tuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from casmo_ros.maps.voxel_map import FREE, VoxelMap

_CELL_M = 0.1
_ELBOW_ROOM_M = 0.3  # from a walker's middle
_STEPPED_OVER_M, _DUCKED_UNDER_M = 0.25, 1.6
_SQUEEZE_COST = 6.0
_WAIST_M = 0.9
_FARTHEST_M = 15.0  # of one walk, which bounds the search in a large building

Place = Tuple[float, float]


class Floor:
    def __init__(self, voxel_map: VoxelMap, floor_z: float, boxes: np.ndarray, things: np.ndarray) -> None:
        """`boxes` [n, 6] hold all that is solid. One goes round `things` too, or squeezes past if need be."""
        self._origin = voxel_map.origin[:2]
        shape = np.maximum((voxel_map.high[:2] - self._origin) / _CELL_M, 1).astype(int)
        self._xs, self._ys = (low + (np.arange(count) + 0.5) * _CELL_M for low, count in zip(self._origin, shape))
        waists = np.stack(np.meshgrid(self._xs, self._ys, [floor_z + _WAIST_M], indexing="ij"), axis=-1)
        is_known = voxel_map.state_at(waists.reshape(-1, 3)).reshape(shape) == FREE
        is_passable = ndimage.binary_erosion(is_known) & self._clear_of(boxes, floor_z)
        self._is_open = is_passable & self._clear_of(things, floor_z)
        self._cells = np.argwhere(is_passable)
        self._is_roomy = self._is_open[is_passable]
        self._places = self._origin + (self._cells + 0.5) * _CELL_M
        self._graph = self._neighbours()

    def is_clear(self, start: Sequence[float], end: Sequence[float]) -> bool:
        """Whether one can walk straight from one to the other."""
        shares = np.linspace(0, 1, 2 + int(2 * math.dist(start, end) / _CELL_M))[:, None]
        cells = np.floor((start + shares * np.subtract(end, start) - self._origin) / _CELL_M).astype(int)
        return bool(((cells >= 0) & (cells < self._is_open.shape)).all() and self._is_open[tuple(cells.T)].all())

    @property
    def places(self) -> np.ndarray:
        """All [n, 2] where one can stand."""
        return self._places[self._is_roomy]

    def places_from(self, start: Sequence[float]) -> np.ndarray:
        """Those that one can walk to."""
        if not len(self._places):
            return self._places
        return self._places[np.isfinite(dijkstra(self._graph, False, self._nearest(start))) & self._is_roomy]

    def walk_from(self, start: Place, random: np.random.Generator) -> list[Place]:
        """The corners of the shortest way to a place that is drawn at random."""
        if not len(self._places):
            return []
        lengths_m, before = dijkstra(self._graph, False, self._nearest(start), True, limit=_FARTHEST_M)
        goals = np.flatnonzero(np.isfinite(lengths_m) & self._is_roomy)
        if not len(goals):
            return []
        nodes = [random.choice(goals)]
        while before[nodes[-1]] >= 0:
            nodes.append(before[nodes[-1]])
        way = [(x, y) for x, y in self._places[nodes[::-1]].tolist()]
        corners = way[:1]
        for last, place in zip(way, way[1:]):
            if last != corners[-1] and not self.is_clear(corners[-1], place):
                corners.append(last)
        return [*corners, way[-1]]

    def _clear_of(self, boxes: np.ndarray, floor_z: float) -> np.ndarray:
        is_clear = np.ones((len(self._xs), len(self._ys)), bool)
        in_the_way = (boxes[:, 5] > floor_z + _STEPPED_OVER_M) & (boxes[:, 2] < floor_z + _DUCKED_UNDER_M)
        for x0, y0, _, x1, y1, _ in boxes[in_the_way].tolist():
            columns = slice(*np.searchsorted(self._xs, (x0 - _ELBOW_ROOM_M, x1 + _ELBOW_ROOM_M)))
            rows = slice(*np.searchsorted(self._ys, (y0 - _ELBOW_ROOM_M, y1 + _ELBOW_ROOM_M)))
            xs, ys = self._xs[columns], self._ys[rows]
            gaps_m = np.hypot((xs - xs.clip(x0, x1))[:, None], ys - ys.clip(y0, y1))
            is_clear[columns, rows] &= gaps_m >= _ELBOW_ROOM_M - 1e-9
        return is_clear

    def _nearest(self, place: Sequence[float]) -> int:
        return int(np.argmin(np.square(self._places - place[:2]).sum(axis=1)))

    def _neighbours(self) -> sparse.csr_matrix:
        count = len(self._cells)
        nodes = np.full(np.add(self._is_open.shape, 1), -1)
        nodes[tuple(self._cells.T)] = np.arange(count)
        steps = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
        others = np.array([nodes[tuple((self._cells + step).T)] for step in steps])
        which, own = np.nonzero(others >= 0)
        lengths_m = np.hypot(*steps[which].T) * _CELL_M * np.where(self._is_roomy[own], 1, _SQUEEZE_COST)
        return sparse.csr_matrix((lengths_m, (own, others[which, own])), (count, count))
