"""The graph of the real drone. Nothing in it starts a search: the operator does."""

from __future__ import annotations

import os
from dataclasses import replace

from casmo_ros.errors import SettingsError
from casmo_ros.files import config_path
from casmo_ros.graph.checks import check_mission, is_local_link, limits_notes, start_notes
from casmo_ros.graph.dds import PROFILE_VARIABLE, network_profile, own_address, require_fast_dds
from casmo_ros.graph.description import Graph, NodeSpec, checked_namespace, drone_nodes, loopback_environment
from casmo_ros.graph.output import check_output
from casmo_ros.maps import VoxelMap
from casmo_ros.perception.detector import load_detector
from casmo_ros.planning.starts import member_settings, with_starts
from casmo_ros.recording.known_map import known_map
from casmo_ros.settings import Settings


def onboard_defaults() -> Settings:
    return Settings().updated_from_file(config_path("onboard.yaml"))


def onboard_graph(settings: Settings, camera: bool = True, tracker: bool = True, namespace: str = "") -> Graph:
    """Without `camera` or `tracker`, another driver must publish that node's topics."""
    settings = named(settings, namespace)
    in_team = settings.team.size > 1
    require_fast_dds()
    check_output(settings.mission.out)
    warnings = [*_check_recordings(settings), *(check_network(settings) if in_team else [])]
    voxel_map, settings = load_flyable(settings)
    load_detector(settings)
    names = ["camera"] * camera + ["tracker"] * tracker
    # No node is required: the executor must outlive any other to bring the drone down.
    nodes = [*map(NodeSpec, names), *drone_nodes(settings, use_sim_time=False)]
    if in_team:
        nodes.append(NodeSpec("team", dds_profile=network_profile(settings.team, own_address(settings.team.network))))
    namespace = settings.team.name if in_team else checked_namespace(namespace)
    environment = {name: os.environ.get(name) or ours for name, ours in loopback_environment().items()}
    notes = (*voxel_map.notes, *warnings, *limits_notes(voxel_map, settings), *start_notes(settings))
    notes += (f"The drone stays disarmed until you run `casmo start{' --all' * in_team}`.",)
    placed = tuple(replace(node, namespace=namespace) for node in nodes)
    return Graph(settings.updated({"mission.autostart": False}), placed, environment, notes)


def named(settings: Settings, namespace: str) -> Settings:
    """In a team, the namespace is the drone's name."""
    namespace = checked_namespace(namespace)
    if settings.team.size > 1:
        settings = settings.updated({"team.name": namespace or settings.team.name})
        settings.team.index()  # raises unless it is of the team
    return settings


def load_flyable(settings: Settings) -> tuple[VoxelMap, Settings]:
    """The map, and in a team the settings with this drone's start."""
    if settings.map.path and not settings.team.starts:
        settings.mission.start_pose()  # raises if there is none, before a scan is read in vain
    voxel_map = known_map(settings)
    if settings.team.size > 1:
        settings = member_settings(with_starts(voxel_map, settings), settings.team.name)
    check_mission(voxel_map, settings)
    return voxel_map, settings


def check_network(settings: Settings) -> list[str]:
    """Raises unless this drone can join its team's network. Gives what to say of it."""
    team = settings.team
    if not team.network:
        raise SettingsError(
            "a team needs a network, and DDS stays on this computer until you choose one. Set team.network to the "
            "team's subnet, such as 192.168.8.0/24. docs/team-network.md says what that exposes."
        )
    notes = [f"The team node is on the network, at {own_address(team.network)}."]
    if (os.environ.get("ROS_SECURITY_ENABLE"), os.environ.get("ROS_SECURITY_STRATEGY")) != ("true", "Enforce"):
        notes.append(
            "WARNING: SROS 2 is not enforced, so ANYONE ON THAT NETWORK CAN COMMAND THE DRONES. "
            "See docs/team-network.md."
        )
    if (own := os.environ.get(PROFILE_VARIABLE)) not in (None, "", loopback_environment()[PROFILE_VARIABLE]):
        notes.append(f"WARNING: the other nodes use your profile {own}. Unless it is for loopback, images can leave.")
    return notes


def _check_recordings(settings: Settings) -> list[str]:
    """A recorded pose would send a real drone into a wall, and recorded depth would hide the wall."""
    played = [f"{part.SECTION}.recording" for part in (settings.camera, settings.tracker) if part.recording]
    if played and not is_local_link(settings):
        raise SettingsError(f"{played[0]} is set, and {settings.flight.autopilot} may be a real drone. Clear it.")
    return [f"WARNING: {name} plays in place of the device. Never fly a real drone so." for name in played]
