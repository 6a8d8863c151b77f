"""From arming to the start: straight up, a turn to find its place in the map, and across."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.flight import frames
from casmo_ros.flight.follower import Follower
from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.flight.signals import Fault, Observation
from casmo_ros.geometry import Pose
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.planning.airspace import Airspace
from casmo_ros.settings import Settings

NOT_LOCALISED = "not_localised"
_MOST_TURNS = 3
_SLACK_M = 0.1  # how much of the clearance the spot where the user put it down may lack


class Ascent:
    def __init__(
        self, settings: Settings, airspace: Airspace, obstacles: ObstacleMemory, follower: Follower, start: Pose
    ) -> None:
        self.is_over, self.detail = False, ""
        self._airspace, self._obstacles, self._follower, self._start = airspace, obstacles, follower, start
        self._farthest_m, self._patience_s = 2 * settings.localiser.start_within_m, settings.flight.camera_timeout_s
        self._above = follower.setpoint._replace(z=start.z)  # it may stand beside its spot
        self._explores = settings.mission.explore
        self._is_up = self._is_crossing = False
        self._turned_rad = 0.0
        self._least_turn_rad = math.tau * (settings.mission.explore and not settings.localiser.enabled)  # to map
        follower.creep_to(self._above)

    @property
    def landing_spot(self) -> Pose:
        """Above where it took off, unless the fit has shown that to be a tight place."""
        roomy = self._airspace.distance(self._above, self._airspace.clearance_m) > self._airspace.clearance_m - _SLACK_M
        return self._above._replace(z=self._start.z) if roomy else self._start

    def shift(self, correction: np.ndarray) -> None:
        self._above = frames.move(correction, self._above)

    def step(self, seen: Observation, dt_s: float) -> Fault | None:
        follower = self._follower
        if seen.tied_s is None and seen.fit is not None and seen.fit.state is EstimateState.LOST:
            return Fault(NOT_LOCALISED, seen.fit.detail)
        if self._is_up and (seen.tied_s is None or self._turned_rad < self._least_turn_rad):
            self.detail = "looking round" if self._explores else "finding its place in the map"
            self._turned_rad += follower.turn(seen.pose, dt_s)
            silent = Fault(NOT_LOCALISED, (seen.fit and seen.fit.detail) or "the localiser gave no fit")
            return silent if self._turned_rad > _MOST_TURNS * math.tau or follower.is_overdue() else None
        if self._is_up and not self._is_crossing:
            return self._cross()
        if self._is_crossing and self._obstacles.blocks(seen.pose.position, self._start.position):
            return Fault("takeoff_failed", "something that the map lacks stands at the start")
        follower.advance(seen, dt_s)
        if not follower.has_arrived(seen.pose):
            return Fault("takeoff_failed", "the drone did not reach the start") if follower.is_overdue() else None
        if not self._is_up:
            self._is_up = True
            follower.creep_to(follower.goal.pose)
        elif seen.tied_s is not None:  # the detector has only just been told where it is
            tied_for_s = seen.age_s(seen.tied_s)
            self.is_over = seen.age_s(seen.looked_time_s) <= tied_for_s or tied_for_s > self._patience_s
        return None

    def _cross(self) -> Fault | None:
        here, airspace = self._follower.setpoint, self._airspace
        apart_m = math.dist(here[:2], self._start[:2])
        if apart_m > self._farthest_m:
            return Fault(NOT_LOCALISED, f"the fit has the drone {apart_m:.2f} m from its start")
        if not airspace.keeps(here, self._start, airspace.distance(here, airspace.clearance_m) - _SLACK_M / 2):
            return Fault("takeoff_failed", "the way from where it was put down to the start is too near an obstacle")
        self._is_crossing, self.detail = True, ""
        self._follower.creep_to(self._start)
        return None
