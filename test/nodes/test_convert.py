import dataclasses

import pytest
from support.recordings import PLAN

from casmo_ros.flight.signals import PlanRequest
from casmo_ros.geometry import Pose
from casmo_ros.planning import Region, TimedPose
from casmo_ros.recording import messages

serialization = pytest.importorskip("rclpy.serialization")
pytestmark = pytest.mark.ros

from casmo_ros.nodes import convert  # noqa: E402


def test_a_whole_plan_reaches_the_executor_and_the_bag():
    trajectory = (TimedPose(0.0, 1.0, 2.0, 3.0, 0.5), TimedPose(0.15, 1.1, 2.0, 3.0, 0.6))
    plan = dataclasses.replace(PLAN, unreachable=(Region((4.0, 5.0, 1.0), 12.5, 0.6),), trajectory=trajectory)
    message = convert.to_tree(1.0, plan)
    assert messages.plan_of(message) == plan
    assert messages.plan_of(messages.deserialize(serialization.serialize_message(message), messages.TREE)) == plan


def test_a_request_for_a_replan_says_what_is_found():
    request = PlanRequest(Pose(1, 1, 1), 60.0, Pose(0, 0, 1), found=("person", "person"))
    assert convert.to_plan_request(request).found == ["person", "person"]
