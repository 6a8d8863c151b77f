"""What the executor waits for, as a code. The status says it only in words, and may gain no field."""

from __future__ import annotations

from enum import Enum

from rclpy.node import Node
from std_msgs.msg import String

from casmo_ros import names
from casmo_ros.nodes.base import LATCHED


class Awaiting(str, Enum):
    NOTHING = "nothing"
    READINESS = "readiness"  # idle, and it would refuse a start
    START = "start"
    PLAN = "plan"  # or a replan, or a way round something


class AwaitingListener:
    def __init__(self, node: Node, prefix: str = "") -> None:
        self.code: str = Awaiting.READINESS
        node.create_subscription(String, prefix + names.AWAITING, self._on_code, LATCHED)

    def _on_code(self, code: String) -> None:
        self.code = code.data
