"""The built-in autopilot on MAVLink, over UDP on loopback."""

from __future__ import annotations

import contextlib
import math
import select
import socket
import struct
import time
from typing import Any

from casmo_ros.autopilots.px4 import frames
from casmo_ros.errors import import_extra
from casmo_ros.geometry import Pose, rotation_from_quaternion, transform, wrap_angle
from casmo_ros.sim.autopilot import Autopilot, Px4Mode

mavlink = import_extra("pymavlink.dialects.v20.development", "sim")

_ACCEPTED, _REJECTED, _DENIED, _UNSUPPORTED = 0, 1, 2, 3
_SENSORS_PRESENT, _SENSORS_ENABLED, _SENSORS_HEALTHY, _PREARM = 0x200C00B, 0x201C00B, 0x0320C83F, 0x10000000
_RC_RECEIVER = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
_SYNC_SAMPLES, _SYNC_ROUND_TRIP_S = 500, 0.01
_IGNORE_POSE = 0b111 | mavlink.POSITION_TARGET_TYPEMASK_YAW_IGNORE
_IGNORE_VX = mavlink.POSITION_TARGET_TYPEMASK_VX_IGNORE  # the next five bits are vy, vz, ax, ay and az
_BASE_MODES = {Px4Mode.OFFBOARD: 17, Px4Mode.POSITION: 81}
CONTROL_COMMANDS = (mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, mavlink.MAV_CMD_NAV_LAND)


def free_port() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Endpoint:
    """A UDP socket that speaks MAVLink with one peer. Without a peer given, the first to write becomes it."""

    def __init__(
        self, bind: tuple[str, int], peer: tuple[str, int] | None, system: int = 1, component: int = 1
    ) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(bind)
        self.socket.setblocking(False)
        self.peer = peer
        self.mav = mavlink.MAVLink(self, system, component)
        self.mav.robust_parsing = True

    def write(self, data: bytes) -> None:
        if self.peer is not None:
            with contextlib.suppress(OSError):  # nobody listens yet
                self.socket.sendto(data, self.peer)

    def read(self) -> list[bytes]:
        datagrams = []
        with contextlib.suppress(OSError):
            while True:
                data, sender = self.socket.recvfrom(65535)
                self.peer = self.peer or sender
                datagrams.append(data)
        return datagrams

    def parse(self, data: bytes) -> list[Any]:
        return self.mav.parse_buffer(data) or []


class AutopilotLink:
    """Sends first, to the client's port, as PX4 does. Call `receive` and `send` at each step."""

    def __init__(self, autopilot: Autopilot, client_port: int) -> None:
        self.autopilot = autopilot
        self.cut = False
        self.sends_position = True
        self.pose_time_s = math.nan  # the uptime at which PX4's estimator would place the last pose
        self.poses_heard = 0  # even while cut
        self.commands_heard = 0  # those that arm, disarm or change the mode
        self._end = Endpoint(("127.0.0.1", 0), ("127.0.0.1", client_port))
        self._heartbeat_wall_s = -math.inf
        self._boot()

    @property
    def is_synchronised(self) -> bool:
        return self._sync_samples >= _SYNC_SAMPLES

    def close(self) -> None:
        self._end.socket.close()

    def _boot(self) -> None:
        self._boots_at_s = self.autopilot.boots_at_s
        self._sent_s: dict[str, float] = {}
        self._timesync_period_s = 0.1
        self._sync_samples, self._sync_offset_s = 0, 0.0

    @property
    def _is_silent(self) -> bool:
        return self.cut or self.autopilot.uptime_s < 0

    def receive(self, timeout_s: float = 0.0) -> None:
        if timeout_s:
            select.select([self._end.socket], [], [], timeout_s)
        for data in self._end.read():
            for message in self._end.parse(data):
                self.poses_heard += message.get_type() == "ODOMETRY"
                handler = getattr(self, f"_on_{message.get_type().lower()}", None)
                if handler and not self._is_silent:
                    handler(message)
        # MAVSDK times the heartbeat by the wall clock, even while ours stands still.
        if not self._is_silent and time.monotonic() - self._heartbeat_wall_s > 1.0:
            self._send_heartbeat()

    def send(self) -> None:
        if self._boots_at_s != self.autopilot.boots_at_s:
            self._boot()
        if self._is_silent:
            return
        autopilot, mav = self.autopilot, self._end.mav
        boot_ms = round(autopilot.uptime_s * 1000)
        north, east, down, heading_deg = frames.to_ned(Pose(*autopilot.estimate()))
        rate = autopilot.estimated_rate()
        mav.attitude_send(boot_ms, 0.0, 0.0, math.radians(heading_deg), 0.0, 0.0, -rate[3])
        if self.sends_position:
            mav.local_position_ned_send(boot_ms, north, east, down, *frames.to_frd(rate))
        if self._is_due("status", 0.2):
            self._send_status()
        if self._is_due("heartbeat", 1.0):  # unless asked for, it tells of a change up to a second late
            self._send_heartbeat()
            landed = mavlink.MAV_LANDED_STATE_IN_AIR if autopilot.in_air else mavlink.MAV_LANDED_STATE_ON_GROUND
            mav.extended_sys_state_send(0, landed)
        if self._is_due("battery", 2.0):
            cells_mv = [3875] * 4 + [65535] * 6
            mav.battery_status_send(0, 0, 1, 32767, cells_mv, -1, -1, -1, round(autopilot.battery_percent))
        if self._is_due("timesync", self._timesync_period_s):
            mav.timesync_send(0, round(autopilot.uptime_s * 1e9))

    def _is_due(self, stream: str, period_s: float) -> bool:
        due = self.autopilot.time_s - self._sent_s.get(stream, -math.inf) >= period_s - 1e-6
        if due:
            self._sent_s[stream] = self.autopilot.time_s
        return due

    def _send_heartbeat(self) -> None:
        autopilot = self.autopilot
        self._heartbeat_wall_s = time.monotonic()
        base_mode = _BASE_MODES.get(autopilot.mode, 29) + 128 * autopilot.armed
        status = (5 if autopilot.failsafe else 4) if autopilot.armed else 3 * autopilot.armable
        quadrotor, px4 = mavlink.MAV_TYPE_QUADROTOR, mavlink.MAV_AUTOPILOT_PX4
        self._end.mav.heartbeat_send(quadrotor, px4, base_mode, _custom_mode(autopilot.mode), status)

    def _send_status(self) -> None:
        autopilot = self.autopilot
        sticks = _RC_RECEIVER * autopilot.has_pilot
        health = _SENSORS_HEALTHY | sticks | (_PREARM if autopilot.armable else 0)
        percent = round(autopilot.battery_percent)
        self._end.mav.sys_status_send(
            _SENSORS_PRESENT | sticks, _SENSORS_ENABLED, health, 0, 15500, -1, percent, *[0] * 6
        )

    def _send_on_request(self, message_id: int) -> bool:
        if message_id == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            self._send_heartbeat()
        elif message_id == mavlink.MAVLINK_MSG_ID_SYS_STATUS:
            self._send_status()
        elif message_id == mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
            version = int.from_bytes(bytes([*self.autopilot.firmware, mavlink.FIRMWARE_VERSION_TYPE_OFFICIAL]), "big")
            capabilities = mavlink.MAV_PROTOCOL_CAPABILITY_MAVLINK2
            self._end.mav.autopilot_version_send(capabilities, version, 0, 0, 0, *[[0] * 8] * 3, 0, 0, 0)
        elif message_id == mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN and self.autopilot.has_global_origin:
            self._end.mav.gps_global_origin_send(470000000, 80000000, 0)
        else:
            return False
        return True

    def _on_timesync(self, message: Any) -> None:
        asked_s, now_s = message.ts1 * 1e-9, self.autopilot.uptime_s
        if message.tc1 > 0 and now_s - asked_s < _SYNC_ROUND_TRIP_S:
            self._sync_samples += 1
            offset_s = (asked_s + now_s) / 2 - message.tc1 * 1e-9
            self._sync_offset_s += (offset_s - self._sync_offset_s) / min(self._sync_samples, _SYNC_SAMPLES)

    def _on_set_position_target_local_ned(self, message: Any) -> None:
        """It flies only to a whole pose. What the mask leaves out of the feed-forward is zero."""
        if message.coordinate_frame != mavlink.MAV_FRAME_LOCAL_NED or message.type_mask & _IGNORE_POSE:
            return
        fields = (message.vx, message.vy, message.vz, message.afx, message.afy, message.afz)
        ahead = [
            value if math.isfinite(value) and not message.type_mask & (_IGNORE_VX << bit) else 0.0
            for bit, value in enumerate(fields)
        ]
        pose = frames.from_ned(message.x, message.y, message.z, math.degrees(message.yaw))
        velocity, acceleration = frames.to_frd(ahead[:3]), frames.to_frd(ahead[3:])  # the flip is its own inverse
        self.autopilot.receive_setpoint(pose._replace(yaw=wrap_angle(pose.yaw)), velocity, acceleration)

    def _on_odometry(self, message: Any) -> None:
        captured_s = message.time_usec * 1e-6 + self._sync_offset_s
        self.pose_time_s = captured_s if self.is_synchronised else self.autopilot.uptime_s
        if message.frame_id in (mavlink.MAV_FRAME_LOCAL_FRD, mavlink.MAV_FRAME_LOCAL_NED):
            w, x, y, z = message.q
            rotation = rotation_from_quaternion((x, -y, -z, w))
            self.autopilot.receive_vision(Pose.from_matrix(transform((message.x, -message.y, -message.z), rotation)))

    def _on_command_long(self, message: Any) -> None:
        self.commands_heard += message.command in CONTROL_COMMANDS
        sender = (message.get_srcSystem(), message.get_srcComponent())
        self._end.mav.command_ack_send(message.command, self._carry_out(message), 0, 0, *sender)

    def _carry_out(self, message: Any) -> int:
        autopilot = self.autopilot
        if message.command == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            done = autopilot.arm() if message.param1 == 1 else autopilot.disarm()
        elif message.command == mavlink.MAV_CMD_NAV_LAND:
            done = autopilot.select(Px4Mode.LAND)
        elif message.command == mavlink.MAV_CMD_DO_SET_MODE:
            done = any(autopilot.select(mode) for mode in Px4Mode if mode.value == (message.param2, message.param3))
        elif message.command == mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
            done = message.param1 != mavlink.MAVLINK_MSG_ID_HEARTBEAT
            if message.param1 == mavlink.MAVLINK_MSG_ID_TIMESYNC:
                self._timesync_period_s = message.param2 * 1e-6
        elif message.command == mavlink.MAV_CMD_REQUEST_MESSAGE:
            return _ACCEPTED if self._send_on_request(round(message.param1)) else _DENIED
        else:
            return _UNSUPPORTED
        return _ACCEPTED if done else _REJECTED

    def _on_param_set(self, message: Any) -> None:
        value = message.param_value
        if message.param_type != mavlink.MAV_PARAM_TYPE_REAL32:
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        self.autopilot.parameters[message.param_id] = value
        self._on_param_request_read(message)

    def _on_param_request_read(self, message: Any) -> None:
        parameters = self.autopilot.parameters
        if message.param_id in parameters:
            value, kind = parameters[message.param_id], mavlink.MAV_PARAM_TYPE_REAL32
            if isinstance(value, int):  # PX4 puts an integer's bits in the float field
                (value,), kind = struct.unpack("<f", struct.pack("<i", value)), mavlink.MAV_PARAM_TYPE_INT32
            index = list(parameters).index(message.param_id)
            self._end.mav.param_value_send(message.param_id.encode(), value, kind, len(parameters), index)


def _custom_mode(mode: Px4Mode) -> int:
    main, sub = mode.value
    return main << 16 | sub << 24
