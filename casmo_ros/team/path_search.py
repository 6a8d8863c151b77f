"""Path searches within the room that the other drones leave. Slow: for a worker."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np
from scipy.spatial import cKDTree

from casmo_ros.planning import flight_grid
from casmo_ros.planning.airspace import Airspace

_SPARE_M = 0.2  # for rounded corners, and for the others' hovering
_GAINED_PER_M = 0.3  # how fast a drone that lacks the spare must gain it
_SAMPLE_M = 0.1
_PLACES_TRIED = 400


class KeepOut:
    """Points [n, 2], each lot with the level distance to keep from it."""

    def __init__(self, *lots: tuple[np.ndarray, float]) -> None:
        self._lots = [(cKDTree(points), distance_m) for points, distance_m in lots if len(points)]

    def margins_m(self, points: np.ndarray) -> np.ndarray:
        """Up to 1 m, and negative where they are too near."""
        margins_m = np.ones(len(points))
        for index, distance_m in self._lots:
            apart_m = index.query(points[:, :2], distance_upper_bound=distance_m + 1)[0]
            margins_m = np.minimum(margins_m, apart_m - distance_m)
        return margins_m


class PathSearch:
    """Paths from one place, over the part of the flight grid that keeps clear of the others."""

    def __init__(self, airspace: Airspace, here: np.ndarray, keep_out: KeepOut) -> None:
        self._airspace, self._here, self._keep_out = airspace, here, keep_out
        self._margin_m = float(keep_out.margins_m(here[None])[0])
        grid, out = airspace.grid, airspace.way_out(here)
        self._out, self._source = here if out is None else out, None if out is None else airspace.node_at(out)
        nodes = grid.nodes.reshape(-1, grid.shape[2]).copy()
        columns = np.flatnonzero((nodes != flight_grid.NO_NODE).any(axis=1))
        nodes[columns[~self._allows(grid.positions(columns * grid.shape[2]))]] = flight_grid.NO_NODE
        self._grid = grid._replace(nodes=nodes.ravel())
        self._is_reached = np.zeros(nodes.size, bool)
        if self._source is not None:
            self._grid.nodes[self._source] = grid.nodes[self._source]
            owner, self._arrival, _ = flight_grid.flood(self._grid, airspace.solids, np.array([self._source]))
            self._is_reached = owner >= 0

    def path(self, goal: np.ndarray) -> list[np.ndarray]:
        """Corners with both ends, or none."""
        near = self._airspace.way_out(goal)
        node = None if near is None else self._airspace.node_at(near)
        if near is None or node is None or self._source is None or not self._is_reached[node]:
            return []
        cells = flight_grid.search(self._grid, self._airspace.solids, self._source, node)[::-1]
        return self._shortened([self._here, self._out, *self._grid.corners(cells), near, goal]) if len(cells) else []

    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """In each column that can be reached, the node nearest to the drone's height: nodes, and their positions."""
        height = self._grid.shape[2]
        reached = self._is_reached.reshape(-1, height)
        columns = np.flatnonzero(reached.any(axis=1))
        apart = np.abs(np.arange(height) - (self._source or 0) % height)
        nodes = columns * height + np.where(reached[columns], apart, height).argmin(axis=1)
        return nodes, self._grid.positions(nodes)

    def path_to_nearest(self, nodes: np.ndarray, more_m: np.ndarray | float = 0.0) -> list[np.ndarray]:
        """By the length of the way there, and `more_m` for each."""
        if not len(nodes):
            return []
        positions = self._grid.positions(nodes)
        straight_m, more_m = np.linalg.norm(positions - self._here, axis=1), np.broadcast_to(more_m, len(nodes))
        order = np.argsort(straight_m + more_m)
        tried = np.append(order[:_PLACES_TRIED], order[_PLACES_TRIED :: len(order) // _PLACES_TRIED + 1])
        steps = np.array([len(flight_grid.trace(self._grid, self._arrival, int(node))) for node in nodes[tried]])
        ways_m = np.maximum(steps * self._grid.resolution, straight_m[tried])
        return self.path(positions[tried[(ways_m + more_m[tried]).argmin()]])

    def _allows(self, points: np.ndarray) -> np.ndarray:
        away_m = np.linalg.norm(points[:, :2] - self._here[:2], axis=1)
        return self._keep_out.margins_m(points) >= np.minimum(self._margin_m + _GAINED_PER_M * away_m - 0.02, _SPARE_M)

    def _shortened(self, corners: Sequence[np.ndarray]) -> list[np.ndarray]:
        kept, here = [corners[0]], 0
        while here < len(corners) - 1:
            ahead = len(corners) - 1
            while ahead > here + 1 and not self._is_open(corners[here], corners[ahead]):
                ahead -= 1 + (ahead - here) // 16
            here = ahead
            kept += [corners[here]] * (math.dist(kept[-1], corners[here]) > 1e-9 or len(kept) == 1)
        return kept

    def _is_open(self, a: np.ndarray, b: np.ndarray) -> bool:
        if not self._airspace.is_clear(a, b):
            return False
        return bool(self._allows(np.linspace(a, b, math.ceil(math.dist(a, b) / _SAMPLE_M) + 1)).all())
