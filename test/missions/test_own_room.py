"""From "I have a room" to a search that finds its targets."""

import math

import pytest
from support.carried_room import carry
from support.flights import casmo, read_result

pytestmark = pytest.mark.mission


def test_a_map_built_from_a_carried_recording_is_searched_with_yolov5(weights, tmp_path):
    _, bag, _ = carry(tmp_path)
    built = casmo("map", "build", bag, "-o", tmp_path / "built.npz")
    assert built.returncode == 0, built.stderr

    # The drone knows only the built map. The camera and the collision count see the true room.
    maps = ["--map", tmp_path / "built.npz", "--set", f"sim.world={tmp_path / 'world.npz'}"]
    demo = casmo("demo", *maps, "--start", 0, 0, 1, "--weights", weights, "--out", tmp_path / "out")
    assert demo.returncode == 0, demo.stdout + demo.stderr
    result = read_result(tmp_path)
    assert (result["outcome"], result["detector"], result["landed"]) == ("all_found", "yolov5", True)
    assert result["simulation"]["collisions"] == 0
    truth = {target["label"]: target["position"] for target in result["simulation"]["truth"]}
    assert sorted(target["label"] for target in result["targets"]) == ["person", "sports ball"]
    for target in result["targets"]:
        assert math.dist(target["position"], truth[target["label"]]) < 0.5
