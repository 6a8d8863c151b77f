"""What a user would put together instead: greedy set cover, routed by PyVRP."""

from __future__ import annotations

import time
import warnings

import numpy as np

from casmo_ros.errors import import_extra
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.problem import Gains, Problem
from casmo_ros.planning.route import Draft

_TICKS_PER_S = 100
_ALL_PRIZES = 30  # budgets: seeing more always beats flying less


def cover_and_route(ground: GroundSet, budget_s: float, time_limit_s: float) -> Draft:
    """Each view of the cover is an optional client whose prize is its gain. The tour is flown the better way round."""
    pyvrp = import_extra("pyvrp", "bench")
    problem = ground.problem(budget_s)
    nodes, gains = _greedy_cover(problem)
    seconds = ground.travel_matrix_s()[np.ix_([0, *nodes], [0, *nodes])].astype(float)
    seconds[:, 1:] += problem.subgoal_s
    ticks = np.ceil(seconds * _TICKS_PER_S).astype(np.int64) * (1 - np.eye(len(seconds), dtype=np.int64))
    prizes = gains / gains.sum() * _ALL_PRIZES * budget_s * _TICKS_PER_S
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in ticks],
        [pyvrp.Client(number, prize=int(prize), required=False) for number, prize in enumerate(prizes, 1)],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(max_distance=int(budget_s * _TICKS_PER_S))],
        [ticks],
        [np.zeros_like(ticks)],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        best = pyvrp.solve(
            data, _CpuLimit(time_limit_s), collect_stats=False, initial_solution=pyvrp.Solution(data, [])
        ).best
    tour = [nodes[visit.idx] for route in best.routes() for visit in route if visit.is_client()]
    drafts = ground.tour(tour), ground.tour(tour[::-1])
    return min(drafts, key=lambda draft: ground.scene.score(draft.trajectory, budget_s).expected_detection_s)


class _CpuLimit:
    """PyVRP's own limit is on the wall clock, which would short-change it on a busy machine."""

    def __init__(self, seconds: float) -> None:
        self._end_s = time.process_time() + seconds

    def __call__(self, _best_cost: float) -> bool:
        return time.process_time() > self._end_s


def _greedy_cover(problem: Problem) -> tuple[list[int], np.ndarray]:
    """Up to as many views as the budget has hovers for, and what each added."""
    nodes: list[int] = []
    gains, left, added = Gains(problem), problem.weights.copy(), []
    while len(nodes) < problem.budget_s / problem.subgoal_s:
        node = gains.best(np.ones(problem.size))
        if node is None:
            break
        gains.take(node)
        nodes.append(node)
        added.append(left[problem.sightings.of(node)].sum())
        left[problem.sightings.of(node)] = 0
    return nodes, np.array(added)
