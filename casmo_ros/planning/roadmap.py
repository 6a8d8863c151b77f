"""Clear paths between neighbouring positions."""

from __future__ import annotations

import copy

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.flight_grid import flood, trace

_NEIGHBOURS = 14
_SHORTEST_M = 1e-9  # scipy takes a length of 0 for no edge


class Roadmap:
    """Joins each position to its nearest ones in sight, and to those next to it on the flight grid.

    The second kind of edge bends round obstacles, and keeps the roadmap as connected as the grid is.
    """

    def __init__(self, airspace: Airspace, positions: np.ndarray, nodes: np.ndarray) -> None:
        self.airspace, self.positions = airspace, positions
        size = len(positions)
        near = cKDTree(positions).query(positions, min(_NEIGHBOURS + 1, size))[1].reshape(size, -1)
        pairs = np.unique(np.sort(np.column_stack([np.repeat(np.arange(size), near.shape[1]), near.ravel()])), axis=0)
        pairs = pairs[airspace.are_clear(positions[pairs[:, 0]], positions[pairs[:, 1]]) & (pairs[:, 0] != pairs[:, 1])]
        lengths_m = dict(
            zip(map(tuple, pairs.tolist()), np.linalg.norm(np.diff(positions[pairs], axis=1), axis=2)[:, 0])
        )
        self._bends = self._grid_edges(nodes, set(lengths_m))
        lengths_m.update((pair, path_length(corners)) for pair, corners in self._bends.items())
        ends = np.array(list(lengths_m), np.int64).reshape(-1, 2)
        upper = sparse.csr_matrix((np.maximum(list(lengths_m.values()), _SHORTEST_M), tuple(ends.T)), (size, size))
        self.lengths_m = (upper + upper.T).tocsr()

    def swapped(self, position: int) -> Roadmap:
        """A copy in which this position is number 0, and number 0 has its place."""
        other, order = copy.copy(self), np.arange(len(self.positions))
        order[[0, position]] = position, 0
        other.positions, other.lengths_m, other._bends = self.positions[order], self.lengths_m[order][:, order], {}
        for pair, corners in self._bends.items():
            one, two = order[list(pair)].tolist()
            other._bends[min(one, two), max(one, two)] = corners if one < two else corners[::-1]
        return other

    def _grid_edges(self, nodes: np.ndarray, known: set) -> dict[tuple[int, int], np.ndarray]:
        grid, positions = self.airspace.grid, self.positions
        seeds, position_of_seed, seed_of = np.unique(nodes, return_index=True, return_inverse=True)
        owner, arrival, meetings = flood(grid, self.airspace.solids, seeds)
        meetings = meetings.reshape(-1, 2)
        # Positions that share a node meet there.
        links = [(position_of_seed[seed], row, seeds[seed], seeds[seed]) for row, seed in enumerate(seed_of)]
        links += np.hstack([position_of_seed[owner[meetings]], meetings]).tolist()
        edges = {}
        for one, other, near_one, near_other in links:
            pair = (int(min(one, other)), int(max(one, other)))
            if one == other or pair in known:
                continue
            corners = positions[[one, other]]
            if not self.airspace.is_clear(*corners):
                cells = np.append(trace(grid, arrival, near_one)[::-1], trace(grid, arrival, near_other))
                corners = self.airspace.tightened(np.vstack([corners[0], grid.corners(cells), corners[1]]))
            edges[pair] = corners if one < other else corners[::-1]
        return edges

    def edge(self, one: int, other: int) -> np.ndarray:
        """The corners along an edge, with both ends."""
        corners = self._bends.get((min(one, other), max(one, other)))
        return self.positions[[one, other]] if corners is None else corners if one < other else corners[::-1]

    def distances_m(self, sources: np.ndarray | int, limit_m: float = np.inf) -> np.ndarray:
        """Along edges, to all positions. Infinite beyond the limit."""
        return sparse.csgraph.dijkstra(self.lengths_m, indices=sources, limit=limit_m)

    def direct_distances_m(self) -> np.ndarray:
        """Between all positions: straight where that is clear. `path` is never longer."""
        distances_m = self.distances_m(np.arange(len(self.positions)))
        for row, position in enumerate(self.positions):
            ends = self.positions[row:]
            clear = self.airspace.are_clear(np.broadcast_to(position, ends.shape), ends)
            distances_m[row, row:][clear] = np.linalg.norm(ends[clear] - position, axis=1)
            distances_m[row:, row] = distances_m[row, row:]
        return distances_m

    def path(self, one: int, other: int) -> np.ndarray:
        """Corners from one position to another, pulled tight."""
        if self.airspace.is_clear(self.positions[one], self.positions[other]):
            return self.positions[[one, other]]
        towards = sparse.csgraph.dijkstra(self.lengths_m, indices=other, return_predecessors=True)[1]
        pieces = [self.positions[[one]]]
        while one != other:
            pieces.append(self.edge(one, towards[one])[1:])
            one = towards[one]
        return self.airspace.tightened(np.vstack(pieces))


def path_length(corners: np.ndarray) -> float:
    return float(np.linalg.norm(np.diff(corners, axis=0), axis=1).sum())
