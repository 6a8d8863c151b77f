"""What the paper's Theorem 1 promises for a tree and a budget."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

FACTOR = (1 - 1 / math.e) / 2


@dataclass(frozen=True)
class Guarantee:
    """CASMO sees at least `factor` of what the best walk of this tree within `reduced_budget_s` would see."""

    curvature: float  # kappa_c, exact
    largest_set: int  # K_c, exact
    budget_s: float
    reduced_budget_s: float
    factor: float = FACTOR

    def describe(self) -> str:
        return (
            f"Theorem 1: curvature {self.curvature:.3f}, K_c {self.largest_set} (both exact). The plan sees at least "
            f"{self.factor:.1%} of what the best tree walk of {self.reduced_budget_s:.1f} s would "
            f"(a lower bound, for a budget of {self.budget_s:.0f} s; that best walk is not computed)."
        )


def guarantee(parents: np.ndarray, weights_s: np.ndarray, subgoal_s: float, budget_s: float) -> Guarantee:
    """For a set that costs its walk plus `subgoal_s` a member. The root has parent -1, and is not a subgoal."""
    children: list[list[int]] = [[] for _ in range(len(parents) + 1)]
    for node, parent in enumerate(parents.tolist()):
        children[parent].append(node)
    order = list(children[-1])
    for node in order:
        order += children[node]
    curvature = _curvature(order, children, weights_s, subgoal_s)
    walks_s = _cheapest_walks_s(order, children, weights_s, int(budget_s / subgoal_s) + 1)
    largest_set = int(np.count_nonzero(walks_s[1:] + subgoal_s * np.arange(1, len(walks_s)) <= budget_s))
    reduced_budget_s = budget_s * (1 - curvature + curvature / max(largest_set, 1))
    return Guarantee(curvature, largest_set, budget_s, reduced_budget_s)


def _curvature(order: list[int], children: list[list[int]], weights_s: np.ndarray, subgoal_s: float) -> float:
    """One minus the least ratio of a subgoal's cost when added last to its cost alone. Only leaves lengthen a walk."""
    depths_s = np.zeros(len(weights_s))
    least = 1.0
    for parent in order:
        for node in children[parent]:
            depths_s[node] = depths_s[parent] + weights_s[node]
            last_s = subgoal_s + (0.0 if children[node] else 2 * weights_s[node])
            least = min(least, last_s / (subgoal_s + 2 * depths_s[node]))
    return 1 - float(least)


def _cheapest_walks_s(order: list[int], children: list[list[int]], weights_s: np.ndarray, most: int) -> np.ndarray:
    """The shortest walk to any k subgoals, for k up to `most`: a knapsack over the tree.

    Some shortest walk skips no node on its way, since that node could stand in for a farther one.
    """
    below: dict[int, np.ndarray] = {}
    for node in reversed(order):
        walks_s = np.zeros(1)
        for child in children[node]:
            through_child_s = np.append(0.0, 2 * weights_s[child] + below.pop(child))
            walks_s = _min_plus(walks_s, through_child_s)[: most + 1]
        below[node] = walks_s
    return below[order[0]]


def _min_plus(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    short, long = sorted((first, second), key=len)
    combined = np.full(len(short) + len(long) - 1, np.inf)
    for shift, value in enumerate(short):
        window = combined[shift : shift + len(long)]
        np.minimum(window, value + long, out=window)
    return combined
