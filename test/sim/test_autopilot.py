"""The built-in vehicle against what PX4 was measured to do (docs/simulator.md)."""

import math

import numpy as np
import pytest
from support.manoeuvres import CRUISE, CRUISE_S, bend, line

from casmo_ros.geometry import Pose
from casmo_ros.sim.airframe import Airframe
from casmo_ros.sim.autopilot import Autopilot, Px4Mode

HOVER = Pose(0, 0, 1.5)


def run(autopilot, seconds, setpoint=HOVER, vision=True):
    places = []
    for _ in range(round(seconds / 0.05)):
        if vision:
            autopilot.receive_vision(Pose(*autopilot.airframe.place))
        if setpoint:
            autopilot.receive_setpoint(setpoint)
        autopilot.step(0.05)
        places.append(autopilot.airframe.place.copy())
    return np.array(places)


@pytest.fixture
def px4():
    return Autopilot(Airframe(Pose(0, 0, 0)), lambda _: 0.0)


@pytest.fixture
def flying(px4):
    px4.select(Px4Mode.OFFBOARD)
    run(px4, 3)
    assert px4.arm()
    assert run(px4, 7.5)[-1, 2] == pytest.approx(1.5, abs=0.1)
    run(px4, 5)
    return px4


def test_arming_needs_offboard_a_stream_and_vision(px4):
    run(px4, 3)
    assert not px4.arm()
    assert px4.select(Px4Mode.OFFBOARD)
    run(px4, 2, setpoint=None)
    assert not px4.arm()
    run(px4, 6, vision=False)
    assert not px4.arm()
    run(px4, 3)
    assert px4.arm()
    run(px4, 10.5, Pose(0, 0, 0))
    assert not px4.armed


@pytest.mark.parametrize(
    ("axis", "size", "at_63_s", "at_90_s", "overshoot"),
    [(0, 1.0, 1.63, 2.40, 0.09), (2, 1.0, 1.15, 2.11, 0.01), (3, math.pi / 2, 0.74, 0.94, 0.18)],
)
def test_step_response(flying, axis, size, at_63_s, at_90_s, overshoot):
    share = (run(flying, 8, Pose(*(HOVER + np.eye(4)[axis] * size)))[:, axis] - HOVER[axis]) / size
    assert (np.argmax(share > 0.63) + 1) * 0.05 == pytest.approx(at_63_s, rel=0.15)
    assert (np.argmax(share > 0.90) + 1) * 0.05 == pytest.approx(at_90_s, rel=0.15)
    assert share.max() - 1 == pytest.approx(overshoot, abs=0.04)


def test_it_trails_a_moving_setpoint(flying):
    for step in range(160):
        run(flying, 0.05, HOVER._replace(x=step * 0.01))
    assert 1.59 - flying.airframe.place[0] == pytest.approx(0.24, abs=0.03)


def follow(autopilot, path, seconds):
    """Offsets from the hover at each tick: the drone's and the path's."""
    rows = []
    for time_s in np.arange(0, seconds, 0.05):
        offset, velocity, acceleration, _ = path(time_s)
        rows.append((autopilot.airframe.place[:3] - HOVER[:3], offset))
        autopilot.receive_setpoint(Pose(*HOVER[:3] + offset), velocity, acceleration)
        run(autopilot, 0.05, setpoint=None)
    return np.array(rows).transpose(1, 0, 2)


def test_with_feed_forward_it_strays_from_a_curve_as_far_as_px4(flying):
    flown, wanted = follow(flying, bend(), 11)
    assert np.linalg.norm(flown - wanted, axis=1).max() == pytest.approx(0.20, rel=0.15)


@pytest.mark.parametrize(("m_s2", "stop_m"), [(3, 0.37), (4, 0.34)])
def test_it_needs_as_far_as_px4_to_stop_from_1_m_s(flying, m_s2, stop_m):
    flown, _ = follow(flying, line(*CRUISE, (1 / m_s2, -m_s2)), 7)
    assert flown[:, 0].max() - np.interp(CRUISE_S / 0.05, range(len(flown)), flown[:, 0]) == pytest.approx(
        stop_m, rel=0.15
    )


def test_without_setpoints_it_coasts_no_less_far_than_px4(flying):
    _, wanted = follow(flying, line(*CRUISE), CRUISE_S)
    assert 1.14 < run(flying, 4, setpoint=None)[:, 0].max() - wanted[-1, 0] < 1.4


def test_in_the_air_it_refuses_hold_and_disarming(flying):
    assert not flying.select(Px4Mode.HOLD)
    assert not flying.disarm()


def test_a_failsafe_landing_yields_to_new_setpoints_but_a_commanded_one_does_not(flying):
    run(flying, 1.3, setpoint=None)
    assert flying.mode is Px4Mode.LAND
    run(flying, 0.05)
    assert (flying.mode, flying.returns_to_offboard) == (Px4Mode.OFFBOARD, 1)
    flying.select(Px4Mode.LAND)
    run(flying, 6)
    assert (flying.mode, flying.armed) == (Px4Mode.LAND, True)
    run(flying, 3)
    assert (flying.mode, flying.armed) == (Px4Mode.OFFBOARD, False)


def test_without_vision_it_carries_on_for_five_seconds_then_descends(flying):
    run(flying, 4.8, vision=False)
    assert (flying.mode, flying.armable) == (Px4Mode.OFFBOARD, True)
    run(flying, 0.4, vision=False)
    assert flying.mode is Px4Mode.DESCEND


def test_a_wrong_pose_flies_it_off(flying):
    for _ in range(200):
        flying.receive_vision(Pose(*(flying.airframe.place + np.array([1, 0, 0, 0]))))
        run(flying, 0.05, vision=False)
    assert flying.airframe.place[0] == pytest.approx(-1, abs=0.1)
