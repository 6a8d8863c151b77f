"""The rest of a flight, from where the drone is to its home, by the chosen planner."""

from __future__ import annotations

import numpy as np

from casmo_ros.errors import BudgetTooSmallError, NothingReachableError, StartBlockedError
from casmo_ros.geometry import Pose
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.posterior import Posterior, Progress
from casmo_ros.planning.registry import capabilities, route_planner
from casmo_ros.planning.remainder import WORTH_M2, Remainder
from casmo_ros.planning.route import Draft
from casmo_ros.planning.scene import Scene

_RICH_M2 = 10.0  # what an exploring plan must add to be flown without a look at the whole map
_AMPLE_S = 600.0


class Replanner:
    """Checks that the flight can go on, asks the planner, and judges whether its answer is worth flying."""

    def __init__(self, scene: Scene, pose: Pose, home: Pose, progress: Progress, listed: np.ndarray | None) -> None:
        """Raises unless a way leads home."""
        self._settings = scene.settings
        airspace = scene.airspace.with_obstacles(progress.obstacles)
        if scene.settings.mission.explore and (near := airspace.way_out(home)) is not None:
            home = Pose(near[0], near[1], near[2], home.yaw)  # the map may have grown nearer to it
        scene.airspace.check_start(home)
        if not airspace.is_clear(home, home):
            raise NothingReachableError("an obstacle stands at the drone's home. Wait for it to go, or land.")
        ground = GroundSet(scene, airspace, home, listed)
        way_out = airspace.way_out(pose) if scene.airspace.distance(pose, 1.0) > 0 else None
        if way_out is None:
            scene.airspace.check_start(pose)
            raise StartBlockedError("the drone is hemmed in by obstacles. Wait for them to go, or land.")
        node = airspace.node_at(way_out)
        if node is None or not ground.reach.joined[node]:
            raise NothingReachableError("no clear path leads from the drone to its home. Wait for one, or land.")
        self.remainder = Remainder(ground, pose, way_out, Posterior.of(scene, progress), listed)

    def plan(self, budget_s: float, began: float) -> Draft:
        """Exploring, it has no view if nothing is left, and raises if only the time for it is lacking."""
        draft, gain_m2 = self._within(budget_s, began), self.remainder.gain_m2
        if (cost_s := draft.trajectory.ends_s) > budget_s + 1e-6:
            raise BudgetTooSmallError(f"the way home takes {cost_s:.1f} s, and {budget_s:.1f} s are left. Go home now.")
        explores = self._settings.mission.explore
        is_choosy = explores or not capabilities(self._settings).revises_route
        if not is_choosy or gain_m2(draft) >= WORTH_M2:
            return draft
        if explores and budget_s < _AMPLE_S and gain_m2(self._within(_AMPLE_S, began)) >= WORTH_M2:
            if any(point.is_view for point in draft.route):
                return draft
            raise BudgetTooSmallError(f"what is left to search cannot be reached in {budget_s:.0f} s. Go home now.")
        return self.remainder.straight_home()

    def rich_plan(self, budget_s: float, began: float) -> Draft | None:
        draft = self._within(budget_s, began)
        return draft if draft.trajectory.ends_s <= budget_s and self.remainder.gain_m2(draft) >= _RICH_M2 else None

    def _within(self, budget_s: float, began: float) -> Draft:
        return route_planner(self._settings).replan(self.remainder, budget_s, began)
