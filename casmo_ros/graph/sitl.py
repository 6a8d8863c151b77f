"""The graph of sitl.launch.py: a simulated flight in Gazebo, over our own relay or over ros_gz_bridge."""

from __future__ import annotations

from pathlib import Path

from casmo_ros.errors import MissingDependencyError, SettingsError
from casmo_ros.files import config_path
from casmo_ros.graph.checks import is_local_link
from casmo_ros.graph.description import Graph, NodeSpec, drone_nodes, loopback_environment
from casmo_ros.graph.scene import check_scene, with_folder, with_truth_apart
from casmo_ros.perception.detector import load_detector
from casmo_ros.settings import Settings
from casmo_ros.sim.gazebo.install import ensure_gazebo, find_gazebo
from casmo_ros.sim.gazebo.programs import bridge_program, check_px4_address, find_bridge, find_px4
from casmo_ros.sim.scene import load_scene
from casmo_ros.sim.sensors import SMALL_DEPTH_TOPIC


def sitl_defaults() -> Settings:
    return Settings().updated_from_file(config_path("sitl.yaml"))


def sitl_graph(settings: Settings) -> Graph:
    # This graph may arm by itself, so a drone's settings file must not lead it to the drone.
    if not is_local_link(settings):
        raise SettingsError(
            f"flight.autopilot is {settings.flight.autopilot}, which may be a real drone. "
            "For Gazebo, set it to udpin://127.0.0.1:14540."
        )
    from casmo_ros.graph.sim import sim_graph  # here, so that `casmo world` needs no extra

    settings = settings.updated({"sim.backend": "gazebo"})
    if _uses_ros_gz(settings):
        return _bridged_graph(settings)
    if settings.gazebo.attach:
        settings = settings.updated({"sim.autopilot": settings.sim.autopilot or settings.flight.autopilot})
    return sim_graph(settings)


def _uses_ros_gz(settings: Settings) -> bool:
    """By itself only where our relay could not score the flight, or would cost a download."""
    if settings.gazebo.bridge != "auto" or find_bridge() is None:
        return settings.gazebo.bridge == "ros_gz"
    if settings.gazebo.attach:
        return True
    return bool(find_px4(settings) and find_gazebo(with_binding=False) and not find_gazebo())


def _bridged_graph(settings: Settings) -> Graph:
    bridge_program(settings, Path(), "/")  # raises if it is not installed
    if settings.sim.faults:
        raise SettingsError("ros_gz_bridge cannot inject sim.faults. Set gazebo.bridge to builtin.")
    if settings.sim.walkers or settings.sim.dark:
        raise SettingsError("ros_gz_bridge cannot show sim.walkers or sim.dark. Set gazebo.bridge to builtin.")
    voxel_map, settings = load_scene(settings.updated({"topics.safety_depth": SMALL_DEPTH_TOPIC}))
    notes = (*check_scene(voxel_map, settings), "Flying over ros_gz_bridge, so without a score.")
    load_detector(settings)
    if not settings.gazebo.attach:
        if find_px4(settings) is None:
            raise MissingDependencyError("ros_gz_bridge needs PX4. Set gazebo.px4, or set gazebo.bridge to auto.")
        check_px4_address(settings.flight.autopilot)
        if find_gazebo(with_binding=False) is None:
            ensure_gazebo(settings.gazebo.download)
    settings = with_folder(voxel_map, settings)
    nodes = (*drone_nodes(settings, use_sim_time=True), NodeSpec("gazebo", required=True))
    return with_truth_apart(Graph(settings, nodes, loopback_environment(), notes, ends_on_crash=True))
