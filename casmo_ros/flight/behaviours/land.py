"""Down on floor that it has just seen clear: at home if it can, or else near by."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.flight.behaviours.base import Behaviour, Steps
from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.local_planner import Reachable
from casmo_ros.flight.sensor_health import NO_DEPTH, timed_out
from casmo_ros.safety.landing import Floor, survey
from casmo_ros.world.grid import RANGE_M

_SEEN_FROM_M, _JUST_S = 3.0, 7.0  # a camera sees the floor only from afar, so "just" includes the flight from there
_LOW_M = 0.45  # from here the autopilot lands it
_AT_HOME_M = 0.25
_VIEWPOINTS = 2
_ROUNDS = 4


class Land(Behaviour):
    """If no such floor can be found, it takes the nearest where it knows of nothing."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        settings = context.settings
        self._fresh_s = _JUST_S + _SEEN_FROM_M / settings.vehicle.speed_m_s
        self._rounds, self._viewed_from = 0, np.empty((0, 3))

    def is_due(self) -> bool:
        return self.flight.is_landing and not self.flight.may_descend

    def run(self) -> Steps[None]:
        flight, spot = self.flight, self.flight.route.spot.position
        yield from flight.stop()
        is_home = math.dist(flight.here[:2], spot[:2]) < 2 * _AT_HOME_M or len(self._viewed_from) > 0
        is_there = is_home and flight.route.is_homeward and (yield from self._at_home(spot))
        while not is_there and self._rounds < _ROUNDS:
            self._rounds += 1
            is_there = yield from self._nearby(Floor.CLEAR)
            if not is_there and self._can_see and self._rounds < _ROUNDS:
                flight.status.detail = "looking for clear floor"
                if self._rounds > 1:
                    yield from flight.excursion((yield from flight.search_nearby(self._lowest)))
                yield from flight.look_round(lambda turns: turns > 1 or (turns > 0.25 and self._sees_floor_ahead()))
        if not is_there:
            yield from self._nearby(Floor.UNSEEN)
            flight.log.note("landing_unseen", "no floor that it has just seen clear is in reach")
        flight.may_descend = True

    @property
    def _can_see(self) -> bool:
        return timed_out(self.flight.seen, self.flight.settings, is_searching=False) is not NO_DEPTH

    def _survey(self, places: np.ndarray, fresh_s: float) -> np.ndarray:
        flight = self.flight
        return survey(flight.surroundings, flight.monitor.margins, flight.world.parked, places, fresh_s)

    def _floor_at(self, place: np.ndarray, fresh_s: float) -> int:
        return int(self._survey(place[None], fresh_s)[0])

    def _at_home(self, spot: np.ndarray) -> Steps[bool]:
        flight, low = self.flight, np.append(spot[:2], self.flight.world.floor_z + _LOW_M)
        heights_m, slopes = (flight.world.floor_z,) * 2, flight.settings.camera.slopes()
        while self._floor_at(low, self._fresh_s) == Floor.UNSEEN and len(self._viewed_from) < _VIEWPOINTS:
            flight.status.detail = "looking at its landing spot"
            path = yield from flight.search_nearby(
                lambda near: near.way_to_view(low, heights_m, slopes, self._viewed_from)
            )
            self._viewed_from = np.vstack([self._viewed_from, path[-1] if path else flight.here.position])
            yield from flight.excursion(path)
            yield from flight.look_at(low) if path else flight.look_round()
        if self._floor_at(low, self._fresh_s) != Floor.CLEAR:
            flight.log.note("landing_moved", "its own spot was not seen clear")
            return False
        if math.dist(flight.here[:2], low[:2]) > _AT_HOME_M / 5:

            def way_there(reachable: Reachable) -> list[np.ndarray]:
                return reachable.path_to(int(np.linalg.norm(reachable.places - low, axis=1).argmin()), beyond=low)

            yield from flight.excursion((yield from flight.search_nearby(way_there)))
        return (yield from self._descend())

    def _nearby(self, least: Floor) -> Steps[bool]:
        flight, speed_m_s = self.flight, self.flight.settings.vehicle.speed_m_s
        world, margins, parked = flight.surroundings, flight.monitor.margins, flight.world.parked

        def choose(reachable: Reachable) -> list[np.ndarray] | None:
            rows = np.argsort(reachable.lengths_m)
            places, fresh_s = reachable.places[rows], self._fresh_s - reachable.lengths_m[rows] / speed_m_s
            rows = rows[survey(world, margins, parked, places, np.maximum(fresh_s, _JUST_S / 2)) >= least]
            lows = np.column_stack([reachable.places[rows, :2], np.full(len(rows), world.floor_z + _LOW_M)])
            is_open = (
                flight.paths.airspace.keeps(reachable.places[row], low, margins.mapped_m)
                for row, low in zip(rows, lows)
            )
            return next((reachable.path_to(int(row)) for row, is_it in zip(rows, is_open) if is_it), None)

        path = yield from flight.search_nearby(choose)
        if path:
            flight.status.detail = "moving to clear floor"
        if path is None or not (yield from flight.excursion(path)):
            return False
        return least is Floor.UNSEEN or (yield from self._descend())

    def _descend(self) -> Steps[bool]:
        """Under the monitor, for as long as the camera is of use."""
        flight = self.flight
        low = flight.here._replace(z=min(flight.here.z, flight.world.floor_z + _LOW_M)).position
        flight.status.detail = flight.log.detail
        if self._floor_at(flight.here.position, self._fresh_s + _JUST_S) != Floor.CLEAR:
            return False
        if flight.here.z - low[2] > _LOW_M:
            yield from flight.excursion([low])
        return self._floor_at(flight.here.position, math.inf) == Floor.CLEAR

    def _lowest(self, reachable: Reachable) -> list[np.ndarray]:
        """From lower down, the floor shows nearer."""
        return reachable.path_to(int(np.argmin(reachable.places[:, 2] + 0.15 * reachable.lengths_m)))

    def _sees_floor_ahead(self) -> bool:
        (x, y, z, yaw), ranges_m = self.flight.seen.pose, np.arange(1.0, RANGE_M - 0.4, 0.3)
        places = np.column_stack([x + ranges_m * math.cos(yaw), y + ranges_m * math.sin(yaw), 0 * ranges_m + z])
        return self._rounds == 1 and bool((self._survey(places, _JUST_S) == Floor.CLEAR).any())
