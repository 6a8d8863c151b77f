"""Subscriptions that are read in batches, as bytes, which spares waking rclpy's executor for each message."""

from __future__ import annotations

import importlib
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from casmo_ros.nodes.base import sensor_qos


class _NeverCalled(ReentrantCallbackGroup):
    """Keeps its subscriptions out of the executor's wait set."""

    def can_execute(self, _entity: Any) -> bool:
        return False


def message_class(type_name: str) -> Any:
    package, _, name = type_name.rpartition("/")
    return getattr(importlib.import_module(package.replace("/", ".")), name)


class Polled:
    def __init__(self, node: Node, topic: str, type_name: str, depth: int, latched: bool = False) -> None:
        qos = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL) if latched else sensor_qos(depth)
        self._depth = depth
        self._subscription = node.create_subscription(
            message_class(type_name), topic, lambda _data: None, qos, callback_group=_NeverCalled(), raw=True
        )

    def take(self) -> list[bytes]:
        """What has arrived since the last call, oldest first."""
        taken: list[bytes] = []
        handle = self._subscription.handle
        with handle:
            while len(taken) < self._depth:
                message_and_info = handle.take_message(self._subscription.msg_type, True)
                if message_and_info is None:
                    break
                taken.append(message_and_info[0])
        return taken
