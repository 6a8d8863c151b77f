"""The graph of the real drone. Nothing in it starts a search: the operator does."""

from __future__ import annotations

import os

from casmo_ros.errors import SettingsError
from casmo_ros.files import config_path
from casmo_ros.graph.checks import check_mission, is_local_link, limits_notes
from casmo_ros.graph.description import Graph, NodeSpec, drone_nodes, loopback_environment
from casmo_ros.maps import VoxelMap
from casmo_ros.perception.detector import load_detector
from casmo_ros.recording.known_map import known_map
from casmo_ros.settings import Settings


def onboard_defaults() -> Settings:
    return Settings().updated_from_file(config_path("onboard.yaml"))


def onboard_graph(settings: Settings, camera: bool = True, tracker: bool = True) -> Graph:
    """Without `camera` or `tracker`, another driver must publish that node's topics."""
    warnings = _check_recordings(settings)
    voxel_map = load_flyable_map(settings)
    load_detector(settings)
    names = ["camera"] * camera + ["tracker"] * tracker
    # No node is required: the executor must outlive any other to bring the drone down.
    nodes = (*map(NodeSpec, names), *drone_nodes(settings, use_sim_time=False))
    environment = {name: os.environ.get(name) or ours for name, ours in loopback_environment().items()}
    notes = (*voxel_map.notes, *warnings, *limits_notes(voxel_map, settings))
    notes += ("The drone stays disarmed until you run `casmo start`.",)
    return Graph(settings.updated({"mission.autostart": False}), nodes, environment, notes)


def load_flyable_map(settings: Settings) -> VoxelMap:
    if settings.map.path:
        settings.mission.start_pose()  # raises if there is none, before a scan is read in vain
    voxel_map = known_map(settings)
    check_mission(voxel_map, settings)
    return voxel_map


def _check_recordings(settings: Settings) -> list[str]:
    """A recorded pose would send a real drone into a wall, and recorded depth would hide the wall."""
    played = [f"{part.SECTION}.recording" for part in (settings.camera, settings.tracker) if part.recording]
    if played and not is_local_link(settings):
        raise SettingsError(f"{played[0]} is set, and {settings.flight.autopilot} may be a real drone. Clear it.")
    return [f"WARNING: {name} plays in place of the device. Never fly a real drone so." for name in played]
