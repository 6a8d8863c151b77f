"""The waypoints still to fly, the way that the drone came, and how far it is from home."""

from __future__ import annotations

import math
from collections import deque
from concurrent.futures import Future
from typing import Iterable, Sequence

import numpy as np

from casmo_ros.flight.follower import LAG_S, PASSAGE_LOOK_S, PASSAGE_SPEED_SHARE
from casmo_ros.flight.ways import Path, Ways
from casmo_ros.geometry import Pose
from casmo_ros.planning.plan import Waypoint
from casmo_ros.settings import Settings

_SAME_PLACE_M = 0.01
_FRESH_M, _STALE_M = 0.2, 1.0  # flown since the way home was searched


class Route:
    def __init__(self, settings: Settings, ways: Ways, start: Pose, spot: Pose) -> None:
        self.waypoints: deque[Waypoint] = deque()  # the first is the one being flown to
        self.start, self.spot = start, spot  # where plans begin and end, and above where it took off
        self._ways = ways
        self._speed_m_s = settings.vehicle.speed_m_s
        # At a corner the drone catches up with the setpoint, turns by up to half a circle, and looks.
        self._corner_s = LAG_S + 180 / settings.vehicle.yaw_rate_deg_s + 0.5
        self._trail = [spot.position]  # the corners flown, without the excursions that came back
        self._estimated_at, self._estimate_s = spot.position, self._corner_s
        self._estimating: tuple[Pose, Future[Path]] | None = None

    def load(self, here: Pose, waypoints: Iterable[Waypoint]) -> None:
        """Fly these, without stopping where they only pass along a straight line."""
        kept: list[Waypoint] = []
        for point in waypoints:
            if kept and not kept[-1].hover_s:
                before, middle = (kept[-2].pose if len(kept) > 1 else here).position, kept[-1].pose.position
                is_straight = _lies_between(before, middle, point.pose.position)
                if is_straight and not self.is_passage(before, point.pose.position):
                    kept.pop()
            kept.append(point)
        self.waypoints = deque(kept)

    def is_passage(self, start: np.ndarray, end: np.ndarray) -> bool:
        """Whether the leg leads through a door that is narrower than the clearance allows."""
        airspace = self._ways.airspace
        return airspace.passage_m < airspace.clearance_m and not airspace.keeps(start, end, airspace.clearance_m - 1e-3)

    def hovers(self) -> list[Waypoint]:
        return [point for point in self.waypoints if point.hover_s]

    def pass_waypoint(self) -> None:
        self.mark(self.waypoints.popleft().pose)

    def mark(self, here: Pose) -> None:
        """Note a corner of the flown path."""
        for index, corner in enumerate(self._trail):
            if math.dist(corner, here[:3]) < _SAME_PLACE_M:
                del self._trail[index:]
                break
        self._trail.append(here.position)

    def way_back(self, here: Pose) -> list[np.ndarray]:
        """Home through air already flown through."""
        return [here.position, *self._trail[::-1]]

    def is_home_further_than(self, here: Pose, limit_s: float) -> bool:
        """Whether the way home takes over `limit_s`. It searches only when a cheap bound cannot say no."""
        moved_m = math.dist(here[:3], self._estimated_at)
        if self._estimate_s + moved_m / self._speed_m_s + 10 * self._corner_s < limit_s:
            return False
        if moved_m > _FRESH_M and self._estimating is None:
            self._estimating = here, self._ways.homeward(self.way_back(here), wide=False)
        if self._estimating is not None and self._estimating[1].done():
            asked_at, path = self._estimating[0], self._estimating[1].result()
            self._estimated_at, self._estimating = asked_at.position, None
            self._estimate_s = self.duration_s(path or self.way_back(asked_at))
            moved_m = math.dist(here[:3], self._estimated_at)
        # The drone also needs room to stop and turn back.
        return moved_m < _STALE_M and self._estimate_s + moved_m / self._speed_m_s + 2 * LAG_S >= limit_s

    def remaining_s(self, here: Pose) -> float:
        """The rest of the route as the planner would count it, near enough."""
        points = [here[:3], *(point.pose[:3] for point in self.waypoints)]
        length_m = sum(math.dist(a, b) for a, b in zip(points, points[1:]))
        return length_m / self._speed_m_s + sum(point.hover_s for point in self.waypoints)

    def duration_s(self, path: Sequence[np.ndarray]) -> float:
        total_s = 0.0
        for a, b in zip(path, path[1:]):
            leg_s = math.dist(a, b) / self._speed_m_s
            total_s += self._corner_s + (
                leg_s / PASSAGE_SPEED_SHARE + 2 * PASSAGE_LOOK_S if self.is_passage(a, b) else leg_s
            )
        return total_s


def _lies_between(a: np.ndarray, middle: np.ndarray, b: np.ndarray) -> bool:
    return math.dist(a, middle) + math.dist(middle, b) - math.dist(a, b) < 1e-9
