"""Where the body was when an image was taken."""

from __future__ import annotations

import bisect

import numpy as np

from casmo_ros.geometry import quaternion_from_rotation, rotation_from_quaternion, transform

# A stamp this much older than the last one is a new run of the clock, such as a looping bag. Less is a late message.
CLOCK_RESTART_S = 0.5
_LONGEST_GAP_S = 0.5
_EDGE_S = 0.02  # how far past either end the end's pose still holds: 2.4 degrees at the default turn rate


class PoseBuffer:
    """The last `history_s` of poses, as 4 x 4 matrices."""

    def __init__(self, history_s: float = 30.0) -> None:
        self._history_s = history_s
        self._times_s: list[float] = []
        self._poses: list[np.ndarray] = []

    @property
    def newest_s(self) -> float:
        return self._times_s[-1] if self._times_s else -np.inf

    def add(self, time_s: float, matrix: np.ndarray) -> None:
        """A pose that is not finite is left out. Time going back empties the buffer first."""
        if time_s < self.newest_s - CLOCK_RESTART_S:
            self._times_s.clear()
            self._poses.clear()
        if time_s <= self.newest_s or not np.isfinite(matrix).all():
            return
        self._times_s.append(time_s)
        self._poses.append(matrix)
        expired = bisect.bisect_left(self._times_s, time_s - self._history_s)
        del self._times_s[:expired], self._poses[:expired]

    def at(self, time_s: float) -> np.ndarray | None:
        """The interpolated pose, or None where the odometry does not cover that time."""
        times_s = self._times_s
        after = bisect.bisect_left(times_s, time_s)
        if 0 < after < len(times_s) and times_s[after] - times_s[after - 1] <= _LONGEST_GAP_S:
            share = (time_s - times_s[after - 1]) / (times_s[after] - times_s[after - 1])
            return _between(self._poses[after - 1], self._poses[after], share)
        for index in (after, after - 1):
            if 0 <= index < len(times_s) and abs(times_s[index] - time_s) <= _EDGE_S:
                return self._poses[index]
        return None


def _between(first: np.ndarray, second: np.ndarray, share: float) -> np.ndarray:
    start, end = (np.array(quaternion_from_rotation(pose)) for pose in (first, second))
    if start @ end < 0:
        end = -end
    # Neighbouring poses are a few degrees apart, where the normalised chord is as good as the arc.
    rotation = rotation_from_quaternion((start + share * (end - start)).tolist())
    return transform(first[:3, 3] + share * (second[:3, 3] - first[:3, 3]), rotation)
