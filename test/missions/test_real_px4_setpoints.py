"""Opt-in: CASMO_TEST_PX4_BUILD is a built PX4-Autopilot checkout, which is flown in Gazebo. See docs/safety.md."""

import os

import numpy as np
import pytest
from support.manoeuvres import CRUISE, CRUISE_S, airborne, bend, line

from casmo_ros.graph.sitl import sitl_defaults

BUILD = os.environ.get("CASMO_TEST_PX4_BUILD")
pytestmark = [pytest.mark.mission, pytest.mark.skipif(not BUILD, reason="CASMO_TEST_PX4_BUILD names no PX4 SITL")]


def test_px4_follows_a_curve_and_waits_at_a_hung_executor_s_last_setpoint():
    with airborne({"gazebo.px4": BUILD}, sitl_defaults()) as flight:
        flight.fly(line(*CRUISE), CRUISE_S)
        past_m = flight.hang(2.8)[:, 0]
        assert past_m.max() < 0.7 and abs(past_m[-1]) < 0.3  # unbounded, it stays a metre past
        flight.come_home()
        rows = flight.fly(bend(), 9)
        assert np.linalg.norm(rows[:, 1:4] - rows[:, 5:8], axis=1).max() < 0.3  # without feed-forward, a metre
        assert (flight.vehicle.stalled, flight.simulation.drone.returns_to_offboard) == (False, 0)
