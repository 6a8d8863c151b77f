"""The nodes are tested on Jazzy's rclpy, so they run on Humble's unless they use what Jazzy added.

not_in_humble.txt lists what rclpy 7.1.6 has and the humble branch (3.3.15) lacks.
"""

from pathlib import Path

import pytest
from support.rclpy_api import used

NOT_IN_HUMBLE = set(Path(__file__).with_name("not_in_humble.txt").read_text().split())
NODES = sorted((Path(__file__).parents[2] / "casmo_ros" / "nodes").glob("*.py"))


@pytest.mark.parametrize("path", NODES, ids=lambda path: path.stem)
def test_a_node_uses_nothing_that_humble_lacks(path):
    assert not used(path.read_text()) & NOT_IN_HUMBLE


@pytest.mark.parametrize(
    "source",
    [
        "from rclpy.event_handler import SubscriptionEventCallbacks",
        "from rclpy.parameter_client import AsyncParameterClient",
        "self.create_timer(1.0, tick, autostart=False)",
        "self.add_post_set_parameters_callback(changed)",
    ],
)
def test_what_jazzy_added_is_caught(source):
    assert used(source) & NOT_IN_HUMBLE
