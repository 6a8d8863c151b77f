"""Subscriptions that are read in batches, which spares waking rclpy's executor for each message."""

from __future__ import annotations

import importlib
from typing import Any, Iterator

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from casmo_ros.nodes.base import sensor_qos
from casmo_ros.nodes.rclpy_internals import take_waiting


class _NeverCalled(ReentrantCallbackGroup):
    """Keeps its subscriptions out of the executor's wait set."""

    def can_execute(self, _entity: Any) -> bool:
        return False


def message_class(type_name: str) -> Any:
    package, _, name = type_name.rpartition("/")
    return getattr(importlib.import_module(package.replace("/", ".")), name)


class Polled:
    """One topic, whose messages wait until they are taken."""

    def __init__(self, node: Node, topic: str, type_name: str, depth: int, latched: bool = False) -> None:
        qos = QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL) if latched else sensor_qos(depth)
        self._depth = depth
        self._subscription = node.create_subscription(
            message_class(type_name), topic, lambda _data: None, qos, callback_group=_NeverCalled(), raw=True
        )

    def take(self) -> list[bytes]:
        """What has arrived since the last call, oldest first."""
        return list(take_waiting(self._subscription, self._depth, raw=True))

    def messages(self) -> Iterator[Any]:
        """The same, decoded in place: taking an image as bytes first would copy it twice more."""
        return take_waiting(self._subscription, self._depth, raw=False)
