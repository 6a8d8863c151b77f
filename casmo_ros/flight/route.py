"""The waypoints still to fly, and ways round obstacles and home."""

from __future__ import annotations

import math
from collections import deque
from typing import Iterable, Sequence

import numpy as np

from casmo_ros.flight.follower import LAG_S
from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.geometry import Pose
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Waypoint
from casmo_ros.settings import Settings

_SAME_PLACE_M = 0.01


class Route:
    def __init__(self, settings: Settings, airspace: Airspace, obstacles: ObstacleMemory, home: Pose) -> None:
        self.waypoints: deque[Waypoint] = deque()  # the first is the one being flown to
        self.home = home
        self._airspace = airspace
        self._obstacles = obstacles
        self._speed_m_s = settings.vehicle.speed_m_s
        # At a corner the drone catches up with the setpoint, turns by up to half a circle, and looks.
        self._corner_s = LAG_S + 180 / settings.vehicle.yaw_rate_deg_s + 0.5
        self._trail = [home.position]  # the corners flown, without the excursions that came back
        self._estimated_at, self._estimate_s = home.position, self._corner_s

    def load(self, here: Pose, waypoints: Iterable[Waypoint]) -> None:
        """Fly these, without stopping where they only pass along a straight line."""
        kept: list[Waypoint] = []
        for point in waypoints:
            if kept and not kept[-1].hover_s:
                before = kept[-2].pose if len(kept) > 1 else here
                if _lies_between(before.position, kept[-1].pose.position, point.pose.position):
                    kept.pop()
            kept.append(point)
        self.waypoints = deque(kept)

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

    def reroute(self, here: Pose) -> bool:
        """Reach the next hover by a new path, round what is now known. False if there is none."""
        rest = list(self.waypoints)
        index = next(index for index, point in enumerate(rest) if point.hover_s)
        path = self._path(here, rest[index].pose)
        if path is not None:
            self.load(here, [*_passing(path[:-1]), *rest[index:]])
        return path is not None

    def drop_next_hover(self) -> Waypoint:
        while not self.waypoints[0].hover_s:
            self.waypoints.popleft()
        return self.waypoints.popleft()

    def head_home(self, here: Pose) -> bool:
        """Take the shortest clear way. If obstacles close every way, take the map's, to go and look; then False."""
        path = self._path(here, self.home)
        fallback = path or self._airspace.path(here.position, self.home.position)
        self.load(here, _passing(fallback or self._trail[::-1]))
        return path is not None

    def retrace(self, here: Pose) -> None:
        """Go home through air already flown through, unless something has since been seen in it."""
        path = [here.position, *self._trail[::-1]]
        if any(self._obstacles.blocks(a, b) for a, b in zip(path, path[1:])):
            self.head_home(here)
        else:
            self.load(here, _passing(path))

    def is_home_further_than(self, here: Pose, limit_s: float) -> bool:
        """Whether the way home takes over `limit_s`. It searches only when a cheap bound cannot say no."""
        moved_m = math.dist(here[:3], self._estimated_at)
        if self._estimate_s + moved_m / self._speed_m_s + 10 * self._corner_s < limit_s:
            return False
        if moved_m > 0.2:
            path = self._path(here, self.home) or [here.position, *self._trail[::-1]]
            self._estimated_at, self._estimate_s, moved_m = here.position, self._duration_s(path), 0.0
        # The drone also needs room to stop and turn back.
        return self._estimate_s + moved_m / self._speed_m_s + 2 * LAG_S >= limit_s

    def remaining_s(self, here: Pose) -> float:
        """The rest of the route as the planner would count it, near enough."""
        points = [here[:3], *(point.pose[:3] for point in self.waypoints)]
        length_m = sum(math.dist(a, b) for a, b in zip(points, points[1:]))
        return length_m / self._speed_m_s + sum(point.hover_s for point in self.waypoints)

    def _duration_s(self, path: Sequence[np.ndarray]) -> float:
        return sum(math.dist(a, b) / self._speed_m_s + self._corner_s for a, b in zip(path, path[1:]))

    def _path(self, start: Pose, end: Pose) -> list[np.ndarray] | None:
        columns = self._obstacles.columns()
        airspace = self._airspace.with_obstacles(columns) if len(columns) else self._airspace
        return airspace.path(start.position, end.position)


def _passing(points: Iterable[np.ndarray]) -> list[Waypoint]:
    return [Waypoint(float(x), float(y), float(z), 0.0) for x, y, z in points]


def _lies_between(a: np.ndarray, middle: np.ndarray, b: np.ndarray) -> bool:
    return math.dist(a, middle) + math.dist(middle, b) - math.dist(a, b) < 1e-9
