"""Level transforms between the map, the odometry and the autopilot."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from casmo_ros.flight import frames
from casmo_ros.geometry import Pose

poses = st.builds(Pose, *[st.floats(-50, 50)] * 3, st.floats(-3.1, 3.1))


@given(poses, poses)
def test_the_tie_takes_a_step_forward_to_a_step_forward(known, measured):
    def ahead(pose):
        return pose._replace(x=pose.x + math.cos(pose.yaw), y=pose.y + math.sin(pose.yaw))

    assert frames.move(frames.tie(known, measured), ahead(measured)) == pytest.approx(ahead(known), abs=1e-6)
