"""Looking again at what may be a target: a glance from where the drone is, or a second look from elsewhere."""

from __future__ import annotations

import itertools
import math
from typing import Sequence

import numpy as np

from casmo_ros.flight.behaviours.base import Behaviour, Steps
from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.path_planner import passing
from casmo_ros.flight.signals import Spotted, State, is_same_thing
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.maps.voxel_map import OCCUPIED
from casmo_ros.perception.evidence import Candidate
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.looks import confirming_s
from casmo_ros.planning.motion import YAW_LAG_S
from casmo_ros.planning.plan import Waypoint
from casmo_ros.sensor_model import SensorModel

_LOOKS = 2  # of each kind, at one thing
_TURNING_BACK_S = 1.2
_WELL_IN_VIEW = 0.8  # of the way to the picture's edge
_ELSEWHERE_M = 0.7
_RANGE_PER_SIZE, _RANGES_M = 10.0, (1.1, 2.2)
_PLACES_TRIED = 4  # each costs a path search
_DETOUR_PER_RAD_M = 1.5  # the side that it was seen from is the one that the detector knows


class Glance(Behaviour):
    """In continuous flight, a stop for something that would leave the picture before it is confirmed."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings = context.settings
        self._needs_s = confirming_s(settings) + 1 / settings.detector.rate_hz
        self._aside_rad = _WELL_IN_VIEW * math.radians(settings.camera.horizontal_fov_deg) / 2
        self._tried: list[Spotted] = []
        self._sighted: list[Spotted] = []  # the first frame of each thing that is being confirmed

    def is_due(self) -> bool:
        flight, seen = self.flight, self.flight.seen
        if not flight.settings.flight.continuous or flight.route.is_homeward:
            return False
        self._sighted = [first for first in self._sighted if seen.now_s - first.time_s < 2 * self._needs_s]
        for glimpse in seen.glimpses:
            if glimpse.confidence >= flight.settings.detector.threshold and self._is_open(glimpse):
                if not any(is_same_thing(first, glimpse) for first in self._sighted):
                    self._sighted.append(glimpse)
                if self._leaves(glimpse) and sum(is_same_thing(glimpse, other) for other in self._tried) < _LOOKS:
                    self._tried.append(glimpse)
                    return True
        return False

    def run(self) -> Steps[None]:
        flight, glimpse = self.flight, self._tried[-1]
        flight.log.note("glance", f"at a {glimpse.label}, to confirm it")
        while flight.seen.now_s - glimpse.time_s < self._needs_s + _TURNING_BACK_S and self._is_open(glimpse):
            flight.status.enter(State.HOVERING, "confirming a glimpse")
            flight.follower.face(flight.bearing(glimpse.position))
            yield

    def _leaves(self, glimpse: Spotted) -> bool:
        follower, first = self.flight.follower, next(one for one in self._sighted if is_same_thing(one, glimpse))
        time_s = follower.clock_s + max(first.time_s + self._needs_s - self.flight.seen.now_s, 0.0)
        then, yaw = follower.trajectory.pose_at(time_s), follower.trajectory.pose_at(time_s - YAW_LAG_S).yaw
        bearing = math.atan2(glimpse.position[1] - then.y, glimpse.position[0] - then.x)
        return abs(wrap_angle(bearing - yaw)) > self._aside_rad

    def _is_open(self, glimpse: Spotted) -> bool:
        log = self.flight.log
        settled: list[Spotted | Candidate] = [*log.targets, *log.barred, *log.candidates]
        return glimpse.label in log.missing() and not any(is_same_thing(glimpse, one) for one in settled)


class SecondLook(Behaviour):
    """A doubtful target does not count. The drone goes to see it from another place, near enough for depth to tell."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._camera, self._model = context.settings.camera, SensorModel(context.settings)
        self._tried: list[tuple[Candidate, Pose | None]] = []  # with where it was to be seen from, if anywhere
        self._hover: Waypoint | None = None
        self._passed = 0

    def is_due(self) -> bool:
        """At waypoints only: on a leg, what it sees by the way often settles the doubt."""
        route = self.flight.route
        if route.is_homeward or (route.passed == self._passed and route.views()):
            return False
        self._passed = route.passed
        if self._hover in route.waypoints:
            return not any(is_same_thing(one, self._tried[-1][0]) for one in self._doubts())
        return bool(self._worth_a_look())

    def run(self) -> Steps[None]:
        flight, route = self.flight, self.flight.route
        if self._hover is not None and self._hover in route.waypoints:  # it has become needless
            route.waypoints.remove(self._hover)
            route.leave()
            return
        doubt = min(self._worth_a_look(), key=lambda one: math.dist(one.position, flight.here[:3]))
        flight.show("finding a way", is_held=True)
        yield from flight.stop()
        waypoints = yield from self._route_by(doubt)
        self._hover = next((point for point in waypoints if point.hover_s), None)
        self._tried.append((doubt, self._hover.pose if self._hover else None))
        what = "the {} at ({:.2f}, {:.2f}, {:.2f})".format(doubt.label, *doubt.position)
        if not waypoints:
            flight.log.note("no_second_look", f"no other view of {what} can be reached in time")
            return
        flight.log.note("second_look", f"at {what}")
        route.mark(flight.here)
        yield from flight.load(waypoints)

    def _route_by(self, doubt: Candidate) -> Steps[list[Waypoint]]:
        """The rest of the route with the look first; nothing if there is no way, or no time."""
        flight, paths, here = self.flight, self.flight.paths, self.flight.here
        rest, used = list(flight.route.waypoints), [doubt.seen_from, *filter(None, self._looks_at(doubt))]
        hover_s, left_s = flight.settings.vehicle.hover_s, flight.budget_s - flight.log.elapsed_s

        def job(airspace: Airspace) -> list[Waypoint]:
            for pose in self._viewpoints(airspace, doubt, here, used)[:_PLACES_TRIED]:
                there = airspace.path(here.position, pose.position)
                home = there and paths.airspace.path(pose.position, flight.route.start.position)
                if there and home and paths.seconds([*there, *home[1:]]) + hover_s < left_s:
                    return [*passing(there[1:-1]), Waypoint(*pose, hover_s), *_onward(airspace, there, rest)]
            return []

        # It may be a person whom depth has not yet shown as one.
        known = paths.obstacles([doubt.position] if doubt.label == "person" else [])
        return (yield from flight.wait(paths.among(known, flight.is_unsure, job)))

    def _worth_a_look(self) -> list[Candidate]:
        return [one for one in self._doubts() if None not in (looks := self._looks_at(one)) and len(looks) < _LOOKS]

    def _doubts(self) -> list[Candidate]:
        log = self.flight.log
        return [one for one in log.candidates if not one.rejected and one.label in log.missing()]

    def _looks_at(self, doubt: Candidate) -> list[Pose | None]:
        return [pose for other, pose in self._tried if is_same_thing(doubt, other)]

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
