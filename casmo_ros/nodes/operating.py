"""The operator's side: calling the executor's services, and telling a person how the mission goes."""

from __future__ import annotations

import contextlib
import sys
import time
from pathlib import Path
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from casmo_ros import msg, names
from casmo_ros.errors import CasmoError
from casmo_ros.flight.result import ABORTED, Result
from casmo_ros.flight.signals import State
from casmo_ros.nodes.base import LATCHED, joining_dds
from casmo_ros.nodes.deadline import leave_dds
from casmo_ros.recording.map_growth import explored_text
from casmo_ros.srv import Reject

_ROUTINE = (State.FLYING, State.HOVERING)
_ENDING = (State.LANDING, State.RELEASED)  # where a new detail, such as a lost transmitter, is worth a line
_LINE_EVERY_S = 30.0


class Progress:
    """Prints a line when something happens, and every half minute of the mission clock."""

    def __init__(self, drone: str = "") -> None:
        self._name = f"{drone} " * bool(drone)
        self._last: tuple[object, ...] = ()
        self._targets: list[msg.Target] = []
        self._named: set[tuple[str, int]] = set()

    def listen(self, node: Node, topic: str = names.TARGETS) -> None:
        """To the targets, whose ids `casmo reject` needs."""
        node.create_subscription(msg.TargetArray, topic, self._on_targets, LATCHED)

    def _on_targets(self, found: msg.TargetArray) -> None:
        self._targets = list(found.targets)

    def show(self, status: msg.MissionStatus) -> None:
        routine = status.state in _ROUTINE
        state = "searching" if routine else status.state.replace("_", " ")
        detail = "" if routine or status.state == State.ARMING else status.detail or status.reason
        news = (
            status.directory,
            state,
            status.state in _ENDING and detail,
            status.found,
            status.elapsed_s // _LINE_EVERY_S,
        )
        if news != self._last and status.state != State.IDLE:
            self._last = news
            print(
                f"{self._name}[{status.elapsed_s:4.0f} of {status.budget_s:.0f} s] "
                f"subgoals {status.visited}/{status.planned}, found {status.found}/{status.wanted}: {state}"
                + (f" ({detail})" if detail else ""),
                flush=True,
            )
        for target in self._targets if status.found else ():  # until then, they may be the last mission's
            if (status.directory, target.id) not in self._named:
                self._named.add((status.directory, target.id))
                at = f"({target.position.x:.2f}, {target.position.y:.2f}, {target.position.z:.2f})"
                print(f"{self._name}  target {target.id}: {target.label} at {at}", flush=True)


def operator_node(namespace: str = "") -> Node:
    """With few endpoints, since the drones must learn of each."""
    with joining_dds():
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        return Node("casmo_operator", namespace=namespace, start_parameter_services=False, enable_rosout=False)


def operate(
    command: str, namespace: str, timeout_s: float, follow: bool, on_spot: bool = False, target_id: int | None = None
) -> int:
    """Call one of the executor's services. With `follow`, show progress until the mission ends. The exit status."""
    node = operator_node(namespace)
    exit_status = 1
    try:
        statuses: list[msg.MissionStatus] = []
        node.create_subscription(msg.MissionStatus, names.STATUS, statuses.append, LATCHED)
        calls = [(Trigger, names.ON_SPOT, Trigger.Request())] * on_spot
        if target_id is None:
            calls.append((Trigger, names.OPERATOR_SERVICES[command], Trigger.Request()))
        else:
            calls.append((Reject, names.REJECT, Reject.Request(id=target_id)))
        for kind, service, request in calls:
            response = _call(node, kind, service, request, timeout_s)
            if not response.success:
                print(f"casmo: cannot {command}: {response.message}", file=sys.stderr)
                return 1
            print(response.message, flush=True)
        exit_status = _follow(node, statuses, timeout_s) if follow else 0
        return exit_status
    finally:
        leave_dds(node, exit_status)


def _call(node: Node, kind: Any, service: str, request: Any, timeout_s: float) -> Any:
    client = node.create_client(kind, service)
    if not client.wait_for_service(timeout_s):
        raise CasmoError(
            f"no executor offers {service}. Launch the nodes first, and check ROS_DOMAIN_ID and --namespace."
        )
    answer = client.call_async(request)
    rclpy.spin_until_future_complete(node, answer, timeout_sec=timeout_s)
    if not answer.done():
        raise CasmoError(f"{service} gave no answer in {timeout_s:g} s, yet may have acted. Watch the drone.")
    return answer.result()


def _show_explored(folder: Path) -> None:
    with contextlib.suppress(CasmoError):  # the folder may be on the drone, and we on another computer
        result = Result.load(folder / "result.json")
        if result.explored:
            print(f"Ended by {result.reason}. Explored: {explored_text(result.explored)}.")


def _follow(node: Node, statuses: list[msg.MissionStatus], timeout_s: float) -> int:
    progress, heard_s, begun = Progress(), time.monotonic(), False
    progress.listen(node)
    while time.monotonic() - heard_s < timeout_s:
        rclpy.spin_once(node, timeout_sec=0.2)
        while statuses:
            status, heard_s = statuses.pop(0), time.monotonic()
            begun |= status.state not in (State.IDLE, State.DONE)  # an earlier mission's end may still be latched
            if begun:
                progress.show(status)
            if begun and status.state == State.DONE:
                _show_explored(Path(status.directory))
                print(f"{status.outcome}: results are in {status.directory}")
                return int(status.outcome == ABORTED)
    print("casmo: the executor has gone silent. Watch the drone.", file=sys.stderr)
    return 1
