"""The localiser as a node: in a whole mission, and again on its bag."""

import json
import math

import pytest
from support.flights import casmo, demo_words, read_result

from casmo_ros.recording.bag import Bag
from casmo_ros.recording.tum import read_tum

pytestmark = pytest.mark.mission


def test_a_rough_mission_places_its_target_and_replay_localises_it_again(tmp_path, weights):
    values = {"sim__ground_truth": False, "sim__image_width": 320, "mission__targets": "person"}
    values["sim__seed"] = 5  # which stands the person early on the route
    demo = casmo(*demo_words(tmp_path, "--config", "rough", "--weights", weights, **values))
    assert demo.returncode == 0, demo.stdout + demo.stderr
    result, out = read_result(tmp_path), tmp_path / "out"
    score, (found,) = result["simulation"], result["targets"]
    assert math.dist(found["position"][:2], score["truth"][0]["position"][:2]) < 0.3
    assert (score["collisions"], score["from_home_m"] < 0.2, score["position_error_m"]["max"] < 0.2) == (0, True, True)
    assert result["localisation"]["start_error_m"] == pytest.approx(0.3, abs=0.05)
    assert len(read_tum(out / "true_path.txt")) > len(read_tum(out / "estimated_path.txt")) > 20
    assert '"truePath":[[' in (out / "report.html").read_text()
    bag = Bag(out)
    links = [link for record in bag.records({"/tf"}) for link in bag.decode(record).transforms]
    assert ("map", "odom") in {(link.header.frame_id, link.child_frame_id) for link in links}
    said = [status for record in bag.records({"/diagnostics"}) for status in bag.decode(record).status]
    assert any(status.name == "localiser" and "matches the map" in status.message for status in said)

    for words in ([], ["--localise"]):
        replay = casmo("replay", out, "--out", tmp_path / "again", *words)
        assert replay.returncode == 0, replay.stderr
        assert json.loads((tmp_path / "again" / "comparison.json").read_text())["same_targets"]
    assert "the localiser ended good" in replay.stderr
