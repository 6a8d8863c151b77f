import contextlib
import json
import math
import re

import pytest
from support.flights import START, read_result, small_room, wait_until
from support.gazebo_install import install, recorded

from casmo_ros.graph.sitl import sitl_defaults
from casmo_ros.maps import save_map
from casmo_ros.sim.link import free_port

pytestmark = pytest.mark.mission


@pytest.fixture
def room(tmp_path):
    """The arguments of a short search."""
    save_map(small_room(), tmp_path / "room.npz")
    return {"map": tmp_path / "room.npz", "start": " ".join(map(str, START)), "budget": 30}


@contextlib.contextmanager
def listening(namespace):
    """A function that gives the executor's newest status and the names of the nodes in the namespace."""
    import rclpy

    from casmo_ros import msg, names
    from casmo_ros.nodes.base import LATCHED

    rclpy.init(args=[])
    node, statuses = rclpy.create_node("listener", namespace=namespace), [msg.MissionStatus()]
    node.create_subscription(msg.MissionStatus, names.STATUS, statuses.append, LATCHED)

    def listen():
        rclpy.spin_once(node, timeout_sec=0.05)
        return statuses[-1], {name for name, space in node.get_node_names_and_namespaces() if space == namespace}

    try:
        yield listen
    finally:
        node.destroy_node()
        rclpy.shutdown()


def ends_cleanly(launched):
    launched.interrupt()
    wait_until(lambda: not launched.processes())
    assert not re.search(r'File ".*/casmo_ros/', launched.output())  # no traceback through our code


def test_sim_flies_in_a_namespace_and_replay_plays_its_bag(launch, room, tmp_path):
    (tmp_path / "mine.yaml").write_text("/**: {ros__parameters: {sim: {image_width: 320}, vehicle: {hover_s: 1.0}}}")
    flight = launch("sim", **room, seed=1, planner="gcb-tsp", namespace="drone1", params_file=tmp_path / "mine.yaml")
    flight.until((tmp_path / "out" / "report.html").exists)
    result = read_result(tmp_path)
    assert result["outcome"] != "aborted" and result["landed"] and result["detector"] == "yolov5"
    assert result["simulation"]["collisions"] == 0 and 1.0 <= result["visits"][0]["hover_s"] < 3.0
    assert json.loads((tmp_path / "out" / "plan.json").read_text())["planner"] == "gcb-tsp"
    ends_cleanly(flight)

    replay = launch("replay", bag=tmp_path / "out" / "bag", out=tmp_path / "again", rate=0)
    replay.until((tmp_path / "again" / "report.html").exists)
    replayed = json.loads((tmp_path / "again" / "result.json").read_text())
    assert [target["label"] for target in replayed["targets"]] == [target["label"] for target in result["targets"]]
    ends_cleanly(replay)


def test_sitl_starts_its_programs_and_finds_a_person_on_gazebos_topics(launch, room, tmp_path, monkeypatch):
    gz, px4, _ = install(tmp_path, monkeypatch, flying=True)
    url = f"udpin://127.0.0.1:{free_port()}"
    world = {"map.path": str(room["map"]), "mission.start": START, "mission.targets": "person", "sim.seed": 1}
    stand_in = sitl_defaults().updated({**world, "flight.autopilot": url, "sim.depth_holes": 0})
    (tmp_path / "stand_in.yaml").write_text(json.dumps(stand_in.changed()))
    monkeypatch.setenv("STAND_IN_SETTINGS", str(tmp_path / "stand_in.yaml"))

    flight = launch("sitl", **{**room, "budget": 150}, seed=1, targets="person", px4=tmp_path / "px4", autopilot=url)
    flight.until((tmp_path / "out" / "report.html").exists)
    result = read_result(tmp_path)
    assert (result["outcome"], result["landed"]) == ("all_found", True)
    with open(recorded(gz, "arguments")[-1].replace("casmo.sdf", "truth.json")) as file:
        (truth,) = json.load(file)["truth"]
    assert math.dist(result["targets"][0]["position"], truth["position"]) < 0.5
    assert "PX4_GZ_MODEL_NAME=casmo_x500" in recorded(px4, "environment")
    ends_cleanly(flight)


def test_onboard_starts_says_what_is_missing_and_stays_idle(launch, room):
    url = f"udpin://127.0.0.1:{free_port()}"
    drone = launch("onboard", **room, autopilot=url, autostart="true", namespace="drone1", tracker="false")
    with listening("/drone1") as listen:
        drone.until(lambda: listen()[1] >= {"camera", "planner", "detector", "executor", "recorder"})
        drone.until(lambda: f"no autopilot on {url}" in listen()[0].detail)
        status, nodes = listen()
    assert status.state == "idle" and "tracker" not in nodes
    ends_cleanly(drone)


def test_bad_input_stops_the_launch_with_the_remedy(launch, room):
    refused = launch("onboard", **room, planner="casmoo")
    assert refused.process.wait(240) != 0
    assert "planner.name must be one of" in refused.output()
