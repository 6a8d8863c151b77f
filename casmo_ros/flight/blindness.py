"""When depth, the detector or the mapper falls silent, the drone holds for a while and then turns home."""

from __future__ import annotations

from casmo_ros.flight.log import MissionLog
from casmo_ros.flight.preflight import MAPPER_SILENT_S
from casmo_ros.flight.signals import Fault, Observation
from casmo_ros.flight.timer import Timer
from casmo_ros.settings.flight import FlightSettings

NO_DEPTH = Fault("camera_lost", "no usable depth images")


class Blindness:
    def __init__(self, settings: FlightSettings, log: MissionLog) -> None:
        self.has_given_up = False
        self._settings, self._log, self._timer = settings, log, Timer()

    def cause(self, seen: Observation, is_searching: bool) -> Fault | None:
        """The way home needs only depth."""
        if seen.age_s(seen.depth_time_s) > self._settings.camera_timeout_s:
            return NO_DEPTH
        if is_searching and seen.age_s(seen.looked_time_s) > self._settings.camera_timeout_s:
            return Fault("detector_dead", "no word from the detector")
        if is_searching and seen.map_time_s is not None and seen.age_s(seen.map_time_s) > MAPPER_SILENT_S:
            return Fault("mapper_dead", "no word from the mapper")
        return None

    def gives_up_now(self, now_s: float, cause: Fault | None) -> bool:
        """Call it at each tick."""
        if cause is None:
            self.has_given_up = False
            self._timer.stop()
            return False
        if self._timer.start(now_s):
            self._log.note("holding", cause.detail)
        is_due = not self.has_given_up and self._timer.elapsed_s(now_s) >= self._settings.camera_hold_s
        self.has_given_up |= is_due
        return is_due
