"""How a PX4 multicopter follows its setpoint, fitted to PX4's own simulated quadrotor at default gains."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.geometry import Pose, rotation_rpy, transform, wrap_angle

STEP_S = 0.05  # of the built-in autopilot
# For x, y, z and yaw: a damped spring whose force builds up with a lag.
_NATURAL_RAD_S = np.array([1.1, 1.1, 1.7, 2.45])
_DAMPING = np.array([0.68, 0.68, 0.85, 0.58])
_LAG_S = np.array([0.2, 0.2, 0.1, 0.12])
_GRAVITY_M_S2 = 9.81
# The same spring as two loops, in 1/s: from an error to a velocity, and from that to an acceleration.
VELOCITY_GAIN = 2 * _DAMPING * _NATURAL_RAD_S
POSITION_GAIN = _NATURAL_RAD_S**2 / VELOCITY_GAIN
NO_MOTION = np.zeros((2, 4))
# Fitted to PX4 in Gazebo. Its damping (MPC_XY_VEL_D_ACC) opposes a level acceleration that is fed forward, and the
# frame must tilt first.
FED_SHARE = np.array([1 / 1.2, 1 / 1.2, 1.0, 1.0])
_FED_LAG_S = np.array([0.1, 0.1, 0.0, 0.0])
_SETPOINT_AGE_S = 0.05


class BodyState(NamedTuple):
    map_from_body: np.ndarray
    velocity: np.ndarray  # in the map frame
    angular_velocity: np.ndarray  # in the body frame


class Airframe:
    def __init__(self, pose: Pose) -> None:
        self.place = np.array(pose, dtype=float)  # x, y, z, yaw
        self.rate = np.zeros(4)
        self.push = np.zeros(4)  # an outside acceleration, such as wind
        self.snagged = False  # held sideways, as by a net
        self._acceleration = np.zeros(4)
        self._fed = np.zeros(4)  # what has come through of the acceleration that is fed forward

    def follow(
        self, error: np.ndarray, dt_s: float, sink_m_s: float | None = None, ahead: np.ndarray = NO_MOTION
    ) -> None:
        """Work off the error in x, y, z and yaw. With `sink_m_s`, descend at that speed instead of holding height.

        The rows of `ahead` are the velocity and the acceleration to feed forward.
        """
        self._fed += (FED_SHARE * ahead[1] - self._fed) * (dt_s / (_FED_LAG_S + dt_s))
        error = error - _SETPOINT_AGE_S * ahead[0]
        wanted = VELOCITY_GAIN * (POSITION_GAIN * error + ahead[0] - self.rate) + self._fed
        if sink_m_s is not None:
            wanted[2] = 3.0 * (-sink_m_s - self.rate[2])
        self._acceleration += (wanted - self._acceleration) * (dt_s / (_LAG_S + dt_s))
        self.rate += (self._acceleration + self.push) * dt_s
        if self.snagged:
            self.rate[:2] = 0.0
        self.place += self.rate * dt_s
        self.place[3] = wrap_angle(self.place[3])

    def rest(self, z: float) -> None:
        self.place[2] = z
        self.rate[:] = self._acceleration[:] = self._fed[:] = 0.0

    def state(self) -> BodyState:
        yaw, (ax, ay) = self.place[3], self._acceleration[:2]
        forward, left = ax * math.cos(yaw) + ay * math.sin(yaw), ay * math.cos(yaw) - ax * math.sin(yaw)
        rotation = rotation_rpy(-math.atan2(left, _GRAVITY_M_S2), math.atan2(forward, _GRAVITY_M_S2), yaw)
        return BodyState(transform(self.place[:3], rotation), self.rate[:3].copy(), np.array([0, 0, self.rate[3]]))
