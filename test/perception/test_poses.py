import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from casmo_ros.geometry import Pose
from casmo_ros.perception.poses import PoseBuffer


def buffer_of(*times_s):
    poses = PoseBuffer(history_s=5.0)
    for time_s in times_s:
        poses.add(time_s, Pose(time_s, 0, 0).matrix())
    return poses


@given(st.floats(-math.pi, math.pi), st.floats(-0.2, 0.2), st.floats(0, 1))
def test_a_pose_between_two_turns_the_short_way(yaw, turn, share):
    poses = PoseBuffer()
    poses.add(0.0, Pose(0, 0, 1, yaw).matrix())
    poses.add(0.1, Pose(1, 0, 1, yaw + turn).matrix())
    np.testing.assert_allclose(poses.at(0.1 * share), Pose(share, 0, 1, yaw + share * turn).matrix(), atol=1e-3)


def test_there_is_no_pose_outside_the_odometry_or_in_its_gaps():
    poses = buffer_of(0.0, 10.0, 10.1, 12.0)
    assert [poses.at(time_s) for time_s in (0.0, 9.9, 11.0, 12.1)] == [None] * 4
    assert poses.at(12.001)[0, 3] == 12.0
    assert PoseBuffer().at(0.0) is None


def test_a_looping_bag_resets_it_but_a_late_message_does_not():
    assert buffer_of(10.0, 10.2, 10.1).at(10.05)[0, 3] == pytest.approx(10.05)
    looped = buffer_of(8.0, 10.0, 9.0)
    assert looped.at(10.0) is None and looped.at(8.0) is None
    assert looped.at(9.0)[0, 3] == 9.0


def test_a_nan_pose_is_left_out():
    poses = buffer_of(1.0)
    poses.add(1.1, np.full((4, 4), np.nan))
    assert poses.at(1.1) is None
