"""Replay places the same targets whichever way the bag gives its poses and its depth."""

import json

import numpy as np
import pytest
from PIL import Image
from support import walks

from casmo_ros.cli import main
from casmo_ros.geometry import Intrinsics, Pose, body_from_optical
from casmo_ros.graph.replay import replay_defaults, replay_graph
from casmo_ros.graph.runner import run_graph
from casmo_ros.recording.bag_writer import BagWriter

TF_WITH_A_MOUNT = walks.mounted(body_from_optical((0.1, 0, 0.05), 20), walks.tf)


def places(out):
    """Sorted, since targets that one frame confirms come in any order."""
    return np.array(sorted(target["position"] for target in json.loads((out / "result.json").read_text())["targets"]))


@pytest.fixture(scope="module")
def replay(weights):
    def replay(bag, out, *options):
        fixed = ["--weights", str(weights), "--set", "detector.checks=false"]  # they would reject a flat photograph
        return main(["replay", str(bag), "--out", str(out), *fixed, *options])

    return replay


@pytest.fixture(scope="module")
def plain(data, replay, tmp_path_factory):
    """A bag with odometry, and where its replay puts the targets."""
    folder = tmp_path_factory.mktemp("plain")
    photograph = np.asarray(Image.open(data / "images" / "person_and_ball.jpg"))
    height, width = photograph.shape[:2]
    lens = Intrinsics(width, height, 0.75 * width, 0.75 * width, width / 2, height / 2)
    with BagWriter(folder / "bag") as bag:
        for step in range(3):
            bag.write_odometry(100 + step / 2, Pose(1, 2 + 0.02 * step, 1, 0.5).matrix())
            bag.write_frame(100 + step / 2, photograph, np.full((height, width), 2.0), lens)
    assert replay(folder / "bag", folder / "out") == 0
    assert len(places(folder / "out"))
    return folder / "bag", places(folder / "out")


@pytest.mark.parametrize("published", [walks.stamped, TF_WITH_A_MOUNT])
def test_a_stamped_pose_or_tf_stands_in_for_odometry(published, plain, replay, tmp_path):
    bag = walks.rewritten(plain[0], tmp_path / "a.mcap", published)
    assert replay(bag, tmp_path / "out") == 0
    assert places(tmp_path / "out") == pytest.approx(plain[1], abs=0.01)
    assert '"track":[[' in (tmp_path / "out" / "report.html").read_text()


def test_depth_in_another_unit_is_refused_until_it_is_named(plain, replay, tmp_path, capsys):
    bag = walks.rewritten(plain[0], tmp_path / "a.mcap", depth=walks.in_unit(0.001, "<f4"))
    assert replay(bag, tmp_path / "out") == 2
    assert "millimetres, give --depth-unit 0.001" in capsys.readouterr().err
    assert replay(bag, tmp_path / "out", "--depth-unit", "0.001") == 0
    assert places(tmp_path / "out") == pytest.approx(plain[1], abs=0.01)


@pytest.mark.mission
def test_the_player_publishes_tf_as_odometry(plain, weights, ros_domain, tmp_path):
    bag = walks.rewritten(plain[0], tmp_path / "a.mcap", TF_WITH_A_MOUNT)
    settings = replay_defaults(str(bag)).updated(
        {"mission.out": str(tmp_path / "out"), "detector.weights": str(weights), "detector.checks": False}
    )
    assert run_graph(replay_graph(settings)) == 0
    assert places(tmp_path / "out") == pytest.approx(plain[1], abs=0.01)
