"""The rest of a flight, from where the drone is to its home, by the chosen planner."""

from __future__ import annotations

import contextlib
import math

import numpy as np

from casmo_ros.errors import BudgetTooSmallError, NothingReachableError, StartBlockedError
from casmo_ros.geometry import Pose
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.plus.plans import replan_plus
from casmo_ros.planning.posterior import Posterior, Progress
from casmo_ros.planning.priors import Prior
from casmo_ros.planning.route import Draft, Stop, build_route, chain
from casmo_ros.planning.scene import Scene

# What an exploring plan must add, in square metres of floor or as much of the prior: to be flown at all, and to be
# flown without a look at the whole map.
_WORTH_M2, _RICH_M2 = 1.0, 10.0
_AMPLE_S = 600.0
# Given all the time, a tree takes every scrap near the drone, though the map is about to show better.
_HORIZONS_S = (60.0, 180.0, math.inf)
_MOST_TREES, _SPARE_SHARE = 3, 0.03


class Replanner:
    def __init__(self, scene: Scene, pose: Pose, home: Pose, progress: Progress, listed: np.ndarray | None) -> None:
        """Raises unless a way leads home."""
        self._scene, self._pose, self._explores = scene, pose, scene.settings.mission.explore
        airspace = scene.airspace.with_obstacles(progress.obstacles)
        if self._explores and (near := airspace.way_out(home)) is not None:  # the map may have grown nearer to it
            home = Pose(near[0], near[1], near[2], home.yaw)
        scene.airspace.check_start(home)
        if not airspace.is_clear(home, home):
            raise NothingReachableError("an obstacle stands at the drone's home. Wait for it to go, or land.")
        self._ground = GroundSet(scene, airspace, home, listed)
        way_out = airspace.way_out(pose) if scene.airspace.distance(pose, 1.0) > 0 else None
        if way_out is None:
            scene.airspace.check_start(pose)
            raise StartBlockedError("the drone is hemmed in by obstacles. Wait for them to go, or land.")
        node = airspace.node_at(way_out)
        if node is None or not self._ground.reach.joined[node]:
            raise NothingReachableError("no clear path leads from the drone to its home. Wait for one, or land.")
        self._way_out, self._outlook = way_out, Posterior.of(scene, progress)
        self._listed = listed

    def plan(self, budget_s: float, began: float) -> Draft:
        """Exploring, it has no view if nothing is left, and raises if only the time for it is lacking."""
        draft = self._within(budget_s, began)
        if (cost_s := draft.trajectory.ends_s) > budget_s + 1e-6:
            raise BudgetTooSmallError(f"the way home takes {cost_s:.1f} s, and {budget_s:.1f} s are left. Go home now.")
        is_choosy = self._explores or self._scene.settings.planner.name != "casmo-plus"
        if not is_choosy or self._gain_m2(draft) >= _WORTH_M2:
            return draft
        if self._explores and budget_s < _AMPLE_S and self._gain_m2(self._within(_AMPLE_S, began)) >= _WORTH_M2:
            if any(point.is_view for point in draft.route):
                return draft
            raise BudgetTooSmallError(f"what is left to search cannot be reached in {budget_s:.0f} s. Go home now.")
        return self._straight_home()

    def rich_plan(self, budget_s: float, began: float) -> Draft | None:
        draft = self._within(budget_s, began)
        return draft if draft.trajectory.ends_s <= budget_s and self._gain_m2(draft) >= _RICH_M2 else None

    def way_home(self, place: np.ndarray | None = None) -> np.ndarray:
        """Corners, from the drone or from this place."""
        ends = self._way_out if place is None else place, self._ground.start.position
        return np.array(self._ground.airspace.path(*ends) or ends)

    def _within(self, budget_s: float, began: float) -> Draft:
        if self._scene.settings.planner.name == "casmo-plus":
            return replan_plus(self._ground, self._pose, self._way_out, budget_s, self._outlook, began)
        draft = self._straight_home()
        if not len(self._outlook.belief.cells):
            return draft
        (visibility, belief), (x, y, z) = self._outlook, self._way_out.tolist()
        scene = self._scene.expecting(Prior(belief.cells, belief.weights), visibility)
        rooted, left_s = (
            GroundSet(scene, self._ground.airspace, Pose(x, y, z, self._pose.yaw), self._listed),
            budget_s - draft.trajectory.ends_s,
        )
        horizons_s = _HORIZONS_S if self._explores else [math.inf]
        for tree_s in sorted({min(horizon_s, left_s) for horizon_s in horizons_s if left_s > 0}):
            with contextlib.suppress(BudgetTooSmallError, NothingReachableError):
                draft = self._fitting_tree(rooted, tree_s, budget_s) or draft
                if self._gain_m2(draft) >= _WORTH_M2:
                    break
        return draft

    def _fitting_tree(self, rooted: GroundSet, tree_s: float, budget_s: float) -> Draft | None:
        """With its turns, the way home from the last hover may take longer than the way by the tree's root."""
        for _ in range(_MOST_TREES):
            draft = self._round_a_tree(rooted, tree_s)
            if (over_s := draft.trajectory.ends_s - budget_s) <= 0:
                return draft
            tree_s -= over_s + _SPARE_SHARE * tree_s
        return None

    def _round_a_tree(self, rooted: GroundSet, budget_s: float) -> Draft:
        """The paper's selection, from where the drone is. From its last hover the route leads home."""
        select = rooted.plan_gcb_tsp if rooted.settings.planner.name == "gcb-tsp" else rooted.plan_casmo
        tree, walk, _ = select(budget_s)
        last = max(index for index, point in enumerate(walk) if point.is_view)
        home = Stop(self.way_home(walk[last].pose.position), self._ground.start.yaw, None)
        out, back = walk[int(rooted.start == self._pose) : last + 1], build_route(walk[last].pose, [home], 0.0)[1:]
        return self._ground.draft(tree, (Waypoint(*self._pose), *out, *back))

    def _straight_home(self) -> Draft:
        corners = np.vstack([self._pose.position, self.way_home()])
        return self._ground.draft(*chain(self._pose, [Stop(corners, self._ground.start.yaw, None)], 0.0))

    def _gain_m2(self, draft: Draft) -> float:
        views, scene = np.reshape([point.pose for point in draft.route if point.is_view], (-1, 4)), self._scene
        return float(self._outlook.gain(views) * scene.prior.weights.sum() * scene.voxel_map.resolution**2)
