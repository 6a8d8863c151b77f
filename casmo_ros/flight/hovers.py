"""The hover at a subgoal: when it counts as flown, and the replan that is asked for during it."""

from __future__ import annotations

from casmo_ros.flight.follower import Follower
from casmo_ros.flight.replanning import Replanning
from casmo_ros.flight.route import Route
from casmo_ros.flight.signals import Observation, PlanRequest
from casmo_ros.flight.timer import Timer
from casmo_ros.flight.traffic import Traffic
from casmo_ros.geometry import Pose
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.plan import Plan

_SEEN_WITHIN_S = 1.5  # a hover counts only if the detector saw an image this near its end


class Hovers:
    def __init__(
        self,
        replanning: Replanning,
        follower: Follower,
        route: Route,
        in_passing: Looks | None,
        traffic: Traffic | None,
    ) -> None:
        """`in_passing` has the looks of a continuous flight."""
        self.timer = Timer()
        self.new_plan: Plan | None = None  # to fly when this hover ends
        self._replanning, self._follower, self._route = replanning, follower, route
        self._in_passing, self._traffic = in_passing, traffic
        self._flown: list[Pose] = []
        self._has_asked = False

    @property
    def is_running(self) -> bool:
        return self.timer.is_running

    def is_beginning(self, now_s: float) -> bool:
        return self.timer.start(now_s) or not self._has_asked

    def request(self, seen: Observation, is_returning: bool) -> PlanRequest | None:
        """As the hover begins, so that the answer is there when it ends."""
        self._has_asked = self._replanning.has_fresh_map(seen, self.timer.elapsed_s(seen.now_s))
        if not self._has_asked or is_returning:
            return None
        goal = self._follower.goal
        route_s = self._follower.left_s - goal.hover_s
        causes = self._replanning.causes(goal.hover_s, route_s, len(self._route.views()) == 1, is_hovering=True)
        passed = [] if self._in_passing is None else self._in_passing.table()[::2, :4].tolist()
        seen_from = (*self._flown, *map(Pose._make, passed), goal.pose)
        return self._replanning.request(causes, goal.pose, goal.hover_s, seen_from) if causes else None

    def finish(self, seen: Observation, is_returning: bool) -> float | None:
        """How long it took, once it is over."""
        goal, hovered_s = self._follower.goal, self.timer.elapsed_s(seen.now_s)
        looked = hovered_s - seen.age_s(seen.looked_time_s) >= max(goal.hover_s - _SEEN_WITHIN_S, 0.0)
        if hovered_s < goal.hover_s or not (looked or is_returning) or self._replanning.is_waiting:
            return None
        self._flown.append(goal.pose)
        if self._traffic is not None and looked and self._in_passing is None:
            self._traffic.searched.append(goal.pose)
        return hovered_s

    def abandon(self) -> None:
        self.new_plan = None
        self.timer.stop()
        self._replanning.stop_waiting()
