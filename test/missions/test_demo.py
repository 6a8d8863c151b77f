"""Whole missions: separate processes, DDS, the mavsdk client and, where it says so, YOLOv5."""

import json
import math
import os
import signal
import socket

import psutil
import pytest
from support.flights import casmo, demo_words, read_result, running_demo, wait_until

from casmo_ros.cli import main

pytestmark = pytest.mark.ros


@pytest.mark.mission
def test_the_default_demo_finds_both_targets_with_yolov5(flown):
    result = json.loads((flown / "result.json").read_text())
    assert (result["outcome"], result["detector"], result["landed"]) == ("all_found", "yolov5", True)
    assert result["simulation"]["collisions"] == 0
    assert result["simulation"]["from_home_m"] < 0.3
    assert result["duration_s"] <= 600
    truth = {target["label"]: target["position"] for target in result["simulation"]["truth"]}
    assert sorted(target["label"] for target in result["targets"]) == ["person", "sports ball"]
    for target in result["targets"]:
        assert math.dist(target["position"], truth[target["label"]]) < 0.5
        assert target["confidence"] >= 0.6
    selected = {node["id"] for node in json.loads((flown / "plan.json").read_text())["tree"] if node["selected"]}
    assert result["visits"]
    assert all(visit["hover_s"] >= 3 and visit["subgoal"] in selected for visit in result["visits"])


@pytest.mark.mission
def test_the_demo_tells_what_it_found_and_draws_the_flight(flown):
    output = flown.with_suffix(".txt").read_text()
    assert "searching" in output
    assert "sports ball at (" in output
    assert "Traceback" not in output
    assert (flown / "flight.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--start", 3.8, 2.6, 1], "inside an obstacle"),
        (["--start", 99, 0, 1], "outside the map"),
        (["--map", "nowhere.npz"], "nowhere.npz"),
        (["--set", "mission.budgt_s=5"], "Did you mean mission.budget_s"),
        (["--set", "camera.pitch_down_deg=21"], "does not include the level"),
        (["--set", "vehicle.clearance_m=0.21"], "vehicle.radius_m 0.25"),
        (["--budget", 1], "budget"),
        (["--fault", "gremlins@3"], "no fault 'gremlins'"),
        (["--autopilot", "serial:///dev/ttyTHS0:921600"], "UDP address"),
        (["--set", "sim.ground_truth=false", "--weights", "nowhere.onnx"], "nowhere.onnx"),
    ],
)
def test_bad_input_is_refused_before_anything_starts(tmp_path, words, cause, capsys):
    assert main(list(map(str, demo_words(tmp_path, *words)))) == 2
    said = capsys.readouterr().err
    assert cause in said
    assert "Traceback" not in said
    assert not (tmp_path / "out").exists()


@pytest.mark.mission
def test_ctrl_c_in_flight_lands_and_leaves_no_process(tmp_path):
    with running_demo(tmp_path, mission__budget_s=300) as (demo, said):
        said("searching")
        nodes = demo.children(recursive=True)
        os.killpg(demo.pid, signal.SIGINT)
        assert demo.wait(240) == 130
        assert len(nodes) >= 5
        assert not [node for node in nodes if node.is_running()]
    result = read_result(tmp_path)
    assert (result["reason"], result["landed"], result["simulation"]["collisions"]) == ("interrupted", True, 0)


@pytest.mark.mission
def test_nodes_land_and_exit_when_the_command_is_killed(tmp_path):
    def is_gone(node):
        try:
            return node.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    with running_demo(tmp_path, mission__budget_s=300) as (demo, said):
        said("searching")
        nodes = demo.children()
        demo.kill()
        wait_until(lambda: all(map(is_gone, nodes)))
    assert read_result(tmp_path)["landed"]


@pytest.mark.mission
def test_a_taken_port_is_named_without_a_traceback(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        demo = casmo(*demo_words(tmp_path, "--autopilot", f"udpin://127.0.0.1:{taken.getsockname()[1]}"))
    assert demo.returncode == 2 and "cannot listen on" in demo.stderr and "Traceback" not in demo.stderr
