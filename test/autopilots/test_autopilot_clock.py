import numpy as np
import pytest

from casmo_ros.autopilots.px4.autopilot_clock import AutopilotClock


def test_late_messages_and_a_drifting_crystal_do_not_move_the_stamps():
    clock, random = AutopilotClock(), np.random.default_rng(0)
    assert clock.at(1000.0) is None
    for node_s in np.arange(0, 600, 0.05):
        clock.hear(node_s * 1.0001, 1000 + node_s + random.choice([0.001, 0.002, 0.2], p=[0.4, 0.4, 0.2]))
    assert clock.at(1599.9) == pytest.approx(599.9 * 1.0001, abs=0.003)


def test_it_follows_a_reboot_at_once():
    clock = AutopilotClock()
    for node_s in range(30):
        clock.hear(500.0 + node_s, node_s)
    clock.hear(2.0, 60.0)
    assert clock.at(59.9) == pytest.approx(1.9)
