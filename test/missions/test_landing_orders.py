"""A first order to land seeks clear floor, and a second lands at once. What is only heard twice is no second order."""

import pytest
from support.flights import small_room, small_settings

from casmo_ros.flight.signals import State
from casmo_ros.sim.direct import DirectFlight


@pytest.fixture
def under_way():
    flight = DirectFlight(small_room(), small_settings(localiser__enabled=False))
    while flight.mission.state is not State.FLYING:
        assert not flight.is_over
        flight.step()
    yield flight.parts[0], flight.mission
    flight.close()


def test_a_team_s_order_that_is_sent_again_is_one_order(under_way):
    executor, mission = under_way
    assert [executor.land(order=7) for _ in range(3)] == [""] * 3
    assert mission.state is State.LANDING and not mission.flight.may_descend
    assert executor.land(order=8) == "" and mission.flight.may_descend


def test_each_order_without_a_number_counts(under_way):
    executor, mission = under_way
    assert executor.land() == "" and not mission.flight.may_descend
    assert executor.land() == "" and mission.flight.may_descend


def test_stopping_the_nodes_does_not_hurry_a_landing_but_a_second_ctrl_c_does(under_way):
    executor, mission = under_way
    executor.land()
    mission.log.now_s += 5
    assert executor.interrupt() == "" and not mission.flight.may_descend
    assert executor.land() == "" and mission.flight.may_descend
