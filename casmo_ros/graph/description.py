"""A graph: which processes run, with which settings."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

from casmo_ros.errors import SettingsError
from casmo_ros.files import config_path, write_text
from casmo_ros.graph.dds import ON_THE_NETWORK, PROFILE_VARIABLE
from casmo_ros.settings import Settings
from casmo_ros.settings.yaml_file import write_ros_parameters

_SIMULATORS = ("sim", "demo", "gazebo")
_ABSOLUTE_TOPICS = ("/clock", "/tf", "/tf_static", "/diagnostics")


@dataclass(frozen=True)
class NodeSpec:
    name: str  # the module in casmo_ros.nodes, its executable and its node name
    use_sim_time: bool = False
    required: bool = False  # the whole graph shuts down when this one exits
    namespace: str = ""
    settings: Settings | None = field(default=None, repr=False)  # in place of the graph's
    dds_profile: str = field(default="", repr=False)  # Fast DDS's XML, in place of the graph's file
    prefix: tuple[str, ...] = ()  # a command that executes the node's own, for the runner

    @property
    def title(self) -> str:
        return f"{self.namespace}/{self.name}".lstrip("/")


@dataclass(frozen=True)
class Graph:
    """Building one checks the settings and the map, so that bad input is refused before anything starts."""

    settings: Settings
    nodes: tuple[NodeSpec, ...]
    environment: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # to print before starting
    ends_on_crash: bool = False  # never with a real drone, which the other nodes can still bring home
    simulator_settings: Settings | None = None  # for the nodes that know the truth, if the drone's must not

    def write_parameters(self, path: Path, node_name: str = "") -> None:
        """The ROS parameter file that this node reads."""
        settings = (self.simulator_settings if node_name in _SIMULATORS else None) or self.settings
        write_ros_parameters(path, {"mission.budget_s": settings.mission.budget_s, **settings.changed()})

    def prepare(self, node: NodeSpec, folder: Path) -> tuple[Path, dict[str, str]]:
        """Writes the node's files. Gives its parameter file, and what it adds to the environment."""
        stem, environment = node.title.replace("/", "-"), dict(self.environment)
        (Graph(node.settings, ()) if node.settings else self).write_parameters(folder / f"{stem}.yaml", node.name)
        if node.dds_profile:
            write_text(folder / f"{stem}.xml", node.dds_profile)
            environment[PROFILE_VARIABLE] = str(folder / f"{stem}.xml")
        if node.name == "team" and (node.settings or self.settings).team.network:
            environment.update(ON_THE_NETWORK)
        return folder / f"{stem}.yaml", environment

    def remappings(self, node: NodeSpec) -> list[tuple[str, str]]:
        """Drones that share a computer each need their own clock and frames."""
        shared = len({other.namespace for other in self.nodes}) > 1
        return [(topic, f"/{node.namespace}{topic}") for topic in _ABSOLUTE_TOPICS if shared and node.namespace]


def checked_namespace(given: str) -> str:
    """Without its outer slashes."""
    namespace = given.strip().strip("/")
    if namespace and not re.fullmatch(r"[A-Za-z_]\w*(/[A-Za-z_]\w*)*", namespace, re.ASCII):
        raise SettingsError(f"{given!r} is no ROS namespace. Use letters, digits and _, and no digit first.")
    return namespace


def drone_nodes(settings: Settings, use_sim_time: bool, detector: bool = True) -> list[NodeSpec]:
    """Those that every flight has, real or simulated."""
    names = ["planner", *["detector"] * detector, *["localiser"] * settings.localiser.enabled]
    names += [*["mapper"] * settings.mission.explore, "executor", "recorder"]
    return [NodeSpec(name, use_sim_time and name == "executor") for name in names]


def loopback_environment() -> dict[str, str]:
    """Keeps Fast DDS on this machine, with room in shared memory for images."""
    return {PROFILE_VARIABLE: str(config_path("loopback_dds.xml"))}
