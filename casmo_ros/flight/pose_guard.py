"""Decides which odometry may reach the autopilot."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.flight.signals import Fault, OdometrySample
from casmo_ros.flight.timer import Timer
from casmo_ros.settings.flight import FlightSettings

# The most that a drone under our control or a pilot's moves indoors between two samples.
_FASTEST_M_S = 2.0
_FASTEST_TURN_RAD_S = math.radians(300)
_JUMP_RAD = math.radians(20)
_SETTLE_S = 1.0
_FROZEN_S = 1.0


class PoseGuard:
    def __init__(self, settings: FlightSettings) -> None:
        self.last_good: OdometrySample | None = None
        self.resets = 0  # jumps accepted on the ground, which the autopilot must be told of
        self.confidence: int | None = None  # not every driver reports one
        self._settings = settings
        self._rejection = ""
        self._jump: Fault | None = None
        self._since_jump, self._unchanged = Timer(), Timer()

    def admit(self, sample: OdometrySample, now_s: float, in_flight: bool) -> bool:
        """Whether the sample is good. In flight a jump is final, since the map is no longer tied to anything."""
        self._rejection = self._flaw(sample, now_s)
        if self._rejection or (self._jump and in_flight):
            return False
        if self.last_good is not None:
            if in_flight and sample.time_s <= self.last_good.time_s:
                return False
            jump = self._find_jump(self.last_good, sample)
            if jump:
                self._jump = jump
                self._since_jump.restart(now_s)
                if in_flight:
                    return False
                self.resets += 1
            if self._is_frozen(self.last_good, sample) and in_flight:
                self._rejection = "odometry repeats one pose"
                return False
        if not 0 <= self._since_jump.elapsed_s(now_s) <= _SETTLE_S:
            self._jump = None
        self.last_good = sample
        return True

    def fault(self, now_s: float) -> Fault | None:
        if self._jump:
            return self._jump
        if self.last_good is None:
            return Fault("pose_lost", self._rejection or "no odometry has arrived")
        age_s = now_s - self.last_good.time_s
        if self._rejection or age_s > self._settings.pose_timeout_s:
            return Fault("pose_lost", self._rejection or f"the last good odometry is {age_s:.1f} s old")
        return None

    def _flaw(self, sample: OdometrySample, now_s: float) -> str:
        limits = self._settings
        rates = sum(sample.velocity) + sum(sample.angular_velocity)
        if not (np.isfinite(sample.odom_from_body).all() and math.isfinite(rates)):
            return "odometry is not finite"
        if self.confidence is not None and self.confidence < limits.min_confidence:
            return f"tracking confidence is {self.confidence} of 3"
        if sample.pose_covariance.diagonal()[:3].max() > limits.pose_deviation_m**2:
            return f"odometry reports a deviation over {limits.pose_deviation_m:g} m"
        if abs(now_s - sample.time_s) > limits.pose_timeout_s:
            return f"odometry's stamp is {now_s - sample.time_s:+.1f} s from this node's clock"
        return ""

    def _find_jump(self, before: OdometrySample, after: OdometrySample) -> Fault | None:
        # Capped, or a tracker that restarts after a long silence could come back anywhere.
        gap_s = min(abs(after.time_s - before.time_s), 0.25)
        step_m = math.dist(before.odom_from_body[:3, 3], after.odom_from_body[:3, 3])
        cosine = (float(np.sum(before.odom_from_body[:3, :3] * after.odom_from_body[:3, :3])) - 1) / 2
        turn_rad = math.acos(max(-1.0, min(1.0, cosine)))
        if step_m > self._settings.pose_jump_m + _FASTEST_M_S * gap_s or (
            turn_rad > _JUMP_RAD + _FASTEST_TURN_RAD_S * gap_s
        ):
            return Fault("pose_jump", f"odometry jumped by {step_m:.2f} m and {math.degrees(turn_rad):.0f} degrees")
        return None

    def _is_frozen(self, before: OdometrySample, after: OdometrySample) -> bool:
        """A driver that stamps its last pose anew: it claims to move, yet stays exactly where it is."""
        self._unchanged.run_while(np.array_equal(before.odom_from_body, after.odom_from_body), before.time_s)
        return self._unchanged.elapsed_s(after.time_s) > _FROZEN_S and math.hypot(*after.velocity) > 1e-3
