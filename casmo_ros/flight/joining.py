"""A replan that takes over from the running trajectory, without a stop."""

from __future__ import annotations

from concurrent.futures import Future
from typing import Callable

import numpy as np

from casmo_ros.flight.follower import Follower
from casmo_ros.flight.replanning import Replanning
from casmo_ros.flight.route import Route
from casmo_ros.flight.signals import PlanRequest
from casmo_ros.flight.ways import Ways
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.motion import YAW_LAG_S, rest_s
from casmo_ros.planning.plan import Plan
from casmo_ros.planning.roadmap import path_length
from casmo_ros.planning.trajectory import Trajectory

_ALLOWANCES_S = (0.7, 8.0)  # for the answer: at first, and at most. It grows with each that comes too late.
_RUNNING_OUT_S = 4.0
_WATCHED_M, _WATCHED_STEP_M = 4.0, 0.5


class Joining:
    def __init__(self, replanning: Replanning, ways: Ways, follower: Follower, route: Route, looks: Looks) -> None:
        self._replanning, self._ways, self._follower, self._route, self._looks = (
            replanning,
            ways,
            follower,
            route,
            looks,
        )
        self._allowance_s = _ALLOWANCES_S[0]
        self._until: Trajectory | None = None  # the part of the running trajectory that stands
        self._joined: Future[Trajectory] | None = None
        self._watched: np.ndarray | None = None

    @property
    def is_asking(self) -> bool:
        return self._until is not None

    def request(self) -> PlanRequest | None:
        follower, replanning = self._follower, self._replanning
        if self._joined is None and not replanning.is_waiting:
            self._until = None
        trajectory, join_s = follower.trajectory, follower.clock_s + self._allowance_s
        has_hover = any(point.hover_s for point in self._route.waypoints)  # a second look
        if not replanning.in_passing or self.is_asking or has_hover or follower.halts_before(join_s):
            return None
        self._watch_the_way(join_s)
        views_s = (
            at_s for point, at_s in zip(trajectory.waypoints[::-1], trajectory.arrivals_s[::-1]) if point.is_view
        )
        is_running_out = next(views_s, 0.0) < join_s + _RUNNING_OUT_S
        causes = replanning.causes(self._allowance_s, trajectory.ends_s - join_s, is_running_out, is_hovering=False)
        if not causes:
            return None
        until = trajectory.until(follower.clock_s, join_s)
        start = _pose(until.lead[-1])
        if not self._ways.airspace.is_clear(start, start):  # in a passage
            return None
        self._until = until
        on_the_way = trajectory.poses_at(np.arange(follower.clock_s - YAW_LAG_S, join_s, YAW_LAG_S))
        seen_from = [_pose(row) for row in (*self._looks.table()[::2, :4], *on_the_way)]
        return replanning.request(causes, start, self._allowance_s, seen_from)

    def accept(self, plan: Plan | None, wide: bool) -> None:
        if plan is None or self._until is None:
            self.cancel()
        else:
            self._joined = self._ways.timed(self._route.of_plan(plan.route), wide, self._until)

    def take(self, is_allowed: Callable[[Trajectory], bool]) -> Trajectory | None:
        """The trajectory to go on with, once it is ready."""
        if self._until is None or self._joined is None or not self._joined.done():
            return None
        joined, is_late = self._joined.result(), self._follower.clock_s > self._until.ends_s
        self.cancel()
        if is_late:
            self._allowance_s = min(2 * self._allowance_s, _ALLOWANCES_S[1])
        if is_late or not (joined.is_clear and is_allowed(joined)):
            self._replanning.cause = "the last plan came too late" if is_late else "the last plan could not be joined"
            return None
        return joined

    def cancel(self) -> None:
        self._until = self._joined = None

    def _watch_the_way(self, join_s: float) -> None:
        """For an obstacle that is nearer than a new plan could begin, the drone has to stop."""
        follower, obstacles = self._follower, self._ways.obstacles
        if obstacles.points is not self._watched and len(obstacles.points):
            ahead = follower.ahead(_WATCHED_M, _WATCHED_STEP_M)
            first = next((leg for leg, (a, b) in enumerate(zip(ahead, ahead[1:])) if obstacles.blocks(a, b)), None)
            settled = follower.trajectory.positions_between(follower.clock_s, join_s + rest_s(self._ways.motion) / 2)
            if first is not None and (first + 0.5) * _WATCHED_STEP_M > path_length(settled):
                self._replanning.cause = "an obstacle appeared"
        self._watched = obstacles.points


def _pose(row: np.ndarray) -> Pose:
    x, y, z, yaw = row.tolist()
    return Pose(x, y, z, wrap_angle(yaw))
