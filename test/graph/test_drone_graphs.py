"""The onboard and Gazebo graphs, and the launch arguments that lead to them."""

import pytest
from support.flights import START, small_room

from casmo_ros.errors import CasmoError, SettingsError
from casmo_ros.graph.launch_arguments import LaunchArguments
from casmo_ros.graph.onboard import onboard_defaults, onboard_graph
from casmo_ros.graph.sitl import sitl_defaults, sitl_graph
from casmo_ros.maps import save_map


@pytest.fixture
def mission(tmp_path, weights):
    save_map(small_room(), tmp_path / "room.npz")
    paths = {"map.path": tmp_path / "room.npz", "detector.weights": weights, "mission.out": tmp_path / "out"}
    return {**paths, "mission.start": START, "mission.budget_s": 60}


def names(graph):
    return {node.name for node in graph.nodes}


def test_nothing_on_the_drone_can_start_a_search_or_take_the_executor_down(mission):
    graph = onboard_graph(onboard_defaults().updated({**mission, "mission.autostart": True}))
    assert names(graph) == {"camera", "tracker", "planner", "detector", "localiser", "executor", "recorder"}
    assert not graph.settings.mission.autostart
    assert not any(node.required or node.use_sim_time for node in graph.nodes)


def test_a_middleware_that_would_put_the_drone_on_the_network_is_refused(mission, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp")
    with pytest.raises(SettingsError, match="anyone could start the drone"):
        onboard_graph(onboard_defaults().updated(mission))


def test_a_folder_that_cannot_be_made_is_refused_at_launch(mission):
    with pytest.raises(CasmoError, match="cannot hold the results"):
        onboard_graph(onboard_defaults().updated({**mission, "mission.out": mission["map.path"] / "out"}))


def test_other_drivers_and_the_users_dds_profile_can_stand_in(mission, monkeypatch):
    monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", "mine.xml")
    graph = onboard_graph(onboard_defaults().updated(mission), camera=False, tracker=False)
    assert not names(graph) & {"camera", "tracker"}
    assert graph.environment["FASTRTPS_DEFAULT_PROFILES_FILE"] == "mine.xml"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"map.path": ""}, "no map"),
        ({"mission.start": ""}, "no start"),
        ({"mission.start": (0.1, 1.2, 1.0)}, "start"),
        ({"mission.targets": "unicorn"}, "unicorn"),
        ({"tracker.recording": "walk.bag"}, "real drone"),
        ({"camera.recording": "walk.bag"}, "real drone"),
    ],
)
def test_bad_input_is_refused_before_the_drones_nodes_start(mission, change, words):
    with pytest.raises(CasmoError, match=words):
        onboard_graph(onboard_defaults().updated({**mission, **change}))


def test_the_gazebo_graph_refuses_a_real_drones_link(mission):
    for url in (onboard_defaults().flight.autopilot, "udpin://0.0.0.0:14540"):
        with pytest.raises(SettingsError, match="real drone"):
            sitl_graph(sitl_defaults().updated({**mission, "flight.autopilot": url}))


@pytest.fixture
def with_ros_gz(tmp_path, monkeypatch):
    """Building a graph only looks for the bridge."""
    bridge = tmp_path / "lib" / "ros_gz_bridge" / "parameter_bridge"
    bridge.parent.mkdir(parents=True)
    bridge.touch(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"sim.faults": "stuck@1"}, "no net"),
        ({"sim.faults": "gust@1", "gazebo.attach": True, "gazebo.bridge": "builtin"}, "built-in vehicle"),
        ({"sim.faults": "obstacle@1", "gazebo.bridge": "ros_gz"}, "cannot inject"),
        ({"gazebo.bridge": "ros_gz", "gazebo.px4": ""}, "needs PX4"),
        ({"gazebo.px4": "no/such/folder"}, "holds no PX4"),
        ({"sim.autopilot": "udpin://127.0.0.1:14540"}, "cannot join"),
    ],
)
def test_what_gazebo_cannot_fly_is_refused_before_any_download(mission, with_ros_gz, change, words):
    with pytest.raises(CasmoError, match=words):
        sitl_graph(sitl_defaults().updated({**mission, "gazebo.download": False, **change}))


def test_attaching_takes_ros_gz_bridge_and_the_x500_has_a_plan_in_the_built_in_room(tmp_path, mission, with_ros_gz):
    graph = sitl_graph(sitl_defaults().updated({**mission, "map.path": "", "mission.start": "", "gazebo.attach": True}))
    assert names(graph) == {"planner", "detector", "localiser", "executor", "recorder", "gazebo"}
    assert graph.settings.map.path == str(tmp_path / "out" / "map.npz") and (tmp_path / "out" / "map.npz").exists()
    LaunchArguments({"use_sim_time": "True"}).check_clock(graph)
    with pytest.raises(SettingsError, match="simulated time"):
        LaunchArguments({"use_sim_time": "false"}).check_clock(graph)


def test_arguments_override_the_file_which_overrides_the_defaults(tmp_path):
    (tmp_path / "mine.yaml").write_text("mission: {budget_s: 50, start: [9, 9, 9]}\nvehicle: {clearance_m: 0.6}")
    given = {"params_file": str(tmp_path / "mine.yaml"), "start": "[1, 2, 1]", "budget": " ", "camera.serial": "0123"}
    settings = LaunchArguments(given).settings(sitl_defaults())
    assert (settings.mission.start, settings.mission.budget_s) == ((1, 2, 1), 50)
    assert (settings.vehicle.clearance_m, settings.flight.rest_height_m, settings.camera.serial) == (0.6, 0.23, "0123")


def test_a_misspelt_setting_or_flag_is_refused():
    with pytest.raises(SettingsError, match=r"mission\.budget_s"):
        LaunchArguments({"mission.budgets": "5"}).settings()
    with pytest.raises(SettingsError, match="rviz:=maybe"):
        LaunchArguments({"rviz": "maybe"}).flag("rviz", False)
