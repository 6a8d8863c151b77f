"""The launch files' arguments. Most are short names for settings, and any setting can be given by its full name."""

from __future__ import annotations

from typing import Mapping

from casmo_ros.errors import SettingsError
from casmo_ros.graph.description import Graph
from casmo_ros.settings import Settings

COMMON = ("params_file", "weights", "threshold", "out", "namespace", "use_sim_time", "rviz")
MISSION = ("map", "start", "planner", "budget", "targets", "autostart", "explore", "bounds")

_SETTINGS = {
    "map": "map.path",
    "start": "mission.start",
    "planner": "planner.name",
    "budget": "mission.budget_s",
    "targets": "mission.targets",
    "autostart": "mission.autostart",
    "explore": "mission.explore",
    "bounds": "mission.bounds",
    "weights": "detector.weights",
    "out": "mission.out",
    "seed": "sim.seed",
    "drones": "team.drones",
    "autopilot": "flight.autopilot",
    "attach": "gazebo.attach",
    "px4": "gazebo.px4",
    "gui": "gazebo.gui",
    "bag": "recording.replay_bag",
    "threshold": "detector.threshold",
    "start_offset": "recording.replay_start_s",
    "rate": "recording.replay_rate",
}
_OTHERS = {
    "params_file": "A YAML file of settings. The other arguments override it.",
    "namespace": "The namespace of every node and topic. On a drone of a team it is the drone's name.",
    "use_sim_time": "Only checked: each graph knows which of its nodes follow /clock.",
    "rviz": "true opens RViz.",
    "camera": "false leaves the RGB-D topics to another driver.",
    "tracker": "false leaves the odometry topic to another driver.",
}


def help_for(argument: str) -> str:
    if argument in _OTHERS:
        return _OTHERS[argument]
    return f"{Settings().declarations()[_SETTINGS[argument]].description} Sets {_SETTINGS[argument]}."


class LaunchArguments:
    """The values as launch gives them: all text, and blank where the user said nothing."""

    def __init__(self, values: Mapping[str, str]) -> None:
        self._values = {name: value.strip() for name, value in values.items() if value.strip()}

    def text(self, name: str) -> str:
        return self._values.get(name, "")

    def flag(self, name: str, default: bool) -> bool:
        word = self.text(name).lower()
        if word not in ("", "true", "1", "false", "0"):
            raise SettingsError(f"{name}:={self.text(name)} is neither true nor false.")
        return word in ("true", "1") if word else default

    def settings(self, base: Settings | None = None) -> Settings:
        """The base, then params_file, then the arguments."""
        settings = base or Settings()
        if self.text("params_file"):
            settings = settings.updated_from_file(self.text("params_file"))
        values = {name: value for name, value in self._values.items() if "." in name}
        values.update({_SETTINGS[name]: value for name, value in self._values.items() if name in _SETTINGS})
        return settings.updated(values)

    def check_namespace(self, graph: Graph) -> None:
        if self.text("namespace") and graph.remappings(graph.nodes[0]):
            raise SettingsError("each simulated drone of a team has its name as its namespace. Set team.names instead.")

    def check_clock(self, graph: Graph) -> None:
        """The executor's time-outs guard the flight only on the clock that the drone flies by."""
        for node in graph.nodes:
            if node.name == "executor" and self.flag("use_sim_time", node.use_sim_time) != node.use_sim_time:
                clock = "simulated" if node.use_sim_time else "real"
                raise SettingsError(f"this drone flies in {clock} time. Leave out use_sim_time.")
