"""PX4 through MAVSDK. No call here blocks for long: the thread that commands also feeds the autopilot its pose."""

from __future__ import annotations

import contextlib
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures import TimeoutError as FutureTimeoutError
from typing import Iterator

import mavsdk
from mavsdk.plugins import action, mocap, param, telemetry

from casmo_ros.autopilots.px4 import frames
from casmo_ros.autopilots.px4.autopilot_clock import AutopilotClock
from casmo_ros.autopilots.px4.firmware import firmware_problem
from casmo_ros.autopilots.px4.px4_messages import Px4Messages
from casmo_ros.autopilots.px4.setpoint_stream import SetpointStream
from casmo_ros.errors import CasmoError
from casmo_ros.flight.signals import Action, Commands, Mode, OdometrySample, Telemetry
from casmo_ros.flight.timer import Timer

_MODES = {
    telemetry.FlightMode.OFFBOARD: Mode.OFFBOARD,
    telemetry.FlightMode.LAND: Mode.LANDING,
    telemetry.FlightMode.UNKNOWN: Mode.LANDING,  # PX4's blind descent, for which MAVSDK has no name
}
_MODE_PERIOD_S = 0.09
_SETUP_PERIOD_S = 1.0  # of real time
_GLOBAL_POSITION_S = 3.0
_UNSAFE_OFFBOARD_LOSS = {3: "Return", 5: "Hold", 6: "Terminate", 7: "Disarm"}
# Land then aims at the global position, which is 0 north, 0 east if there is none.
ORIGIN_PROBLEM = (
    "PX4 has a global origin and no global position, so it would fly off when it lands: reboot it, and set no origin"
)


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
        self._changed = Timer()

    def age_s(self, value: tuple[float, ...], now_s: float) -> float:
        if (value != self._value and all(map(math.isfinite, value))) or self._changed.age_s(now_s) < 0:
            self._value = value
            self._changed.restart(now_s)
        return self._changed.age_s(now_s)


class Vehicle:
    """Call `open`, then `keep_alive` often, and `close` at the end."""

    def __init__(self, url: str, watchdog_s: float) -> None:
        self.stream = SetpointStream(watchdog_s)
        self._url = url
        self._client: mavsdk.Mavsdk | None = None
        self._system: mavsdk.System | None = None
        self._worker = ThreadPoolExecutor(1, "autopilot")
        self._pending: Future[str] | None = None
        self._attitude_age, self._position_age, self._global_age = _Freshness(), _Freshness(), _Freshness()
        self._clock = AutopilotClock()
        self._uptime_us = 0
        self._connected, self._mode_asked, self._setup_asked = Timer(), Timer(), Timer()
        self._reader = ThreadPoolExecutor(1, "parameters")  # an unanswered read must not hold up a landing
        self._reading: Future[int | None] | None = None
        self._offboard_loss_action: int | None = None
        self._vision_problem = ""

    def open(self) -> None:
        self._client = _open(self._url)

    def close(self) -> None:
        self.stream.close()
        self._worker.shutdown()
        self._reader.shutdown()
        if self._client is not None:
            self._client.destroy()

    @property
    def is_connected(self) -> bool:
        """By the wall clock, unlike the ages in `telemetry`."""
        return self._system is not None and self._system.is_connected()

    @property
    def stalled(self) -> bool:
        """The watchdog has ended the setpoints."""
        return self.stream.stalled

    def begin_mission(self) -> None:
        """The last flight's stall or refusal is not this one's."""
        self.stream.stalled, self._pending = False, None

    def keep_alive(self) -> None:
        self.stream.keep_alive()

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
            self._connected.restart(now_s)
        if attitude.timestamp_us != self._uptime_us:  # it comes 100 times a second
            self._clock.hear(attitude.timestamp_us * 1e-6, now_s)
        armed = source.armed()
        self._watch_setup(attitude.timestamp_us, armed)
        if self.stream.is_running and abs(self._mode_asked.age_s(now_s)) >= _MODE_PERIOD_S:
            self._mode_asked.restart(now_s)
            self._messages.ask_for_mode()
        known = math.isfinite(sum(position) + attitude.yaw_deg)
        busy = self._pending is not None and not self._pending.done()
        problems = firmware_problem(self._messages.firmware), self._setup_problem(now_s) or self._vision_problem
        return Telemetry(
            link_age_s=max(min(position_age_s, attitude_age_s), self._connected.age_s(now_s)),
            position_age_s=max(position_age_s, attitude_age_s) if known else math.inf,
            pose=frames.from_ned(*position, attitude.yaw_deg) if known else Telemetry().pose,
            mode=_MODES.get(source.flight_mode(), Mode.OTHER),
            armed=armed,
            armable=source.health().is_armable,
            in_air=source.in_air(),
            battery_percent=_percent(source.battery().remaining_percent),
            busy=busy,
            refusal=self._pending.result() if self._pending is not None and not busy else "",
            problem="; ".join(filter(None, problems)),
            firmware=self._messages.firmware,
            transmitter=bool(self._messages.transmitter),
        )

    def send_pose(self, sample: OdometrySample, resets: int) -> None:
        """The sample's time is on the clock that `telemetry` is given."""
        if self._system is None:
            return
        captured_s = self._clock.at(sample.time_s) or 0.0
        # LOCAL_FRD, because PX4 silently drops the position of a MOCAP_NED message.
        odometry = mocap.Odometry(
            time_usec=max(1, round(captured_s * 1e6)),  # for 0, MAVSDK would put in the wall clock's time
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
            self.stream.stop()
        else:
            self.stream.send(commands.setpoint, commands.velocity, commands.acceleration)
        if commands.action is not None and not self.stalled:
            self._pending = self._worker.submit(self._act, commands.action)

    def _discover(self) -> bool:
        systems = self._client.get_systems() if self._client is not None else []
        system = next((system for system in systems if system.has_autopilot()), None)
        if system is None:
            return False
        self._telemetry, self._action = telemetry.Telemetry(system), action.Action(system)
        self._mocap, self._parameters = mocap.Mocap(system), param.Param(system)
        self._messages = Px4Messages(system)
        self._messages.answer_timesync()
        self.stream.attach(system, self._telemetry)
        self._system = system
        return True

    def _watch_setup(self, uptime_us: int, armed: bool) -> None:
        """Read it over and over on the ground: a battery swap restarts PX4, and a ground station can change it."""
        restarted, self._uptime_us = uptime_us < self._uptime_us, uptime_us
        connected = self.is_connected
        if restarted or not connected:
            self._messages.forget()
            self._reading = self._offboard_loss_action = None
            self._setup_asked.stop()
        if self._reading is not None and self._reading.done():
            answer, self._reading = self._reading.result(), None
            self._offboard_loss_action = self._offboard_loss_action if answer is None else answer
        unknown = self._messages.firmware is None
        if connected and (unknown or not armed) and self._setup_asked.age_s(time.monotonic()) >= _SETUP_PERIOD_S:
            if unknown or not self._setup_asked.is_running:
                self._messages.ask_for_timesync()
            self._setup_asked.restart(time.monotonic())
            self._messages.ask_for_setup()
            self._reading = self._reading or self._reader.submit(self._read_offboard_loss_action)

    def _read_offboard_loss_action(self) -> int | None:
        try:
            return self._parameters.get_param_int("COM_OBL_RC_ACT")
        except mavsdk.MavsdkError:
            return None

    def _setup_problem(self, now_s: float) -> str:
        if self._messages.has_global_origin:
            place = self._telemetry.position()
            age_s = self._global_age.age_s((place.latitude_deg, place.longitude_deg, place.absolute_altitude_m), now_s)
            if age_s > _GLOBAL_POSITION_S:
                return ORIGIN_PROBLEM
        if self._offboard_loss_action is None:
            return "the autopilot's failsafe has not been read yet"
        response = _UNSAFE_OFFBOARD_LOSS.get(self._offboard_loss_action)
        return f"COM_OBL_RC_ACT is {response}: set it to Land (4)" if response else ""

    def _act(self, wanted: Action) -> str:
        try:
            if wanted is Action.START_OFFBOARD:
                return self.stream.request_offboard()
            getattr(self._action, wanted.name.lower())()
        except (mavsdk.MavsdkError, FutureTimeoutError) as error:
            return f"{wanted.name.lower()} failed ({error or 'no answer'})"
        return ""


def _percent(reported: float) -> float:
    return reported if 0 <= reported <= 100 else math.nan
