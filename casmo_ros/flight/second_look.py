"""A doubtful target does not count. The drone goes to see it from another place, near enough for depth to tell."""

from __future__ import annotations

import itertools
import math
from concurrent.futures import Future
from typing import Sequence

import numpy as np

from casmo_ros.flight.log import MissionLog
from casmo_ros.flight.route import Route
from casmo_ros.flight.ways import Ways, passing
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.maps.voxel_map import OCCUPIED
from casmo_ros.perception.evidence import Candidate
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Waypoint
from casmo_ros.sensor_model import SensorModel
from casmo_ros.settings import Settings

_LOOKS = 2  # at one thing
_SAME_THING_M = 1.0
_ELSEWHERE_M = 0.7
_RANGE_PER_SIZE, _RANGES_M = 10.0, (1.1, 2.2)
_PLACES_TRIED = 4  # each costs a path search
_DETOUR_PER_RAD_M = 1.5  # the side that it was seen from is the one that the detector knows


class SecondLooks:
    def __init__(self, settings: Settings, ways: Ways, log: MissionLog, route: Route) -> None:
        self._camera, self._hover_s, self._model = settings.camera, settings.vehicle.hover_s, SensorModel(settings)
        self._ways, self._log, self._route = ways, log, route
        self._tried: list[tuple[Candidate, Pose | None]] = []  # with where it was to be seen from, if anywhere
        self._hover: Waypoint | None = None

    def due(self, here: Pose) -> Candidate | None:
        """The nearest doubt that is worth a look, unless the drone is on its way to one."""
        if self._hover in self._route.waypoints:
            return None
        worth = [one for one in self._doubts() if None not in (looks := self._looks_at(one)) and len(looks) < _LOOKS]
        return min(worth, key=lambda one: math.dist(one.position, here[:3]), default=None)

    def drop_if_settled(self) -> bool:
        """Take the look out of the route, if what was seen on the way has made it needless."""
        if self._hover is None or self._hover not in self._route.waypoints:
            return False
        if any(_is_same(one, self._tried[-1][0]) for one in self._doubts()):
            return False
        self._route.waypoints.remove(self._hover)
        return True

    def seek(self, doubt: Candidate, here: Pose, left_s: float, wide: bool) -> Future[list[Waypoint]]:
        """The rest of the route with the look first; nothing if there is no way, or no time. Give it to `take`."""
        rest, used = list(self._route.waypoints), [doubt.seen_from, *filter(None, self._looks_at(doubt))]

        def job(airspace: Airspace) -> list[Waypoint]:
            for pose in self._viewpoints(airspace, doubt, here, used)[:_PLACES_TRIED]:
                there = airspace.path(here.position, pose.position)
                home = there and self._ways.airspace.path(pose.position, self._route.start.position)
                if there and home and self._ways.seconds([*there, *home[1:]]) + self._hover_s < left_s:
                    look = Waypoint(*pose, self._hover_s)
                    return [*passing(there[1:-1]), look, *_onward(airspace, there, rest)]
            return []

        # It may be a person whom depth has not yet shown as an obstacle.
        known = self._ways.obstacles.with_people([doubt.position] * (doubt.label == "person"), self._route.start.z)
        return self._ways.among(known, wide, job)

    def take(self, doubt: Candidate, waypoints: list[Waypoint]) -> None:
        self._hover = next((point for point in waypoints if point.hover_s), None)
        self._tried.append((doubt, self._hover.pose if self._hover else None))
        x, y, z = doubt.position
        what = f"the {doubt.label} at ({x:.2f}, {y:.2f}, {z:.2f})"
        if waypoints:
            self._log.note("second_look", f"at {what}")
        else:
            self._log.note("no_second_look", f"no other view of {what} can be reached in time")

    def _doubts(self) -> list[Candidate]:
        missing = self._log.missing()
        return [one for one in self._log.candidates if not one.rejected and one.label in missing]

    def _looks_at(self, doubt: Candidate) -> list[Pose | None]:
        return [pose for other, pose in self._tried if _is_same(doubt, other)]

    def _viewpoints(
        self, airspace: Airspace, doubt: Candidate, here: Pose, used: Sequence[Sequence[float]]
    ) -> list[Pose]:
        """Clear places from which the map shows it, the best first."""
        camera, target = self._camera, np.array(doubt.position)
        best_m = float(np.clip(_RANGE_PER_SIZE * self._model.size_m(doubt.label), *_RANGES_M))
        first_yaw = math.atan2(target[1] - doubt.seen_from[1], target[0] - doubt.seen_from[0])
        dips = np.radians(camera.pitch_down_deg + camera.vertical_fov_deg * np.array([0, 0.17, 0.34]))
        ranked = []
        for share, dip, turn in itertools.product((1.0, 0.75, 1.25), dips, np.arange(-8, 8) * math.pi / 8):
            yaw = wrap_angle(first_yaw + turn)
            ray = (
                share
                * best_m
                * np.array([math.cos(yaw) * math.cos(dip), math.sin(yaw) * math.cos(dip), -math.sin(dip)])
            )
            x, y, z = place = (target - ray).tolist()
            is_new = all(math.dist(place[:2], other[:2]) >= _ELSEWHERE_M for other in used)
            if is_new and airspace.is_clear(place, place) and _is_in_sight(airspace, target, ray):
                cost_m = math.dist(place, here[:3]) + _DETOUR_PER_RAD_M * abs(turn) + 4 * abs(share - 1)
                ranked.append((cost_m, Pose(x, y, z, yaw)))
        return [pose for _, pose in sorted(ranked)]


def _is_same(one: Candidate, other: Candidate) -> bool:
    return one.label == other.label and math.dist(one.position, other.position) < _SAME_THING_M


def _is_in_sight(airspace: Airspace, target: np.ndarray, ray: np.ndarray) -> bool:
    """The last stretch may lie in the cells of the wall or the furniture that it is on."""
    voxel_map, length_m = airspace.voxel_map, float(np.linalg.norm(ray))
    back_m = np.arange(0.15 + 2 * voxel_map.resolution, length_m, voxel_map.resolution / 3)
    return not (voxel_map.state_at(target - back_m[:, None] * ray / length_m) == OCCUPIED).any()


def _onward(airspace: Airspace, there: list[np.ndarray], rest: list[Waypoint]) -> list[Waypoint]:
    """From the end of `there` to the next view, or else back the way that it came."""
    index = next((index for index, point in enumerate(rest) if point.is_view), None)
    path = None if index is None else airspace.path(there[-1], rest[index].pose.position)
    return [*passing(path[1:-1]), *rest[index:]] if path else [*passing(there[-2::-1]), *rest]
