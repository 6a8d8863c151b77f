"""The simulated drone, as the simulation sees it. This one is built in; external.py has a real PX4's."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from casmo_ros.autopilots.px4.firmware import Firmware
from casmo_ros.settings.sim import SimSettings
from casmo_ros.sim.airframe import BodyState
from casmo_ros.sim.autopilot import Autopilot, Px4Mode
from casmo_ros.sim.backends import Backend
from casmo_ros.sim.link import AutopilotLink
from casmo_ros.sim.world import World

LINK_CUT_S = 2.5  # the link returns in mid-landing, when PX4 would take setpoints again
PILOT_HOVERS_S = 6.0
_GUST_S, _GUST_M_S2 = 6.0, 0.42  # enough to hold the drone just outside its corridor


class Drone(Protocol):
    name: str  # of its autopilot
    time_s: float
    armed: bool
    commands_after_takeover: int
    returns_to_offboard: int

    def listen(self, timeout_s: float) -> int | None:
        """Serve the link while time stands still. The count of poses heard, or None if its time waits for nobody."""

    def advance(self) -> bool:
        """Move on to the next state. False if there is none yet."""

    def body(self) -> BodyState: ...

    def inject(self, fault: str) -> None: ...

    def change_battery(self) -> None: ...

    def close(self) -> None: ...


class BuiltInDrone:
    name = "builtin"

    def __init__(self, world: World, backend: Backend, settings: SimSettings, port: int | None) -> None:
        """Without a port it has no MAVLink, and is flown through `autopilot` directly."""
        self._world, self._backend = world, backend
        self.autopilot = Autopilot(backend.airframe, backend.rest_z, settings.seed)
        if settings.firmware:
            self.autopilot.firmware = Firmware.parse(settings.firmware)
        self.link = None if port is None else AutopilotLink(self.autopilot, port)
        self.time_s = 0.0
        self.armed = self.link_is_cut = self.position_is_muted = False
        self.commands_after_takeover = self.returns_to_offboard = 0
        self._fault_s: dict[str, float] = {}
        self._commands_at_takeover = 0

    def listen(self, timeout_s: float) -> int | None:
        if self.link is None:
            return None
        self.link.receive(timeout_s)
        return self.link.poses_heard

    def advance(self) -> bool:
        autopilot = self.autopilot
        self.listen(0.0)
        if not self._backend.advance():
            return False
        autopilot.step(self._backend.time_s - autopilot.time_s)
        self.time_s, self.armed = autopilot.time_s, autopilot.armed
        self.returns_to_offboard = autopilot.returns_to_offboard
        self.link_is_cut = 0 <= self._since("link_lost") < LINK_CUT_S
        if self._since("gust") > _GUST_S:
            autopilot.airframe.push[:] = 0.0
        if self._since("pilot_takeover") > PILOT_HOVERS_S and autopilot.mode is Px4Mode.POSITION:
            autopilot.select(Px4Mode.LAND)
        if self.link:
            self.link.cut, self.link.sends_position = self.link_is_cut, not self.position_is_muted
            self.link.send()
            if "pilot_takeover" in self._fault_s:
                self.commands_after_takeover = self.link.commands_heard - self._commands_at_takeover
        return True

    def body(self) -> BodyState:
        return self.autopilot.airframe.state()

    def inject(self, fault: str) -> None:
        autopilot, airframe = self.autopilot, self.autopilot.airframe
        self._fault_s[fault] = self.time_s
        if fault == "pilot_takeover":
            autopilot.has_pilot = True
            autopilot.select(Px4Mode.POSITION)
            self._commands_at_takeover = self.link.commands_heard if self.link else 0
        elif fault == "telemetry_lost":
            self.position_is_muted = True
        elif fault == "low_battery":
            autopilot.battery_percent = min(autopilot.battery_percent, 22.0)
        elif fault == "stuck":
            airframe.snagged = True
        elif fault == "gust":
            airframe.push[:2] = _GUST_M_S2 * self._roomier_side()

    def change_battery(self) -> None:
        self.autopilot.battery_percent = 100.0

    def close(self) -> None:
        if self.link:
            self.link.close()

    def _since(self, fault: str) -> float:
        return self.time_s - self._fault_s.get(fault, np.inf)

    def _roomier_side(self) -> np.ndarray:
        """Left or right of the heading. No response of ours could undo a gust that blows the drone into a wall."""
        place = self.autopilot.airframe.place
        left = np.array([-np.sin(place[3]), np.cos(place[3])])
        return max((left, -left), key=lambda side: self._world.room_beside(place[:3], side))
