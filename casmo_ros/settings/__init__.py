"""Every setting, by section. A setting's full name is `section.key`."""

from __future__ import annotations

import dataclasses
import difflib
from pathlib import Path
from typing import Any, Mapping

from casmo_ros.errors import SettingsError
from casmo_ros.files import config_path
from casmo_ros.settings.flight import FlightSettings
from casmo_ros.settings.gazebo import GazeboSettings
from casmo_ros.settings.localiser import LocaliserSettings
from casmo_ros.settings.maps import MapSettings
from casmo_ros.settings.mission import MissionSettings, TopicSettings, VehicleSettings
from casmo_ros.settings.perception import CameraSettings, DetectorSettings, TrackerSettings
from casmo_ros.settings.planning import PlannerSettings
from casmo_ros.settings.recording import RecordingSettings
from casmo_ros.settings.retired import RETIRED, remedy_for
from casmo_ros.settings.safety import SafetySettings
from casmo_ros.settings.schema import Declaration
from casmo_ros.settings.sim import SimSettings
from casmo_ros.settings.team import TeamSettings
from casmo_ros.settings.yaml_file import read_settings_file

__all__ = ["Settings"]

_PROFILES = ("fast", "onboard", "paper", "rough", "sitl")


@dataclasses.dataclass(frozen=True)
class Settings:
    mission: MissionSettings = dataclasses.field(default_factory=MissionSettings)
    map: MapSettings = dataclasses.field(default_factory=MapSettings)
    vehicle: VehicleSettings = dataclasses.field(default_factory=VehicleSettings)
    planner: PlannerSettings = dataclasses.field(default_factory=PlannerSettings)
    camera: CameraSettings = dataclasses.field(default_factory=CameraSettings)
    tracker: TrackerSettings = dataclasses.field(default_factory=TrackerSettings)
    detector: DetectorSettings = dataclasses.field(default_factory=DetectorSettings)
    flight: FlightSettings = dataclasses.field(default_factory=FlightSettings)
    recording: RecordingSettings = dataclasses.field(default_factory=RecordingSettings)
    topics: TopicSettings = dataclasses.field(default_factory=TopicSettings)
    sim: SimSettings = dataclasses.field(default_factory=SimSettings)
    gazebo: GazeboSettings = dataclasses.field(default_factory=GazeboSettings)
    localiser: LocaliserSettings = dataclasses.field(default_factory=LocaliserSettings)
    team: TeamSettings = dataclasses.field(default_factory=TeamSettings)
    safety: SafetySettings = dataclasses.field(default_factory=SafetySettings)

    def declarations(self) -> dict[str, Declaration]:
        return {
            f"{name}.{key}": declaration
            for name, section in vars(self).items()
            for key, declaration in section.declarations().items()
        }

    def values(self) -> dict[str, Any]:
        """Every value by full name."""
        return {f"{name}.{key}": value for name, section in vars(self).items() for key, value in vars(section).items()}

    def changed(self) -> dict[str, Any]:
        """The values that differ from their defaults."""
        declarations = self.declarations()
        return {name: value for name, value in self.values().items() if value != declarations[name].default}

    def updated(self, values: Mapping[str, Any]) -> Settings:
        """A copy with these values, such as {"mission.budget_s": 120}. An unknown name is an error."""
        known = self.declarations()
        by_section: dict[str, dict[str, Any]] = {}
        for given, value in values.items():
            name = given.strip().lower()
            if name not in known:
                raise SettingsError(f"there is no setting {given!r}. {_suggestion(name, list(known))}")
            section, key = name.split(".")
            by_section.setdefault(section, {})[key] = value
        return dataclasses.replace(
            self, **{name: dataclasses.replace(getattr(self, name), **keys) for name, keys in by_section.items()}
        )

    def updated_from_file(self, path: str | Path) -> Settings:
        """A copy with the values of a YAML file, either nested by section or a ROS parameter file.

        A name such as `rough`, where there is no such file, is that shipped profile.
        """
        if str(path) in _PROFILES and not Path(path).is_file():
            path = config_path(f"{path}.yaml")
        values = read_settings_file(path, vars(self))
        try:
            return self.updated(values)
        except SettingsError as error:
            raise SettingsError(f"{path}: {error}") from None


def _suggestion(name: str, known: list[str]) -> str:
    if name in RETIRED:
        return remedy_for(name)
    key = name.rpartition(".")[2]
    near = [full for full in known if full.endswith(f".{key}")] or difflib.get_close_matches(name, known, n=1)
    return f"Did you mean {' or '.join(near)}?" if near else "`casmo settings` lists them all."
