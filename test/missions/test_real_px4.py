"""Opt-in: CASMO_TEST_PX4 is the address of a running PX4 SITL (SIH, vision only). See docs/simulator.md."""

import os

import pytest
from support.flights import casmo, demo_words, read_result

URL = os.environ.get("CASMO_TEST_PX4")
pytestmark = [pytest.mark.mission, pytest.mark.skipif(not URL, reason="CASMO_TEST_PX4 names no PX4 SITL")]


def test_a_mission_on_real_px4(tmp_path):
    demo = casmo(*demo_words(tmp_path, "--autopilot", URL, "--budget", 60))
    assert demo.returncode == 0, demo.stdout + demo.stderr
    result = read_result(tmp_path)
    assert (result["landed"], result["simulation"]["collisions"]) == (True, 0)
    assert result["simulation"]["from_home_m"] < 0.3
    assert min(visit["hover_s"] for visit in result["visits"]) >= 3
