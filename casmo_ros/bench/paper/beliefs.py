"""Where the missing targets may be: Zheng et al.'s octree belief, and POMCP's particles."""

from __future__ import annotations

import functools

import numpy as np

from casmo_ros.bench.paper.arena import Arena
from casmo_ros.maps.compiled import kernel

_GROUND_SAMPLES = 10  # Zheng et al.'s k
_PARTICLES = 1000


class _Octree:
    """The nodes above an arena's cells. The leaves come first, then each coarser level, and the root last."""

    def __init__(self, cells: np.ndarray) -> None:
        self.height = max(int(cells.max()).bit_length(), 1)
        codes = np.zeros(len(cells), np.int64)
        for bit in range(self.height):  # Morton order keeps each node's children together
            codes |= ((cells >> bit & 1) @ [4, 2, 1]) << 3 * bit
        self.cell_of_leaf = np.argsort(codes)
        self.leaf_of_cell = np.argsort(self.cell_of_leaf)
        codes, level_start = codes[self.cell_of_leaf], 0
        children, parents = [np.zeros((len(codes), 2), np.int64)], []
        for _ in range(self.height):
            count = len(codes)
            codes, first, parent = np.unique(codes >> 3, return_index=True, return_inverse=True)
            children.append(level_start + np.column_stack([first, np.append(first[1:], count)]))
            level_start += count
            parents.append(level_start + parent)
        self.children = np.concatenate(children)  # first and one past last
        self.parents = np.concatenate([*parents, [-1]])


@functools.lru_cache(maxsize=2)
def _octree_of(arena: Arena) -> _Octree:
    return _Octree(arena.cells)


class OctreeBelief:
    """Each node holds the unnormalised probability of the cells below it, so Bayes' rule touches only what was seen.

    A target is declared as soon as it is seen, so all missing targets have the same history and share one tree.
    """

    def __init__(self, arena: Arena) -> None:
        self._tree = tree = _octree_of(arena)
        self._miss_rate = arena.miss_rate
        self._values = np.zeros(len(tree.parents))
        self._values[tree.leaf_of_cell] = arena.prior
        _sum_upward(self._values, tree.children, tree.parents, np.arange(len(arena.cells)))

    def probability(self, cell: int, level: int = 0) -> float:
        """Of the block of 2^level cells a side that holds this cell."""
        node = self._tree.leaf_of_cell[cell]
        for _ in range(min(level, self._tree.height)):
            node = self._tree.parents[node]
        return float(self._values[node] / self._values[-1])

    def update(self, seen_cells: np.ndarray) -> None:
        leaves = np.sort(self._tree.leaf_of_cell[seen_cells])
        self._values[leaves] *= self._miss_rate
        _sum_upward(self._values, self._tree.children, self._tree.parents, leaves)

    def draw(self, count: int, targets: int, level: int, random: np.random.Generator) -> np.ndarray:
        """Cells [count, targets, k]: each target is a block of this level, given as k cells drawn within it."""
        tree = self._tree
        level = min(level, tree.height)
        roots = np.full(count * targets, len(self._values) - 1)
        nodes = _descend(self._values, tree.children, roots, tree.height - level, random.random(len(roots)))
        if level:
            nodes = np.repeat(nodes, min(8**level, _GROUND_SAMPLES))
            nodes = _descend(self._values, tree.children, nodes, level, random.random(len(nodes)))
        return tree.cell_of_leaf[nodes].reshape(count, targets, -1)


@kernel
def _sum_upward(values: np.ndarray, children: np.ndarray, parents: np.ndarray, nodes: np.ndarray) -> None:
    while len(nodes) and parents[nodes[0]] >= 0:
        nodes = parents[nodes]
        for index, node in enumerate(nodes):
            if index == 0 or node != nodes[index - 1]:
                values[node] = values[children[node, 0] : children[node, 1]].sum()


@kernel
def _descend(values: np.ndarray, children: np.ndarray, nodes: np.ndarray, levels: int, draws: np.ndarray) -> np.ndarray:
    """From each node, go down by choosing children in proportion to their values."""
    reached = np.empty_like(nodes)
    for index, node in enumerate(nodes):
        remainder = draws[index] * values[node]
        for _ in range(levels):
            node, end = children[node, 0], children[node, 1]
            while node < end - 1 and remainder >= values[node]:
                remainder -= values[node]
                node += 1
        reached[index] = node
    return reached


class ParticleBelief:
    """Joint guesses at all missing targets, thinned by rejection. Only when none is left are new ones drawn."""

    def __init__(self, arena: Arena, targets: int, random: np.random.Generator) -> None:
        self._arena, self._random = arena, random
        self._particles = self._from_prior(targets)

    def _from_prior(self, targets: int) -> np.ndarray:
        prior = self._arena.prior
        return self._random.choice(len(prior), (_PARTICLES, targets), p=prior / prior.sum())

    def update(self, seen_cells: np.ndarray) -> None:
        seen = np.zeros(len(self._arena.cells), bool)
        seen[seen_cells] = True
        likelihoods = self._arena.miss_rate ** seen[self._particles].sum(axis=1)
        kept = self._particles[self._random.random(len(likelihoods)) < likelihoods]
        self._particles = kept if len(kept) else self._from_prior(kept.shape[1])

    def draw(self, count: int, targets: int, level: int, random: np.random.Generator) -> np.ndarray:
        """As the octree's, though particles know no level but the ground."""
        self._particles = self._particles[:, :targets]  # missing targets are interchangeable
        return self._particles[random.integers(len(self._particles), size=count), :, None]
