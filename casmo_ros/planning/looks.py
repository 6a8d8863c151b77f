"""The detector's frames, planned or flown, merged into the views that differ."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning.motion import YAW_LAG_S
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.settings import Settings

_NEW_VIEW_M, _NEW_VIEW_RAD = 0.4, math.radians(15)
_BETWEEN_VIEWS_S = 0.4  # as the detector counts them
_STEADY_RAD_S = 0.02
_PASSING_RAD_M = 0.25  # how fast what is passed moves through the picture


def confirming_s(settings: Settings) -> float:
    """From a thing's first frame to the one that confirms it, at the least."""
    return (settings.detector.confirm_frames - 1) * _BETWEEN_VIEWS_S


class Looks:
    def __init__(self, settings: Settings) -> None:
        # In continuous flight the drone stops for what one frame shows. Otherwise a thing has to stay in view.
        self.confirm_s = confirming_s(settings) * (not settings.flight.continuous)
        self._rows: list[list[float]] = []  # the pose, the first and the last time, and the least sweep
        self._last: tuple[float, Pose] | None = None

    @classmethod
    def along(cls, trajectory: Trajectory, settings: Settings, in_transit: bool) -> Looks:
        """At the detector's rate, or else at the end of each hover alone."""
        looks = cls(settings)
        if not in_transit:
            stays = zip(trajectory.waypoints, trajectory.departures_s)
            looks.confirm_s, looks._rows = 0.0, [[*at.pose, end_s, end_s, 0.0] for at, end_s in stays if at.hover_s]
            return looks
        times_s = np.arange(trajectory.begins_s, trajectory.ends_s, 1 / settings.detector.rate_hz)
        poses = trajectory.poses_at(times_s)
        poses[:, 3] = trajectory.poses_at(times_s - YAW_LAG_S * bool(trajectory.motion.blend_s))[:, 3]
        for time_s, pose in zip(times_s.tolist(), poses.tolist()):
            looks.add(time_s, Pose(*pose))
        return looks

    def add(self, time_s: float, pose: Pose) -> None:
        (last_s, last), self._last = self._last or (time_s, pose), (time_s, pose)
        swept_rad = math.hypot(wrap_angle(pose.yaw - last.yaw), _PASSING_RAD_M * math.dist(pose[:3], last[:3]))
        sweep_rad_s, row = swept_rad / max(time_s - last_s, 1e-3), self._rows[-1] if self._rows else None
        if row and math.dist(pose[:3], row[:3]) < _NEW_VIEW_M and abs(wrap_angle(pose.yaw - row[3])) < _NEW_VIEW_RAD:
            comes_to_rest = sweep_rad_s < _STEADY_RAD_S <= row[6]
            self._rows[-1] = [*(pose if comes_to_rest else row[:4]), row[4], time_s, min(row[6], sweep_rad_s)]
        else:
            self._rows.append([*pose, time_s, time_s, sweep_rad_s])

    def finished_poses(self, first: int) -> list[list[float]]:
        """The last view may still change."""
        return [row[:4] for row in self._rows[first:-1]]

    def table(self) -> np.ndarray:
        """[n, 7]: x, y, z, yaw, the first and the last time, and how fast the picture moved, in rad/s."""
        return np.reshape(self._rows, (-1, 7))
