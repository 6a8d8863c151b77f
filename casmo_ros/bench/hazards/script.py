"""What happens round the drone on a course: when the hazard appears, what the operator says, and when it is over."""

from __future__ import annotations

import math

from casmo_ros.bench.hazards.course import LATE_BEYOND_M, Course, Ending
from casmo_ros.flight.result import Result
from casmo_ros.flight.signals import Commands
from casmo_ros.settings import Settings
from casmo_ros.sim.direct import DirectFlight

_SET_OFF_M = 0.2
_TAKE_OFF_S, _LANDING_S, _ROAM_S = 45.0, 60.0, 30.0
_DETOUR, _PATIENCE_S = 1.5, 20.0  # a course gets this many times its straight time, and this much more
_SHUT_PATIENCE_S = 15.0
_ROAMED_M = 1.0


class Script:
    """Call it after each step of the flight, until `is_decided`."""

    def __init__(self, course: Course, settings: Settings, flight: DirectFlight) -> None:
        self.course = course
        self.is_decided = self.is_placed = False
        self._farthest_x = self._farthest_m = 0.0
        self._told_s: float | None = None
        straight_s = course.finish_x / settings.vehicle.speed_m_s
        self._limit_s = _DETOUR * straight_s + _PATIENCE_S if course.is_passable else straight_s + _SHUT_PATIENCE_S
        if course.ending is Ending.ROAM:
            self._limit_s = _ROAM_S
        self._landing_s = _LANDING_S + (straight_s if course.ending is Ending.HOME else 0.0)
        if not course.is_late:
            self._place(flight)

    def __call__(self, flight: DirectFlight, _: Commands) -> None:
        course, now_s = self.course, flight.drone.time_s
        x, y = flight.drone.body().map_from_body[:2, 3].tolist()
        self._farthest_x = max(self._farthest_x, x)
        self._farthest_m = max(self._farthest_m, math.dist((x, y), course.start[:2]))
        if not self.is_placed and self._farthest_m > _SET_OFF_M and course.distance_m(x, y) >= LATE_BEYOND_M:
            self._place(flight)
        is_overdue = flight.mission.log.elapsed_s > self._limit_s or now_s > _TAKE_OFF_S + self._limit_s
        if course.ending in (Ending.PASS, Ending.ROAM):
            self.is_decided = flight.is_over or is_overdue or x >= course.finish_x
            return
        if self._told_s is None and (is_overdue or self._is_time_to_tell(x, y)):
            self._told_s = now_s
            flight.mission.command(*(("home",) if course.ending is Ending.HOME else ("land", "interrupted")))
        self.is_decided = flight.is_over or (self._told_s is not None and now_s > self._told_s + self._landing_s)

    def got_through(self, result: Result) -> bool | None:
        """Whether the drone did what the course asks. None if the course leaves it no way."""
        course = self.course
        if course.ending is Ending.PASS:
            return self._farthest_x >= course.finish_x if course.is_passable else None
        if course.ending is Ending.ROAM:
            return self._farthest_m >= _ROAMED_M
        return result.landed and self.is_placed and self._farthest_m > _SET_OFF_M

    def _is_time_to_tell(self, x: float, y: float) -> bool:
        course = self.course
        if course.ending is Ending.HOME:
            return self.is_placed
        return course.distance_m(x, y) <= course.interrupt_within_m or x >= course.people[0].x

    def _place(self, flight: DirectFlight) -> None:
        for box in self.course.boxes:
            flight.simulation.add_box(box, dark=self.course.is_dark)
        for person in self.course.people:
            flight.simulation.add_person(*person)
        self.is_placed = True
