"""What each node of an exploring graph is told, and what happens to the maps in its folder."""

from dataclasses import replace

import numpy as np
import pytest
from support.flights import START, small_room

from casmo_ros.cli import main
from casmo_ros.doctor.computer import check_map
from casmo_ros.errors import CasmoError
from casmo_ros.flight.folder import prepare_folder
from casmo_ros.graph.launch_arguments import LaunchArguments
from casmo_ros.graph.onboard import onboard_defaults, onboard_graph
from casmo_ros.graph.sim import sim_graph
from casmo_ros.maps import save_map
from casmo_ros.maps.bounds import is_take_off_map
from casmo_ros.recording.known_map import known_map
from casmo_ros.settings import Settings
from casmo_ros.sim.scene import load_scene, true_world

ROOM = small_room()


@pytest.fixture
def graph_of(tmp_path, monkeypatch):
    """In a folder with room.npz, the same in half metres as twice.npz, and explored.npz."""
    monkeypatch.chdir(tmp_path)
    save_map(ROOM, "room.npz")
    save_map(replace(ROOM, origin=2 * ROOM.origin, resolution=0.3), "twice.npz")
    save_map(replace(ROOM, looked_from=np.array([[*START, 0.0]])), "explored.npz")
    base = {"mission.explore": True, "mission.out": "out", "sim.ground_truth": True, "mission.budget_s": 40}
    return lambda values: sim_graph(Settings().updated({**base, "mission.start": START, **values}))


def told(graph, node_name, tmp_path):
    graph.write_parameters(tmp_path / "parameters.yaml", node_name)
    return Settings().updated_from_file(tmp_path / "parameters.yaml")


@pytest.mark.parametrize(
    ("values", "partial", "is_built_in"),
    [
        ({}, "", True),
        ({"map.path": "room.npz"}, "", False),
        ({"map.path": "twice.npz", "map.scale": 0.5}, "", False),
        ({"sim.world": "room.npz"}, "", False),
        ({"map.path": "explored.npz"}, "explored.npz", True),
        ({"map.path": "explored.npz", "sim.world": "twice.npz", "map.scale": 0.5}, "explored.npz", False),
        ({"map.path": "twice.npz", "sim.world": "room.npz", "map.scale": 0.5}, "twice.npz", False),
    ],
)
def test_only_the_simulator_is_told_of_the_truth(graph_of, tmp_path, values, partial, is_built_in):
    graph = graph_of(values)
    for name in {node.name for node in graph.nodes} - {"sim", "demo"} | {"mapper", "visualizer"}:
        drone = told(graph, name, tmp_path)
        assert (drone.map.path, drone.sim.world) == (partial and str(tmp_path / partial), "")
    known = known_map(drone)
    assert np.allclose(known.high, ROOM.high) if partial else is_take_off_map(known)
    truth = true_world(*load_scene(told(graph, "sim", tmp_path))).voxel_map
    assert np.allclose(truth.high, (13.2, 9.15, 2.85) if is_built_in else ROOM.high)
    assert not (tmp_path / "out" / "map.npz").exists()
    assert any("ASSUMES" in note for note in graph.notes)
    assert ("There is no map." in graph.notes) == (not partial)


def test_the_start_and_the_floor_come_from_a_world_that_lies_anywhere(graph_of):
    save_map(replace(ROOM, origin=ROOM.origin + np.array([40, 0, 3.0])), "upstairs.npz")
    mission = graph_of({"map.path": "upstairs.npz", "mission.start": ""}).settings.mission
    assert mission.floor_z_m == pytest.approx(3.0) and mission.start[0] > 40 and 3.8 < mission.start[2] < 4.2


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"mission.bounds": "1 0 0 5 5 2"}, "within mission.bounds"),
        ({"mission.bounds": "-500 -500 0 500 500 3"}, "smaller box"),
        ({"mission.start": (-5, 1, 1)}, "not in the world's free space"),
        ({"mission.start": (0.2, 1.2, 1)}, "start"),
    ],
)
def test_bad_input_is_refused_before_the_folder_is_touched(graph_of, tmp_path, values, words):
    with pytest.raises(CasmoError, match=words):
        graph_of(values)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("source", ["explored.npz", "room.npz"])
def test_a_map_in_the_missions_own_folder_is_kept_and_still_read(graph_of, tmp_path, source):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "map.npz").write_bytes(before := (tmp_path / source).read_bytes())
    graph, kept = graph_of({"map.path": "out/map.npz"}), tmp_path / "out" / "previous-1" / "map.npz"
    assert graph.simulator_settings.map.path == str(kept) and kept.read_bytes() == before


def test_a_plain_mission_leaves_the_explored_map_where_it_is_and_the_built_in_room_never_replaces_it(
    graph_of, tmp_path
):
    out = prepare_folder("out")
    for name in ("map.npz", "map_growth.npz", "result.json"):
        (out / name).write_text("explored")
    prepare_folder("out")
    assert (out / "map.npz").read_text() == (out / "previous-1" / "map.npz").read_text() == "explored"
    graph_of({"mission.explore": False})
    assert (out / "previous-2" / "map.npz").read_text() == "explored"


def test_the_drone_and_the_doctor_need_neither_map_nor_start(weights):
    given = {"explore": "true", "bounds": "-2 -2 0 6 4 2.5", "weights": str(weights)}
    graph = onboard_graph(LaunchArguments(given).settings(onboard_defaults()))
    assert "mapper" in {node.name for node in graph.nodes}
    for text in (" ".join(graph.notes), check_map(graph.settings)[0].message):
        assert "within 0.60 m" in text and "up to 0.90 m" in text and "(-2 -2 0) to (6 4 2.5)" in text


def test_casmo_plan_goes_on_from_a_partial_map_and_refuses_none(graph_of, capsys):
    words = ["--set", "mission.explore=true", "--start", *map(str, START), "--budget", "40"]
    assert main(["plan", "explored.npz", *words]) == 0
    assert main(["plan", *words]) == 2 and "nothing to plan" in capsys.readouterr().err
