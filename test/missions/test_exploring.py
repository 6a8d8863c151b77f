"""The whole graph without a map."""

import json

import numpy as np
import pytest
from support.flights import casmo, demo_words, read_result, small_room

from casmo_ros.maps import FREE, load_map
from casmo_ros.recording.map_keeper import has_final_map

pytestmark = pytest.mark.mission


def test_it_searches_a_room_that_it_was_not_given_and_leaves_its_map(tmp_path):
    quick = {"vehicle__speed_m_s": 0.6, "vehicle__hover_s": 1.0, "mission__budget_s": 15}
    demo = casmo(*demo_words(tmp_path, "--no-map", **quick))
    assert demo.returncode == 0, demo.stdout + demo.stderr
    assert "ASSUMES" in demo.stderr and "m3 mapped" in demo.stdout
    result, out = read_result(tmp_path), tmp_path / "out"
    assert result["landed"] and result["visits"] and result["simulation"]["collisions"] == 0
    assert any(point["hover_s"] for point in json.loads((out / "plan.json").read_text())["route"])
    made = load_map(out / "map.npz")
    free = made.centre_of(np.argwhere(made.cells == FREE))
    assert has_final_map(out) and len(free) * made.resolution**3 == pytest.approx(result["explored"]["mapped_m3"], 0.1)
    assert result["explored"]["mapped_m3"] > 20 and (small_room().state_at(free) == FREE).mean() > 0.99
    assert '"stages":[[null' in (out / "report.html").read_text()
