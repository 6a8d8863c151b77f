"""Runs the simulated clock as fast as the other nodes keep up, judging by what they publish anyway."""

from __future__ import annotations

import math

_STATUS_LAG_S = 0.3  # the executor's status comes every 0.2 s
_FIT_LAG_S = 0.95  # the localiser speaks every 0.6 s at least, of odometry up to 0.2 s old
_MAP_LAG_S = 1.35  # and the mapper every second
_RELAY_LAG_S = 0.8  # the team node passes on every second status
_TEAM_LAG_S = 0.05  # a step


class _Consumer:
    """Waited for from its first answer on, until it has been silent for `patience_s` of real time."""

    def __init__(self, patience_s: float) -> None:
        self.progress = -math.inf
        self.is_present = False
        self._patience_s = patience_s
        self._dismissed = False
        self._waiting_since_s = math.inf

    def answered(self, progress: float) -> None:
        if progress > self.progress:
            self.progress, self.is_present, self._waiting_since_s = progress, not self._dismissed, math.inf

    def dismiss(self) -> None:
        self._dismissed, self.is_present = True, False

    def is_behind(self, needed: float, wall_s: float) -> bool:
        if not self.is_present or self.progress >= needed - 1e-6:
            self._waiting_since_s = math.inf
            return False
        self._waiting_since_s = min(self._waiting_since_s, wall_s)
        self.is_present = wall_s - self._waiting_since_s < self._patience_s
        return self.is_present


class Pacer:
    def __init__(self, max_speed: float) -> None:
        self.executor = _Consumer(patience_s=20.0)  # by the stamp of its status
        self.detector = _Consumer(patience_s=20.0)  # by the stamp of the last image that it processed
        self.localiser = _Consumer(patience_s=20.0)  # by the stamp of its fit
        self.mapper = _Consumer(patience_s=20.0)  # by the stamp of its map
        self.relay = _Consumer(patience_s=20.0)  # the team node, by the stamp of the status that it passes on
        self.team = _Consumer(patience_s=120.0)  # by the slowest simulator's clock, which may itself be waiting
        self.poses = _Consumer(patience_s=0.5)  # by the count of poses that came back to the autopilot
        self.real_time = True
        self._max_speed = max_speed
        self._poses_sent = 0.0
        self._frames_s = [-math.inf, -math.inf]
        self._last = (0.0, -math.inf)

    def pose_sent(self) -> None:
        self._poses_sent = self._poses_sent + 1 if self.poses.is_present else self.poses.progress + 1

    def frame_sent(self, time_s: float) -> None:
        self._frames_s = [self._frames_s[1], time_s]

    def may_step(self, time_s: float, wall_s: float) -> bool:
        """One pose and one image may be under way, so that the processes work side by side."""
        behind = [
            self.executor.is_behind(time_s - _STATUS_LAG_S, wall_s),
            self.poses.is_behind(self._poses_sent - 1, wall_s),
            self.detector.is_behind(self._frames_s[0], wall_s),
            self.localiser.is_behind(time_s - _FIT_LAG_S, wall_s),
            self.mapper.is_behind(time_s - _MAP_LAG_S, wall_s),
            self.relay.is_behind(time_s - _RELAY_LAG_S, wall_s),
            self.team.is_behind(time_s - _TEAM_LAG_S, wall_s),
        ]
        speed = min(self._max_speed, 1.0) if self.real_time else self._max_speed
        due_s = self._last[1] + (time_s - self._last[0]) / speed
        if any(behind) or wall_s < due_s:
            return False
        self._last = (time_s, max(due_s, wall_s - 0.01))
        return True
