"""What the behaviours of one mission share, and the steps that several of them take."""

from __future__ import annotations

import math
from concurrent.futures import Future
from typing import Callable, Sequence

import numpy as np

from casmo_ros.flight.behaviours.base import Steps, T
from casmo_ros.flight.follower import Follower
from casmo_ros.flight.local_planner import Reachable
from casmo_ros.flight.log import MissionLog, Severity
from casmo_ros.flight.path_planner import Onward, PathPlanner, passing
from casmo_ros.flight.replanning import Replanning
from casmo_ros.flight.result import ABORTED
from casmo_ros.flight.route import Route
from casmo_ros.flight.signals import Observation, State, Telemetry
from casmo_ros.flight.states import Status
from casmo_ros.flight.traffic import Traffic
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.motion import Motion
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.safety.monitor import SafetyMonitor
from casmo_ros.settings import Settings
from casmo_ros.team.member import Member

_LOOK_ROUND_RAD_S = math.radians(60)  # slow enough that the localiser's views overlap at 1 Hz
_FACING_RAD, _LOOK_S, _TURN_PATIENCE_S = math.radians(12), 0.25, 6.0


class Context:
    def __init__(
        self, settings: Settings, paths: PathPlanner, start: Pose, ground: Pose, budget_s: float, team: Member | None
    ) -> None:
        self.settings, self.paths, self.world, self.budget_s = settings, paths, paths.world, budget_s
        self.log = MissionLog(settings.mission.wanted())
        self.status, self.looks, self.monitor = Status(self.log), Looks(settings), SafetyMonitor(settings)
        self.follower, self.route = Follower(settings, ground), Route(paths, start)
        self.traffic = None if team is None else Traffic(settings, team, self.log, self.follower, start)
        self.replanning = Replanning(settings, self.log, paths, start, budget_s, team)
        self.seen, self.dt_s = Observation(0.0, Telemetry(), ground), 0.0
        self.surroundings = self.world.surroundings(0.0)
        self.is_paused = self.has_new_task = False
        self.trouble = ""  # why the drone must not move at all
        self.may_descend = False  # the autopilot is to land it here
        self._stop_and_go = Motion.of(settings.updated({"flight.continuous": False}))

    @property
    def here(self) -> Pose:
        return self.follower.setpoint

    @property
    def is_unsure(self) -> bool:
        return self.seen.fit is not None and self.seen.fit.state is EstimateState.UNCERTAIN

    @property
    def is_landing(self) -> bool:
        return self.status.state is State.LANDING

    def observe(self, seen: Observation, dt_s: float) -> None:
        self.seen, self.dt_s, self.surroundings = seen, dt_s, self.world.surroundings(seen.now_s)

    def go_home(self, outcome: str, reason: str, detail: str) -> None:
        self.log.conclude(Severity.HOME, outcome, reason, detail)
        if not self.route.is_homeward:
            self.route.turn_home()
            self.has_new_task = True

    def land(self, reason: str, detail: str) -> None:
        """On floor that it has seen clear, near by."""
        self.log.conclude(Severity.LAND, ABORTED, reason, detail)
        self.status.enter(State.LANDING, detail)

    def show(self, detail: str = "", is_held: bool = False) -> None:
        state = State.HOLDING if is_held else State.RETURNING if self.route.is_homeward else State.FLYING
        self.status.enter(state, detail)

    def wait(self, answer: Future[T]) -> Steps[T]:
        self.status.is_planning = True
        try:
            while not answer.done():
                yield
            return answer.result()
        finally:
            self.status.is_planning = False

    def stop(self) -> Steps[None]:
        while not self.follower.is_still:
            yield

    def pause(self, seconds: float, yaw: float | None = None) -> Steps[None]:
        until_s = self.seen.now_s + seconds
        while self.seen.now_s < until_s:
            if yaw is not None:
                self.follower.face(yaw)
            yield

    def look_at(self, place: Sequence[float] | np.ndarray) -> Steps[None]:
        yaw, until_s = self.bearing(place), self.seen.now_s + _TURN_PATIENCE_S
        while abs(wrap_angle(self.seen.pose.yaw - yaw)) > _FACING_RAD and self.seen.now_s < until_s:
            self.follower.face(yaw)
            yield
        yield from self.pause(_LOOK_S, yaw)

    def bearing(self, place: Sequence[float] | np.ndarray) -> float:
        return math.atan2(place[1] - self.here.y, place[0] - self.here.x)

    def look_round(self, is_done: Callable[[float], bool] = lambda turns: turns >= 1) -> Steps[None]:
        """On the spot, until `is_done` with the turns made."""
        turned_rad, stuck_s = 0.0, 0.0
        rate_rad_s = min(_LOOK_ROUND_RAD_S, math.radians(self.settings.vehicle.yaw_rate_deg_s))
        while not is_done(turned_rad / math.tau) and stuck_s < _TURN_PATIENCE_S:
            if abs(wrap_angle(self.here.yaw - self.seen.pose.yaw)) < math.pi / 3:
                self.follower.face(self.here.yaw + rate_rad_s * self.dt_s)
                turned_rad += rate_rad_s * self.dt_s
            else:
                stuck_s += self.dt_s
            yield

    def search_nearby(self, choose: Callable[[Reachable], T]) -> Steps[T]:
        """From rest. `choose` runs in the worker."""
        yield from self.stop()
        world, here = self.surroundings, self.here.position
        margins, paths = self.monitor.margins, self.paths
        return (yield from self.wait(paths.submit(lambda: choose(Reachable(world, margins, paths.airspace, here)))))

    def excursion(
        self,
        corners: Sequence[np.ndarray],
        motion: Motion | None = None,
        yaw: float | None = None,
        patience_s: float = 1.0,
    ) -> Steps[bool]:
        """From rest, off the route. False if it was held up on the way."""
        follower, held_s = self.follower, 0.0
        if not len(corners):
            return True
        self.route.mark(self.here)
        follower.begin(Trajectory.along([Waypoint(*self.here), *passing(corners)], motion or self._stop_and_go))
        try:
            while held_s < patience_s and not follower.is_overdue():
                follower.advance(yaw)
                yield
                held_s = held_s + self.dt_s if follower.is_blocked else 0.0
                if follower.has_arrived(self.seen.pose, slack=2.0):
                    self.route.mark(self.here)
                    if not follower.pass_goal():
                        return True
            return False
        finally:
            self.route.leave()

    def load(self, waypoints: Sequence[Waypoint]) -> Steps[None]:
        """From rest: these become the route, and its trajectory the one to follow."""
        self.route.replace(waypoints)
        if waypoints:
            try:
                timed = yield from self.wait(self.paths.timed([Waypoint(*self.here), *waypoints], self.is_unsure))
            finally:
                self.route.leave()
            self.follower.begin(timed)
            self.route.replace(timed.waypoints)
        else:  # or the old trajectory would go on being judged, and found shut
            self.follower.creep_to(self.here)
        self.route.is_loaded = True

    def take(self, way: Onward, reason: str) -> Steps[None]:
        if way.dropped:
            self.route.skipped_for, self.route.detours = reason, 0
            self.replanning.note_skip(reason)
            self.log.note(reason, f"skipped subgoals {', '.join(str(point.subgoal) for point in way.dropped)}")
        self.log.note_cut_off(way.cut_off)
        yield from self.load(way.waypoints)
