import math

import numpy as np
import pytest

from casmo_ros.flight.pose_guard import PoseGuard
from casmo_ros.flight.signals import OdometrySample
from casmo_ros.geometry import Pose
from casmo_ros.settings.flight import FlightSettings


def sample(time_s, x=0.0, yaw=0.0, speed=0.0, variance=0.01):
    covariance = np.eye(6) * variance
    return OdometrySample(time_s, Pose(x, 0, 0, yaw).matrix(), (speed, 0, 0), (0, 0, 0), covariance, covariance)


@pytest.fixture
def guard():
    guard = PoseGuard(FlightSettings())
    assert guard.admit(sample(0), 0, in_flight=True)
    return guard


@pytest.mark.parametrize(
    "bad", [sample(0.05, x=math.nan), sample(0.05, speed=math.inf), sample(0.05, variance=10), sample(-5), sample(1e9)]
)
def test_a_bad_sample_is_held_back_until_a_good_one_comes(guard, bad):
    assert not guard.admit(bad, 0.05, in_flight=True)
    assert guard.fault(0.05).code == "pose_lost"
    assert guard.admit(sample(0.1), 0.1, in_flight=True)
    assert guard.fault(0.1) is None


def test_low_confidence_and_silence_are_a_lost_pose(guard):
    assert "old" in guard.fault(0.6).detail
    guard.confidence = 1
    assert not guard.admit(sample(0.6), 0.6, in_flight=True)
    assert "confidence" in guard.fault(0.6).detail


@pytest.mark.parametrize("step", [{"x": 0.5}, {"yaw": 1.0}])
def test_a_jump_in_flight_is_final_even_if_the_pose_comes_back(guard, step):
    assert not guard.admit(sample(0.05, **step), 0.05, in_flight=True)
    assert not guard.admit(sample(5), 5, in_flight=True)
    assert guard.fault(5).code == "pose_jump"


def test_a_jump_on_the_ground_is_announced_and_settles(guard):
    assert guard.admit(sample(0.05, x=3), 0.05, in_flight=False)
    assert (guard.resets, guard.fault(0.05).code) == (1, "pose_jump")
    assert guard.admit(sample(1.2, x=3), 1.2, in_flight=False)
    assert guard.fault(1.2) is None


def test_a_frozen_pose_with_fresh_stamps_is_lost(guard):
    assert guard.admit(sample(0.05, x=0.01, speed=0.2), 0.05, in_flight=True)
    assert not guard.admit(sample(1.2, x=0.01, speed=0.2), 1.2, in_flight=True)
