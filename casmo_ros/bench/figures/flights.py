"""The kinds of flight that a row can ask for. Each one's repr says all that its flights depend on, but the seed."""

from __future__ import annotations

from typing import Any, Mapping, NamedTuple, Protocol

from casmo_ros.bench.hazards.flights import Trial
from casmo_ros.bench.missions import Row, fly_direct, fly_faulty
from casmo_ros.bench.monitor import time_monitor
from casmo_ros.bench.team.lossy import fly_lossy
from casmo_ros.settings import Settings
from casmo_ros.settings.sim import FAULTS
from casmo_ros.sim.scene import load_scene


class Flight(Protocol):
    def fly(self, seed: int) -> Row: ...


class Setup(NamedTuple):
    profiles: tuple[str, ...]
    values: Mapping[str, Any]

    def settings(self, seed: int) -> Settings:
        settings = Settings()
        for profile in self.profiles:
            settings = settings.updated_from_file(profile)
        return settings.updated({**self.values, "sim.seed": seed})

    def options(self) -> str:
        """As on the command line."""
        profiles = [f"--config {profile}" for profile in self.profiles]
        return " ".join([*profiles, *(f"--set {name}={value}" for name, value in self.values.items())])


class Hazards(NamedTuple):
    kind: str

    def fly(self, seed: int) -> Row:
        return Trial(self.kind, seed).fly()


class Search(NamedTuple):
    setup: Setup
    with_yolo: bool = False
    goes_home: bool = True  # or else it lands where it has found the last target

    def fly(self, seed: int) -> Row:
        return fly_direct(self.setup.settings(seed), seed, with_yolo=self.with_yolo, goes_home=self.goes_home)


class Faulty(NamedTuple):
    setups: tuple[Setup, ...]  # each in turn flies a whole round of the faults

    def fly(self, seed: int) -> Row:
        return fly_faulty(self.setups[seed // len(FAULTS) % len(self.setups)].settings(seed), seed)


class LossyTeam(NamedTuple):
    setup: Setup
    drones: int

    def fly(self, seed: int) -> Row:
        return fly_lossy(*load_scene(self.setup.settings(seed)), [self.drones])


class MonitorTiming(NamedTuple):
    passes: int

    def fly(self, seed: int) -> Row:
        return time_monitor(seed, self.passes)
