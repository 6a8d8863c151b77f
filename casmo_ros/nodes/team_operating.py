"""The operator of a team: one command to several drones at once, through their team nodes."""

from __future__ import annotations

import functools
import math
import random
import sys
import time
from typing import Any, Sequence

import rclpy
from rclpy.node import Node
from rclpy.task import Future

from casmo_ros import msg, names
from casmo_ros.errors import CasmoError
from casmo_ros.flight.result import ABORTED
from casmo_ros.flight.signals import State
from casmo_ros.nodes.base import LATCHED
from casmo_ros.nodes.deadline import leave_dds
from casmo_ros.nodes.operating import Progress, operator_node
from casmo_ros.srv import Command

_POLL_S, _AGAIN_S, _TELL_S, _SILENT_S = 0.05, 1.0, 5.0, 10.0
_REPEATED = ("land", "home", "pause", "grounded")  # DDS takes seconds to resend, and may drop an answer for good
_ADVICE = "Check the link and ROS_DOMAIN_ID, and that --config gives the team's settings, with team.network."


def operate_team(drones: Sequence[str], is_all: bool, timeout_s: float, follow: bool, **fields: Any) -> int:
    """`fields` are the Command's. With `is_all`, it also goes to every drone that comes to light. The exit status."""
    if fields["command"] == "land":  # by which a drone tells a repeat from a second order, which lands it at once
        fields["id"] = random.SystemRandom().randrange(1, 2**32)
    node = operator_node()
    exit_status = 1
    try:
        call = _Call(node, Command.Request(**fields), drones, is_all)
        accepted = call.run(timeout_s)
        went_well = _Following(node, accepted).run(min(timeout_s, _SILENT_S)) if follow else True
        exit_status = int(not went_well or len(accepted) < len(call.clients))
        return exit_status
    finally:
        leave_dds(node, exit_status)


class _Call:
    """Each drone is asked the moment that it is found, so none waits for another."""

    def __init__(self, node: Node, request: Command.Request, drones: Sequence[str], is_all: bool) -> None:
        self._node, self._request, self._is_all = node, request, is_all
        self.clients: dict[str, Any] = {}
        self._asked_s: dict[str, float] = {}
        self._answers: dict[str, bool] = {}
        self._searches = not drones  # a team that is named is not mixed up with another on the same network
        self._add(drones)

    def run(self, timeout_s: float) -> list[str]:
        """The drones that accepted."""
        deadline_s, tell_s = time.monotonic() + timeout_s, time.monotonic() + _TELL_S
        while time.monotonic() < deadline_s and not 0 < len(self.clients) == len(self._answers):
            self._advance()
            rclpy.spin_once(self._node, timeout_sec=_POLL_S)
            if time.monotonic() > tell_s and (late := [name for name in self.clients if name not in self._answers]):
                tell_s = math.inf
                print(f"casmo: still trying {', '.join(late)}", file=sys.stderr, flush=True)
        if not self.clients:
            raise CasmoError(f"no drone of a team was found in {timeout_s:g} s. {_ADVICE}")
        for name in (name for name in self.clients if name not in self._answers):
            fate = "it may have acted. Watch it." if name in self._asked_s else "it was not reached, and has not acted."
            print(f"casmo: {name}: NO ANSWER in {timeout_s:g} s; {fate}", file=sys.stderr, flush=True)
        if self.clients.keys() - self._asked_s.keys():
            print(f"casmo: {_ADVICE}", file=sys.stderr, flush=True)
        return [name for name, accepted in self._answers.items() if accepted]

    def _advance(self) -> None:
        if self._searches:
            services = (
                name.rpartition(f"/{names.TEAM_COMMAND}") for name, _ in self._node.get_service_names_and_types()
            )
            self._add([drone.strip("/") for drone, _, rest in services if drone and not rest])
        now_s, repeats = time.monotonic(), self._request.command in _REPEATED
        for name, client in self.clients.items():
            is_due = name not in self._asked_s or (repeats and now_s - self._asked_s[name] > _AGAIN_S)
            if is_due and name not in self._answers and client.service_is_ready():
                self._asked_s[name] = now_s
                client.call_async(self._request).add_done_callback(functools.partial(self._take, name))

    def _take(self, name: str, answer: Future) -> None:
        if name in self._answers:
            return
        response = answer.result()
        self._answers[name] = response.success
        if response.success:
            print(f"{name}: {response.message}", flush=True)
        else:
            print(f"casmo: {name}: refuses {self._request.command}: {response.message}", file=sys.stderr, flush=True)
        if self._is_all:
            self._add(response.team)

    def _add(self, drones: Sequence[str]) -> None:
        for name in drones:
            if name not in self.clients and not (self._is_all and name == self._request.drone):
                self.clients[name] = self._node.create_client(Command, f"/{name}/{names.TEAM_COMMAND}")


class _Following:
    """Prints the drones' progress until each is done or silent."""

    def __init__(self, node: Node, drones: Sequence[str]) -> None:
        self._node = node
        self._heard_s = dict.fromkeys(drones, time.monotonic())  # of those that are not done
        self._begun: set[str] = set()
        self._aborted = False
        for name in drones:
            progress = Progress(name)
            progress.listen(node, f"/{name}/{names.TEAM_TARGETS}")
            show = functools.partial(self._on_status, name, progress)
            node.create_subscription(msg.MissionStatus, f"/{name}/{names.TEAM_STATUS}", show, LATCHED)

    def run(self, timeout_s: float) -> bool:
        """Until each is done or silent, since one may come back while others fly. True if all ended well."""
        silent: set[str] = set()
        while self._heard_s.keys() - silent:
            rclpy.spin_once(self._node, timeout_sec=0.2)
            before, silent = (
                silent,
                {name for name, at_s in self._heard_s.items() if time.monotonic() > at_s + timeout_s},
            )
            for name in sorted(silent - before):
                print(f"casmo: {name} has gone silent. Watch it.", file=sys.stderr, flush=True)
        return not (silent or self._aborted)

    def _on_status(self, name: str, progress: Progress, status: msg.MissionStatus) -> None:
        if name not in self._heard_s:
            return
        if status.state not in (State.IDLE, State.DONE):
            self._begun.add(name)
        if name in self._begun:  # an earlier mission's end may still be latched
            self._heard_s[name] = time.monotonic()
            progress.show(status)
            if status.state == State.DONE:
                print(f"{name}: {status.outcome}: its results are in {status.directory}", flush=True)
                self._aborted |= status.outcome == ABORTED
                del self._heard_s[name]
