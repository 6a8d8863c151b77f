"""The MAVLink messages for which MAVSDK's plugins are no use. Callbacks run on MAVSDK's thread."""

from __future__ import annotations

import contextlib
import json
from typing import Any, Callable

import mavsdk
from mavsdk.plugins import mavlink_direct

from casmo_ros.autopilots.px4.firmware import Firmware

_AUTOPILOT = 1  # its component id
_SET_MESSAGE_INTERVAL, _REQUEST_MESSAGE = 511, 512
_HEARTBEAT, _SYS_STATUS, _GPS_GLOBAL_ORIGIN, _TIMESYNC, _AUTOPILOT_VERSION = 0, 1, 49, 111, 148
_RC_RECEIVER = 0x10000
_TIMESYNC_PERIOD_US = 50_000  # PX4 trusts our stamps after 500 quick answers


class Px4Messages:
    def __init__(self, system: mavsdk.System) -> None:
        self.firmware: Firmware | None = None
        self.transmitter: bool | None = None
        self.has_global_origin = False
        self._system_id = system.get_system_id()
        self._direct = mavlink_direct.MavlinkDirect(system)
        self._subscribe("AUTOPILOT_VERSION", self._on_version)
        self._subscribe("SYS_STATUS", self._on_status)
        self._subscribe("GPS_GLOBAL_ORIGIN", self._on_origin)

    def forget(self) -> None:
        """The autopilot may have restarted, even with other firmware."""
        self.firmware, self.has_global_origin = None, False

    def ask_for_setup(self) -> None:
        """The origin comes first, so that it has been heard, if there is one, by the time that the version is."""
        self._command(_REQUEST_MESSAGE, _GPS_GLOBAL_ORIGIN)
        if self.transmitter is None:
            self._command(_REQUEST_MESSAGE, _SYS_STATUS)
        if self.firmware is None:
            self._command(_REQUEST_MESSAGE, _AUTOPILOT_VERSION)

    def ask_for_mode(self) -> None:
        """PX4 will not speed up its heartbeat, and many boards lack CURRENT_MODE. All send a heartbeat on request."""
        self._command(_REQUEST_MESSAGE, _HEARTBEAT)

    def ask_for_timesync(self) -> None:
        self._command(_SET_MESSAGE_INTERVAL, _TIMESYNC, _TIMESYNC_PERIOD_US)

    def answer_timesync(self) -> None:
        """Tell PX4 that our stamps are in its own time. Unlike an offset, that holds across restarts of either."""
        self._subscribe("TIMESYNC", self._on_timesync)

    def _on_timesync(self, fields: dict[str, Any]) -> None:
        if fields["tc1"] == 0:
            self._send("TIMESYNC", tc1=fields["ts1"], ts1=fields["ts1"])

    def _on_version(self, fields: dict[str, Any]) -> None:
        self.firmware = Firmware.unpack(fields["flight_sw_version"])

    def _on_status(self, fields: dict[str, Any]) -> None:
        # PX4 sets "present" exactly while sticks arrive. MAVSDK's rc_status is "healthy", which means no complaint.
        self.transmitter = bool(fields["onboard_control_sensors_present"] & _RC_RECEIVER)

    def _on_origin(self, _fields: dict[str, Any]) -> None:
        self.has_global_origin = True

    def _subscribe(self, name: str, handle: Callable[[dict[str, Any]], None]) -> None:
        def on_message(message: Any, _user_data: Any) -> None:
            if message.component_id == _AUTOPILOT:  # a gimbal or a camera has a version too
                handle(json.loads(message.fields_json))

        self._direct.subscribe_message(name, on_message)

    def _command(self, command: int, first: int, second: int = 0) -> None:
        rest = {f"param{number}": 0 for number in range(3, 8)}
        self._send("COMMAND_LONG", command=command, confirmation=0, param1=first, param2=second, **rest)

    def _send(self, name: str, **fields: int) -> None:
        text = json.dumps({**fields, "target_system": self._system_id, "target_component": _AUTOPILOT})
        # All is sent again, and a dead link shows otherwise. RuntimeError: a callback raced with closing.
        with contextlib.suppress(mavsdk.MavsdkError, RuntimeError):
            self._direct.send_message(mavlink_direct.MavlinkMessage(name, 0, 0, self._system_id, _AUTOPILOT, text))
