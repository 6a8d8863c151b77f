"""How long the battery will last."""

from __future__ import annotations

import math

from casmo_ros.settings.flight import FlightSettings

_LANDING_S = 35.0  # with a look at the spot
# Until the drain has been measured: ten minutes from full to empty, weighing as much as 10 s of readings.
_ASSUMED_PERCENT_S, _ASSUMED_WEIGHT_S = 100 / 600, 10.0


class BatteryGauge:
    def __init__(self, settings: FlightSettings) -> None:
        self._settings = settings
        self._first: tuple[float, float] | None = None

    def flight_left_s(self, now_s: float, percent: float) -> float:
        """How long the drone may fly and still land with its reserve, at the mean drain since take-off."""
        if math.isnan(percent):
            return math.inf
        self._first = first_s, first_percent = self._first or (now_s, percent)
        used = max(0.0, first_percent - percent) + _ASSUMED_PERCENT_S * _ASSUMED_WEIGHT_S
        drain_percent_s = used / (now_s - first_s + _ASSUMED_WEIGHT_S)
        return (percent - self._settings.battery_home_percent) / drain_percent_s - _LANDING_S
