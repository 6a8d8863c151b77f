"""All that we use of rclpy beyond its public API. Humble and Jazzy both have it; check it for any other release."""

from __future__ import annotations

from typing import Any, Iterator

from rclpy.node import Node
from rclpy.subscription import Subscription


def parameter_overrides(node: Node) -> dict[str, Any]:
    """The values given at launch. The only public way to list them declares them all, without our descriptions."""
    return {name: parameter.value for name, parameter in node._parameter_overrides.items()}


def take_waiting(subscription: Subscription, most: int, raw: bool) -> Iterator[Any]:
    """Its queue, oldest first, read as an executor does. The public way costs a pass of one for each message."""
    with subscription.handle:
        for _ in range(most):
            message_and_info = subscription.handle.take_message(subscription.msg_type, raw)
            if message_and_info is None:
                return
            yield message_and_info[0]
