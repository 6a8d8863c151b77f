"""From "I have a room" to a search that finds its targets, and to its replay."""

import json
import math

import pytest
from support.carried_room import carry
from support.flights import casmo, read_result

from casmo_ros.cli import main

pytestmark = pytest.mark.mission


def test_a_map_built_from_a_carried_recording_is_searched_with_yolov5_and_replayed(weights, tmp_path):
    _, bag, _ = carry(tmp_path)
    built = casmo("map", "build", bag, "-o", tmp_path / "built.npz")
    assert built.returncode == 0, built.stderr

    # The drone knows only the built map. The camera and the collision count see the true room.
    maps = ["--map", tmp_path / "built.npz", "--set", f"sim.world={tmp_path / 'world.npz'}"]
    flight = ["--start", 0, 0, 1, "--seed", 4]  # both targets are across the room, and early on the route
    demo = casmo("demo", *maps, *flight, "--weights", weights, "--out", tmp_path / "out")
    assert demo.returncode == 0, demo.stdout + demo.stderr
    result = read_result(tmp_path)
    assert (result["outcome"], result["detector"], result["landed"]) == ("all_found", "yolov5", True)
    assert result["simulation"]["collisions"] == 0
    truth = {target["label"]: target["position"] for target in result["simulation"]["truth"]}
    assert sorted(target["label"] for target in result["targets"]) == ["person", "sports ball"]
    for target in result["targets"]:
        assert math.dist(target["position"], truth[target["label"]]) < 0.5

    # This flight is replayed because it is far shorter than the default demo's.
    assert main(["replay", str(tmp_path / "out" / "bag"), "--out", str(tmp_path / "again")]) == 0
    assert json.loads((tmp_path / "again" / "comparison.json").read_text())["same_targets"] is True
    replayed = json.loads((tmp_path / "again" / "result.json").read_text())["targets"]
    assert sorted(target["label"] for target in replayed) == ["person", "sports ball"]
    again = {target["label"]: target["position"] for target in replayed}  # one hover may confirm both, in either order
    for target in result["targets"]:
        assert again[target["label"]] == pytest.approx(target["position"], abs=0.1)
