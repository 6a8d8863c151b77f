"""Speed is earned. Above a creep, the drone must be able to stop in space that depth has just shown free."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from casmo_ros.flight.follower import Follower
from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.flight.signals import Observation
from casmo_ros.geometry import Intrinsics, invert
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.planning.leeway import COAST_S
from casmo_ros.planning.motion import CREEP_M_S
from casmo_ros.settings import Settings

_FRESH_S = 3.0  # how long a depth image vouches for what it showed
_SAMPLES_ACROSS = 80
_BODY_M = 0.3  # what the drone fills needs no showing
_PROBES_M = 0.15 * np.array([(0, 0), (-1, 0), (1, 0), (0, -1), (0, 1)])  # across the line of sight
_BEYOND_M = 0.2
_AHEAD = np.linspace(0.0, 1.0, 13)
_KEPT_FROM_THINGS_M = 0.35  # even by a drone that coasts
_DETECTOR_LATENCY_S, _LOCALISER_AGE_S = 0.5, 1.0  # what is usual
_UNCERTAIN_SHARE = 0.5
_SLACK = 1.2  # how much longer than its trajectory the way home may take, at the pace that it earns


class _Shown(NamedTuple):
    time_s: float
    depth_m: np.ndarray
    optical_from_map: np.ndarray


class _Delay:
    """The greatest age that a stream has reached lately."""

    def __init__(self) -> None:
        self._ages: deque[tuple[float, float]] = deque()

    def measure(self, seen: Observation, stamp_s: float | None) -> float:
        age_s = min(seen.age_s(stamp_s), _FRESH_S)
        while self._ages and self._ages[-1][1] <= age_s:
            self._ages.pop()
        self._ages.append((seen.now_s, age_s))
        while seen.now_s - self._ages[0][0] > _FRESH_S / 2:
            self._ages.popleft()
        return self._ages[0][1]


class Pace:
    def __init__(self, settings: Settings, obstacles: ObstacleMemory) -> None:
        self.reach_m = 0.0  # how far it would get before it stood
        self.slack = _SLACK if settings.vehicle.speed_m_s > CREEP_M_S else 1.0
        self._settings, self._obstacles, self._top_m_s = settings, obstacles, settings.vehicle.speed_m_s
        self._body_m = _BODY_M + math.hypot(*settings.camera.position)
        self._shown: deque[_Shown] = deque()
        self._lens: Intrinsics | None = None
        self._depth, self._detector, self._localiser = _Delay(), _Delay(), _Delay()

    def observe(self, time_s: float, depth_m: np.ndarray, intrinsics: Intrinsics, map_from_optical: np.ndarray) -> None:
        if self._top_m_s > CREEP_M_S:
            step = max(1, intrinsics.width // _SAMPLES_ACROSS)
            if (lens := intrinsics.every(step)) != self._lens:
                self._shown.clear()
            self._lens = lens
            self._shown.append(_Shown(time_s, depth_m[::step, ::step].copy(), invert(map_from_optical)))
            self._forget(time_s)

    def most_rate(self, seen: Observation, follower: Follower, is_searching: bool) -> float:
        """For the trajectory's clock, from 0 to 1."""
        stops_in_s = self._depth.measure(seen, seen.depth_time_s) + follower.tempo.stopping_s
        self.reach_m = stops_in_s * follower.speed_m_s
        if self._top_m_s <= CREEP_M_S:
            return 1.0
        self._forget(seen.now_s)
        points = follower.trajectory.poses_at(follower.clock_s + stops_in_s * _AHEAD)[:, :3]
        steps_m = np.linalg.norm(np.diff(points, axis=0), axis=1)
        fastest_m_s = max(float(steps_m.max()) / (stops_in_s * _AHEAD[1]), 1e-9)
        gap_m = min(self._obstacles.gap_m(points[0]), self._obstacles.gap_m(points[len(points) // 2]))
        allowed_m_s = min(self._top_m_s * self._trust(seen, is_searching), (gap_m - _KEPT_FROM_THINGS_M) / COAST_S)
        if self._settings.flight.face_travel and not (is_free := self._is_free(points)).all():
            allowed_m_s = min(allowed_m_s, fastest_m_s * _AHEAD[is_free.argmin() - 1])
        return min(max(allowed_m_s, CREEP_M_S) / fastest_m_s, 1.0)

    def _trust(self, seen: Observation, is_searching: bool) -> float:
        """The share of the top speed that the detector and the localiser keep up with."""
        usual_s = 1 / self._settings.detector.rate_hz + _DETECTOR_LATENCY_S
        share = usual_s / max(self._detector.measure(seen, seen.looked_time_s) * is_searching, usual_s)
        if not self._settings.localiser.enabled:
            return share
        share = min(share, _LOCALISER_AGE_S / max(self._localiser.measure(seen, seen.localiser_time_s), 1e-9))
        return min(share, _UNCERTAIN_SHARE) if seen.fit and seen.fit.state is EstimateState.UNCERTAIN else share

    def _forget(self, now_s: float) -> None:
        while self._shown and now_s - self._shown[0].time_s > _FRESH_S:
            self._shown.popleft()

    def _is_free(self, points: np.ndarray) -> np.ndarray:
        """The newest image that has a reading at a point decides on it. The first point is the drone's."""
        is_free = np.linalg.norm(points - points[0], axis=1) < self._body_m
        is_open, lens = ~is_free, self._lens
        for shown in reversed(self._shown):
            if not is_open.any() or lens is None:
                break
            x, y, z = (points @ shown.optical_from_map[:3, :3].T + shown.optical_from_map[:3, 3]).T
            z, (height, width) = np.maximum(z, 1e-6), shown.depth_m.shape
            columns = np.rint((x[:, None] + _PROBES_M[:, 0]) / z[:, None] * lens.fx + lens.cx)
            rows = np.rint((y[:, None] + _PROBES_M[:, 1]) / z[:, None] * lens.fy + lens.cy)
            in_view = (columns[:, 0] >= 0) & (columns[:, 0] < width) & (rows[:, 0] >= 0) & (rows[:, 0] < height)
            probed_m = shown.depth_m[rows.clip(0, height - 1).astype(int), columns.clip(0, width - 1).astype(int)]
            nearest_m = np.fmin.reduce(probed_m, axis=1)  # holes prove nothing
            is_free |= is_open & in_view & (nearest_m > z + _BEYOND_M)
            is_open &= ~is_free & ~(in_view & (np.abs(nearest_m - z) <= _BEYOND_M))  # what is hidden stays open
        return is_free
