"""Near people: out of a walker's way, back from someone who stands too near, and an eye on those who walk by."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from casmo_ros.flight.behaviours.base import Behaviour, Steps
from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.local_planner import Reachable
from casmo_ros.flight.signals import State
from casmo_ros.planning.motion import YAW_LAG_S, Motion, rest_s
from casmo_ros.safety import sweep
from casmo_ros.stopping import CREEP_M_S
from casmo_ros.world.local_world import Surroundings

_WAYS = [np.array([math.cos(angle), math.sin(angle), 0.0]) for angle in np.arange(24) * math.tau / 24]
_FARTHEST_M, _LEAST_M, _SHORT_OF_M = 2.0, 0.15, 0.08
_TIMES_S = np.arange(0.5, 3.5, 0.1)  # nothing that it does counts sooner
_DOUBT_M = 0.35  # of a walker's predicted place: the risk falls off over this
_WEIGHTS = np.exp(-_TIMES_S / 2)
_RISK_PER_M, _WORTH_MOVING = 0.02, 0.9
_AGAIN_S = 0.1
_TOO_NEAR_M, _BACK_OFF_AGAIN_S = 0.05, 3.0  # by which the gap is lacking
_PER_M_FLOWN = 0.2  # what a step back must gain
_WATCHED_M = 3.0
_LINGER_S = 3.0  # someone who has just stopped may set off again, in any direction
_WATCH_S, _GO_ON_S = 10.0, 6.0  # or people who mill about would hold it for good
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
            if flight.follower.speed_m_s > CREEP_M_S + 1e-6:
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


class BackOff(Behaviour):
    """Someone has stopped within the gap, or has come into view there."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings = context.settings
        self._least_m = settings.vehicle.radius_m + settings.safety.person_gap_m - _TOO_NEAR_M
        backwards = {"vehicle.speed_m_s": CREEP_M_S, "flight.face_travel": False, "flight.continuous": False}
        self._motion, self._tried_s = Motion.of(settings.updated(backwards)), -math.inf

    def is_due(self) -> bool:
        flight, people = self.flight, self.flight.surroundings.people
        if not len(people) or abs(flight.seen.now_s - self._tried_s) < _BACK_OFF_AGAIN_S:
            return False
        return bool(np.hypot(*(people[:, :2] - flight.here[:2]).T).min() < self._least_m)

    def run(self) -> Steps[None]:
        flight, people = self.flight, KDTree(self.flight.surroundings.people[:, :2])
        keep_m, nearest = flight.monitor.margins.person_m, people.data[people.query(flight.here[:2])[1]]

        def choose(reachable: Reachable) -> list[np.ndarray]:
            lacking_m = np.maximum(keep_m - people.query(reachable.places[:, :2])[0], 0.0)
            return reachable.path_to(int(np.argmin(lacking_m + _PER_M_FLOWN * reachable.lengths_m)))

        flight.show("someone is too near", is_held=True)
        yield from flight.excursion((yield from flight.search_nearby(choose)), self._motion, flight.bearing(nearest))
        self._tried_s = flight.seen.now_s


class Watch(Behaviour):
    """It waits and faces someone who walks near by. With its back to them it would not see them turn."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._seen_s = self._began_s = -math.inf

    def is_due(self) -> bool:
        has_had_enough = _WATCH_S < self.flight.seen.now_s - self._began_s < _WATCH_S + _GO_ON_S
        return not has_had_enough and self._nearest() is not None

    def run(self) -> Steps[None]:
        flight, place = self.flight, np.zeros(2)
        if not 0 <= flight.seen.now_s - self._began_s < _WATCH_S:
            self._began_s = flight.seen.now_s
        while 0 <= flight.seen.now_s - self._began_s <= _WATCH_S:
            if (walker := self._nearest()) is not None:
                self._seen_s, place = flight.seen.now_s, walker[:2] + walker[2:] * YAW_LAG_S
            elif flight.seen.now_s - self._seen_s > _LINGER_S or math.dist(place, flight.here[:2]) > _WATCHED_M:
                return
            flight.show("someone walks near", is_held=True)
            flight.follower.face(flight.bearing(place))
            yield

    def _nearest(self) -> np.ndarray | None:
        here = self.flight.here[:2]
        walking = (one for one in self.flight.surroundings.walkers if one[2:].any())
        near = [one for one in walking if math.dist(one[:2], here) < _WATCHED_M]
        return min(near, key=lambda one: math.dist(one[:2], here), default=None)
