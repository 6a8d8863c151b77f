"""A Kalman filter on odometry's error: x, y, z, heading, and the scale of its metres."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.mapping.matching import change_matrix, match
from casmo_ros.mapping.patches import Patches
from casmo_ros.mapping.surfels import Surfels

# Standard deviations of x, y, z, heading and scale: after a first fit, and added by a metre of flight.
_FITTED = np.array([0.03, 0.03, 0.05, math.radians(0.7), 0.02])
_A_METRE = np.array([0.015, 0.015, 0.008, math.radians(0.3), 0.001])
_A_RADIAN = math.radians(0.1)
_MOST_SCALE_ERROR = 0.06
# The patches of one image share the errors of its timing and of the map, so together they say no more than this.
_VIEW = np.array([0.03, 0.03, 0.03, math.radians(0.6)])
_SKEW_S = 0.02  # between the stamps of depth and odometry
_DOUBT = np.array([0.025, 0.025, 0.0, math.radians(0.4), 0.0])  # added by a view that contradicts the map


class DriftFilter:
    """Estimates the odometry's drift from matches with the map."""

    def __init__(self, map_from_odom: np.ndarray, odom_from_body: np.ndarray) -> None:
        self.map_from_odom = map_from_odom
        self._scale_error = 0.0
        self._covariance = np.diag(_FITTED**2)
        self._last = Pose.from_matrix(odom_from_body)

    @property
    def position(self) -> np.ndarray:
        return self.map_from_odom[:3, :3] @ self._last.position + self.map_from_odom[:3, 3]

    @property
    def deviation_m(self) -> float:
        """Level, in the worst direction."""
        return math.sqrt(np.linalg.eigvalsh(self._covariance[:2, :2])[-1])

    def move_to(self, odom_from_body: np.ndarray) -> None:
        before, self._last = self._last, Pose.from_matrix(odom_from_body)
        step = self.map_from_odom[:3, :3] @ (self._last.position - before.position)
        self.map_from_odom = change_matrix(np.append(self._scale_error * step, 0.0), step) @ self.map_from_odom
        spread = np.eye(5)
        spread[:2, 3], spread[:3, 4] = (-step[1], step[0]), step
        self._covariance = spread @ self._covariance @ spread.T + np.diag(_A_METRE**2 * np.linalg.norm(step))
        self._covariance[3, 3] += _A_RADIAN**2 * abs(wrap_angle(self._last.yaw - before.yaw))

    def correct(self, surfels: Surfels, patches: Patches, turn_rad_s: float = 0.0) -> np.ndarray:
        """By patches in the odometry's frame. Gives which of them lie on a surface."""
        pivot = self.position
        found = match(surfels, patches.moved(self.map_from_odom), pivot, self._covariance[:4, :4])
        shared = np.diag(_VIEW**2 + [0, 0, 0, (_SKEW_S * turn_rad_s) ** 2])
        information = np.zeros((5, 5))
        information[:4, :4] = np.linalg.solve(np.eye(4) + found.information @ shared, found.information)
        covariance = np.linalg.inv(np.linalg.inv(self._covariance) + information)
        self._covariance = (covariance + covariance.T) / 2
        change = self._covariance @ information @ np.append(found.change, 0.0)
        self.map_from_odom = change_matrix(change, pivot) @ self.map_from_odom
        self._scale_error = float(np.clip(self._scale_error + change[4], -_MOST_SCALE_ERROR, _MOST_SCALE_ERROR))
        return found.on_surface

    def doubt(self) -> None:
        self._covariance += np.diag(_DOUBT**2)
