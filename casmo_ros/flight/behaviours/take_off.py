"""From arming to the search: straight up to a low height, and a look all round."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.flight.behaviours.base import Behaviour, Steps
from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.result import NOT_LOCALISED
from casmo_ros.flight.signals import Fault, State
from casmo_ros.geometry import Pose
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.settings import Settings

_MOST_TURNS = 3
_OFF_SPOT_M, _LEAST_POINTS = 0.35, 2
_SLACK_M = 0.1  # how much of the clearance the spot where the user put it down may lack
_BLIND_M, _OVER_BODY_M = 0.35, 0.3  # round the body, and over its middle, where the camera cannot see


def assumed_column_m(settings: Settings) -> tuple[float, float]:
    """The radius and the height over the floor of the air that the drone takes to be free."""
    return settings.vehicle.radius_m + _BLIND_M, settings.safety.takeoff_height_m + _OVER_BODY_M


def column_problem(flight: Context) -> str:
    """What the camera shows of the column and round it, before arming."""
    settings, world, airspace = flight.settings, flight.surroundings, flight.paths.airspace
    radius_m, height_m = assumed_column_m(settings)
    knee_z = world.floor_z + _OFF_SPOT_M + _SLACK_M  # lower down, the map's floor would explain everything
    people = np.vstack([world.people[:, :2], world.walkers[:, :2]])
    people = np.column_stack([people, np.full(len(people), knee_z)])
    things = flight.world.unmapped_things(with_teammates=False)
    things = np.maximum(things[things[:, 2] < world.floor_z + height_m], (-np.inf, -np.inf, knee_z))
    for what, points, keep_m in (
        ("someone, or something of their size,", people, settings.vehicle.radius_m + settings.safety.person_gap_m),
        ("something", things, radius_m - _SLACK_M),
    ):
        apart_m = np.hypot(*(points[:, :2] - flight.here[:2]).T)
        points, apart_m = points[apart_m < keep_m], apart_m[apart_m < keep_m]
        if not settings.mission.explore:  # the drone may stand off its spot, and from the floor it sees only slices
            apart_m = apart_m[airspace.distances(points, _OFF_SPOT_M) >= _OFF_SPOT_M - 1e-9]
        if len(apart_m) >= _LEAST_POINTS:
            return f"{what} is next to the drone, {apart_m.min():.1f} m from its centre"
    return ""


def low_start(settings: Settings, start: Pose, floor_z: float) -> Pose:
    """Where the climb ends."""
    return start._replace(z=min(start.z, floor_z + settings.safety.takeoff_height_m))


class TakeOff(Behaviour):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._has_begun = False

    def is_due(self) -> bool:
        return self.flight.status.state is State.TAKING_OFF

    def run(self) -> Steps[None]:
        flight = self.flight
        if failure := (yield from self._climb()) or (yield from self._find_its_place()):
            flight.land(*failure)
            flight.may_descend = True  # it is still in the column
            return
        airspace, here = flight.paths.airspace, flight.here
        is_roomy = airspace.distance(here, airspace.clearance_m) > airspace.clearance_m - _SLACK_M
        flight.route.begin(here if is_roomy else flight.route.start._replace(z=here.z))
        flight.route.replace(flight.route.of_plan(flight.route.waypoints))
        flight.log.start_clock()
        flight.show()

    def _climb(self) -> Steps[Fault | None]:
        flight, follower = self.flight, self.flight.follower
        if not self._has_begun:
            self._has_begun, (radius_m, height_m) = True, assumed_column_m(flight.settings)
            floor_z = flight.world.floor_z
            flight.world.assume_free(flight.here.x, flight.here.y, radius_m, floor_z + height_m, flight.seen.now_s)
            follower.creep_to(flight.here._replace(z=low_start(flight.settings, flight.route.start, floor_z).z))
        while not follower.has_arrived(flight.seen.pose):
            if follower.is_blocked:
                return Fault("takeoff_failed", "something is over the take-off spot")
            if follower.is_overdue():
                return Fault("takeoff_failed", "the drone did not reach its height")
            follower.advance()
            yield
        return None

    def _find_its_place(self) -> Steps[Fault | None]:
        flight, settings = self.flight, self.flight.settings

        def is_done(turns: float) -> bool:
            seen = flight.seen
            if seen.tied_s is not None:
                return turns >= 1 or flight.monitor.is_threatened(flight.surroundings, flight.here.position)
            return turns > _MOST_TURNS or (seen.fit is not None and seen.fit.state is EstimateState.LOST)

        flight.status.detail = "looking round"
        yield from flight.look_round(is_done)
        seen = flight.seen
        if seen.tied_s is None:
            return Fault(NOT_LOCALISED, (seen.fit and seen.fit.detail) or "the localiser gave no fit")
        apart_m = math.dist(flight.here[:2], flight.route.start[:2])
        if apart_m > 2 * settings.localiser.start_within_m:
            return Fault(NOT_LOCALISED, f"the fit has the drone {apart_m:.2f} m from its start")
        while seen.age_s(seen.looked_time_s) > seen.age_s(seen.tied_s) < settings.flight.camera_timeout_s:
            yield  # the detector has only just been told where it is
            seen = flight.seen
        return None
