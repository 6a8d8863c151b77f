"""GCB-TSP, the paper's baseline: the same greedy selection, costed by nearest-neighbour tours."""

from __future__ import annotations

import numpy as np

from casmo_ros.maps.compiled import kernel
from casmo_ros.planning.problem import Gains, Problem

MAX_SUBGOALS = 6000  # it holds a full matrix, and each step tours every subgoal


def select(problem: Problem, travel_s: np.ndarray) -> list[int]:
    """The subgoals in the order of their tour from node 0. `travel_s` is the symmetric matrix between all nodes."""
    gains = Gains(problem)
    tour, tour_s = np.zeros(1, np.int64), 0.0
    dropped = np.zeros(problem.size, bool)
    while True:
        nearest = _nearest_first(tour, travel_s)
        with_s = _tours_with(tour, nearest, travel_s, gains.useful() & ~dropped)
        dropped |= with_s + problem.subgoal_s * len(tour) > problem.budget_s
        # One more stop can shorten a nearest-neighbour tour. That counts as no cost, not as a negative one.
        best = gains.best(np.where(dropped, np.inf, np.maximum(with_s - tour_s, 0.0) + problem.subgoal_s))
        if best is None:
            affordable_alone = 2 * travel_s[0] + problem.subgoal_s <= problem.budget_s
            return gains.or_best_single(tour[1:].tolist(), problem.value(tour[1:]), affordable_alone)
        gains.take(best)
        tour, tour_s = _nearest_neighbour_tour(np.sort(np.append(tour, best)), travel_s), with_s[best]


def _nearest_first(tour: np.ndarray, travel_s: np.ndarray) -> np.ndarray:
    """For each stop, all places in the tour by their distance, and by their node where that is equal."""
    by_node = np.argsort(tour)
    return by_node[np.argsort(travel_s[np.ix_(tour, tour[by_node])], axis=1, kind="stable")]


@kernel
def _nearest_neighbour_tour(nodes: np.ndarray, travel_s: np.ndarray) -> np.ndarray:
    for place in range(1, len(nodes)):
        here, best = nodes[place - 1], place
        for other in range(place + 1, len(nodes)):
            if _is_nearer(travel_s[here, nodes[other]], nodes[other], travel_s[here, nodes[best]], nodes[best]):
                best = other
        nodes[place], nodes[best] = nodes[best], nodes[place]
    return nodes


@kernel
def _is_nearer(seconds: float, node: int, other_s: float, other: int) -> bool:
    return seconds < other_s or (seconds == other_s and node < other)


@kernel
def _tours_with(tour: np.ndarray, nearest: np.ndarray, travel_s: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The seconds of the nearest-neighbour tour with each wanted node added.

    That tour is the old one until the node is the nearest, and again once it is at an old stop with the same past.
    """
    stops = len(tour)
    between_s, elapsed_s = np.empty((stops, stops)), np.zeros(stops)
    for place in range(stops):
        for other in range(stops):
            between_s[place, other] = travel_s[tour[place], tour[other]]
        if place:
            elapsed_s[place] = elapsed_s[place - 1] + between_s[place - 1, place]
    tours_s, visitor = np.full(len(wanted), np.inf), np.full(stops, -1)
    for node in np.flatnonzero(wanted):
        leave = 0
        while leave < stops - 1 and not _is_nearer(
            travel_s[node, tour[leave]], node, between_s[leave, leave + 1], tour[leave + 1]
        ):
            leave += 1
        here = leave + 1 if leave < stops - 1 else 0
        for other in range(leave + 2, stops):
            if _is_nearer(travel_s[node, tour[other]], tour[other], travel_s[node, tour[here]], tour[here]):
                here = other
        total_s = elapsed_s[leave] + travel_s[node, tour[leave]] + travel_s[node, tour[here]]
        visited, furthest = leave + 1, here
        while here and visited < stops - 1 and not (here == furthest == visited):
            visitor[here], slot = node, 0
            while nearest[here, slot] <= leave or visitor[nearest[here, slot]] == node:
                slot += 1
            total_s += between_s[here, nearest[here, slot]]
            here, visited, furthest = nearest[here, slot], visited + 1, max(furthest, nearest[here, slot])
        if here == visited:
            total_s += elapsed_s[-1] - elapsed_s[here]
            here = stops - 1
        tours_s[node] = total_s + between_s[here, 0]
    return tours_s
