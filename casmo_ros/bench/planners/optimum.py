"""The least expected detection time on a few subgoals, by HiGHS, and upper bounds on what any plan can see."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.problem import Problem

_DESCENT_STEPS = 150


class Optimum(NamedTuple):
    expected_detection_s: float  # a lower bound, unless `proven`
    proven: bool


def least_expected_time(problem: Problem, travel_s: np.ndarray, time_limit_s: float = 60.0) -> Optimum:
    """A mixed-integer programme with a 0/1 variable for each leg.

    Cells that the same subgoals see form a group. Each group sends one unit of flow from the start, along legs that
    are flown, to one of those subgoals, and pays the time of that way. What it does not send pays the whole budget.
    """
    size = problem.size
    sees, group_of = np.unique(_coverage_matrix(problem).toarray().T > 0, axis=0, return_inverse=True)
    shares = np.bincount(group_of.ravel(), problem.weights) / problem.weights.sum()
    origins, ends = np.nonzero(~np.eye(size, dtype=bool))
    legs, groups = len(ends), len(sees)
    legs_s = travel_s[origins, ends] + problem.subgoal_s * (ends > 0)
    leaving, entering = (sparse.csr_matrix((np.ones(legs), (nodes, np.arange(legs)))) for nodes in (origins, ends))
    each_group, absorbed = sparse.identity(groups), (entering - leaving)[1:]
    rows: list[tuple[list, Any, Any]] = [  # blocks over the legs and the flows, then the bounds
        ([entering - leaving, None], 0, 0),
        ([entering, None], 0, 1),
        ([sparse.csr_matrix(legs_s), None], 0, problem.budget_s),
        ([sparse.kron(np.ones((groups, 1)), sparse.identity(legs)), -sparse.identity(groups * legs)], 0, np.inf),
        ([None, sparse.kron(each_group, absorbed)], 0, sees[:, 1:].ravel()),
    ]
    heights = [next(block for block in blocks if block is not None).shape[0] for blocks, _, _ in rows]
    low, high = (np.concatenate([np.broadcast_to(row[side], n) for row, n in zip(rows, heights)]) for side in (1, 2))
    result = optimize.milp(
        np.append(np.zeros(legs), np.outer(shares, legs_s - problem.budget_s * (origins == 0))),
        constraints=optimize.LinearConstraint(sparse.bmat([blocks for blocks, _, _ in rows]), low, high),
        integrality=np.arange(legs * (groups + 1)) < legs,
        bounds=optimize.Bounds(0, np.append(np.ones(legs), np.tile(ends > 0, groups))),
        options={"time_limit": time_limit_s, "mip_rel_gap": 1e-6},
    )
    saved_s = -problem.budget_s if result.mip_dual_bound is None else result.mip_dual_bound
    return Optimum(problem.budget_s + saved_s, result.status == 0)


def lattice_bound(problem: Problem, travel_s: np.ndarray) -> float:
    """No route among these subgoals sees a greater share of the prior.

    Each subgoal costs at least its hover and its shortest leg. Give each cell any price up to its weight: a route then
    sees at most the unpriced weight plus the best knapsack of priced views. Subgradient steps lower that bound.
    """
    views, weights = _coverage_matrix(problem)[1:], problem.weights / problem.weights.sum()
    weights = weights * (views.getnnz(axis=0) > 0)
    costs_s = problem.subgoal_s + np.partition(travel_s[1:], 1, axis=1)[:, 1].astype(float) * (1 - 1e-5)
    prices, best = np.full(len(weights), 0.5), weights.sum()
    for step in range(_DESCENT_STEPS):
        values = views @ (prices * weights)
        order = np.argsort(-values / costs_s)
        taken = np.zeros(len(values))
        taken[order] = np.clip((problem.budget_s - np.cumsum(costs_s[order])) / costs_s[order] + 1, 0, 1)
        best = min(best, weights @ (1 - prices) + taken @ values)
        prices = np.clip(prices - np.clip(views.T @ taken - 1, -1, 3) * 0.5 / (step + 3), 0, 1)
    return float(best)


def reach_ceiling(ground: GroundSet) -> float:
    """The share of the prior that is in sight from any reachable node of the flight grid, whatever the budget."""
    scene, nodes = ground.scene, np.random.default_rng(0).permutation(np.flatnonzero(ground.reach.joined))
    cells, weights = scene.prior.cells, scene.prior.weights
    for batch in np.split(nodes, 50 * 2 ** np.arange(int(np.log2(len(nodes) / 50 + 1)))):
        poses = np.column_stack(
            [np.repeat(ground.airspace.grid.positions(batch), 12, axis=0), np.arange(12 * len(batch)) * np.pi / 6]
        )
        left = np.ones(len(cells), bool)
        left[scene.visibility.sightings(poses, scene.visibility.targets(cells)).cells] = False
        cells, weights = cells[left], weights[left]
    return float(1 - weights.sum() / scene.prior.weights.sum())


def _coverage_matrix(problem: Problem) -> sparse.csr_matrix:
    first, cells = problem.sightings
    return sparse.csr_matrix((np.ones(len(cells)), cells, first), (problem.size, len(problem.weights)))
