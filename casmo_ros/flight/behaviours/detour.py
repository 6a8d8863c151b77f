"""When the way is not the one planned: a new path, a way round what blocks it, and a look at what it has not seen."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from casmo_ros.flight.behaviours.base import Behaviour, Steps
from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.local_planner import Reachable
from casmo_ros.flight.path_planner import passing
from casmo_ros.flight.result import NOT_LOCALISED, OBSTACLE
from casmo_ros.flight.signals import State
from casmo_ros.flight.timer import Timer
from casmo_ros.geometry import wrap_angle
from casmo_ros.safety.landing import Floor, survey
from casmo_ros.safety.monitor import Cause, Limit
from casmo_ros.safety.sweep import resampled
from casmo_ros.world.grid import CELL_M, RANGE_M

_DETOURS_PER_VIEW, _DETOURS_HOME = 3, 8
_WAITS_S = {Cause.PERSON: 1.5, Cause.THING: 0.3}  # to see all of it, and to let someone walk on
_NEAR_M = 0.45  # a blockage that is further off may yet be seen through
_LOOKED_S = 0.3
_GAINED_M, _MOST_STRIDES = 0.15, 12
_PER_M_FLOWN = 0.15  # what a stride must gain
_SLOPE = 0.25  # the steepest along which the whole body's way can be seen
_LEVEL_M = 0.1  # a difference of height that needs no ramp
_BEYOND_M, _CORNER_M = 0.6, 0.5  # of a stride's goal, past the blockage; and what a corner costs
_BARRIER = np.outer(np.linspace(-0.9, 0.9, 7), (0, 0, 1))  # what shows no depth here may go on up and down
_SAME_GOAL_M = 0.5
_CLOSING_M, _UNSURE_AHEAD_M = 0.08, 1.2


class Reroute(Behaviour):
    """From wherever the drone is: home, or else to the next view that can be reached."""

    def is_due(self) -> bool:
        return not self.flight.route.is_loaded

    def run(self) -> Steps[None]:
        flight, route = self.flight, self.flight.route
        flight.show("finding a way", is_held=not route.is_homeward)
        yield from flight.stop()
        back, wide = route.way_back(flight.here), route.reason == NOT_LOCALISED
        route.mark(flight.here)
        if route.is_homeward:
            path = yield from flight.wait(flight.paths.homeward(back, wide))
            yield from flight.load(passing((path or back)[1:]))
        else:
            way = yield from flight.wait(flight.paths.onward(back, route.waypoints, route.skips, wide))
            route.skips = False
            yield from flight.take(way, route.reason or OBSTACLE)
        route.reason = ""


def go_round(flight: Context, reason: str, last_words: str, skips: bool = False) -> None:
    """Ask for another way. After several, the view is skipped, or the way home given up."""
    route = flight.route
    route.detours += 1
    flight.replanning.cause = "an obstacle appeared" if reason == OBSTACLE else "the fit is uncertain"
    if route.is_homeward and route.detours > _DETOURS_HOME:
        flight.land(reason, last_words)
    route.leave(reason, skips or route.detours > _DETOURS_PER_VIEW)


class Detour(Behaviour):
    """The monitor has found the way shut."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._looking = Timer()
        self._goal, self._left_m, self._strides = np.full(3, math.inf), math.inf, 0
        self._has_stepped_back = False

    def is_due(self) -> bool:
        flight = self.flight
        blockage, seen = flight.follower.verdict.blockage, flight.seen
        is_on_route = flight.route.is_loaded and flight.follower.is_advancing
        if not is_on_route or blockage is None or blockage.cause is Cause.WALKER or blockage.where is None:
            self._looking.stop()
            return False
        if blockage.cause is Cause.PERSON:
            return True
        if blockage.cause is Cause.UNSEEN and not flight.follower.could_see(blockage.where):
            return blockage.free_m < 2 * _NEAR_M
        aside_deg = abs(math.degrees(wrap_angle(flight.bearing(blockage.where) - seen.pose.yaw)))
        is_in_view = aside_deg < 0.4 * flight.settings.camera.horizontal_fov_deg or blockage.cause is not Cause.UNSEEN
        self._looking.run_while(is_in_view or flight.follower.is_blocked, seen.now_s)
        looked_s = self._looking.elapsed_s(seen.now_s)
        return blockage.free_m < _NEAR_M and looked_s > (_LOOKED_S if is_in_view else 8 * _LOOKED_S)

    def run(self) -> Steps[None]:
        flight, blockage = self.flight, self.flight.follower.verdict.blockage
        assert blockage is not None and blockage.where is not None
        self._looking.stop()
        if blockage.cause in _WAITS_S:
            flight.show(f"a {blockage.cause.value} is in the way", is_held=True)
            yield from flight.stop()
            yield from flight.look_at(blockage.where)
            yield from flight.pause(_WAITS_S[blockage.cause])
            if (blockage := flight.follower.verdict.blockage) is None or blockage.cause not in _WAITS_S:
                return
            flight.log.note(
                OBSTACLE, f"stopped at ({flight.here.x:.2f}, {flight.here.y:.2f}) for a {blockage.cause.value}"
            )
            if flight.route.is_homeward and self._is_home_taken():
                self._land_elsewhere(f"a {blockage.cause.value} is on its landing spot")
                return
            if flight.route.detours % 2:  # the map's paths are coarser than the monitor, and may not have helped
                yield from self._stride(self._goal_beyond(blockage))
            go_round(flight, OBSTACLE, "the way home stays blocked")
            return
        flight.show("looking for a way that it can see", is_held=True)
        goal, where = self._goal_beyond(blockage), blockage.where
        assert where is not None
        if self._settles_for_here(goal, _NEAR_M / 2):
            return
        has_gained = yield from self._stride(goal)
        if self._settles_for_here(goal, _NEAR_M) or has_gained:
            return
        if flight.route.is_homeward and self._is_home_taken():
            self._land_elsewhere("its landing spot cannot be seen free")
            return
        yield from self._look_again(goal, where)
        if not (yield from self._stride(goal)):
            flight.log.note(OBSTACLE, "no look shows free space at ({:.2f}, {:.2f}, {:.2f})".format(*where))
            if blockage.cause is Cause.DARK or flight.route.is_homeward:
                flight.paths.barriers.append(where + _BARRIER)
            go_round(flight, OBSTACLE, "the way home cannot be seen", skips=blockage.cause is Cause.UNSEEN)

    def _look_again(self, goal: np.ndarray, unseen: np.ndarray) -> Steps[None]:
        """What is above or below the picture shows only from further off."""
        flight, half_m = self.flight, self.flight.monitor.margins.half_height_m + CELL_M
        heights_m, slopes = (goal[2] - half_m, goal[2] + half_m), flight.settings.camera.slopes()
        if not flight.follower.could_see(unseen) and not self._has_stepped_back:
            path = yield from flight.search_nearby(lambda near: near.way_to_view(goal, heights_m, slopes))
            self._has_stepped_back = True
            if path:
                yield from flight.excursion(path)
                yield from flight.look_at(goal)
                return
        yield from flight.look_round()

    def _is_home_taken(self) -> bool:
        flight, spot = self.flight, self.flight.route.spot.position
        floor = survey(flight.surroundings, flight.monitor.margins, flight.world.parked, spot[None], math.inf)[0]
        return floor == Floor.TAKEN and math.dist(flight.here[:2], spot[:2]) < RANGE_M

    def _land_elsewhere(self, why: str) -> None:
        self.flight.land(OBSTACLE, why)
        self.flight.log.note("landing_moved", why)

    def _settles_for_here(self, goal: np.ndarray, within_m: float) -> bool:
        """A view that is all but reached is taken from where the drone is. So is the end of the way home."""
        route, (x, y, z, _) = self.flight.route, self.flight.here
        if math.dist(goal, (x, y, z)) > within_m or not route.waypoints:
            return False
        if route.is_homeward and len(route.waypoints) == 1:
            self.flight.status.enter(State.LANDING)
        elif route.waypoints[0].is_view:
            is_there = [math.dist(point.pose[:3], goal) < _GAINED_M for point in route.waypoints]
            route.hovered_at += [
                one.pose for one, near in zip(route.waypoints, is_there) if near
            ]  # not to be chosen again
            route.replace(replace(one, x=x, y=y, z=z) if near else one for one, near in zip(route.waypoints, is_there))
            route.leave()
        return self.flight.is_landing or not route.is_loaded

    def _goal_beyond(self, blockage: Limit) -> np.ndarray:
        """The first waypoint past the blockage, unless a hover comes before."""
        here, waypoints = self.flight.here.position, self.flight.route.waypoints
        while len(waypoints) > 1 and not waypoints[0].hover_s:
            if math.dist(waypoints[0].pose[:3], here) > blockage.free_m + _BEYOND_M:
                break
            waypoints.popleft()
        return waypoints[0].pose.position if waypoints else here

    def _stride(self, goal: np.ndarray) -> Steps[bool]:
        """As near the goal as space seen free leads, and a look from there. False if that is no nearer than before."""
        flight = self.flight
        if math.dist(goal, self._goal) > _SAME_GOAL_M:
            self._goal, self._left_m, self._strides, self._has_stepped_back = goal, math.inf, 0, False

        def choose(reachable: Reachable) -> list[np.ndarray]:
            costs_m = _left_m(reachable.places, goal) + _PER_M_FLOWN * reachable.lengths_m
            return reachable.path_to(reachable.cheapest(costs_m, _CORNER_M), beyond=goal)

        path = yield from flight.search_nearby(choose)
        left_m = float(_left_m(np.array([flight.here.position, *path])[-1:], goal)[0])
        if not path or self._strides >= _MOST_STRIDES or (left_m > self._left_m - _GAINED_M and left_m):
            return False
        self._strides += 1
        if (yield from flight.excursion(path)):
            self._left_m = left_m
            if math.dist(goal[:2], flight.here[:2]) > _NEAR_M:
                yield from flight.look_at(goal)
        return True


def _left_m(places: np.ndarray, goal: np.ndarray) -> np.ndarray:
    """From each to the goal, by a way that is level enough to be seen along."""
    offsets = places - goal
    level_m, ramp_m = np.hypot(offsets[:, 0], offsets[:, 1]), (np.abs(offsets[:, 2]) - _LEVEL_M).clip(0) / _SLOPE
    return np.maximum(level_m, ramp_m) + 0.1 * (level_m + np.abs(offsets[:, 2]) / _SLOPE)


class Relocalise(Behaviour):
    """The way ahead leads nearer to something than an uncertain fit allows. A look all round mostly mends the fit."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._has_looked = False

    def is_due(self) -> bool:
        flight = self.flight
        self._has_looked &= flight.is_unsure
        if not flight.is_unsure:
            return False
        airspace, ahead = flight.paths.wide_airspace, resampled(flight.follower.path_ahead(), _UNSURE_AHEAD_M)
        room_m = airspace.distances(ahead, airspace.clearance_m)
        return bool(room_m.min() < room_m[0] - _CLOSING_M)

    def run(self) -> Steps[None]:
        flight = self.flight
        flight.show("unsure of its place", is_held=True)
        yield from flight.stop()
        if not self._has_looked:
            yield from flight.look_round(lambda turns: turns > 1.2 or not flight.is_unsure)
            self._has_looked = True
        if flight.is_unsure:
            go_round(flight, NOT_LOCALISED, "the way home is too narrow for so uncertain a fit")
