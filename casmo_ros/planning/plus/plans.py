"""casmo-plus as a planner: before take-off, and in flight."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from casmo_ros.errors import BudgetTooSmallError, NothingReachableError
from casmo_ros.geometry import Pose
from casmo_ros.planning import gcb_tsp
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.plus.belief import Belief
from casmo_ros.planning.plus.search import Errand, RouteSearch, Visit
from casmo_ros.planning.plus.stretch import Work
from casmo_ros.planning.priors import Prior
from casmo_ros.planning.remainder import Remainder
from casmo_ros.planning.roadmap import Roadmap
from casmo_ros.planning.route import Draft, Stop, chain, hover_seconds
from casmo_ros.planning.visibility import Visibility

_REPLAN_EFFORT = 0.3  # so that the answer comes within a hover
_REPLAN_AT_LEAST_S = 10.0  # it has no greedy plan to fall back on


class CasmoPlus:
    """Searches whole routes for the one that finds things soonest."""

    def plan(self, ground: GroundSet, budget_s: float, began: float) -> Draft:
        """The searched route, unless casmo or gcb-tsp finds things sooner. None does, in passing."""
        scene, start = ground.scene, ground.start
        search = _search(ground, ground.roadmap, scene.visibility, 1.0, began + scene.settings.planner.time_limit_s)
        prior = Prior(scene.prior.cells[ground.weights > 0], ground.weights[ground.weights > 0])
        visits = search.visits(Belief.of(prior), Errand(0, start.yaw, budget_s))
        searched = _fitted(ground, start, visits, np.array([start.position] * 2), budget_s)
        drafts = [searched] * (len(searched.tree) > 1)
        if drafts and not hover_seconds(scene.settings):
            return searched
        for plan_greedily in [ground.plan_casmo] + [ground.plan_gcb_tsp] * (ground.size - 1 <= gcb_tsp.MAX_SUBGOALS):
            with contextlib.suppress(BudgetTooSmallError, NothingReachableError):
                drafts.append(plan_greedily(budget_s))
        if not drafts:
            return ground.plan_casmo(budget_s)  # which says why there is no plan
        return min(drafts, key=lambda draft: scene.score(draft.trajectory, budget_s).expected_detection_s)

    def replan(self, remainder: Remainder, budget_s: float, began: float) -> Draft:
        """For the targets that the flight can have missed."""
        ground, pose, way_out, (visibility, belief), _ = remainder
        airspace, options = ground.airspace, ground.settings.planner
        nodes = np.append(ground.subgoals.nodes, airspace.node_at(way_out) or 0)
        roadmap = Roadmap(airspace, np.vstack([ground.subgoals.positions, way_out]), nodes)
        way_out_s = float(np.linalg.norm(way_out - pose.position)) / ground.settings.vehicle.speed_m_s
        most_stretches = math.inf if hover_seconds(ground.settings) else 1  # a flight in passing asks again in time
        errand = Errand(len(roadmap.positions) - 1, pose.yaw, budget_s - way_out_s, most_stretches)
        deadline = began + max(options.time_limit_s, _REPLAN_AT_LEAST_S)
        visits = _search(ground, roadmap, visibility, _REPLAN_EFFORT, deadline).visits(belief, errand)
        return _fitted(ground, pose, visits, roadmap.path(errand.start, 0), budget_s)


def _fitted(ground: GroundSet, start: Pose, visits: list[Visit], way_home: np.ndarray, budget_s: float) -> Draft:
    """As many of the visits as the trajectory has time for. `way_home` is the one from the start."""
    while True:
        home = Stop(visits[-1].way_home if visits else way_home, ground.start.yaw, None)
        first, *rest = [*(visit.stop for visit in visits), home]
        first = first._replace(corners=np.vstack([start.position, first.corners]))  # it may begin with a way out
        draft = ground.draft(*chain(start, [first, *rest], hover_seconds(ground.settings)))
        trajectory, over_s = draft.trajectory, draft.trajectory.ends_s - budget_s
        if over_s <= 0 or not visits:
            return draft
        views_s = [at_s for point, at_s in zip(trajectory.waypoints, trajectory.departures_s) if point.is_view]
        visits = visits[: sum(at_s < views_s[-1] - over_s / 2 for at_s in views_s)]  # the way home may shorten too


def _search(ground: GroundSet, roadmap: Roadmap, visibility: Visibility, effort: float, deadline: float) -> RouteSearch:
    options = ground.settings.planner
    fixed = None if options.refine and not options.subgoals else ground.subgoals
    work = Work(effort * options.effort, np.random.default_rng(options.seed), deadline)
    return RouteSearch(roadmap, visibility, ground.settings, fixed, work)
