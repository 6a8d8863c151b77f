"""Replay through separate processes, and the bag of a whole simulated mission."""

import json

import pytest
from rosbags.highlevel import AnyReader

from casmo_ros import names
from casmo_ros.graph.replay import replay_defaults, replay_graph
from casmo_ros.graph.runner import run_graph

pytestmark = pytest.mark.mission


def run_replay(bag, out):
    return run_graph(replay_graph(replay_defaults(str(bag)).updated({"mission.out": str(out)})))


def test_the_detector_node_confirms_the_flights_targets_again(photographed, ros_domain, tmp_path):
    assert run_replay(photographed, tmp_path) == 0
    comparison = json.loads((tmp_path / "comparison.json").read_text())
    assert comparison["same_targets"] is True
    assert [pair["replay"]["time_s"] for pair in comparison["targets"]] == [0.7] * 3
    assert (tmp_path / "report.html").exists()


def test_recorded_poses_are_never_played_to_a_running_executor(photographed, rig, capfd):
    rig.offer([names.STATUS])
    assert run_replay(photographed, rig.folder / "out") == 2
    assert "would take the recording for live data" in capfd.readouterr().err


def test_an_independent_reader_opens_every_topic_of_a_flown_mission(flown):
    with AnyReader([flown / "bag"]) as reader:
        last = {connection.topic: (data, connection.msgtype) for connection, _, data in reader.messages()}
        decoded = {topic: reader.deserialize(*message) for topic, message in last.items()}
    ours = {f"/casmo/{name}" for name in ("setup", "map", "tree", "route", "detections", "targets", "map_to_odom")}
    assert {*ours, "/odom", "/tf_static", "/camera/color/image_raw/compressed"} <= set(decoded)
    assert decoded["/casmo/status"].state == "done"
