"""Along the route: its legs, its hovers and its end. New plans are taken at a hover, or spliced in on the move."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.flight.behaviours.base import Behaviour, Steps
from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.result import ABORTED, Visit
from casmo_ros.flight.signals import State
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning.motion import YAW_LAG_S, rest_s
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.roadmap import path_length
from casmo_ros.safety import sweep
from casmo_ros.world.local_world import MEMORY_S

_SEEN_WITHIN_S = 1.5  # a hover counts only if the detector saw an image this near its end
_ALLOWANCES_S = (1.0, 8.0)  # for a plan to splice in: at first, and at most. It grows with each that comes too late.
_RUNNING_OUT_S = 4.0
_WATCHED_M, _WATCH_EVERY_S = 4.0, 0.3
_CAUGHT_M = 0.3  # behind its setpoint: it cannot fly to clear floor either
_UNREACHED = "subgoal_unreached"


def _pass_goal(flight: Context, hovered_s: float) -> None:
    goal = flight.follower.goal
    if goal.is_view:
        flight.log.visits.append(Visit(-1 if goal.subgoal is None else goal.subgoal, round(hovered_s, 3)))
        if flight.traffic is not None:
            flight.traffic.pass_view(goal, flight.seen.now_s)
    flight.route.pass_waypoint()
    flight.follower.pass_goal()


class Hover(Behaviour):
    def is_due(self) -> bool:
        flight = self.flight
        is_at_one = bool(flight.route.is_loaded and flight.route.waypoints and flight.follower.goal.hover_s)
        return is_at_one and flight.follower.has_arrived(flight.seen.pose)

    def run(self) -> Steps[None]:
        flight, follower, replanning = self.flight, self.flight.follower, self.flight.replanning
        goal, began_s, has_asked = follower.goal, flight.seen.now_s, flight.route.is_homeward
        with replanning.asking():
            while follower.has_arrived(flight.seen.pose, slack=2.0):
                seen, hovered_s = flight.seen, flight.seen.now_s - began_s
                if not has_asked and replanning.has_fresh_map(seen, hovered_s):  # the answer is there when it ends
                    has_asked, is_last = True, len(flight.route.views()) == 1
                    causes = replanning.causes(goal.hover_s, follower.left_s - goal.hover_s, is_last, is_hovering=True)
                    replanning.ask(causes, goal.pose, goal.hover_s, [*_looked_from(flight), goal.pose])
                looked = hovered_s - seen.age_s(seen.looked_time_s) >= max(goal.hover_s - _SEEN_WITHIN_S, 0.0)
                is_over = hovered_s >= goal.hover_s and (looked or flight.route.is_homeward)
                if is_over and has_asked and not replanning.is_waiting:
                    break
                flight.status.enter(State.HOVERING, "replanning" if replanning.is_waiting else "")
                follower.advance()
                yield
            else:
                return
            plan = replanning.answer
        flight.route.hovered_at.append(goal.pose)
        if flight.traffic is not None and looked and not flight.settings.flight.continuous:
            flight.traffic.searched.append(goal.pose)
        _pass_goal(flight, hovered_s)
        if plan is not None:
            yield from flight.load(flight.route.of_plan(plan.route[1:]))


def _looked_from(flight: Context) -> list[Pose]:
    passed = flight.looks.table()[::2, :4] if flight.settings.flight.continuous else ()
    return [*flight.route.hovered_at, *map(_pose, passed)]


def _pose(row: np.ndarray) -> Pose:
    x, y, z, yaw = row.tolist()
    return Pose(x, y, z, wrap_angle(yaw))


class Finish(Behaviour):
    """No view is left: it pauses to ask for more, or flies home. At home it lands."""

    def is_due(self) -> bool:
        route = self.flight.route
        return not route.waypoints if route.is_homeward else not route.views()

    def run(self) -> Steps[None]:
        flight, route, replanning = self.flight, self.flight.route, self.flight.replanning
        if route.is_homeward:
            flight.status.enter(State.LANDING)
        elif replanning.pauses_to_ask(flight.follower.left_s if route.waypoints else 0.0):
            yield from flight.stop()
            yield from flight.load([Waypoint(*flight.here, replanning.pause_s)])
        elif route.waypoints and math.dist(route.waypoints[-1].pose[:3], route.spot[:3]) < 0.1:
            route.turn_home(is_on_the_way=True)
            flight.go_home(*replanning.ending(route.skipped_for))
        else:
            flight.go_home(*replanning.ending(route.skipped_for))


class Follow(Behaviour):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._allowance_s, self._watched_s = _ALLOWANCES_S[0], -math.inf

    def is_due(self) -> bool:
        return True

    def run(self) -> Steps[None]:
        flight, follower = self.flight, self.flight.follower
        splicing = self._splice_plans()
        try:
            while not follower.is_overdue():
                flight.show()
                follower.advance()
                if not follower.goal.hover_s and follower.has_arrived(flight.seen.pose):
                    _pass_goal(flight, 0.0)
                elif flight.replanning.in_passing and not flight.route.is_homeward:
                    next(splicing)
                yield
        finally:
            splicing.close()
        flight.route.misses += 1
        if flight.route.is_homeward:
            flight.land(_UNREACHED, "the drone does not follow the way home")
            flight.may_descend = math.dist(flight.here[:3], flight.seen.pose[:3]) > _CAUGHT_M
        elif flight.route.misses > 1:
            flight.go_home(ABORTED, _UNREACHED, "two subgoals in a row were not reached")
        else:
            flight.route.leave(_UNREACHED, skips=True)
        yield

    def _splice_plans(self) -> Steps[None]:
        """Each is asked for from where the drone will be, and takes over from there without a stop."""
        flight, follower, replanning = self.flight, self.flight.follower, self.flight.replanning
        while True:
            yield
            trajectory, join_s = follower.trajectory, follower.clock_s + self._allowance_s
            if any(point.hover_s for point in flight.route.waypoints) or follower.halts_before(join_s):
                continue
            self._watch_the_way(join_s)
            views_s = [at_s for point, at_s in zip(trajectory.waypoints, trajectory.arrivals_s) if point.is_view]
            is_last = max(views_s, default=0.0) < join_s + _RUNNING_OUT_S
            causes = replanning.causes(self._allowance_s, trajectory.ends_s - join_s, is_last, is_hovering=False)
            if not causes:
                continue
            until = trajectory.until(follower.clock_s, join_s)
            start = _pose(until.lead[-1])
            if not flight.paths.airspace.is_clear(start, start):  # in a passage
                continue
            on_the_way = trajectory.poses_at(np.arange(follower.clock_s - YAW_LAG_S, join_s, YAW_LAG_S))
            with replanning.asking():
                replanning.ask(causes, start, self._allowance_s, [*_looked_from(flight), *map(_pose, on_the_way)])
                while replanning.is_waiting:
                    yield
                if (plan := replanning.answer) is None:
                    continue
                timed = flight.paths.timed(flight.route.of_plan(plan.route), flight.is_unsure, until)
                joined = yield from flight.wait(timed)
            if follower.clock_s > until.ends_s:
                self._allowance_s = min(2 * self._allowance_s, _ALLOWANCES_S[1])
                replanning.cause = "the last plan came too late"
            elif not joined.is_clear or (flight.traffic and not flight.traffic.is_clear(flight.seen.now_s, joined)):
                replanning.cause = "the last plan could not be joined"
            else:
                follower.join(joined)
                flight.route.replace(joined.waypoints)

    def _watch_the_way(self, join_s: float) -> None:
        """An obstacle that is further off than a new plan could begin need not stop the drone."""
        flight, follower = self.flight, self.flight.follower
        if abs(flight.seen.now_s - self._watched_s) > _WATCH_EVERY_S:
            self._watched_s, ahead = flight.seen.now_s, sweep.resampled(follower.path_ahead(), _WATCHED_M)
            whatever_is_unseen = flight.monitor.margins._replace(unseen_m=0.0, dark_m=0.0)
            row, cause, _ = sweep.sweep(flight.surroundings, whatever_is_unseen, ahead, MEMORY_S)
            settled = follower.trajectory.positions_between(follower.clock_s, join_s + rest_s(flight.paths.motion) / 2)
            if cause in (sweep.THING, sweep.PERSON) and row * sweep.STEP_M > path_length(settled):
                flight.replanning.cause = "an obstacle appeared"
