"""A graph: which processes run, with which settings."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from casmo_ros.files import config_path
from casmo_ros.settings import Settings
from casmo_ros.settings.yaml_file import write_ros_parameters

_SIMULATORS = ("sim", "demo", "gazebo")


@dataclass(frozen=True)
class NodeSpec:
    name: str  # the module in casmo_ros.nodes, its executable and its node name
    use_sim_time: bool = False
    required: bool = False  # the whole graph shuts down when this one exits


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


def drone_nodes(settings: Settings, use_sim_time: bool, detector: bool = True) -> list[NodeSpec]:
    """Those that every flight has, real or simulated."""
    names = ["planner", *["detector"] * detector, *["localiser"] * settings.localiser.enabled]
    names += [*["mapper"] * settings.mission.explore, "executor", "recorder"]
    return [NodeSpec(name, use_sim_time and name == "executor") for name in names]


def loopback_environment() -> dict[str, str]:
    """Keeps Fast DDS on this machine, with room in shared memory for images."""
    return {"FASTRTPS_DEFAULT_PROFILES_FILE": str(config_path("loopback_dds.xml"))}
