"""The graph of PX4 with Gazebo: the drone's own nodes, with Gazebo in place of the cameras."""

from __future__ import annotations

from pathlib import Path

from casmo_ros.errors import SettingsError
from casmo_ros.files import config_path
from casmo_ros.flight.folder import prepare_folder
from casmo_ros.graph.checks import check_mission, is_local_link
from casmo_ros.graph.description import Graph, NodeSpec, loopback_environment
from casmo_ros.maps import save_map
from casmo_ros.perception.detector import load_detector
from casmo_ros.settings import Settings
from casmo_ros.sim.gazebo import unmodelled_notes
from casmo_ros.sim.gazebo_programs import programs
from casmo_ros.sim.scene import load_scene


def sitl_defaults() -> Settings:
    return Settings().updated_from_file(config_path("sitl.yaml"))


def sitl_graph(settings: Settings) -> Graph:
    # This graph may arm by itself, so a drone's settings file must not lead it to the drone.
    if not is_local_link(settings):
        raise SettingsError(
            f"flight.autopilot is {settings.flight.autopilot}, which may be a real drone. "
            "For Gazebo, set it to udpin://127.0.0.1:14540."
        )
    programs(settings, Path())  # raises if one is not installed
    voxel_map, settings = load_scene(settings)
    check_mission(voxel_map, settings)
    load_detector(settings)
    folder = prepare_folder(settings.mission.out)
    if not settings.map.path:
        save_map(voxel_map, folder / "map.npz")
    settings = settings.updated({"map.path": settings.map.path or str(folder / "map.npz"), "mission.out": str(folder)})
    nodes = (
        NodeSpec("planner"),
        NodeSpec("detector"),
        NodeSpec("executor", use_sim_time=True),
        NodeSpec("recorder"),
        NodeSpec("gazebo", required=True),
    )
    notes = (*voxel_map.notes, *unmodelled_notes(settings))
    return Graph(settings, nodes, loopback_environment(), notes, ends_on_crash=True)
