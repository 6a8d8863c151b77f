"""PX4 through MAVSDK. No call here blocks for long: the thread that commands also feeds the autopilot its pose."""

from __future__ import annotations

import contextlib
import json
import math
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures import TimeoutError as FutureTimeoutError
from typing import Any, Iterator

import mavsdk
from mavsdk.plugins import action, mavlink_direct, mocap, offboard, param, telemetry

from casmo_ros.errors import CasmoError
from casmo_ros.flight import frames
from casmo_ros.flight.signals import Action, Commands, Mode, OdometrySample, Telemetry

_MODES = {
    telemetry.FlightMode.OFFBOARD: Mode.OFFBOARD,
    telemetry.FlightMode.LAND: Mode.LANDING,
    telemetry.FlightMode.UNKNOWN: Mode.LANDING,  # PX4's blind descent, for which MAVSDK has no name
}
_PX4_MAIN_OFFBOARD, _PX4_LANDING_MODES = 6, ((4, 6), (4, 20))
_SET_MESSAGE_INTERVAL, _CURRENT_MODE = 511, 436
_UNSAFE_OFFBOARD_LOSS = {3: "Return", 5: "Hold", 6: "Terminate", 7: "Disarm"}


class LinkError(CasmoError):
    code = "link_lost"


def _open(url: str) -> mavsdk.Mavsdk:
    mavsdk.log_subscribe(lambda *_: True)  # its log is chatter; failures reach us as results
    client = mavsdk.Mavsdk(mavsdk.Configuration.create_with_component_type(mavsdk.ComponentType.COMPANION_COMPUTER))
    try:
        client.add_any_connection_with_handle(url)
    except mavsdk.MavsdkError as error:
        client.destroy()
        raise LinkError(
            f"cannot open the autopilot link {url} ({error}). Check flight.autopilot, which looks like "
            "serial:///dev/ttyTHS0:921600 or udpin://127.0.0.1:14540, and your right to use the device."
        ) from None
    return client


@contextlib.contextmanager
def connect(url: str, timeout_s: float) -> Iterator[mavsdk.System]:
    """The autopilot at `url`, or a LinkError."""
    with _open(url) as client:
        system = client.first_autopilot(timeout_s)
        if system is None:
            raise LinkError(f"no autopilot answered on {url} in {timeout_s:g} s. Check the cable, port and baud rate.")
        yield system


class _Freshness:
    """When a value last changed. MAVSDK's getters keep their last value for ever, but live estimates never repeat."""

    def __init__(self) -> None:
        self._value: tuple[float, ...] = ()
        self._changed_s = -math.inf

    def age_s(self, value: tuple[float, ...], now_s: float) -> float:
        if (value != self._value and all(map(math.isfinite, value))) or now_s < self._changed_s:
            self._value, self._changed_s = value, now_s
        return now_s - self._changed_s


class Vehicle:
    """Call `open`, then `keep_alive` often, and `close` at the end."""

    def __init__(self, url: str, watchdog_s: float) -> None:
        self.stalled = False
        self.watchdog_s = watchdog_s
        self._url = url
        self._connected_s = -math.inf
        self._client: mavsdk.Mavsdk | None = None
        self._system: mavsdk.System | None = None
        self._offboard: offboard.Offboard | None = None
        self._stream_lock = threading.Lock()
        self._worker = ThreadPoolExecutor(1, "autopilot")
        self._pending: Future[str] | None = None
        self._closing = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, name="watchdog", daemon=True)
        self._alive_s = time.monotonic()
        self._attitude_age, self._position_age = _Freshness(), _Freshness()
        self._announced_mode: Mode | None = None
        self._setup_problem, self._vision_problem = "the autopilot's failsafe has not been read yet", ""

    def open(self) -> None:
        self._client = _open(self._url)
        self._watchdog.start()

    def close(self) -> None:
        self._closing.set()
        self._stop_stream()
        self._worker.shutdown()
        if self._client is not None:
            self._client.destroy()

    @property
    def is_connected(self) -> bool:
        """By the wall clock, unlike the ages in `telemetry`."""
        return self._system is not None and self._system.is_connected()

    def keep_alive(self) -> None:
        self._check_for_stall()
        self._alive_s = time.monotonic()

    def telemetry(self, now_s: float) -> Telemetry:
        self.keep_alive()
        if self._system is None and not self._discover():
            return Telemetry()
        source = self._telemetry
        attitude, motion = source.attitude_euler(), source.position_velocity_ned()
        position = (motion.position.north_m, motion.position.east_m, motion.position.down_m)
        velocity = (motion.velocity.north_m_s, motion.velocity.east_m_s, motion.velocity.down_m_s)
        position_age_s = self._position_age.age_s((*position, *velocity), now_s)
        attitude_age_s = self._attitude_age.age_s((attitude.timestamp_us, attitude.yaw_deg), now_s)
        if self.is_connected:  # heartbeats arrive, so the mode is known
            self._connected_s = now_s
        known = math.isfinite(sum(position) + attitude.yaw_deg)
        mode = _MODES.get(source.flight_mode(), Mode.OTHER)
        busy = self._pending is not None and not self._pending.done()
        return Telemetry(
            link_age_s=max(min(position_age_s, attitude_age_s), now_s - self._connected_s),
            position_age_s=max(position_age_s, attitude_age_s) if known else math.inf,
            pose=frames.from_ned(*position, attitude.yaw_deg) if known else Telemetry().pose,
            mode=self._announced_mode or mode if mode is Mode.OFFBOARD else mode,
            armed=source.armed(),
            armable=source.health().is_armable,
            in_air=source.in_air(),
            battery_percent=_percent(source.battery().remaining_percent),
            busy=busy,
            refusal=self._pending.result() if self._pending is not None and not busy else "",
            problem=self._setup_problem or self._vision_problem,
        )

    def send_pose(self, sample: OdometrySample, resets: int) -> None:
        if self._system is None:
            return
        # LOCAL_FRD, because PX4 silently drops the position of a MOCAP_NED message. Time 0 means now.
        odometry = mocap.Odometry(
            time_usec=0,
            frame_id=mocap.Odometry.MavFrame.LOCAL_FRD,
            position_body=mocap.PositionBody(*frames.to_frd(sample.odom_from_body[:3, 3])),
            q=mocap.Quaternion(*frames.to_frd_quaternion(sample.odom_from_body)),
            speed_body=mocap.SpeedBody(*frames.to_frd(sample.velocity)),
            angular_velocity_body=mocap.AngularVelocityBody(*frames.to_frd(sample.angular_velocity)),
            pose_covariance=mocap.Covariance(frames.to_frd_covariance(sample.pose_covariance)),
            velocity_covariance=mocap.Covariance(frames.to_frd_covariance(sample.twist_covariance)),
            reset_counter=resets % 256,
            estimator_type=mocap.Odometry.MavEstimatorType.VIO,
            quality_percent=0,
        )
        try:
            self._mocap.set_odometry(odometry)
            self._vision_problem = ""
        except mavsdk.MavsdkError as error:
            self._vision_problem = f"MAVSDK refuses the vision pose ({error})"

    def send(self, commands: Commands) -> None:
        if commands.setpoint is None:
            self._stop_stream()
        else:
            with self._stream_lock:
                if not self.stalled:
                    self._offboard = self._offboard or offboard.Offboard(self._system)
                    # A setpoint that cannot be sent shows as a lost link.
                    with contextlib.suppress(mavsdk.MavsdkError):
                        self._offboard.set_position_ned(offboard.PositionNedYaw(*frames.to_ned(commands.setpoint)))
        if commands.action is not None and not self.stalled:
            self._pending = self._worker.submit(self._act, commands.action)

    def _discover(self) -> bool:
        systems = self._client.get_systems() if self._client is not None else []
        system = next((system for system in systems if system.has_autopilot()), None)
        if system is None:
            return False
        self._telemetry, self._action = telemetry.Telemetry(system), action.Action(system)
        self._mocap, self._direct = mocap.Mocap(system), mavlink_direct.MavlinkDirect(system)
        self._direct.subscribe_message("CURRENT_MODE", self._on_current_mode)
        self._system = system
        self._ask_for_mode_changes(system.get_system_id())
        self._worker.submit(self._check_failsafe, param.Param(system))
        return True

    def _ask_for_mode_changes(self, system_id: int) -> None:
        """The heartbeat tells of a pilot's takeover up to 1 s late, and cannot be sped up. CURRENT_MODE can."""
        fields = {f"param{number}": 0 for number in range(3, 8)}
        fields.update(command=_SET_MESSAGE_INTERVAL, param1=_CURRENT_MODE, param2=50_000, confirmation=0)
        fields.update(target_system=system_id, target_component=1)
        request = mavlink_direct.MavlinkMessage("COMMAND_LONG", 0, 0, system_id, 1, json.dumps(fields))
        with contextlib.suppress(mavsdk.MavsdkError):  # the heartbeat remains
            self._direct.send_message(request)

    def _on_current_mode(self, message: Any, _user_data: Any) -> None:
        custom = int(json.loads(message.fields_json)["custom_mode"])
        main, sub = (custom >> 16) & 0xFF, (custom >> 24) & 0xFF
        landing = (main, sub) in _PX4_LANDING_MODES
        self._announced_mode = Mode.OFFBOARD if main == _PX4_MAIN_OFFBOARD else Mode.LANDING if landing else Mode.OTHER

    def _check_failsafe(self, parameters: param.Param) -> None:
        try:
            response = _UNSAFE_OFFBOARD_LOSS.get(parameters.get_param_int("COM_OBL_RC_ACT"))
        except mavsdk.MavsdkError:
            response = None  # not every autopilot has it
        self._setup_problem = f"COM_OBL_RC_ACT is {response}; set it to Land (4) and launch again" if response else ""

    def _act(self, wanted: Action) -> str:
        try:
            if wanted is Action.START_OFFBOARD:
                # The lock keeps the plugin from being destroyed under the call, but must not be held while it waits.
                answer: Future[Any] = Future()
                with self._stream_lock:
                    if self._offboard is None:
                        return ""
                    self._offboard.start_async(lambda result, _user_data: answer.set_result(result))
                result = answer.result(timeout=5)
                return "" if result == offboard.OffboardResult.SUCCESS else f"offboard was refused ({result.name})"
            getattr(self._action, wanted.name.lower())()
        except (mavsdk.MavsdkError, FutureTimeoutError) as error:
            return f"{wanted.name.lower()} failed ({error or 'no answer'})"
        return ""

    def _stop_stream(self) -> None:
        """Offboard.stop() would also command Hold, over the pilot's head. Destroying the plugin sends nothing."""
        with self._stream_lock:
            if self._offboard is not None:
                self._offboard.destroy()
                self._offboard = None

    def _watch(self) -> None:
        while not self._closing.wait(0.2):
            self._check_for_stall()

    def _check_for_stall(self) -> None:
        """MAVSDK repeats the last setpoint from native code, which would hide a hung executor from the failsafe."""
        if self._offboard is not None and time.monotonic() - self._alive_s > self.watchdog_s:
            self.stalled = True
            self._stop_stream()


def _percent(reported: float) -> float:
    return reported if 0 <= reported <= 100 else math.nan
