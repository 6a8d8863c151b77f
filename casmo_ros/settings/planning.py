"""The planner and its lattice."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class PlannerSettings(Section):
    SECTION = "planner"

    name: str = setting("casmo", "The planner.", choices=("casmo", "casmo-plus", "gcb-tsp"))
    prior: str = setting("resting", "Where targets are expected.", choices=("resting", "uniform"))
