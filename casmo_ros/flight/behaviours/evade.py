"""Out of a walker's way, through space that it has seen."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.flight.behaviours.base import Behaviour, Steps
from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.signals import State
from casmo_ros.planning.motion import Motion, rest_s
from casmo_ros.safety import sweep
from casmo_ros.safety.monitor import while_escaping
from casmo_ros.world.local_world import MEMORY_S, Surroundings
from casmo_ros.world.walkers import RADIUS_M

_WAYS = [np.array([math.cos(angle), math.sin(angle), 0.0]) for angle in np.arange(24) * math.tau / 24]
_FARTHEST_M, _LEAST_M, _SHORT_OF_M = 2.0, 0.15, 0.08
_WORTH_MOVING_M = 0.05
_TIMES_S = np.arange(0.0, 3.5, 0.1)
_DOUBT_M_S = 0.15  # a meeting that is further off in time may not happen, so a retreat is worth something
_AGAIN_S = 0.1
_NIMBLE = {"vehicle.acceleration_m_s2": 3.0, "vehicle.jerk_m_s3": 25.0, "flight.continuous": False}


class Evade(Behaviour):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings, self._speed_m_s = context.settings, context.settings.safety.escape_speed_m_s
        nimble = {**_NIMBLE, "vehicle.speed_m_s": max(self._speed_m_s, 0.02), "flight.face_travel": False}
        self._motion = Motion.of(settings.updated(nimble))

    def is_due(self) -> bool:
        flight = self.flight
        is_free_to = flight.status.state is not State.TAKING_OFF
        return is_free_to and flight.monitor.is_threatened(flight.surroundings, flight.here.position)

    def run(self) -> Steps[None]:
        flight = self.flight
        while self.is_due():
            flight.show("someone walks near", is_held=True)
            walkers = flight.surroundings.walkers
            nearest = walkers[np.hypot(*(walkers[:, :2] - flight.here[:2]).T).argmin()]
            if not flight.follower.is_still:
                yield
            elif self._speed_m_s and (refuge := self._refuge(flight.surroundings)) is not None:
                flight.log.note("gave_way", f"to someone who walks, at ({flight.here.x:.2f}, {flight.here.y:.2f})")
                yield from flight.excursion([refuge], self._motion, flight.bearing(nearest), patience_s=_AGAIN_S)
            else:
                yield from flight.pause(_AGAIN_S, flight.bearing(nearest))

    def _refuge(self, world: Surroundings) -> np.ndarray | None:
        """The end of the straight dash that keeps the walkers furthest off, up to the gap."""
        flight, here, airspace = self.flight, self.flight.here.position, self.flight.paths.airspace
        margins, enough_m = flight.monitor.margins, flight.monitor.margins.person_m + 2 * RADIUS_M
        map_m = min(margins.mapped_m, airspace.distance(here, margins.mapped_m) - sweep.NEARER_M)
        walking = world.walkers[:, None, :2] + world.walkers[:, None, 2:] * _TIMES_S[:, None]
        dashed_m = np.maximum(_TIMES_S - rest_s(self._motion), 0.0) * self._speed_m_s

        def worth_m(way: np.ndarray, length_m: float) -> float:
            flown = here[:2] + np.minimum(dashed_m, length_m)[:, None] * way[:2]
            apart_m = np.linalg.norm(walking - flown, axis=2) + _DOUBT_M_S * _TIMES_S
            return min(float(apart_m.min()), enough_m) - 0.02 * length_m

        best_m, refuge = worth_m(_WAYS[0], 0.0) + _WORTH_MOVING_M, None
        for way in _WAYS:
            path = sweep.resampled(np.array([here, here + _FARTHEST_M * way]), _FARTHEST_M)
            free_m = (sweep.sweep(while_escaping(world), margins, path, MEMORY_S)[0] - 1) * sweep.STEP_M - _SHORT_OF_M
            for length_m in np.arange(free_m, _LEAST_M, -0.4).tolist():
                if (its_m := worth_m(way, length_m)) > best_m and airspace.keeps(here, here + length_m * way, map_m):
                    best_m, refuge = its_m, here + length_m * way
        return refuge
