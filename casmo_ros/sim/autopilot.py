"""A stand-in for PX4 flying on vision alone, with the refusals, delays and failsafes that PX4 was measured to have."""

from __future__ import annotations

import enum
import math
from typing import Callable, Sequence

import numpy as np

from casmo_ros.autopilots.px4.firmware import Firmware
from casmo_ros.flight.signals import STILL
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.sim.airframe import NO_MOTION, Airframe

OFFBOARD_LOSS_S = 1.1
_VISION_GAP_S = 0.2  # longer gaps keep the estimator from starting
_VISION_START_S = 2.0
_DEAD_RECKONING_S = 5.0
_SPOOL_UP_S = 1.0
_LIFT_OFF_S = 4.8
_LAND_DETECT_S = 1.5
_DISARM_LANDED_S, _DISARM_IDLE_S = 2.0, 10.0
_ENDURANCE_S = 1200.0
_BATTERY_LAND_PERCENT = 5.0
_FIRMWARE = Firmware(1, 15, 4)
# As PX4's source has it, and on purpose not taken from the flight code that it tests.
_LANDS_AT_ORIGIN_FROM, _LANDS_AT_ORIGIN_TO = (1, 14, 0), (1, 15, 1)


class Px4Mode(enum.Enum):
    """PX4's main and sub mode numbers."""

    POSITION = (3, 0)
    HOLD = (4, 3)
    LAND = (4, 6)
    DESCEND = (4, 20)
    OFFBOARD = (6, 0)


class Autopilot:
    """Poses are in its local frame, with axes forward, left, up. `rest_z` tells where the body would come to rest."""

    def __init__(
        self, airframe: Airframe, rest_z: Callable[[np.ndarray], float], seed: int = 0, firmware: Firmware = _FIRMWARE
    ) -> None:
        self.airframe = airframe
        self.firmware = firmware
        self.time_s = 0.0  # the simulation's, which runs on through a new battery
        self.has_pilot = False
        self.returns_to_offboard = 0  # in the air, from a failsafe or a pilot
        self.parameters: dict[str, float] = {"COM_OBL_RC_ACT": 4, "COM_OF_LOSS_T": 1.0}
        self._rest_z = rest_z
        self._random = np.random.default_rng(seed)
        self.swap_battery(0.0)

    def swap_battery(self, off_s: float) -> None:
        """Go dark for `off_s`, then boot where it stands, knowing nothing but its parameters."""
        self.boots_at_s = self.time_s + off_s
        self.armed = self.in_air = self.has_global_origin = False
        self.mode = self._intended = Px4Mode.HOLD
        self.battery_percent = 100.0
        self._origin = self.airframe.place.copy()  # of the local frame, in the map
        self._error = np.zeros(4)  # of the estimate
        self._drift = np.zeros(4)
        self._setpoint = self._held = np.zeros(4)
        self._ahead = NO_MOTION
        self._setpoint_s = self._vision_s = -math.inf
        self._vision_since_s = math.inf
        self._armed_s = self._grounded_s = self._climb_asked_s = math.inf
        self._has_position = False

    @property
    def uptime_s(self) -> float:
        """Negative while it has no power."""
        return self.time_s - self.boots_at_s

    @property
    def failsafe(self) -> bool:
        return self.mode is not self._intended

    @property
    def armable(self) -> bool:
        streaming = self.time_s - self._setpoint_s < OFFBOARD_LOSS_S
        return self._has_position and (self.armed or (self.mode is Px4Mode.OFFBOARD and streaming))

    def estimate(self) -> np.ndarray:
        """x, y, z and yaw."""
        return self._to_local(self.airframe.place - self._origin) + self._error

    def estimated_rate(self) -> np.ndarray:
        return self._to_local(self.airframe.rate) + self._drift + self._random.normal(0, 0.002, 4)

    def receive_setpoint(
        self, pose: Pose, velocity: Sequence[float] = STILL, acceleration: Sequence[float] = STILL
    ) -> None:
        """As in PX4, all three hold until the next comes, or the failsafe."""
        self._setpoint, self._setpoint_s = np.array(pose), self.time_s
        self._ahead = np.array([(*velocity, 0.0), (*acceleration, 0.0)])

    def receive_vision(self, pose: Pose) -> None:
        gap_s, self._vision_s = self.time_s - self._vision_s, self.time_s
        if gap_s > _VISION_GAP_S + 1e-6 or self._vision_since_s == math.inf:
            self._vision_since_s = self.time_s
        if not self.armed:  # the estimator resets to the vision frame
            self._origin[3] = self.airframe.place[3] - pose.yaw
        innovation = np.array(pose) - self.estimate()
        innovation[3] = wrap_angle(innovation[3])
        self._error += innovation * (min(1.0, gap_s / 0.5) if self.armed else 1.0)
        # Thrust and the IMU go by the estimated heading, so the local frame turns with a tracker that drifts.
        estimate = self.estimate()
        self._origin[3] -= self._error[3]
        self._error += estimate - self.estimate()
        self._drift[:] = 0.0
        self._has_position |= self.time_s - self._vision_since_s >= _VISION_START_S

    def arm(self) -> bool:
        if self.armable and not self.armed:
            self.armed, self._armed_s, self._grounded_s, self._climb_asked_s = True, self.time_s, math.inf, math.inf
        return self.armed

    def disarm(self) -> bool:
        if self.armed and not self.in_air:
            self.armed = False
            if self._intended is Px4Mode.LAND:
                self._intended = Px4Mode.OFFBOARD
        return not self.armed

    def select(self, mode: Px4Mode) -> bool:
        """Hold needs a global position, which vision does not give."""
        no_stream = mode is Px4Mode.OFFBOARD and self.time_s - self._setpoint_s > OFFBOARD_LOSS_S
        if self.armed and (no_stream or mode is Px4Mode.HOLD or (mode is Px4Mode.POSITION and not self.has_pilot)):
            return False
        self._intended = mode
        self._update_mode()
        return True

    def step(self, dt_s: float) -> None:
        self.time_s += dt_s
        silence_s = self.time_s - self._vision_s
        if silence_s > _DEAD_RECKONING_S:
            self._has_position = False
        if self.in_air and silence_s > 2 * _VISION_GAP_S:
            self._drift[:2] += self._random.normal(0, 0.008 * math.sqrt(dt_s), 2)
            self._error += self._drift * dt_s
        self._update_mode()
        if self.armed:
            self.battery_percent = max(0.0, self.battery_percent - 100 * dt_s / _ENDURANCE_S)
            self._fly(dt_s)
            self._detect_landing()

    def _update_mode(self) -> None:
        """A failsafe lasts only as long as its cause: when setpoints return, so does offboard."""
        mode = self._intended
        if self.armed:
            if mode is Px4Mode.OFFBOARD and self.time_s - self._setpoint_s > OFFBOARD_LOSS_S:
                to_pilot = self.has_pilot and self.parameters["COM_OBL_RC_ACT"] == 0
                mode = Px4Mode.POSITION if to_pilot else Px4Mode.LAND
            if self.battery_percent < _BATTERY_LAND_PERCENT:
                mode = Px4Mode.LAND
            if not self._has_position:
                mode = Px4Mode.DESCEND
        if mode is not self.mode:
            self.returns_to_offboard += self.in_air and mode is Px4Mode.OFFBOARD
            self.mode, self._held = mode, self.estimate() + 0.5 * self.estimated_rate()
            if mode is Px4Mode.LAND and _LANDS_AT_ORIGIN_FROM <= self.firmware <= _LANDS_AT_ORIGIN_TO:
                self._held[:2] = 0.0

    def _fly(self, dt_s: float) -> None:
        airframe = self.airframe
        error = (self._setpoint if self.mode is Px4Mode.OFFBOARD else self._held) - self.estimate()
        error[3] = wrap_angle(error[3])
        descending = self.mode in (Px4Mode.LAND, Px4Mode.DESCEND)
        rest_z = self._rest_z(airframe.place[:3])
        if airframe.place[2] <= rest_z + 1e-9 and (descending or not self._lifts_off(error[2])):
            airframe.rest(rest_z)
            if descending and self._climb_asked_s < math.inf:
                self._grounded_s = min(self._grounded_s, self.time_s)
            return
        sink_m_s = (0.65 if airframe.place[2] - rest_z > 0.7 else 0.3) if descending else None
        ahead = np.array([_turned(row, self._origin[3]) for row in self._ahead]) * (self.mode is Px4Mode.OFFBOARD)
        airframe.follow(_turned(error, self._origin[3]), dt_s, sink_m_s, ahead)
        airframe.place[2] = max(airframe.place[2], rest_z)
        self._grounded_s = math.inf

    def _lifts_off(self, climb_m: float) -> bool:
        """In-air is reported while thrust still ramps up on the ground."""
        if climb_m > 0.2 and self.time_s - self._armed_s > _SPOOL_UP_S:
            self.in_air, self._climb_asked_s = True, min(self._climb_asked_s, self.time_s)
        return self.time_s - self._climb_asked_s > _LIFT_OFF_S - _SPOOL_UP_S

    def _detect_landing(self) -> None:
        if self.time_s - self._grounded_s > _LAND_DETECT_S:
            self.in_air = False
        never_flew = self._climb_asked_s == math.inf and self.time_s - self._armed_s > _DISARM_IDLE_S
        if never_flew or self.time_s - self._grounded_s > _LAND_DETECT_S + _DISARM_LANDED_S:
            self.disarm()

    def _to_local(self, vector: np.ndarray) -> np.ndarray:
        return _turned(vector, -self._origin[3])


def _turned(vector: np.ndarray, yaw: float) -> np.ndarray:
    (x, y, z, heading), cosine, sine = vector.tolist(), math.cos(yaw), math.sin(yaw)
    return np.array([cosine * x - sine * y, sine * x + cosine * y, z, heading])
