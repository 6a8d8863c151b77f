"""The map's frame, the odometry's and the autopilot's."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import Pose, invert, wrap_angle

SLEW_M_S, SLEW_RAD_S = 0.08, math.radians(3)  # the fastest that a correction moves the setpoint


class Frames:
    """The autopilot flies on the raw odometry, so its frame stays tied to that: a correction moves only the map's."""

    def __init__(self) -> None:
        self.map_from_odom = np.eye(4)
        self._odom_from_local = np.eye(4)

    @property
    def map_from_local(self) -> np.ndarray:
        return self.map_from_odom @ self._odom_from_local

    def tie_local(self, ground: Pose, in_local: Pose) -> None:
        self._odom_from_local = invert(self.map_from_odom) @ tie(ground, in_local)

    def slew(self, wanted: np.ndarray, in_odom: Pose, dt_s: float) -> None:
        """Towards another map_from_odom, as seen from the drone's pose."""
        now, goal = move(self.map_from_odom, in_odom), move(wanted, in_odom)
        share = min(1.0, SLEW_M_S * dt_s / max(math.dist(now[:3], goal[:3]), 1e-9))
        turn_rad = max(-SLEW_RAD_S * dt_s, min(SLEW_RAD_S * dt_s, wrap_angle(goal.yaw - now.yaw)))
        x, y, z = (here + share * (there - here) for here, there in zip(now[:3], goal[:3]))
        self.map_from_odom = tie(Pose(x, y, z, now.yaw + turn_rad), in_odom)


def tie(known: Pose, measured: Pose) -> np.ndarray:
    """The level transform that takes the frame of `measured` to the frame of `known`, both being one pose."""
    yaw = known.yaw - measured.yaw
    cosine, sine = math.cos(yaw), math.sin(yaw)
    x, y = cosine * measured.x - sine * measured.y, sine * measured.x + cosine * measured.y
    return Pose(known.x - x, known.y - y, known.z - measured.z, yaw).matrix()


def move(matrix: np.ndarray, pose: Pose) -> Pose:
    """By a level transform."""
    (cosine, _, _, dx), (sine, _, _, dy), (_, _, _, dz), _ = matrix.tolist()
    x, y, z, yaw = pose
    return Pose(
        cosine * x - sine * y + dx, sine * x + cosine * y + dy, z + dz, wrap_angle(yaw + math.atan2(sine, cosine))
    )
