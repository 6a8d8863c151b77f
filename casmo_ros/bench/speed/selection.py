"""Our selection against Algorithm 1 written plainly."""

from __future__ import annotations

import time
from typing import Any

from casmo_ros.planning import casmo
from casmo_ros.planning.problem import TIE, Problem
from casmo_ros.planning.tree import Tree


def plain_selection(problem: Problem, tree: Tree) -> list[int]:
    """The paper's loop in Python sets, with the same two mends as ours."""
    views = [set(problem.sightings.of(node).tolist()) for node in range(problem.size)]
    weights, parents, edges_s = problem.weights.tolist(), tree.parents.tolist(), tree.weights_s.tolist()
    ways: dict[int, frozenset[int]] = {0: frozenset()}
    for node in tree.order[1:].tolist():
        ways[node] = ways[parents[node]] | {node}

    def value(cells: set[int]) -> float:
        return sum(weights[cell] for cell in cells)

    def cost(edges: frozenset[int], subgoals: int) -> float:
        return 2 * sum(edges_s[edge] for edge in edges) + problem.subgoal_s * subgoals

    chosen: list[int] = []
    seen: set[int] = set()
    left, walked = list(range(1, problem.size)), ways[0]
    while left:
        spent_s = cost(walked, len(chosen))
        ratios = [value(views[node] - seen) / (cost(walked | ways[node], len(chosen) + 1) - spent_s) for node in left]
        highest = max(ratios)
        best = next(node for node, ratio in zip(left, ratios) if ratio >= highest * (1 - TIE))
        if highest > 0 and cost(walked | ways[best], len(chosen) + 1) <= problem.budget_s:
            chosen.append(best)
            seen, walked = seen | views[best], walked | ways[best]
        left.remove(best)
    affordable = [node for node in range(1, problem.size) if cost(ways[node], 1) <= problem.budget_s]
    singles = [[node] for node in affordable if value(views[node]) > value(seen) * (1 + TIE)]
    return max(singles, key=lambda single: value(views[single[0]]), default=chosen)


def against_plain(problem: Problem, tree: Tree) -> dict[str, Any]:
    began = time.process_time()
    plain = plain_selection(problem, tree)
    between = time.process_time()
    ours = casmo.select(problem, tree)
    plain_s, ours_s = between - began, time.process_time() - between
    times = {"plain_s": plain_s, "ours_s": ours_s, "speed_up": plain_s / ours_s}
    return {"subgoals": problem.size - 1, **times, "same_result": ours == plain}
