"""In continuous flight, a stop for something that would leave the picture before it is confirmed."""

from __future__ import annotations

import math

from casmo_ros.flight.follower import Follower
from casmo_ros.flight.log import MissionLog
from casmo_ros.flight.signals import Observation, Spotted
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.perception.evidence import Candidate
from casmo_ros.planning.looks import confirming_s
from casmo_ros.planning.motion import YAW_LAG_S
from casmo_ros.settings import Settings

_SAME_THING_M = 1.0
_GLANCES = 2  # at one thing
_TURNING_BACK_S = 1.2
_WELL_IN_VIEW = 0.8  # of the way to the picture's edge


class Glances:
    def __init__(self, settings: Settings, log: MissionLog) -> None:
        self._is_enabled, self._threshold, self._log = settings.flight.continuous, settings.detector.threshold, log
        self._needs_s = confirming_s(settings) + 1 / settings.detector.rate_hz
        self._aside_rad = _WELL_IN_VIEW * math.radians(settings.camera.horizontal_fov_deg) / 2
        self._tried: list[Spotted] = []
        self._sighted: list[Spotted] = []  # the first frame of each thing that is being confirmed

    def heading(self, seen: Observation, follower: Follower) -> float | None:
        """Where to stand and look, if anywhere."""
        if not self._is_enabled:
            return None
        last = self._tried[-1] if self._tried else None
        if last and seen.now_s - last.time_s < self._needs_s + _TURNING_BACK_S and self._is_open(last):
            return _bearing(seen.pose, last)
        self._sighted = [first for first in self._sighted if seen.now_s - first.time_s < 2 * self._needs_s]
        for glimpse in seen.glimpses:
            if glimpse.confidence < self._threshold or not self._is_open(glimpse):
                continue
            first = next((first for first in self._sighted if _is_same(first, glimpse)), glimpse)
            self._sighted += [glimpse] * (first is glimpse)
            # The heading trails the trajectory's.
            time_s = follower.clock_s + max(first.time_s + self._needs_s - seen.now_s, 0.0)
            then = follower.trajectory.pose_at(time_s)._replace(yaw=follower.trajectory.pose_at(time_s - YAW_LAG_S).yaw)
            leaves = abs(wrap_angle(_bearing(then, glimpse) - then.yaw)) > self._aside_rad
            if leaves and sum(_is_same(glimpse, other) for other in self._tried) < _GLANCES:
                self._tried.append(glimpse)
                self._log.note("glance", f"at a {glimpse.label}, to confirm it")
                return _bearing(seen.pose, glimpse)
        return None

    def _is_open(self, glimpse: Spotted) -> bool:
        log = self._log
        settled: list[Spotted | Candidate] = [*log.targets, *log.barred, *log.candidates]
        return glimpse.label in log.missing() and not any(_is_same(glimpse, one) for one in settled)


def _is_same(one: Spotted, other: Spotted | Candidate) -> bool:
    return one.label == other.label and math.dist(one.position, other.position) < _SAME_THING_M


def _bearing(pose: Pose, glimpse: Spotted) -> float:
    return math.atan2(glimpse.position[1] - pose.y, glimpse.position[0] - pose.x)
