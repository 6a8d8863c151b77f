"""The moving setpoint.

PX4 chases a distant setpoint at up to 12 m/s, so ours never moves faster than the drone should. It carries no
velocity feed-forward: a setpoint that stops being updated then means "stay here", and the overshoot is halved.
"""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.flight.frames import move
from casmo_ros.flight.signals import Observation
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning.plan import Waypoint
from casmo_ros.settings import Settings

LAG_S = 1.2  # how far PX4 trails a moving setpoint
PASSAGE_SPEED_SHARE, PASSAGE_LOOK_S = 0.5, 1.5
_IN_LINE_M, _SQUARE_ON_RAD = 0.05, math.radians(8)  # in a passage
_LOOK_ROUND_RAD_S = math.radians(60)  # slow enough that views overlap at 1 Hz
_SHORT_LEG_M = 0.15  # too short sideways to have a direction


class Follower:
    """Flies one straight leg at a time: look along it, move, then turn to the heading asked for."""

    def __init__(self, settings: Settings, pose: Pose) -> None:
        self.setpoint = pose
        self._speed_m_s = settings.vehicle.speed_m_s
        self._yaw_rate_rad_s = math.radians(settings.vehicle.yaw_rate_deg_s)
        self._flight = settings.flight
        self._facing_rad = math.radians(settings.camera.horizontal_fov_deg) / 3
        # The setpoint waits for a drone that falls further behind. PX4 does not lift off for less than 0.2 m.
        self._leash_m = 0.2 + 1.5 * LAG_S * self._speed_m_s
        self.begin(Waypoint(*pose))

    def begin(self, goal: Waypoint, is_passage: bool = False) -> None:
        """A passage is flown square on, slowly, and after a good look through it."""
        self.goal, self._is_passage = goal, is_passage
        self._start, self._end = self.setpoint.position, goal.pose.position
        dx, dy = self._end[:2] - self._start[:2]
        faces = (self._flight.face_travel or is_passage) and math.hypot(dx, dy) > _SHORT_LEG_M
        self._travel_yaw = math.atan2(dy, dx) if faces else None
        self._facing_since_s = math.inf
        self._stop_at: np.ndarray | None = None
        self._flown_s = 0.0
        self._leg_m_s = self._speed_m_s * (PASSAGE_SPEED_SHARE if is_passage else 1.0)
        self._allowed_s = 15.0 + 2 * (
            math.dist(self._start, self._end) / self._leg_m_s + math.tau / self._yaw_rate_rad_s
        )

    def shift(self, correction: np.ndarray) -> None:
        """The map's frame has moved, and the drone is to stay where it is."""
        self.setpoint = move(correction, self.setpoint)
        self.begin(Waypoint(*move(correction, self.goal.pose)))

    def turn(self, pose: Pose, dt_s: float) -> float:
        """Look round on the spot. Gives the angle turned."""
        self._flown_s += dt_s
        self._facing_since_s = math.inf
        follows = abs(wrap_angle(self.setpoint.yaw - pose.yaw)) < math.pi / 3
        turn_rad = min(_LOOK_ROUND_RAD_S, self._yaw_rate_rad_s) * dt_s * follows
        self.setpoint = self.setpoint._replace(yaw=wrap_angle(self.setpoint.yaw + turn_rad))
        return turn_rad

    def advance(self, seen: Observation, dt_s: float, blind: bool = False) -> None:
        """Move along the leg. Unless flying blind, wait first for a depth image that looks along it."""
        self._flown_s += dt_s
        self._stop_at = None
        yaw = self.goal.yaw if self.goal.hover_s else self.setpoint.yaw
        may_move = math.dist(self.setpoint[:3], seen.pose[:3]) < self._leash_m
        if self._travel_yaw is not None and not self._setpoint_is_at(self._end):
            yaw = self._travel_yaw
            askew_rad, look_s = abs(wrap_angle(seen.pose.yaw - yaw)), PASSAGE_LOOK_S * self._is_passage
            faces = askew_rad < self._facing_rad
            if self._is_passage:
                faces = askew_rad < _SQUARE_ON_RAD and self.deviation_m(seen.pose) < _IN_LINE_M
                may_move &= faces
            if faces:
                self._facing_since_s = min(self._facing_since_s, seen.now_s)
            may_move &= blind or seen.depth_time_s >= self._facing_since_s + look_s
        self._step(self._end if may_move else self.setpoint.position, yaw, dt_s)

    def hold(self, pose: Pose | None, dt_s: float) -> None:
        """Draw the setpoint back along the leg to where the drone is. Without a pose to trust, leave it be."""
        if self._stop_at is None:
            self._stop_at = self.setpoint.position if pose is None else self._nearest_on_leg(pose)
            self._facing_since_s = math.inf
        self._step(self._stop_at, self.setpoint.yaw, dt_s)

    def has_arrived(self, pose: Pose, slack: float = 1.0) -> bool:
        yaw_error_deg = abs(math.degrees(wrap_angle(pose.yaw - self.goal.yaw))) if self.goal.hover_s else 0.0
        return (
            self._setpoint_is_at(self._end)
            and math.dist(pose[:3], self._end) < self._flight.arrival_m * slack
            and yaw_error_deg < self._flight.arrival_yaw_deg * slack
        )

    def is_overdue(self) -> bool:
        return self._flown_s > self._allowed_s + self.goal.hover_s

    def deviation_m(self, pose: Pose) -> float:
        return math.dist(pose[:3], self._nearest_on_leg(pose))

    def ahead(self, pose: Pose, distance_m: float) -> np.ndarray:
        """The point this much further along the leg than the drone, or the leg's end."""
        return _towards(self._nearest_on_leg(pose), self._end, distance_m)

    def _nearest_on_leg(self, pose: Pose) -> np.ndarray:
        along = self._end - self._start
        share = float((pose.position - self._start) @ along) / max(float(along @ along), 1e-12)
        return self._start + min(1.0, max(0.0, share)) * along

    def _setpoint_is_at(self, point: np.ndarray) -> bool:
        return math.dist(self.setpoint[:3], point) < 1e-6

    def _step(self, position: np.ndarray, yaw: float, dt_s: float) -> None:
        x, y, z = _towards(self.setpoint.position, position, self._leg_m_s * dt_s).tolist()
        most_rad = self._yaw_rate_rad_s * dt_s
        turn_rad = max(-most_rad, min(most_rad, wrap_angle(yaw - self.setpoint.yaw)))
        self.setpoint = Pose(x, y, z, wrap_angle(self.setpoint.yaw + turn_rad))


def _towards(start: np.ndarray, end: np.ndarray, most_m: float) -> np.ndarray:
    distance_m = math.dist(start, end)
    return end if distance_m <= most_m else start + (end - start) * (most_m / distance_m)
