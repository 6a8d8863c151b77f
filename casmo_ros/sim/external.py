"""A real PX4 SITL as the simulated drone.

PX4 answers one partner on a link, so this relays between it and the executor. On the way it cuts the link on
demand, plays the pilot, and reads the true pose of PX4's built-in quadrotor (SIH) where Gazebo gives none.
"""

from __future__ import annotations

import math
import re
import select
import threading
import time
from typing import Any, Iterator

import numpy as np

from casmo_ros.autopilots.px4 import frames
from casmo_ros.errors import SettingsError
from casmo_ros.flight.frames import tie
from casmo_ros.geometry import Pose, rotation_from_quaternion, transform
from casmo_ros.sim.airframe import BodyState
from casmo_ros.sim.autopilot import Px4Mode
from casmo_ros.sim.backends import Backend
from casmo_ros.sim.drones import LINK_CUT_S, PILOT_HOVERS_S
from casmo_ros.sim.link import CONTROL_COMMANDS, Endpoint, mavlink

BUILT_IN_ONLY_FAULTS = ("telemetry_lost", "low_battery", "gust", "stuck")
_METRES_PER_STEP = math.radians(1e-7) * 6371000  # of latitude, as MAVLink counts it
_TRUTH_PERIOD_US = 25000
_HEARTBEAT_DUE_S = 1.2
_SILENCE_S = 20.0  # of real time from SIH, and of simulated time in Gazebo


def parse_address(url: str) -> tuple[bool, tuple[str, int]]:
    """Whether we listen, and the address."""
    match = re.fullmatch(r"(udp|udpin|udpout)://([\w.-]*):(\d{1,5})", url)
    if not match or not 0 < int(match[3]) < 65536:
        raise SettingsError(f"sim.autopilot is {url!r}. Give a PX4 SITL's UDP address: udpin://127.0.0.1:14540.")
    listens = match[1] == "udpin" or (match[1] == "udp" and not match[2])
    return listens, (match[2] or "127.0.0.1", int(match[3]))


class RelayedPx4:
    name = "px4"

    def __init__(self, url: str, client_port: int) -> None:
        self.time_s = 0.0
        self.armed = False
        self.commands_after_takeover = self.returns_to_offboard = 0
        listens, address = parse_address(url)
        try:
            self._px4 = Endpoint(address if listens else ("127.0.0.1", 0), None if listens else address, 255, 190)
        except OSError as error:
            raise SettingsError(f"cannot listen on {url} ({error.strerror}). Close what else uses it.") from None
        self._client = Endpoint(("127.0.0.1", 0), ("127.0.0.1", client_port))
        self._url = url
        self._system = 1
        self._heartbeat, self._heartbeat_s = b"", -math.inf  # PX4's last, and when it came on the simulated clock
        self._poses_heard = 0
        self._fault_s: dict[str, float] = {}
        self._pilot_mode = 0
        self._left_offboard = False
        self._closing = threading.Event()
        self._relay = threading.Thread(target=self._run_relay, name="relay", daemon=True)

    def inject(self, fault: str) -> None:
        self._fault_s[fault] = self.time_s

    def change_battery(self) -> None:
        """PX4's simulated battery fills by itself on the ground."""

    def close(self) -> None:
        self._closing.set()
        if self._relay.ident is not None:
            self._relay.join()
        self._px4.socket.close()
        self._client.socket.close()

    def _start_relay(self) -> None:
        if self._relay.ident is None:
            self._relay.start()

    def _on_px4_packet(self, kind: int, packet: bytes) -> None:
        """Parses only what it needs: PX4 sends some 400 messages a second."""
        if kind == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
            for message in self._px4.parse(packet):
                if message.get_type() == "HEARTBEAT" and message.get_srcComponent() == 1:
                    self._system, self._heartbeat, self._heartbeat_s = message.get_srcSystem(), packet, self.time_s
                    self._on_heartbeat(message)

    def _each_second(self, cut: bool) -> None:
        """Called by the relay's thread, in real time."""

    def _since(self, fault: str) -> float:
        return self.time_s - self._fault_s.get(fault, math.inf)

    def _run_relay(self) -> None:
        second_s = sticks_s = -math.inf
        while not self._closing.is_set():
            select.select([self._px4.socket, self._client.socket], [], [], 0.05)
            cut = 0 <= self._since("link_lost") < LINK_CUT_S
            for data in self._px4.read():
                for kind, packet in _packets(data):
                    self._on_px4_packet(kind, packet)
                if not cut:
                    self._client.write(data)
            for data in self._client.read():
                self._poses_heard += sum(kind == mavlink.MAVLINK_MSG_ID_ODOMETRY for kind, _ in _packets(data))
                if self._pilot_mode:
                    commands = [getattr(message, "command", None) for message in self._client.parse(data)]
                    self.commands_after_takeover += sum(command in CONTROL_COMMANDS for command in commands)
                if not cut:
                    self._px4.write(data)
            if time.monotonic() - second_s > 1:
                second_s = time.monotonic()
                self._each_second(cut)
            if self._since("pilot_takeover") >= 0 and time.monotonic() - sticks_s > 0.05:
                sticks_s = time.monotonic()
                self._play_pilot()

    def _on_heartbeat(self, heartbeat: Any) -> None:
        self.armed = bool(heartbeat.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        offboard = (heartbeat.custom_mode >> 16) & 0xFF == Px4Mode.OFFBOARD.value[0]
        self.returns_to_offboard += self.armed and offboard and self._left_offboard
        self._left_offboard = self.armed and not offboard

    def _play_pilot(self) -> None:
        """Centre the sticks, select Position, hover, then select Land."""
        self._px4.mav.manual_control_send(self._system, 0, 0, 500, 0, 0)
        if self._pilot_mode == 0 and self._since("pilot_takeover") > 1:
            self._pilot_mode = 1
            self._command(mavlink.MAV_CMD_DO_SET_MODE, 1, *Px4Mode.POSITION.value)
        elif self._pilot_mode == 1 and self._since("pilot_takeover") > 1 + PILOT_HOVERS_S:
            self._pilot_mode = 2
            self._command(mavlink.MAV_CMD_DO_SET_MODE, 1, *Px4Mode.LAND.value)

    def _command(self, command: int, *parameters: float) -> None:
        self._px4.mav.command_long_send(self._system, 1, command, 0, *(*parameters, 0, 0, 0, 0, 0, 0, 0)[:7])


class SihDrone(RelayedPx4):
    """PX4 with its own quadrotor and its own clock."""

    def __init__(self, url: str, ground: Pose, client_port: int) -> None:
        super().__init__(url, client_port)
        self._ground = ground
        self._first: Any = None
        self._latest: Any = None
        self._shown: Any = None
        self._map_from_local = np.eye(4)
        self._arrived = threading.Event()
        self._arrived_wall_s = time.monotonic()

    def listen(self, timeout_s: float) -> int | None:
        return None

    def advance(self) -> bool:
        self._start_relay()
        if not self._arrived.wait(0.05):
            if time.monotonic() - self._arrived_wall_s > _SILENCE_S:
                raise SettingsError(
                    f"no true pose (HIL_STATE_QUATERNION) comes from {self._url}. Start PX4 SITL with its built-in "
                    "quadrotor (PX4_SIM_MODEL=sihsim_quadx), sending to that address."
                )
            return False
        self._arrived.clear()
        self._shown, self._arrived_wall_s = self._latest, time.monotonic()
        if self._first is None:
            self._first = self._shown
            self._map_from_local = tie(self._ground, Pose.from_matrix(self._local_from_body()))
        self.time_s = (self._shown.time_usec - self._first.time_usec) * 1e-6
        return True

    def body(self) -> BodyState:
        truth = self._shown
        velocity = self._map_from_local[:3, :3] @ frames.to_frd((truth.vx, truth.vy, truth.vz)) / 100
        turning = np.array(frames.to_frd((truth.rollspeed, truth.pitchspeed, truth.yawspeed)))
        return BodyState(self._map_from_local @ self._local_from_body(), velocity, turning)

    def _local_from_body(self) -> np.ndarray:
        truth, first = self._shown, self._first
        north = (truth.lat - first.lat) * _METRES_PER_STEP
        east = (truth.lon - first.lon) * _METRES_PER_STEP * math.cos(math.radians(first.lat * 1e-7))
        w, x, y, z = truth.attitude_quaternion
        return transform((north, -east, (truth.alt - first.alt) / 1000), rotation_from_quaternion((x, -y, -z, w)))

    def _on_px4_packet(self, kind: int, packet: bytes) -> None:
        super()._on_px4_packet(kind, packet)
        for message in self._px4.parse(packet) if kind == mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION else ():
            if message.get_type() == "HIL_STATE_QUATERNION":
                self._latest = message
                self._arrived.set()

    def _each_second(self, cut: bool) -> None:
        if self._latest is None:
            truth = mavlink.MAVLINK_MSG_ID_HIL_STATE_QUATERNION
            self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, truth, _TRUTH_PERIOD_US)


class GazeboPx4Drone(RelayedPx4):
    """PX4 turns the rotors of the back end's vehicle, and follows its clock."""

    def __init__(self, url: str, backend: Backend, client_port: int, attached: bool) -> None:
        super().__init__(url, client_port)
        self._backend, self._attached = backend, attached
        self._first_s = math.inf

    def listen(self, timeout_s: float) -> int | None:
        self._closing.wait(timeout_s)
        return None if self._attached else self._poses_heard

    def advance(self) -> bool:
        self._start_relay()
        if not self._backend.advance():
            return False
        self.time_s = self._backend.time_s
        self._first_s = min(self._first_s, self.time_s)
        if self.time_s - max(self._first_s + _SILENCE_S, self._heartbeat_s) > _SILENCE_S:
            raise SettingsError(f"PX4 sends nothing to {self._url}. It must be built for the Gazebo that runs.")
        return True

    def body(self) -> BodyState:
        return self._backend.airframe.state()

    def _each_second(self, cut: bool) -> None:
        """MAVSDK times the heartbeat by the wall clock, and would take a slow simulation for a lost link."""
        if not cut and self.time_s - self._heartbeat_s < _HEARTBEAT_DUE_S:
            self._client.write(self._heartbeat)


def _packets(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The MAVLink 2 packets of a datagram, each with its message's number."""
    while len(data) >= 12 and data[0] == mavlink.PROTOCOL_MARKER_V2:
        length = 12 + data[1] + 13 * (data[2] & 1)
        yield int.from_bytes(data[7:10], "little"), data[:length]
        data = data[length:]
