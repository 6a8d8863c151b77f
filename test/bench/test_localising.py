import json

import pytest

from casmo_ros.cli import main


@pytest.mark.long
def test_matching_brings_wrong_poses_nearer_on_simulated_and_real_frames(data, tmp_path):
    pytest.importorskip("small_gicp")
    real, output = data / "realsense" / "posed_rgbd", tmp_path / "figures.json"
    words = ["bench", "localiser", "--flats", "1", "--set", "sim.image_width=320"]
    assert main([*words, "--real", str(real), "-o", str(output)]) == 0
    for figures in map(json.loads(output.read_text()).get, ("simulated", "real")):
        assert figures["casmo"]["median_m"] < 0.8 * figures["no matching"]["median_m"]
        assert figures["small_gicp, 0.1 m"]["matches"] == figures["casmo"]["matches"]
    assert main([*words, "--real", str(tmp_path)]) == 2
