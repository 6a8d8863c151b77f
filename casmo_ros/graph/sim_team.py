"""A simulated team: each drone's ordinary graph in a namespace and a folder of its own."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Callable, Sequence

from casmo_ros.errors import SettingsError
from casmo_ros.graph.dds import crowded_profile
from casmo_ros.graph.description import NodeSpec
from casmo_ros.maps import VoxelMap
from casmo_ros.planning.starts import member_settings
from casmo_ros.settings import Settings
from casmo_ros.sim.ground_truth import GroundTruth
from casmo_ros.sim.scene import true_spots

GROUND_TRUTH_FILE = ".ground_truth"  # in the team's folder, while it flies
_VISITORS = 8  # the operator's commands, RViz and the like


def team_nodes(
    voxel_map: VoxelMap, settings: Settings, nodes_of: Callable[[Settings], tuple[Settings, Sequence[NodeSpec]]]
) -> list[NodeSpec]:
    """`nodes_of` gives what a drone would have alone: its settings in full, and its nodes."""
    folder, nodes = Path(settings.mission.out), []
    (folder / GROUND_TRUTH_FILE).unlink(missing_ok=True)
    GroundTruth(true_spots(voxel_map, settings), folder / GROUND_TRUTH_FILE)
    for name, faults in faults_by_drone(settings).items():
        member = member_settings(settings, name).updated({"mission.out": str(folder / name), "sim.faults": faults})
        own, alone = nodes_of(member)
        nodes += [replace(node, namespace=name, settings=own) for node in alone]
        # It vouches for a dead executor as soon as it would on hardware, however patient the watchdog is here.
        nodes.append(NodeSpec("team", use_sim_time=True, namespace=name, settings=member))
    nodes.append(NodeSpec("demo", required=True))
    profile = crowded_profile(len(nodes) + _VISITORS)
    return [replace(node, dds_profile=profile) for node in nodes]


def ground_truth_of(voxel_map: VoxelMap, member: Settings) -> GroundTruth:
    return GroundTruth(true_spots(voxel_map, member), Path(member.mission.out).parent / GROUND_TRUTH_FILE)


def faults_by_drone(settings: Settings) -> dict[str, list[str]]:
    """A fault that names no drone hits the last."""
    members = settings.team.members()
    faults: dict[str, list[str]] = {name: [] for name in members}
    for entry in settings.sim.faults:
        name, _, fault = (part.strip() for part in entry.rpartition(":"))
        if name and name not in members:
            raise SettingsError(f"sim.faults: {entry!r} names no drone of this flight: {', '.join(members)}.")
        faults[name or members[-1]].append(fault)
    return faults
