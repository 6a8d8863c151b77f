"""Whether the next stretch of the trajectory may be flown."""

from __future__ import annotations

import numpy as np

from casmo_ros.flight.follower import Follower
from casmo_ros.flight.signals import Observation
from casmo_ros.flight.timer import Timer
from casmo_ros.flight.ways import Path, Ways
from casmo_ros.settings.flight import FlightSettings

_GUARDED_M, _STEP_M = 0.55, 0.5  # of the way ahead, beyond what it needs to stop
_FINE_STEP_M = 0.08
_CLOSING_M, _CHORD_M = 0.02, 0.06  # the second is how far inside a curve a step may lie


class Lookout:
    def __init__(self, settings: FlightSettings, ways: Ways, follower: Follower) -> None:
        self.blocked = Timer()  # the search starts it, when it begins to wait
        self._settings, self._ways, self._follower = settings, ways, follower
        self._guarded_m = self._reach_m = 0.0
        self._ahead: Path = []

    def is_blocked(self, seen: Observation, reach_m: float) -> bool:
        """Call it first at each tick. A gentle stop takes `reach_m`."""
        # It must not shrink as the drone slows, or the drone would lurch on towards what it stopped for.
        self._guarded_m, self._reach_m = max(_GUARDED_M + reach_m, self._guarded_m * self.blocked.is_running), reach_m
        self._ahead = ahead = self._follower.ahead(self._guarded_m, _STEP_M)
        climbs, obstacles = abs(ahead[-1][2] - seen.pose.z) > 2 * self._settings.arrival_m, self._ways.obstacles
        if obstacles.shuts(ahead) or (climbs and obstacles.crowds(ahead[-1])) or self._nears_the_map(self._guarded_m):
            return True
        self.blocked.stop()
        return False

    def is_urgent(self) -> bool:
        """Whether a gentle stop would come too late."""
        return self._ways.obstacles.shuts(self._follower.ahead(self._reach_m, _STEP_M)) or self._nears_the_map(
            self._reach_m
        )

    def closes_in(self) -> bool:
        """Whether the way ahead leads nearer to something than an uncertain fit allows."""
        airspace, ahead = self._ways.wide_airspace, self._ahead
        margin_m = airspace.distance(ahead[0], airspace.clearance_m) - _CLOSING_M - _CHORD_M * self._settings.continuous
        return not all(airspace.keeps(a, b, margin_m) for a, b in zip(ahead, ahead[1:]))

    def _nears_the_map(self, distance_m: float) -> bool:
        """A map that has grown may show something beside a trajectory that was clear."""
        if self._ways.newest_map is None:
            return False
        airspace = self._ways.airspace
        gaps_m = airspace.gaps_m(np.array(self._follower.ahead(distance_m, _FINE_STEP_M)))
        return bool(gaps_m.min() < min(airspace.passage_m - _CLOSING_M, gaps_m[0] - _CLOSING_M))
