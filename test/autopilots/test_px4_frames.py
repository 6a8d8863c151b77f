"""Known answers, since a round trip would hide a heading that is 90 degrees off."""

import math

import numpy as np
import pytest

from casmo_ros.autopilots.px4 import frames
from casmo_ros.geometry import Pose, rotation_rpy


def test_left_is_west_and_up_is_negative_down():
    assert frames.to_ned(Pose(1, 2, 3, math.pi / 2)) == pytest.approx((1, -2, -3, -90))
    assert frames.from_ned(0, 1, -1, 90) == pytest.approx((0, -1, 1, -math.pi / 2))


@pytest.mark.parametrize(
    ("rpy", "wxyz"),
    [((math.pi / 2, 0, 0), (1, 1, 0, 0)), ((0, math.pi / 2, 0), (1, 0, -1, 0)), ((0, 0, math.pi / 2), (1, 0, 0, -1))],
)
def test_roll_keeps_its_sign_while_pitch_and_yaw_flip(rpy, wxyz):
    assert frames.to_frd_quaternion(rotation_rpy(*rpy)) == pytest.approx(np.array(wxyz) / math.sqrt(2))


def test_covariance_is_21_values_or_one_nan():
    covariance = np.eye(6)
    covariance[0, 1] = covariance[1, 2] = 0.5
    values = frames.to_frd_covariance(covariance)
    assert (len(values), values[0], values[1], values[7]) == (21, 1, -0.5, 0.5)
    (unknown,) = frames.to_frd_covariance(np.zeros((6, 6)))
    assert math.isnan(unknown)
