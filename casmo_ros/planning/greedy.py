"""The paper's two planners. Each replans by selecting anew from where the drone is."""

from __future__ import annotations

import abc
import contextlib
import math

from casmo_ros.errors import BudgetTooSmallError, NothingReachableError
from casmo_ros.geometry import Pose
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.priors import Prior
from casmo_ros.planning.remainder import WORTH_M2, Remainder
from casmo_ros.planning.route import Draft, Stop, build_route

# Given all the time, a tree takes every scrap near the drone, though the map is about to show better.
_HORIZONS_S = (60.0, 180.0, math.inf)
_MOST_TREES, _SPARE_SHARE = 3, 0.03


class _Greedy(abc.ABC):
    @abc.abstractmethod
    def _select(self, ground: GroundSet, budget_s: float) -> Draft: ...

    def plan(self, ground: GroundSet, budget_s: float, began: float) -> Draft:
        return self._select(ground, budget_s)

    def replan(self, remainder: Remainder, budget_s: float, began: float) -> Draft:
        draft, ground, (visibility, belief) = remainder.straight_home(), remainder.ground, remainder.posterior
        if not len(belief.cells):
            return draft
        scene = ground.scene.expecting(Prior(belief.cells, belief.weights), visibility)
        x, y, z = remainder.way_out.tolist()
        rooted = GroundSet(scene, ground.airspace, Pose(x, y, z, remainder.pose.yaw), remainder.listed)
        left_s = budget_s - draft.trajectory.ends_s
        horizons_s = _HORIZONS_S if ground.settings.mission.explore else [math.inf]
        for tree_s in sorted({min(horizon_s, left_s) for horizon_s in horizons_s if left_s > 0}):
            with contextlib.suppress(BudgetTooSmallError, NothingReachableError):
                draft = self._fitting_tree(remainder, rooted, tree_s, budget_s) or draft
                if remainder.gain_m2(draft) >= WORTH_M2:
                    break
        return draft

    def _fitting_tree(self, remainder: Remainder, rooted: GroundSet, tree_s: float, budget_s: float) -> Draft | None:
        """With its turns, the way home from the last hover may take longer than the way by the tree's root."""
        for _ in range(_MOST_TREES):
            draft = self._round_a_tree(remainder, rooted, tree_s)
            if (over_s := draft.trajectory.ends_s - budget_s) <= 0:
                return draft
            tree_s -= over_s + _SPARE_SHARE * tree_s
        return None

    def _round_a_tree(self, remainder: Remainder, rooted: GroundSet, budget_s: float) -> Draft:
        """From its last hover the route leads home."""
        tree, walk, _ = self._select(rooted, budget_s)
        last = max(index for index, point in enumerate(walk) if point.is_view)
        home = Stop(remainder.way_home(walk[last].pose.position), remainder.ground.start.yaw, None)
        out, back = walk[int(rooted.start == remainder.pose) : last + 1], build_route(walk[last].pose, [home], 0.0)[1:]
        return remainder.ground.draft(tree, (Waypoint(*remainder.pose), *out, *back))


class Casmo(_Greedy):
    """Greedy selection, priced by a spanning tree."""

    def _select(self, ground: GroundSet, budget_s: float) -> Draft:
        return ground.plan_casmo(budget_s)


class GcbTsp(_Greedy):
    """Greedy selection, priced by a tour."""

    def _select(self, ground: GroundSet, budget_s: float) -> Draft:
        return ground.plan_gcb_tsp(budget_s)
