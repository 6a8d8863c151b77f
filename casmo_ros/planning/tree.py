"""Prim's tree, and the cost of walking it."""

from __future__ import annotations

import heapq

import numpy as np
from scipy import sparse

from casmo_ros.maps.compiled import kernel


class Tree:
    """Rooted at node 0, whose parent is -1. `weights_s` are the seconds along the edge up to each node's parent.

    `cost` is the paper's Fourier form of the routing cost, kept factorised: 2 * sum of w_e * [S meets D(e)].
    """

    def __init__(self, parents: np.ndarray, weights_s: np.ndarray) -> None:
        self.parents = np.asarray(parents, np.int64)
        self.weights_s = np.asarray(weights_s, float)
        size = len(self.parents)
        down = sparse.csr_matrix((np.ones(size - 1), (self.parents[1:], np.arange(1, size))), (size, size))
        self.order = sparse.csgraph.breadth_first_order(down, 0, return_predecessors=False).astype(np.int64)

    def cost(self, selected: np.ndarray) -> float:
        return 2 * float(self.weights_s[1:] @ _walked(self.parents, self.order, selected)[1:])

    def marginals(self, selected: np.ndarray) -> np.ndarray:
        """What each node would add to the cost: twice its way up to the part that is walked already."""
        return _ways_up(self.parents, self.order, self.weights_s, _walked(self.parents, self.order, selected))


def spanning_tree(graph_s: np.ndarray | sparse.csr_matrix, preference: np.ndarray | None = None) -> Tree:
    """The minimum spanning tree of a connected graph: a full matrix of seconds, or a sparse one.

    A lattice has many such trees. Among equal edges this takes the node of the highest `preference`, and then the
    shortest way from the root.
    """
    size = graph_s.shape[0]
    if isinstance(graph_s, np.ndarray):
        first, neighbours, seconds = np.arange(size + 1) * size, np.tile(np.arange(size), size), graph_s.ravel()
    else:
        first, neighbours, seconds = graph_s.indptr, graph_s.indices, graph_s.data
    rank = np.zeros(size) if preference is None else -np.asarray(preference, float)
    return Tree(*_prim(first.astype(np.int64), neighbours.astype(np.int64), np.array(seconds, float), rank))


@kernel
def _prim(first: np.ndarray, neighbours: np.ndarray, seconds: np.ndarray, rank: np.ndarray) -> tuple:
    size = len(first) - 1
    parents, weights_s = np.full(size, -1), np.zeros(size)
    keys, depths_s, joined = np.full(size, np.inf), np.zeros(size), np.zeros(size, np.bool_)
    heap = [(0.0, 0.0, 0.0, 0)]
    while heap:
        node = heapq.heappop(heap)[3]
        if joined[node]:
            continue
        joined[node] = True
        for slot in range(first[node], first[node + 1]):
            other, key = neighbours[slot], np.rint(seconds[slot] * 1e6)
            depth_s = depths_s[node] + seconds[slot]
            if not joined[other] and (key < keys[other] or (key == keys[other] and depth_s < depths_s[other])):
                parents[other], weights_s[other], keys[other], depths_s[other] = node, seconds[slot], key, depth_s
                heapq.heappush(heap, (key, rank[other], depth_s, other))
    return parents, weights_s


@kernel
def _walked(parents: np.ndarray, order: np.ndarray, selected: np.ndarray) -> np.ndarray:
    walked = selected.copy()
    for place in range(len(order) - 1, 0, -1):
        if walked[order[place]]:
            walked[parents[order[place]]] = True
    return walked


@kernel
def _ways_up(parents: np.ndarray, order: np.ndarray, weights_s: np.ndarray, walked: np.ndarray) -> np.ndarray:
    extra_s = np.zeros(len(parents))
    for node in order[1:]:
        if not walked[node]:
            extra_s[node] = extra_s[parents[node]] + 2 * weights_s[node]
    return extra_s
