"""CASMO: the paper's Algorithm 1, and the walk of its tree."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from casmo_ros.planning.problem import Gains, Problem
from casmo_ros.planning.tree import Tree


class RoutingCost(Protocol):
    """The paper's C_r, in seconds there and back. Sets of nodes are masks."""

    def cost(self, selected: np.ndarray) -> float: ...

    def marginals(self, selected: np.ndarray) -> np.ndarray: ...


def select(problem: Problem, routing: RoutingCost) -> list[int]:
    """Algorithm 1: the subgoals in the order of their selection. The comments give the paper's line numbers.

    The cost of G + X only grows with G, so a subgoal that lines 11-14 would drop can be ruled out before line 10.
    """
    gains = Gains(problem)
    selected = np.zeros(problem.size, bool)  # 2
    chosen: list[int] = []
    affordable_alone = routing.marginals(selected) + problem.subgoal_s <= problem.budget_s
    while True:  # 3
        left_s = problem.budget_s - routing.cost(selected) - problem.subgoal_s * len(chosen)
        extra_s = np.maximum(routing.marginals(selected), 0.0) + problem.subgoal_s  # 6, 7
        extra_s[extra_s > left_s] = np.inf  # 11
        best = gains.best(extra_s)  # 5, 8, 10
        if best is None:  # unlike the paper, spend nothing on subgoals that add nothing
            return gains.or_best_single(chosen, problem.value(chosen), affordable_alone)
        selected[best] = True  # 12
        chosen.append(best)
        gains.take(best)  # 14


def walk(problem: Problem, tree: Tree, chosen: list[int]) -> list[tuple[int, bool]]:
    """Every node passed from the start and back, and whether the drone hovers there.

    All orders of the branches cost the same, so take first those that see the most for their time (Smith's rule).
    """
    views = np.zeros(len(problem.weights))
    for node in chosen:
        views[problem.sightings.of(node)] += 1
    shares = problem.weights / np.maximum(views, 1)
    value, seconds = np.zeros(problem.size), np.zeros(problem.size)
    value[chosen] = [shares[problem.sightings.of(node)].sum() for node in chosen]
    seconds[chosen] = problem.subgoal_s
    children: dict[int, list[int]] = {}
    for node in tree.order[:0:-1].tolist():
        if seconds[node] > 0:
            parent = int(tree.parents[node])
            seconds[node] += 2 * tree.weights_s[node]
            seconds[parent] += seconds[node]
            value[parent] += value[node]
            children.setdefault(parent, []).append(node)
    for branches in children.values():
        branches.sort(key=lambda node: value[node] / seconds[node])
    steps, node, hovers = [(0, False)], 0, set(chosen)
    while node != 0 or children.get(0):
        descends = bool(children.get(node))
        node = children[node].pop() if descends else int(tree.parents[node])
        steps.append((node, descends and node in hovers))
    return steps
