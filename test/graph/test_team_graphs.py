"""A team's graphs, simulated and on hardware, and who gets onto the network."""

import xml.etree.ElementTree as ElementTree

import pytest
from support.flights import small_room, small_settings

from casmo_ros import cli
from casmo_ros.errors import SettingsError
from casmo_ros.graph import dds
from casmo_ros.graph.launch_arguments import LaunchArguments
from casmo_ros.graph.onboard import onboard_graph
from casmo_ros.graph.sim import sim_graph
from casmo_ros.maps import save_map

STARTS = [(1.2, 1.2, 1.0), (6.0, 3.8, 1.0)]


@pytest.fixture
def team(tmp_path, monkeypatch):
    """Building a graph opens no socket, so this computer's addresses may be made up."""
    monkeypatch.setattr(dds, "addresses", lambda: ["192.168.8.12", "172.17.0.1"])
    save_map(small_room(), tmp_path / "room.npz")
    paths = {"map__path": tmp_path / "room.npz", "mission__out": tmp_path / "out"}
    return small_settings(**paths, team__starts=STARTS, team__network="192.168.8.0/24", mission__budget_s=30)


def addresses_of(graph, node, folder):
    profile = graph.prepare(node, folder)[1][dds.PROFILE_VARIABLE]
    return {element.text for element in ElementTree.parse(profile).findall(".//{*}address")}


def test_each_simulated_drone_has_its_own_port_folder_clock_and_faults(team, tmp_path):
    graph = sim_graph(team.updated({"sim.faults": ["gust@5", "drone1:low_battery@9"]}))
    one, two = (node for node in graph.nodes if node.name == "executor")
    assert one.settings.flight.autopilot != two.settings.flight.autopilot
    assert (two.settings.mission.out, two.settings.mission.start) == (str(tmp_path / "out" / "drone2"), STARTS[1])
    assert (one.settings.sim.faults, two.settings.sim.faults) == (("low_battery@9",), ("gust@5",))
    assert ("/clock", "/drone2/clock") in graph.remappings(two)
    assert all(addresses_of(graph, node, tmp_path) == {"127.0.0.1"} for node in graph.nodes)
    with pytest.raises(SettingsError, match=r"team\.names"):
        LaunchArguments({"namespace": "mine"}).check_namespace(graph)
    with pytest.raises(SettingsError, match="names no drone"):
        sim_graph(team.updated({"sim.faults": "drone3:gust@5"}))


def test_a_crowd_has_a_port_for_everyone():
    assert ElementTree.fromstring(dds.crowded_profile(65)).find(".//{*}maxInitialPeersRange").text == "65"


def test_on_hardware_only_the_team_node_has_the_network(team, tmp_path, weights):
    graph = onboard_graph(team.updated({"detector.weights": weights}), namespace="/drone2")
    assert (graph.settings.team.name, graph.settings.mission.start) == ("drone2", STARTS[1])
    assert {node.namespace for node in graph.nodes} == {"drone2"} and not graph.remappings(graph.nodes[0])
    networked = {node.name: addresses_of(graph, node, tmp_path) - {"127.0.0.1"} for node in graph.nodes}
    assert networked.pop("team") == {"192.168.8.12", "239.255.0.1"} and not any(networked.values())
    notes = "\n".join(graph.notes)
    assert "CAN COMMAND THE DRONES" in notes and "drone2 (this drone) stands on the floor below (6 3.8 1)" in notes


def test_peers_take_the_place_of_multicast(team):
    profile = dds.network_profile(team.updated({"team.peers": "192.168.8.11, 192.168.8.12"}).team, "192.168.8.12")
    assert "192.168.8.11" in profile and "239.255" not in profile


@pytest.mark.parametrize(
    ("change", "namespace", "words"),
    [
        ({"team.network": ""}, "drone1", r"Set team\.network"),
        ({"team.network": "10.0.0.0/8"}, "drone1", "it has 192.168.8.12, 172.17.0.1"),
        ({"team.network": "128.0.0.0/1"}, "drone1", "Give one of them"),
        ({"team.network": "wlan0"}, "drone1", "IPv4 subnet"),
        ({"team.network": "0.0.0.0/0"}, "drone1", "IPv4 subnet"),
        ({"team.peers": "drone2.local"}, "drone1", "IPv4 addresses"),
        ({}, "", "drone1, drone2"),
        ({}, "drone3", "not of the team"),
        ({}, "drone 1", "no ROS namespace"),
    ],
)
def test_a_drone_that_cannot_join_is_refused(team, change, namespace, words):
    with pytest.raises(SettingsError, match=words):
        onboard_graph(team.updated(change), namespace=namespace)


def test_another_middleware_is_refused_since_it_would_ignore_the_profiles(team, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp")
    with pytest.raises(SettingsError, match="rmw_fastrtps_cpp"):
        onboard_graph(team, namespace="drone1")


@pytest.mark.ros
@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("land", "or --all"),
        ("reject 0 --all", "Name the finder"),
        ("grounded drone3 --all", "not of the team"),
        ("land --all --timeout 0", "--timeout"),
    ],
)
def test_a_command_must_say_whom_it_is_for(command, words, capsys):
    assert cli.main([*command.split(), "--set", "team.drones=2"]) == 2
    assert words in capsys.readouterr().err
