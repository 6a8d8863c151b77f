"""Budgeted coverage with no geometry in it, which is all that Algorithm 1 needs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Sequence

import numpy as np

from casmo_ros.maps.compiled import kernel

TIE = 1e-7  # ratios this close are equal, and the lower index wins


class Sightings(NamedTuple):
    """The cells that each view sees, end to end."""

    first: np.ndarray  # int64 [views + 1]
    cells: np.ndarray  # int32

    @classmethod
    def from_lists(cls, lists: Sequence[Sequence[int] | np.ndarray]) -> Sightings:
        first = np.cumsum([0, *map(len, lists)], dtype=np.int64)
        return cls(first, np.concatenate([np.asarray(cells, np.int32) for cells in lists]))

    def of(self, view: int) -> np.ndarray:
        return self.cells[self.first[view] : self.first[view + 1]]


@dataclass(frozen=True)
class Problem:
    """Node 0 is the start and is never selected. The others are the subgoals."""

    sightings: Sightings
    weights: np.ndarray  # of the cells
    subgoal_s: float  # the paper's C_c for one subgoal: its hover and computation. Above 0.
    budget_s: float

    @property
    def size(self) -> int:
        return len(self.sightings.first) - 1

    def value(self, nodes: Sequence[int] | np.ndarray) -> float:
        """The paper's F: the weight of all that these nodes see."""
        seen = np.zeros(len(self.weights), bool)
        for node in nodes:
            seen[self.sightings.of(node)] = True
        return float(self.weights[seen].sum())


class Gains:
    """Marginal gains, evaluated lazily.

    Gains only shrink, so an old one is an upper bound. Marginal costs shrink too, so an old *ratio* is none: the usual
    lazy queue would be wrong. Here only the gains are ever old, and they are divided by the present costs.
    """

    def __init__(self, problem: Problem) -> None:
        self._sightings = problem.sightings
        self._unseen = np.array(problem.weights, dtype=float)
        self._bounds = _all_gains(problem.sightings, self._unseen)
        self._bounds[0] = 0.0
        self.alone = self._bounds.copy()

    def best(self, costs_s: np.ndarray) -> int | None:
        """The node with the most gain for its cost, unless none gains. An infinite cost rules a node out."""
        node = _best_ratio(self._sightings, self._unseen, self._bounds, costs_s)
        return None if node < 0 else node

    def useful(self) -> np.ndarray:
        """False for the nodes that are known to add nothing."""
        return self._bounds > 0

    def take(self, node: int) -> None:
        self._unseen[self._sightings.of(node)] = 0.0
        self._bounds[node] = 0.0

    def or_best_single(self, chosen: list[int], chosen_value: float, affordable_alone: np.ndarray) -> list[int]:
        """The greedy set, or the best single subgoal if that sees more. The guarantee needs this comparison."""
        values = np.where(affordable_alone, self.alone, 0.0)
        return [int(values.argmax())] if values.max() > chosen_value * (1 + TIE) else chosen


@kernel
def _gain(first: np.ndarray, cells: np.ndarray, unseen: np.ndarray, node: int) -> float:
    total = 0.0
    for slot in range(first[node], first[node + 1]):
        total += unseen[np.uint32(cells[slot])]
    return total


@kernel
def _all_gains(sightings: Sightings, unseen: np.ndarray) -> np.ndarray:
    gains = np.empty(len(sightings.first) - 1)
    for node in range(len(gains)):
        gains[node] = _gain(sightings.first, sightings.cells, unseen, node)
    return gains


@kernel
def _best_ratio(sightings: Sightings, unseen: np.ndarray, bounds: np.ndarray, costs_s: np.ndarray) -> int:
    likeliest, best = 0, 0.0
    for node in range(len(bounds)):
        if bounds[node] > best * costs_s[node]:
            likeliest, best = node, bounds[node] / costs_s[node]
    if best == 0:
        return -1
    bounds[likeliest] = _gain(sightings.first, sightings.cells, unseen, likeliest)
    best = bounds[likeliest] / costs_s[likeliest]
    for node in range(len(bounds)):
        if bounds[node] / costs_s[node] > best * (1 - TIE):
            bounds[node] = _gain(sightings.first, sightings.cells, unseen, node)
            best = max(best, bounds[node] / costs_s[node])
    for node in range(len(bounds)):
        if bounds[node] / costs_s[node] > best * (1 - TIE):
            return node
    return -1
