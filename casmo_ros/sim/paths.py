"""The path that was flown and the path that the drone believes it flew, in TUM's format."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from casmo_ros.flight.signals import OdometrySample
from casmo_ros.geometry import quaternion_from_rotation
from casmo_ros.mapping.fit import PoseEstimate
from casmo_ros.wiring.signals import Handlers, MapToOdom, Part, Signal

_PERIOD_S = 0.19


class Paths(Part):
    """Rows are a time, a position and a quaternion. There is an estimate from the moment that the drone has one."""

    def __init__(self) -> None:
        self.true: list[list[float]] = []
        self.estimated: list[list[float]] = []
        self._map_from_odom: np.ndarray | None = None
        self._awaited: deque[list[float]] = deque(maxlen=8)  # true rows whose odometry is still on its way
        self._errors_m: list[float] = []

    def inputs(self) -> Handlers:
        return {Signal.TIE: self._on_tie, Signal.FIT: self._on_fit}

    def add_truth(self, time_s: float, map_from_body: np.ndarray) -> None:
        if not self.true or time_s - self.true[-1][0] >= _PERIOD_S:
            self.true.append(_row(time_s, map_from_body))
            self._awaited.append(self.true[-1])

    def add_odometry(self, sample: OdometrySample) -> None:
        truth = next((row for row in self._awaited if abs(row[0] - sample.time_s) < 1e-3), None)
        if truth and self._map_from_odom is not None and np.isfinite(sample.odom_from_body).all():
            self.estimated.append(_row(sample.time_s, self._map_from_odom @ sample.odom_from_body))
            self._errors_m.append(math.dist(truth[1:4], self.estimated[-1][1:4]))

    def error_m(self) -> dict[str, Any] | None:
        if not self._errors_m:
            return None
        return {"rms": round(math.sqrt(np.mean(np.square(self._errors_m))), 4), "max": round(max(self._errors_m), 4)}

    def clear(self) -> None:
        self.true, self.estimated, self._errors_m, self._map_from_odom = [], [], [], None

    def _on_tie(self, tie: MapToOdom) -> None:
        self._map_from_odom = tie.map_from_odom

    def _on_fit(self, fit: PoseEstimate) -> None:
        if self._map_from_odom is not None and fit.is_usable:
            self._map_from_odom = fit.map_from_odom


def _row(time_s: float, matrix: np.ndarray) -> list[float]:
    return [round(value, 4) for value in (time_s, *matrix[:3, 3].tolist(), *quaternion_from_rotation(matrix))]
