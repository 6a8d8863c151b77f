"""A team's plan, and its plan.json."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from casmo_ros.errors import CasmoError
from casmo_ros.files import read_json, write_json
from casmo_ros.planning.plan import FORMAT_VERSION, Plan

# After Okabe and Ito, for eyes that confuse red and green. Wine stands in for their yellow, which is lost on white.
_COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000", "#882255")


def color_of(drone: int) -> str:
    """The same in every picture and page."""
    return _COLORS[drone % len(_COLORS)]


@dataclass(frozen=True)
class TeamPlan:
    """The scores are the team's together. Each drone's plan has its own, as if it flew alone."""

    planner: str
    budget_s: float  # of each drone
    cost_s: float  # of the longest plan
    planning_s: float
    coverage: float
    find_probability: float
    expected_detection_s: float
    names: tuple[str, ...]
    drones: tuple[Plan, ...]

    def describe_views(self) -> str:
        route = tuple(point for plan in self.drones for point in plan.route)
        return dataclasses.replace(self.drones[0], route=route).describe_views()

    def to_dict(self) -> dict[str, Any]:
        scores = dataclasses.asdict(dataclasses.replace(self, drones=()))
        return {"format_version": FORMAT_VERSION, **scores, "drones": [plan.to_dict() for plan in self.drones]}

    def save(self, path: str | Path) -> None:
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: str | Path) -> TeamPlan:
        document = read_json(path, FORMAT_VERSION)
        try:
            fields = {field.name: document[field.name] for field in dataclasses.fields(cls)}
            fields.update(names=tuple(fields["names"]), drones=tuple(map(Plan.from_dict, fields["drones"])))
            return cls(**fields)
        except (KeyError, TypeError) as error:
            raise CasmoError(f"{path}: is not a whole plan of a team ({error}). Plan again.") from error
