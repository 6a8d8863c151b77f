"""The stream of setpoints to PX4, and the watchdog that keeps it from outliving a hung executor.

MAVSDK repeats the last setpoint from native code. That hides a hung executor from PX4's failsafe, and a repeated
velocity carries the drone a metre past the setpoint.
"""

from __future__ import annotations

import contextlib
import threading
import time
from concurrent.futures import Future
from typing import Any, NamedTuple, Sequence

import mavsdk
from mavsdk.plugins import offboard, telemetry

from casmo_ros.autopilots.px4 import frames
from casmo_ros.flight.signals import STILL
from casmo_ros.geometry import Pose

STALE_S = 0.15  # three of the executor's ticks, on the autopilot's clock
_WATCH_PERIOD_S = 0.02  # of real time
_ANSWER_S = 5.0


class _Moving(NamedTuple):
    pose: Pose
    sent_us: int


class SetpointStream:
    """Call `attach` once there is an autopilot, then `keep_alive` often, and `close` at the end."""

    def __init__(self, watchdog_s: float) -> None:
        self.stalled = False
        self.watchdog_s = watchdog_s
        self._system: mavsdk.System | None = None
        self._offboard: offboard.Offboard | None = None
        self._moving: _Moving | None = None  # the setpoint that is being repeated, if it has a feed-forward
        self._alive_s = time.monotonic()
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, name="watchdog", daemon=True)

    def attach(self, system: mavsdk.System, source: telemetry.Telemetry) -> None:
        self._system, self._telemetry = system, source
        self._watchdog.start()

    def close(self) -> None:
        self._closing.set()
        if self._watchdog.ident is not None:
            self._watchdog.join()
        self.stop()

    @property
    def is_running(self) -> bool:
        return self._offboard is not None

    def keep_alive(self) -> None:
        self._stop_if_hung()
        self._alive_s = time.monotonic()

    def send(self, pose: Pose, velocity: Sequence[float], acceleration: Sequence[float]) -> None:
        with self._lock:
            if self.stalled or self._system is None:
                return
            self._offboard = self._offboard or offboard.Offboard(self._system)
            _set(self._offboard, pose, velocity, acceleration)
            self._moving = _Moving(pose, self._uptime_us()) if any(velocity) or any(acceleration) else None

    def request_offboard(self) -> str:
        """Waits for the answer. Returns why it is refused, or nothing."""
        answer: Future[Any] = Future()
        with self._lock:  # it keeps the plugin from being destroyed under the call, but must not be held while we wait
            if self._offboard is None:
                return ""
            self._offboard.start_async(lambda result, _user_data: answer.set_result(result))
        result = answer.result(timeout=_ANSWER_S)
        return "" if result == offboard.OffboardResult.SUCCESS else f"offboard was refused ({result.name})"

    def stop(self) -> None:
        """Offboard.stop() would also command Hold, over the pilot's head. Destroying the plugin sends nothing."""
        with self._lock:
            if self._offboard is not None:
                self._offboard.destroy()
            self._offboard = self._moving = None

    def _uptime_us(self) -> int:
        return self._telemetry.attitude_euler().timestamp_us

    def _watch(self) -> None:
        while not self._closing.wait(_WATCH_PERIOD_S):
            self._stop_if_hung()
            self._hold_if_stale()

    def _stop_if_hung(self) -> None:
        if self._offboard is not None and time.monotonic() - self._alive_s > self.watchdog_s:
            self.stalled = True
            self.stop()

    def _hold_if_stale(self) -> None:
        """At the last setpoint, the last place that the executor vouched for.

        A braking feed-forward would stop sooner, but fly backwards if this thread were held up in its turn.
        """
        with self._lock:
            if self._offboard is None or self._moving is None:
                return
            if abs(self._uptime_us() - self._moving.sent_us) <= STALE_S * 1e6:
                return
            pose, self._moving = self._moving.pose, None
            # Out of offboard MAVSDK ends its stream. A setpoint would restart it, and call PX4 back from a failsafe.
            if self._telemetry.flight_mode() == telemetry.FlightMode.OFFBOARD:
                _set(self._offboard, pose, STILL, STILL)


def _set(plugin: offboard.Offboard, pose: Pose, velocity: Sequence[float], acceleration: Sequence[float]) -> None:
    """PX4 adds both to what its position controller asks for, so zeros are the same as none."""
    *position, heading_deg = frames.to_ned(pose)
    with contextlib.suppress(mavsdk.MavsdkError):  # a setpoint that cannot be sent shows as a lost link
        plugin.set_position_velocity_acceleration_ned(
            offboard.PositionNedYaw(*position, heading_deg),
            offboard.VelocityNedYaw(*frames.to_frd(velocity), heading_deg),
            offboard.AccelerationNed(*frames.to_frd(acceleration)),
        )
