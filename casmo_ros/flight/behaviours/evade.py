"""Out of a walker's way, through space that it has seen."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.flight.behaviours.base import Behaviour, Steps
from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.signals import State
from casmo_ros.planning.motion import Motion, rest_s
from casmo_ros.safety import sweep
from casmo_ros.world.local_world import Surroundings

_WAYS = [np.array([math.cos(angle), math.sin(angle), 0.0]) for angle in np.arange(24) * math.tau / 24]
_FARTHEST_M, _LEAST_M, _SHORT_OF_M = 2.0, 0.15, 0.08
_TIMES_S = np.arange(0.5, 3.5, 0.1)  # nothing that it does counts sooner
_DOUBT_M = 0.35  # of a walker's predicted place: the risk falls off over this
_WEIGHTS = np.exp(-_TIMES_S / 2)
_RISK_PER_M, _WORTH_MOVING = 0.02, 0.9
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
        """The end of the straight dash with the least risk of a meeting, if that is less than of staying."""
        monitor, here, airspace = self.flight.monitor, self.flight.here.position, self.flight.paths.airspace
        map_m = min(monitor.margins.mapped_m, airspace.distance(here, monitor.margins.mapped_m) - sweep.NEARER_M)
        walking = world.walkers[:, None, :2] + world.walkers[:, None, 2:] * _TIMES_S[:, None]
        dashed_m = np.maximum(_TIMES_S - rest_s(self._motion), 0.0) * self._speed_m_s

        def risk(way: np.ndarray, length_m: float) -> float:
            flown = here[:2] + np.minimum(dashed_m, length_m)[:, None] * way[:2]
            nearness = np.exp(-np.linalg.norm(walking - flown, axis=2) / _DOUBT_M)
            return float(nearness.sum(axis=0) @ _WEIGHTS) + _RISK_PER_M * length_m

        least, refuge = _WORTH_MOVING * risk(_WAYS[0], 0.0), None
        for way in _WAYS:
            path = sweep.resampled(np.array([here, here + _FARTHEST_M * way]), _FARTHEST_M)
            free_m = _FARTHEST_M if (blockage := monitor.escape_blockage(world, path)) is None else blockage.free_m
            for length_m in np.arange(free_m - _SHORT_OF_M, _LEAST_M, -0.3).tolist():
                if (its := risk(way, length_m)) < least and airspace.keeps(here, here + length_m * way, map_m):
                    least, refuge = its, here + length_m * way
        return refuge
