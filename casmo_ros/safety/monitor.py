"""The safety monitor: each rule proposes a speed, and the slowest wins. It keeps no state."""

from __future__ import annotations

import enum
import math
from typing import Iterator, NamedTuple

import numpy as np

from casmo_ros.safety import sweep
from casmo_ros.safety.margins import Margins
from casmo_ros.settings import Settings
from casmo_ros.stopping import COAST_S, CREEP_M_S, STEEP_M_S, braking_m, stopping_speed_m_s
from casmo_ros.world.grid import FRESH_S
from casmo_ros.world.local_world import MEMORY_S, Surroundings
from casmo_ros.world.walkers import RADIUS_M

STALE_S = 0.6  # depth that is older stops the drone
_LOOK_AHEAD_M = 0.4  # beyond what the top speed needs, so that a blocked way is known in time
_SHORT_OF_M = 0.08  # where it stops, before a margin
_SLOWEST_M_S = 0.05
_DASH_M = 0.08  # by which a sudden start may leave the drone off its line
_CORNER_M_S = 0.5  # in a door nothing could stop it before a walker, so it goes through briskly and not at a creep
_FACING = math.cos(math.radians(20))
_SPEED_PER_ROOM = 4.0  # the error of tracking grows with speed


class Cause(str, enum.Enum):
    NONE = ""
    UNSEEN = "unseen"
    DARK = "no_depth"
    THING = "thing"
    PERSON = "person"
    WALKER = "walker"
    BLIND_CORNER = "blind_corner"
    TEAMMATE = "teammate"
    STALE = "stale_depth"
    LAGGING = "lagging"


_CAUSES = tuple(Cause)  # in the order of the sweep's numbers


class Limit(NamedTuple):
    speed_m_s: float
    cause: Cause = Cause.NONE
    where: np.ndarray | None = None
    free_m: float = math.inf  # of the path


class Verdict(NamedTuple):
    limit: Limit  # the slowest
    blockage: Limit | None  # the first place on the path that lacks a margin, however far
    brake: bool  # a gentle stop would come too late


class Situation(NamedTuple):
    path: np.ndarray  # [n, 3]: from the drone on, as far as its next stop
    speed_m_s: float
    depth_age_s: float = 0.0
    trust: float = 1.0  # the share of the top speed that the detector and the localiser keep up with
    is_reserved: bool = True  # whether the team has left it the space in which it would stop
    is_landing: bool = False
    yaw: float = math.nan  # of the camera


class SafetyMonitor:
    def __init__(self, settings: Settings) -> None:
        self.margins, self._coasting = Margins.of(settings), Margins.coasting(settings)
        self._radius_m, self._top_m_s = settings.vehicle.radius_m, settings.vehicle.speed_m_s
        self._walker_m_s, self._escape_m_s = settings.safety.walker_speed_m_s, settings.safety.escape_speed_m_s

    def judge(self, world: Surroundings, now: Situation) -> Verdict:
        is_escaping = self.is_threatened(world, now.path[0])
        top_m_s = self._escape_m_s if is_escaping else self._top_m_s
        horizon_s = COAST_S + (now.depth_age_s if now.depth_age_s < STALE_S else 0.0)
        path = sweep.resampled(now.path, max(top_m_s, now.speed_m_s) * horizon_s + _LOOK_AHEAD_M)
        limits = [Limit(top_m_s), *self._sensor_limits(now, is_escaping)]
        blockage = (
            self.escape_blockage(world, path) if is_escaping else _first_blockage(world, self.margins, path, MEMORY_S)
        )
        if blockage is not None:
            room_m = max(blockage.free_m - _SHORT_OF_M, 0.0)
            # A walker who would hit it is a greater danger than a dead executor, so it then needs room only to brake.
            speed_m_s = stopping_speed_m_s(room_m) if is_escaping else room_m / horizon_s
            limits.append(blockage := blockage._replace(speed_m_s=speed_m_s if speed_m_s > _SLOWEST_M_S else 0.0))
        if len(path) > 1 and not is_escaping:
            limits += self._speed_limits(world, path, now.yaw, horizon_s)
        brake = blockage is not None and 1.5 * braking_m(now.speed_m_s) > blockage.free_m
        return Verdict(min(limits, key=lambda limit: limit.speed_m_s), blockage, brake or is_escaping)

    def is_threatened(self, world: Surroundings, position: np.ndarray) -> bool:
        """Whether a walker is about to come within the gap."""
        (x, y), keep_m = position[:2].tolist(), self.margins.person_m + RADIUS_M / 2
        return any(sweep.passes_m(walker, x, y) < keep_m for walker in world.walkers)

    def escape_blockage(self, world: Surroundings, path: np.ndarray) -> Limit | None:
        """A drone that is in a walker's way may have to cross it, so it keeps only clear of where they are now."""
        standing = world._replace(walkers=world.walkers * (1.0, 1.0, 0.0, 0.0))
        mapped_m, thing_m = self.margins.mapped_m + _DASH_M, self.margins.thing_m + _DASH_M
        margins = self.margins._replace(mapped_m=mapped_m, thing_m=thing_m, walker_m=self._coasting.person_m + RADIUS_M)
        return _first_blockage(standing, margins, path, MEMORY_S)

    def _sensor_limits(self, now: Situation, is_escaping: bool) -> Iterator[Limit]:
        if not now.is_reserved:
            yield Limit(0.0, Cause.TEAMMATE)
        if now.depth_age_s > STALE_S:  # a drone that must land may still creep off a table's edge
            yield Limit(CREEP_M_S if now.is_landing else 0.0, Cause.STALE)
        if now.trust < 1 and not is_escaping:
            yield Limit(max(now.trust * self._top_m_s, CREEP_M_S), Cause.LAGGING)

    def _speed_limits(self, world: Surroundings, path: np.ndarray, yaw: float, horizon_s: float) -> Iterator[Limit]:
        """These slow the drone, and never stop it."""
        here, way, reach_m = path[0], path[min(2, len(path) - 1)] - path[0], self._top_m_s * horizon_s
        way = way / max(math.hypot(*way), 1e-9)
        straight_on = sweep.resampled(np.array([here, here + reach_m * way]), reach_m)
        if coast := _first_blockage(world, self._coasting, straight_on, MEMORY_S):
            yield coast._replace(speed_m_s=max(coast.free_m / horizon_s, _SLOWEST_M_S))
        if self._top_m_s <= CREEP_M_S:
            return
        if stale := _first_blockage(world, self._coasting, path, FRESH_S):
            is_faced = way[0] * math.cos(yaw) + way[1] * math.sin(yaw) > _FACING * math.hypot(way[0], way[1])
            least_m_s = STEEP_M_S if is_faced and stale.cause is Cause.UNSEEN else CREEP_M_S
            yield stale._replace(speed_m_s=max(stale.free_m / horizon_s, least_m_s))
        for place in path[: round(reach_m / 2 / sweep.STEP_M) + 1 : 4]:
            where = np.zeros(3)
            room_m = sweep.room_m(world.grid, self.margins, tuple(place), sweep.ROOMY_M, where)
            if room_m < sweep.ROOMY_M:
                yield Limit(CREEP_M_S + _SPEED_PER_ROOM * max(room_m, 0.0), Cause.THING, where)
        corners = world.corners[(world.corners - here[:2]) @ way[:2] > 0] if self._walker_m_s else world.corners[:0]
        for cause, places in (
            (Cause.BLIND_CORNER, corners),
            (Cause.PERSON, world.people),
            (Cause.WALKER, world.walkers),
        ):
            if len(places):
                apart_m = np.hypot(places[:, 0] - here[0], places[:, 1] - here[1])
                speed_m_s = stopping_speed_m_s(apart_m.min() - self._radius_m, self._walker_m_s)
                yield Limit(max(speed_m_s, _CORNER_M_S), cause, np.append(places[apart_m.argmin(), :2], here[2]))


def _first_blockage(world: Surroundings, margins: Margins, path: np.ndarray, memory_s: float) -> Limit | None:
    row, cause, where = sweep.sweep(world, margins, path, memory_s)
    return None if cause == sweep.CLEAR else Limit(0.0, _CAUSES[cause], where, (row - 1) * sweep.STEP_M)
