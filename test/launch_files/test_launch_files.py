import contextlib
import json
import re

import pytest
from support.flights import START, casmo, read_result, small_room, wait_until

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
    again, flown = (sorted(target["label"] for target in one["targets"]) for one in (replayed, result))
    assert again == flown  # a busy detector drops other frames than in flight, so the order may differ
    ends_cleanly(replay)


def test_sim_flies_a_team(launch, room, tmp_path):
    flight = launch("sim", **room, drones=2, targets="dog", **{"sim.ground_truth": "true", "sim.image_width": 64})
    flight.until((tmp_path / "out" / "report.html").exists)
    result = read_result(tmp_path)
    assert result["landed"] and len(result["drones"]) == 2 and result["simulation"]["collisions"] == 0
    ends_cleanly(flight)


@pytest.mark.gazebo
def test_sitl_flies_two_missions_in_gazebo_and_scores_each(launch, room, tmp_path, gazebo):
    flight = launch("sitl", **room, targets="dog", **{"sim.image_width": 160})
    flight.until((tmp_path / "out" / "report.html").exists)
    wait_until(lambda: casmo("start").returncode == 0)
    flight.until((tmp_path / "out" / "flight-2" / "report.html").exists)
    for folder in (tmp_path / "out", tmp_path / "out" / "flight-2"):
        result = json.loads((folder / "result.json").read_text())
        assert result["outcome"] != "aborted" and result["landed"] and result["visits"]
        assert (result["simulation"]["backend"], result["simulation"]["collisions"]) == ("gazebo", 0)
        assert (folder / "bag" / "metadata.yaml").exists()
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


def test_onboard_explores_without_a_map_or_a_start(launch):
    url = f"udpin://127.0.0.1:{free_port()}"
    drone = launch("onboard", explore="true", bounds="-3 -3 0 3 3 2.5", autopilot=url, namespace="drone1")
    with listening("/drone1") as listen:
        drone.until(lambda: "mapper" in listen()[1] and f"no autopilot on {url}" in listen()[0].detail)
    ends_cleanly(drone)


def test_bad_input_stops_the_launch_with_the_remedy(launch, room):
    refused = launch("onboard", **room, planner="casmoo")
    assert refused.process.wait(240) != 0
    assert "planner.name must be one of" in refused.output()
