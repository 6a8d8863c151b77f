"""The team node, a drone's only one on the team's network. It relays messages, the operator's commands and progress."""

from __future__ import annotations

import math

from rclpy.callback_groups import ReentrantCallbackGroup

from casmo_ros import msg, names
from casmo_ros.nodes.base import LATCHED, OK, WARN, CasmoNode, run_node
from casmo_ros.nodes.wires import Wires
from casmo_ros.srv import Command
from casmo_ros.team.peer_state import PeerState
from casmo_ros.team.roster import SILENT_S
from casmo_ros.wiring.relaying import Relaying
from casmo_ros.wiring.signals import Signal

_TICK_S = 0.5
_STATUS_S = 0.35  # every second one of the executor's


class TeamNode(CasmoNode):
    """Relays between this drone's graph and the team's network."""

    def __init__(self) -> None:
        # Each endpoint is announced to every other drone.
        super().__init__("team", start_parameter_services=False, enable_rosout=False)
        self.settings.team.index()  # raises unless this drone is of the team
        part = Relaying(self.settings, self.now_s)
        Wires(self, part).on_sent = self._on_sent
        self.create_timer(_TICK_S, part.tick)
        self._received_s = {name: -math.inf for name in self.settings.team.members() if name != self.settings.team.name}
        self._relayed = (-math.inf, "")
        self._status_out = self.create_publisher(msg.MissionStatus, names.TEAM_STATUS, LATCHED)
        targets_out = self.create_publisher(msg.TargetArray, names.TEAM_TARGETS, LATCHED)
        self.create_subscription(msg.TargetArray, names.TARGETS, targets_out.publish, LATCHED)
        group = ReentrantCallbackGroup()  # a command that is never answered must not hold up the next
        self._commands = self.create_client(Command, names.COMMAND, callback_group=group)
        self.create_service(Command, names.TEAM_COMMAND, self._forward, callback_group=group)

    def diagnose(self) -> tuple[bytes, str]:
        unheard = [name for name, time_s in self._received_s.items() if self.now_s() - time_s > SILENT_S]
        return (WARN, f"no word from {', '.join(unheard)}") if unheard else (OK, "hears the whole team")

    def on_status(self, status: msg.MissionStatus) -> None:
        super().on_status(status)
        time_s, state = self._relayed
        if status.state != state or abs(self.status_time_s - time_s) >= _STATUS_S:
            self._relayed = self.status_time_s, status.state
            self._status_out.publish(status)

    def _on_sent(self, signal: Signal, peer_state: PeerState) -> None:
        if signal is Signal.PEER_STATE and peer_state.name in self._received_s:
            self._received_s[peer_state.name] = self.now_s()

    async def _forward(self, request: Command.Request, response: Command.Response) -> Command.Response:
        if self._commands.service_is_ready():
            response = await self._commands.call_async(request)
        else:
            response.message = "its executor is not running"
        response.team = list(self.settings.team.members())
        return response


if __name__ == "__main__":
    run_node(TeamNode)
