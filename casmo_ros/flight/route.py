"""The waypoints still to fly, the way that the drone came, and how far it is from home."""

from __future__ import annotations

import math
from collections import deque
from concurrent.futures import Future
from typing import Iterable

import numpy as np

from casmo_ros.flight.path_planner import Path, PathPlanner
from casmo_ros.geometry import Pose
from casmo_ros.planning.motion import rest_s
from casmo_ros.planning.plan import Waypoint

_SAME_PLACE_M, _ON_SPOT_M = 0.01, 0.05
_CROSSING_M = 0.4  # a curve leaves a mark this often, and has come back where it is this near an older one
_FRESH_S, _STALE_S = 1.0, 5.0  # flown since the way home was searched
_JOBS = 2  # for the worker, each as slow as the estimate, before the drone sets off: the way, and its trajectory
_DOUBT_S = 30.0  # by which the way home may have grown, beyond the distance flown since


class Route:
    """What outlasts a behaviour: where the drone is bound, and how it has fared on the way."""

    def __init__(self, paths: PathPlanner, start: Pose) -> None:
        self.waypoints: deque[Waypoint] = deque()  # the first is the one being flown to
        self.start = start  # where plans begin and end
        self.is_homeward = False
        self.is_loaded = False  # whether the follower has the trajectory of these waypoints
        self.reason, self.skips = "", False  # why it has not, and whether the next view is to be left out
        self.skipped_for = ""
        self.passed = self.detours = self.misses = 0  # waypoints; and the troubles since the last view
        self.hovered_at: list[Pose] = []
        self._paths, self._motion = paths, paths.motion
        self._unflown: list[Waypoint] = []  # of the search, when the drone turned for home
        self._estimating: tuple[Pose, float, Future[float]] | None = None
        self.begin(start)

    def begin(self, spot: Pose) -> None:
        """From above where it took off, which is also where it is to land."""
        self.spot = spot
        self._trail = [spot.position]  # the corners flown, without the excursions that came back
        self._estimated_at, self._estimate_s = spot.position, 0.0

    def of_plan(self, waypoints: Iterable[Waypoint]) -> list[Waypoint]:
        """A plan ends at the start, and a flight low above the spot."""
        planned, spot = list(waypoints), Waypoint(*self.spot)
        if planned and math.dist(planned[-1].pose[:3], self.spot[:3]) < _ON_SPOT_M:
            return planned
        if len(planned) > 1 and not planned[-1].is_view and self._paths.airspace.is_clear(planned[-2].pose, self.spot):
            planned.pop()
        return [*planned, spot]

    def views(self) -> list[Waypoint]:
        return [point for point in self.waypoints if point.is_view]

    def replace(self, waypoints: Iterable[Waypoint]) -> None:
        self.waypoints = deque(waypoints)

    def leave(self, reason: str = "", skips: bool = False) -> None:
        """The drone needs a new way to the rest."""
        self.is_loaded, self.reason, self.skips = False, reason or self.reason, skips or self.skips

    def turn_home(self, is_on_the_way: bool = False) -> None:
        self.is_homeward, self.detours, self._unflown = True, 0, list(self.waypoints)
        self.is_loaded &= is_on_the_way

    def turn_back(self, first: list[Waypoint]) -> None:
        """To the search that it had left."""
        self.is_homeward, self.detours = False, 0
        self.replace(first + self._unflown)
        self.leave()

    def pass_waypoint(self) -> None:
        point, self.passed = self.waypoints.popleft(), self.passed + 1
        if point.is_view:
            self.detours = self.misses = 0
        if not self._motion.is_continuous:
            self.mark(point.pose)

    def follow(self, here: Pose) -> None:
        """A curve has no corners to mark."""
        if self._motion.is_continuous and math.dist(here[:3], self._trail[-1]) > _CROSSING_M:
            near = np.linalg.norm(np.array(self._trail) - here.position, axis=1) < _CROSSING_M
            if near.any() and self._paths.airspace.is_clear(self._trail[near.argmax()], here):
                del self._trail[near.argmax() + 1 :]
            self._trail.append(here.position)

    def mark(self, here: Pose) -> None:
        """Note a corner of the flown path."""
        for index, corner in enumerate(self._trail):
            if math.dist(corner, here[:3]) < _SAME_PLACE_M:
                del self._trail[index:]
                break
        self._trail.append(here.position)

    def way_back(self, here: Pose) -> Path:
        """Home through air already flown through."""
        return [here.position, *self._trail[::-1]]

    def is_home_further_than(self, here: Pose, limit_s: float, now_s: float) -> bool:
        """Whether the way home takes over `limit_s`. It searches only when a cheap bound cannot say no."""
        moved_s = math.dist(here[:3], self._estimated_at) / self._motion.speed_m_s
        if self._estimate_s + moved_s + _DOUBT_S < limit_s:
            return False
        if moved_s > _FRESH_S and self._estimating is None:
            self._estimating = here, now_s, self._paths.homeward_s(self.way_back(here))
        if self._estimating is not None and self._estimating[2].done():
            (asked_at, asked_s, answer), self._estimating = self._estimating, None
            self._estimated_at, self._estimate_s = asked_at.position, answer.result() + _JOBS * (now_s - asked_s)
            moved_s = math.dist(here[:3], self._estimated_at) / self._motion.speed_m_s
        # The drone also needs time to stop and to turn back.
        turning_s = rest_s(self._motion) + math.pi / self._motion.yaw_rate_rad_s
        return moved_s < _STALE_S and self._estimate_s + moved_s + turning_s >= limit_s
