"""CASMO and GCB-TSP in EX1's worlds, with the planners that fly and the paper's Manhattan-plus-angle cost."""

from __future__ import annotations

import functools
import time
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from casmo_ros.bench.paper.arena import Episode
from casmo_ros.bench.paper.grid import Grid, shared_grid
from casmo_ros.errors import CasmoError
from casmo_ros.planning import casmo, gcb_tsp
from casmo_ros.planning.problem import Problem, Sightings
from casmo_ros.planning.tree import spanning_tree
from casmo_ros.settings import Settings


class Route(NamedTuple):
    steps: list[tuple[int, int, bool]]  # position, direction, and whether to look
    coverage: float
    cost_s: float
    planning_s: float


def lattice(grid: Grid, spacing: int) -> np.ndarray:
    """Position and direction [subgoals, 2]: all six views from every `spacing`-th cell."""
    positions = np.flatnonzero((grid.arena.positions % spacing == 0).all(axis=1))
    count = len(positions) * grid.arena.directions
    if count > gcb_tsp.MAX_SUBGOALS:
        raise CasmoError(
            f"a world of size {grid.size} would have {count:,} subgoals, and the limit is {gcb_tsp.MAX_SUBGOALS:,}. "
            "Raise --spacing."
        )
    return np.array([(position, direction) for position in positions for direction in range(grid.arena.directions)])


@functools.lru_cache(maxsize=16)
def plan_route(method: str, grid: Grid, spacing: int, start: int, budget_s: float) -> Route:
    """Plans on the empty world, since the targets are unknown. The time is in CPU seconds."""
    _warm_up(method)
    return _plan(method, grid, spacing, start, budget_s)


@functools.lru_cache(maxsize=None)
def _warm_up(method: str) -> None:
    _plan(method, shared_grid(4, Settings()), 3, 0, 100.0)


def _plan(method: str, grid: Grid, spacing: int, start: int, budget_s: float) -> Route:
    began_s, arena = time.process_time(), grid.arena
    views = np.vstack([(start, 0), lattice(grid, spacing)])
    places, directions = arena.positions[views[:, 0]], views[:, 1]
    travel_s = cdist(places, places, "cityblock") * arena.move_s[0] + arena.turn_s[np.ix_(directions, directions)]
    sightings = Sightings.from_lists([arena.cells_in_view(*view) for view in views.tolist()])
    problem = Problem(sightings, arena.prior, arena.hover_s, budget_s)
    if method == "CASMO":
        tree = spanning_tree(travel_s)
        chosen = casmo.select(problem, tree)
        steps = casmo.walk(problem, tree, chosen)
    else:
        chosen = gcb_tsp.select(problem, travel_s)
        steps = [(0, False), *((node, True) for node in chosen), (0, False)]
    nodes = [node for node, _ in steps]
    return Route(
        [(int(views[node, 0]), int(views[node, 1]), looks) for node, looks in steps],
        problem.value(chosen),
        float(travel_s[nodes[:-1], nodes[1:]].sum()) + arena.hover_s * len(chosen),
        time.process_time() - began_s,
    )


def follow_route(episode: Episode, route: Route) -> None:
    episode.think(route.planning_s)
    for position, direction, looks in route.steps:
        if episode.over:
            return
        episode.move_to(position)
        if looks:
            episode.look(direction)
            episode.detect()
        else:
            episode.turn(direction)
