"""How fast a trajectory's clock runs, from 0 to 1."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from casmo_ros.planning.motion import ACCELERATION_LEAD_S
from casmo_ros.settings.mission import VehicleSettings
from casmo_ros.stopping import BRAKE_M_S2

_BRAKE_M_S3 = 25.0
_GENTLEST_M_S = 0.5  # a slower drone takes as long to stop as one of this speed


class TimeScaling:
    """A change of rate is fed forward as an acceleration first, and reaches the clock when the airframe has tilted."""

    def __init__(self, vehicle: VehicleSettings) -> None:
        # How fast the rate may change, and how fast that may.
        self._gently = np.array([vehicle.acceleration_m_s2, vehicle.jerk_m_s3]) / max(vehicle.speed_m_s, _GENTLEST_M_S)
        self._hard = np.array([BRAKE_M_S2, _BRAKE_M_S3]) / max(vehicle.speed_m_s, 2 * _GENTLEST_M_S)
        self.reset()

    def reset(self, rate: float = 1.0) -> None:
        self.rate = self.coming_rate = rate
        self.coming_change = 0.0
        self._coming = deque([(0.0, rate)])  # times and rates

    @property
    def stopping_s(self) -> float:
        """How much of the trajectory a gentle stop from the full rate uses up."""
        return ACCELERATION_LEAD_S + float(1 / self._gently[0] + self._gently[0] / self._gently[1]) / 2

    def step(self, wanted: float, dt_s: float, is_urgent: bool) -> None:
        """An urgent change has no lead. The drone overshoots its setpoint, and so is pulled up the harder."""
        if is_urgent and len(self._coming) > 1:
            self.coming_rate, self.coming_change = self.rate, min(self.coming_change, 0.0)
        (most, steepest), gap = (self._hard if is_urgent else self._gently).tolist(), wanted - self.coming_rate
        aim = math.copysign(min(most, math.sqrt(2 * steepest * abs(gap)), abs(gap) / dt_s), gap)
        self.coming_change += max(-steepest * dt_s, min(steepest * dt_s, aim - self.coming_change))
        self.coming_rate += self.coming_change * dt_s
        if not 1e-6 < self.coming_rate < 1 - 1e-6:
            self.coming_rate, self.coming_change = float(self.coming_rate > 0.5), 0.0
        now_s = self._coming[-1][0] + dt_s
        self._coming.append((now_s, self.coming_rate))
        while len(self._coming) > 1 and (is_urgent or self._coming[1][0] <= now_s - ACCELERATION_LEAD_S):
            self._coming.popleft()
        self.rate = float(np.interp(now_s - ACCELERATION_LEAD_S, *np.array(self._coming).T))
