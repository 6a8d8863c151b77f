"""One simulated drone, as the demo node follows it from the start of a mission to its score."""

from __future__ import annotations

import json
import math
import time
from pathlib import Path
from typing import Any

from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import String
from std_srvs.srv import Trigger

from casmo_ros import msg, names
from casmo_ros.action import Search
from casmo_ros.flight.result import Result
from casmo_ros.flight.signals import State
from casmo_ros.maps import VoxelMap
from casmo_ros.nodes.base import LATCHED
from casmo_ros.nodes.operating import Progress
from casmo_ros.sim.scoring import add_score
from casmo_ros.srv import Plan

# All in real time.
_SILENCE_S = 5.0
_GONE_S = 90.0
_RECORDER_S = 30.0


class DemoFlight:
    """Starts one drone's mission, closes its bag and scores it."""

    def __init__(self, node: Node, name: str = "", prefix: str = "") -> None:
        """`prefix` leads from the node's namespace to the drone's."""
        self.name, self._node, self._prefix = name, node, prefix
        self.status = msg.MissionStatus(state=State.IDLE.value, detail="the executor has not started")
        self.interrupted = False
        self._search = ActionClient(node, Search, prefix + names.SEARCH)
        self._recorder = node.create_client(Trigger, prefix + names.FINISH_RECORDING)
        self._offers = {  # the last thing that each does as it starts
            "planner": node.create_client(Plan, prefix + names.PLAN).service_is_ready,
            "executor": self._search.server_is_ready,
        }
        node.create_subscription(String, prefix + names.SCORE, self._on_score, LATCHED)
        node.create_subscription(msg.MissionStatus, prefix + names.STATUS, self._on_status, LATCHED)
        self._progress = Progress(name)
        self._progress.listen(node, prefix + names.TARGETS)
        self._score: dict[str, Any] = {}
        self.heard_s, self._asked_s = time.monotonic(), -math.inf
        self._bag_closed: Future | None = None
        self._closing_since_s = math.inf
        self._scored = ""  # the last mission's folder, once it holds the score

    @property
    def is_idle(self) -> bool:
        return bool(self.status.state == State.IDLE)

    @property
    def is_scored(self) -> bool:
        return not self.is_idle and self.status.directory == self._scored

    def is_settled(self) -> bool:
        """An interrupted mission is scored like any other, unless the simulator has died under it."""
        unscorable = self.status.state != State.DONE and not self._node.count_publishers(self._prefix + names.SCORE)
        return self.is_idle or self.is_scored or unscorable

    def loading(self) -> list[str]:
        """The nodes that are alive, but still read their map or compile their kernels."""
        namespace = "/" + f"{self._node.get_namespace()}/{self._prefix}".strip("/")
        alive = {name for name, its in self._node.get_node_names_and_namespaces() if its == namespace}
        return [name for name, is_offered in self._offers.items() if name in alive and not is_offered()]

    def awaited(self) -> str:
        """What a start must wait for."""
        if loading := self.loading():
            return f"loading the {' and the '.join(loading)}; the first start compiles, which can take minutes"
        if self.status.awaiting != msg.MissionStatus.AWAITING_START:
            return str(self.status.detail)
        if not self._recorder.service_is_ready():
            return "the recorder is not running"
        return "" if self._search.server_is_ready() else "the search action is not offered yet"

    def start(self) -> None:
        if not self.interrupted and time.monotonic() - self._asked_s > _SILENCE_S:
            self._asked_s = time.monotonic()
            self._search.send_goal_async(Search.Goal())

    def is_ready_to_score(self) -> bool:
        """Ask often: once the mission has ended, this has its bag closed."""
        if self.is_idle or self.is_scored:
            return False
        if self._closing_since_s < math.inf:
            closed = self._bag_closed is None or self._bag_closed.done()
            return closed or time.monotonic() - self._closing_since_s > _RECORDER_S
        silent_s = time.monotonic() - self.heard_s
        if silent_s > _GONE_S or self._has_ended(silent_s):
            self._closing_since_s = time.monotonic()
            if self._recorder.service_is_ready() and not self.interrupted:
                self._bag_closed = self._recorder.call_async(Trigger.Request())
        return False

    def score(self, voxel_map: VoxelMap) -> Result:
        self._scored, self._closing_since_s, self._bag_closed = self.status.directory, math.inf, None
        return add_score(Path(self._scored), voxel_map, dict(self._score))

    def close(self) -> None:
        self._search.destroy()

    def _on_status(self, status: msg.MissionStatus) -> None:
        self.status, self.heard_s = status, time.monotonic()
        self._progress.show(status)

    def _on_score(self, score: String) -> None:
        self._score = json.loads(score.data)

    def _has_ended(self, silent_s: float) -> bool:
        if self.status.state == State.DONE:
            return bool(self._score.get("landed")) or self.status.in_flight or self.interrupted
        return silent_s > _SILENCE_S and self.status.in_flight and bool(self._score.get("landed"))
