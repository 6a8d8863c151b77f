"""Flies a trajectory, no faster than the safety monitor allows. It slows the clock, so it never leaves the curve."""

from __future__ import annotations

import math
from collections import deque
from typing import Callable

import numpy as np

from casmo_ros.flight.frames import move
from casmo_ros.flight.signals import Observation
from casmo_ros.flight.time_scaling import TimeScaling
from casmo_ros.flight.timer import Timer
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning.motion import ACCELERATION_GAIN, ACCELERATION_LEAD_S, Motion
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.schedule import PASSAGE_LOOK_S
from casmo_ros.planning.trajectory import Gate, Trajectory
from casmo_ros.safety.monitor import Cause, Limit, Verdict
from casmo_ros.settings import Settings
from casmo_ros.stopping import CREEP_M_S

Judge = Callable[[np.ndarray, float], Verdict]  # the monitor's word on a path, for a drone at this speed

_LEASH_M = (0.25, 0.5)  # the setpoint slows, and stands, for a drone this far behind. PX4 needs 0.2 m to lift off.
_IN_LINE_M, _SQUARE_ON_RAD = 0.05, math.radians(8)  # in a passage
_ASKEW_RAD = math.radians(20)  # the clock waits for a heading that has been turned further than this
_IN_VIEW_SHARE = 0.5  # of the way to the picture's edge
_WHOLE_CELL_M = 0.06
_PATIENCE_S = 21.0
_AHEAD_S = 12.0
_WAKE_STEP_M, _WAKE_POINTS = 0.04, 50
_STILL_M_S = 1e-3


class Follower:
    """A behaviour calls `advance` or `face`, and then `tick` moves the setpoint. Told nothing, it stops."""

    def __init__(self, settings: Settings, pose: Pose) -> None:
        self.setpoint = self._last_setpoint = pose
        self.velocity, self.acceleration = np.zeros(3), np.zeros(3)
        self.verdict = Verdict(Limit(0.0), None, False)
        self.limit: Limit | None = None  # the verdict's, while it holds the drone back
        self._flight, vehicle = settings.flight, settings.vehicle
        self._yaw_rate_rad_s = math.radians(vehicle.yaw_rate_deg_s)
        self._half_view_rad = math.radians(settings.camera.horizontal_fov_deg) / 2
        self._slopes = settings.camera.slopes()
        creeping = {"vehicle.speed_m_s": min(vehicle.speed_m_s, CREEP_M_S), "flight.continuous": False}
        self._creeping = Motion.of(settings.updated(creeping))
        self.scaling = TimeScaling(vehicle)
        self._wake = deque([pose[:3]], _WAKE_POINTS)  # where the setpoint has just been
        self.is_advancing = self._advances = False  # at the last tick, and at this
        self._yaw: float | None = None
        self.creep_to(pose)

    def begin(self, trajectory: Trajectory) -> None:
        """From rest, at the setpoint."""
        self.clock_s = trajectory.begins_s
        self.scaling.reset(0.0)
        self.verdict = self.verdict._replace(blockage=None)
        self.join(trajectory)

    def join(self, trajectory: Trajectory) -> None:
        """One that continues the present one, from a place still ahead."""
        self.trajectory, self._gates, self._facing = trajectory, deque(trajectory.gates), Timer()
        self._aim_at(0)

    def creep_to(self, pose: Pose) -> None:
        self.begin(Trajectory.along([Waypoint(*self.setpoint), Waypoint(*pose)], self._creeping))

    def shift(self, correction: np.ndarray) -> None:
        """The map's frame has moved during take-off, and the drone is to stay where it is."""
        self.setpoint = move(correction, self.setpoint)
        self._wake = deque((move(correction, Pose(*point))[:3] for point in self._wake), _WAKE_POINTS)
        self.creep_to(move(correction, self.goal.pose))

    @property
    def goal(self) -> Waypoint:
        return self.trajectory.waypoints[self._next]

    @property
    def speed_m_s(self) -> float:
        return math.hypot(*self.velocity)

    @property
    def is_still(self) -> bool:
        return self.speed_m_s < _STILL_M_S

    @property
    def halt_s(self) -> float:
        """The trajectory's time of the next hover, or its end."""
        return self._halt_s

    @property
    def left_s(self) -> float:
        return self.trajectory.ends_s - self.clock_s

    @property
    def is_blocked(self) -> bool:
        """Whether the monitor lets it no further along its path."""
        return self.verdict.blockage is not None and not self.verdict.blockage.speed_m_s

    def path_ahead(self) -> np.ndarray:
        """[n, 3]: from the setpoint to the next stop."""
        until_s = min(self._limit_s, self.clock_s + _AHEAD_S)
        ahead = self.trajectory.positions_between(self.clock_s, until_s)[1:] if until_s > self.clock_s else ()
        return np.vstack([self.setpoint[:3], *([ahead] if len(ahead) else [])])

    def could_see(self, place: np.ndarray) -> bool:
        """Whether a turn on the spot would bring it into the picture."""
        level_m, up_m = math.dist(place[:2], self.setpoint[:2]), place[2] - self.setpoint.z
        return self._slopes[0] * level_m + _WHOLE_CELL_M < up_m < self._slopes[1] * level_m - _WHOLE_CELL_M

    def halts_before(self, time_s: float) -> bool:
        return self._limit_s <= time_s

    def advance(self, yaw: float | None = None) -> None:
        """Along the trajectory, at its heading or at this one."""
        self._advances, self._yaw = True, yaw

    def face(self, yaw: float) -> None:
        self._advances, self._yaw = False, yaw

    def tick(self, seen: Observation, dt_s: float, judge: Judge, is_urgent: bool = False) -> None:
        (advances, self._advances), (yaw, self._yaw) = (self._advances, False), (self._yaw, None)
        if dt_s <= 0:
            return
        if advances:
            self._pass_gates(seen)
        else:
            self._facing.stop()
        self.is_advancing, trajectory = advances, self.trajectory
        self.verdict = verdict = judge(self.path_ahead(), self.speed_m_s)
        planned_m_s = trajectory.fastest_m_s(self.clock_s, min(self._limit_s, self.clock_s + self.scaling.stopping_s))
        rate = min(verdict.limit.speed_m_s / planned_m_s, 1.0) if planned_m_s else 1.0
        self.limit = verdict.limit if advances and rate < 1 and verdict.limit.cause is not Cause.NONE else None
        if not advances:
            rate, yaw = 0.0, self.setpoint.yaw if yaw is None and not self.scaling.rate else yaw
        else:
            keeps_up = float(np.interp(math.dist(self.setpoint[:3], seen.pose[:3]), _LEASH_M, (1.0, 0.0)))
            if keeps_up < 0.5 or self.clock_s >= self._limit_s or not rate:
                self._stalled_s += dt_s
            rate, yaw = min(rate, keeps_up), self._heading() if yaw is None else yaw
            is_askew = abs(wrap_angle(trajectory.pose_at(self.clock_s).yaw - self.setpoint.yaw)) > _ASKEW_RAD
            rate = 0.0 if is_askew and yaw is None and self.is_still else rate
        if not trajectory.velocity_at(self.clock_s).any():  # at rest, the clock may leap to any rate
            self.scaling.reset(rate)
        self._step(rate, yaw, dt_s, verdict.brake or is_urgent)

    def has_arrived(self, pose: Pose, slack: float = 1.0) -> bool:
        """A hover or the end must really be reached. Other waypoints are passed by the clock."""
        goal = self.goal
        if not goal.hover_s and self._next + 1 < len(self.trajectory.waypoints):
            return self.clock_s >= self.trajectory.arrivals_s[self._next]
        yaw_error_deg = abs(math.degrees(wrap_angle(pose.yaw - goal.yaw))) if goal.hover_s else 0.0
        return (
            self.clock_s >= self._halt_s
            and math.dist(pose[:3], goal.pose[:3]) < self._flight.arrival_m * slack
            and yaw_error_deg < self._flight.arrival_yaw_deg * slack
        )

    def pass_goal(self) -> bool:
        """False if it was the last."""
        if self.goal.hover_s:
            self.clock_s = self.trajectory.departures_s[self._next]
        has_more = self._next + 1 < len(self.trajectory.waypoints)
        self._aim_at(self._next + has_more)
        return has_more

    def is_overdue(self) -> bool:
        return self._stalled_s > _PATIENCE_S + self.goal.hover_s

    def deviation_m(self, pose: Pose) -> float:
        """From the way that the setpoint has come."""
        return min(math.dist(pose[:3], point) for point in [self.setpoint[:3], *self._wake])

    def error_m(self, pose: Pose) -> float:
        """From where it should be, to within a tick: the autopilot's word is not of the same instant as ours."""
        last, step = self._last_setpoint.position, self.setpoint.position - self._last_setpoint.position
        share = float((pose.position - last) @ step) / max(float(step @ step), 1e-12)
        return math.dist(pose[:3], last + min(1.0, max(0.0, share)) * step)

    def _aim_at(self, index: int) -> None:
        trajectory, self._next, self._stalled_s = self.trajectory, index, 0.0
        stays = zip(trajectory.waypoints[index:], trajectory.arrivals_s[index:])
        self._halt_s = next((time_s for point, time_s in stays if point.hover_s), trajectory.ends_s)

    @property
    def _limit_s(self) -> float:
        return min(self._halt_s, self._gates[0].time_s) if self._gates else self._halt_s

    def _pass_gates(self, seen: Observation) -> None:
        """It waits at each for a depth image that looks along the leg."""
        while self._gates and self._has_looked(self._gates[0], seen) and self.clock_s >= self._gates[0].time_s:
            self._gates.popleft()
            self._facing.stop()

    def _has_looked(self, gate: Gate, seen: Observation) -> bool:
        askew_rad = abs(wrap_angle(seen.pose.yaw - gate.yaw))
        faces = askew_rad < self._half_view_rad
        if gate.is_passage:
            faces = askew_rad < _SQUARE_ON_RAD and self.deviation_m(seen.pose) < _IN_LINE_M
        self._facing.run_while(faces, seen.now_s)
        looked_s = self._facing.elapsed_s(seen.now_s) - seen.age_s(seen.depth_time_s)
        return faces and looked_s >= (PASSAGE_LOOK_S if gate.is_passage else 0.0)

    def _heading(self) -> float | None:
        """Where to look instead of where the trajectory does: along the leg, or at what has not been seen of it."""
        if self._gates and self.clock_s >= self._gates[0].time_s:
            return None if self._facing.is_running else self._gates[0].yaw
        unseen = [one for one in (self.verdict.blockage, self.limit) if one and one.cause is Cause.UNSEEN]
        if not unseen or unseen[0].where is None or not self.could_see(unseen[0].where):
            return None
        bearing = math.atan2(unseen[0].where[1] - self.setpoint.y, unseen[0].where[0] - self.setpoint.x)
        aside_rad = wrap_angle(self.trajectory.pose_at(self.clock_s).yaw - bearing)
        most_rad = _IN_VIEW_SHARE * self._half_view_rad
        return bearing + min(max(aside_rad, -most_rad), most_rad)

    def _step(self, rate: float, yaw: float | None, dt_s: float, is_urgent: bool) -> None:
        """Towards this rate of the clock, and this heading or else the trajectory's."""
        scaling, trajectory, before = self.scaling, self.trajectory, self.scaling.rate
        scaling.step(rate, dt_s, is_urgent)
        self.clock_s = max(self.clock_s, min(self.clock_s + (before + scaling.rate) / 2 * dt_s, self._limit_s))
        pose = trajectory.pose_at(self.clock_s)
        self.velocity, self.acceleration = np.zeros(3), np.zeros(3)
        if self.clock_s < self._limit_s:
            self.velocity = scaling.rate * trajectory.velocity_at(self.clock_s)
            soon_s = min(self.clock_s + (scaling.rate + scaling.coming_rate) / 2 * ACCELERATION_LEAD_S, self._limit_s)
            along = scaling.coming_change * trajectory.velocity_at(soon_s)
            self.acceleration = ACCELERATION_GAIN * (
                scaling.coming_rate**2 * trajectory.acceleration_at(soon_s) + along
            )
        most_rad = self._yaw_rate_rad_s * dt_s
        turn_rad = max(-most_rad, min(most_rad, wrap_angle((pose.yaw if yaw is None else yaw) - self.setpoint.yaw)))
        self._last_setpoint = self.setpoint
        self.setpoint = pose._replace(yaw=wrap_angle(self.setpoint.yaw + turn_rad))
        if math.dist(pose[:3], self._wake[-1]) > _WAKE_STEP_M:
            self._wake.append(pose[:3])
