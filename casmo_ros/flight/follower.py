"""Flies a trajectory. It goes slower, or stops, by slowing the trajectory's clock, so it never leaves the curve."""

from __future__ import annotations

import itertools
import math
from collections import deque

import numpy as np

from casmo_ros.flight.frames import move
from casmo_ros.flight.signals import Observation
from casmo_ros.flight.tempo import Tempo
from casmo_ros.flight.timer import Timer
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning.motion import ACCELERATION_GAIN, ACCELERATION_LEAD_S, CREEP_M_S, Motion
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.schedule import PASSAGE_LOOK_S
from casmo_ros.planning.trajectory import Gate, Trajectory
from casmo_ros.settings import Settings

_LEASH_M = (0.25, 0.5)  # the setpoint slows, and stands, for a drone this far behind. PX4 needs 0.2 m to lift off.
_ASKEW_RAD = math.radians(20)  # the clock waits for a heading that has been turned further than this
_IN_LINE_M, _SQUARE_ON_RAD = 0.05, math.radians(8)  # in a passage
_LOOK_ROUND_RAD_S = math.radians(60)  # slow enough that views overlap at 1 Hz
_PATIENCE_S = 21.0
_WAKE_STEP_M, _WAKE_POINTS = 0.04, 50
_STILL_M_S = 1e-3


class Follower:
    """At each tick, call at most one of `advance`, `brake`, `face` and `turn`, and then `end_tick`."""

    def __init__(self, settings: Settings, pose: Pose) -> None:
        self.setpoint = self._last_setpoint = pose
        self.velocity, self.acceleration = np.zeros(3), np.zeros(3)
        self._flight, vehicle = settings.flight, settings.vehicle
        self._yaw_rate_rad_s = math.radians(vehicle.yaw_rate_deg_s)
        self._facing_rad = math.radians(settings.camera.horizontal_fov_deg) / 2
        creeping = {"vehicle.speed_m_s": min(vehicle.speed_m_s, CREEP_M_S), "flight.continuous": False}
        self._creeping = Motion.of(settings.updated(creeping))
        self.tempo = Tempo(vehicle)
        self._wake = deque([pose[:3]], _WAKE_POINTS)  # where the setpoint has just been
        self._has_stepped = self._is_braking = False
        self.creep_to(pose)

    def begin(self, trajectory: Trajectory) -> None:
        """From rest, at the setpoint."""
        self.clock_s = trajectory.begins_s
        self.tempo.reset()
        self._follow(trajectory)

    def join(self, trajectory: Trajectory) -> None:
        """One that continues the present one, from a place still ahead."""
        self._follow(trajectory)

    def creep_to(self, pose: Pose) -> None:
        """Straight, whatever the map says."""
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

    def halts_before(self, time_s: float) -> bool:
        return self._halt_s <= time_s or any(gate.time_s <= time_s for gate in self._gates)

    def advance(self, seen: Observation, dt_s: float, most_rate: float = 1.0, blind: bool = False) -> None:
        """Unless flying blind, it waits at each gate for a depth image that looks along the leg."""
        while self._gates and self._has_looked(self._gates[0], seen, blind) and self.clock_s >= self._gates[0].time_s:
            self._gates.popleft()
            self._facing.stop()
        behind_m, yaw = math.dist(self.setpoint[:3], seen.pose[:3]), self.trajectory.pose_at(self.clock_s).yaw
        keeps_up = float(np.interp(behind_m, _LEASH_M, (1.0, 0.0)))
        if keeps_up < 0.5 or self.clock_s >= self._limit_s:
            self._stalled_s += dt_s
        self._is_braking = False
        # The trajectory's heading may have the leg at the picture's very edge, and the drone's just beyond it.
        is_held_up = self._gates and self.clock_s >= self._gates[0].time_s and not self._facing.is_running
        rate = min(most_rate, keeps_up) * (abs(wrap_angle(yaw - self.setpoint.yaw)) < _ASKEW_RAD)
        self._step(rate, self._gates[0].yaw if is_held_up else None, dt_s)

    def brake(self, dt_s: float) -> None:
        """As hard as it can, until it is told to advance again."""
        self._is_braking = True
        self._hold(None, dt_s)

    def face(self, yaw: float, dt_s: float) -> None:
        self._hold(yaw, dt_s)

    def turn(self, pose: Pose, dt_s: float) -> float:
        """Look round on the spot. Gives the angle turned."""
        self._stalled_s += dt_s
        follows = abs(wrap_angle(self.setpoint.yaw - pose.yaw)) < math.pi / 3
        turn_rad = min(_LOOK_ROUND_RAD_S, self._yaw_rate_rad_s) * dt_s * follows
        self._hold(self.setpoint.yaw + turn_rad, dt_s)
        return turn_rad

    def end_tick(self, dt_s: float, is_urgent: bool = False) -> None:
        """A drone that was told nothing comes to a stop."""
        self._is_braking |= is_urgent
        if not self._has_stepped:
            self._hold(None, dt_s)
        self._has_stepped = False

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

    def pass_goal(self) -> None:
        if self.goal.hover_s:
            self.clock_s = self.trajectory.departures_s[self._next]
        self._aim_at(min(self._next + 1, len(self.trajectory.waypoints) - 1))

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

    def ahead(self, distance_m: float, step_m: float) -> list[np.ndarray]:
        """Points from the setpoint on, up to this far along the curve or to the next stop, whichever comes first."""
        stops_s = [gate.time_s for gate in itertools.islice(self._gates, 2)][self.is_still :]
        until_s = min(*stops_s, self._halt_s, self.clock_s + 2 * distance_m / self._creeping.speed_m_s)
        points = self.trajectory.positions_between(self.clock_s, max(until_s, self.clock_s))
        along_m = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        reach_m = min(distance_m, float(along_m[-1]))
        marks_m = np.linspace(0.0, reach_m, max(round(reach_m / step_m), 1) + 1)
        return list(points[np.minimum(np.searchsorted(along_m, marks_m), len(points) - 1)])

    def _follow(self, trajectory: Trajectory) -> None:
        self.trajectory, self._gates, self._facing = trajectory, deque(trajectory.gates), Timer()
        self._aim_at(0)

    def _aim_at(self, index: int) -> None:
        trajectory, self._next, self._stalled_s = self.trajectory, index, 0.0
        stays = zip(trajectory.waypoints[index:], trajectory.arrivals_s[index:])
        self._halt_s = next((time_s for point, time_s in stays if point.hover_s), trajectory.ends_s)

    @property
    def _limit_s(self) -> float:
        return min(self._halt_s, self._gates[0].time_s) if self._gates else self._halt_s

    def _has_looked(self, gate: Gate, seen: Observation, blind: bool) -> bool:
        askew_rad = abs(wrap_angle(seen.pose.yaw - gate.yaw))
        faces = askew_rad < self._facing_rad
        if gate.is_passage:
            faces = askew_rad < _SQUARE_ON_RAD and self.deviation_m(seen.pose) < _IN_LINE_M
        self._facing.run_while(faces, seen.now_s)
        looked_s = self._facing.elapsed_s(seen.now_s) - seen.age_s(seen.depth_time_s)
        return faces and (blind or looked_s >= PASSAGE_LOOK_S * gate.is_passage)

    def _hold(self, yaw: float | None, dt_s: float) -> None:
        self._facing.stop()
        self._step(0.0, self.setpoint.yaw if yaw is None and not self.tempo.rate else yaw, dt_s)

    def _step(self, rate: float, yaw: float | None, dt_s: float) -> None:
        """Towards this rate of the clock, and this heading or else the trajectory's."""
        self._has_stepped = True
        if dt_s <= 0:
            return
        tempo, trajectory, before = self.tempo, self.trajectory, self.tempo.rate
        tempo.step(rate, dt_s, self._is_braking)
        self.clock_s = max(self.clock_s, min(self.clock_s + (before + tempo.rate) / 2 * dt_s, self._limit_s))
        pose, moves = trajectory.pose_at(self.clock_s), self.clock_s < self._limit_s
        self.velocity = moves * tempo.rate * trajectory.velocity_at(self.clock_s)
        soon_s = min(self.clock_s + (tempo.rate + tempo.coming_rate) / 2 * ACCELERATION_LEAD_S, self._limit_s)
        velocity, acceleration = trajectory.velocity_at(soon_s), trajectory.acceleration_at(soon_s)
        self.acceleration = (
            moves * ACCELERATION_GAIN * (tempo.coming_rate**2 * acceleration + tempo.coming_change * velocity)
        )
        most_rad = self._yaw_rate_rad_s * dt_s
        turn_rad = max(-most_rad, min(most_rad, wrap_angle((pose.yaw if yaw is None else yaw) - self.setpoint.yaw)))
        self._last_setpoint = self.setpoint
        self.setpoint = pose._replace(yaw=wrap_angle(self.setpoint.yaw + turn_rad))
        if math.dist(pose[:3], self._wake[-1]) > _WAKE_STEP_M:
            self._wake.append(pose[:3])
