"""A plan, and plan.json."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from casmo_ros.errors import CasmoError
from casmo_ros.files import read_json, write_json
from casmo_ros.geometry import Pose

FORMAT_VERSION = 1


@dataclass(frozen=True)
class TreeNode:
    id: int
    parent: int | None  # None at the root, which is the start
    x: float
    y: float
    z: float
    yaw: float
    selected: bool


@dataclass(frozen=True)
class Waypoint:
    x: float
    y: float
    z: float
    yaw: float
    hover_s: float = 0.0
    subgoal: int | None = None  # the tree node hovered at

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.z, self.yaw)


@dataclass(frozen=True)
class Plan:
    planner: str
    budget_s: float
    cost_s: float
    planning_s: float
    coverage: float
    find_probability: float
    expected_detection_s: float
    tree: tuple[TreeNode, ...]
    route: tuple[Waypoint, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, **dataclasses.asdict(self)}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Plan:
        fields = {field.name: document[field.name] for field in dataclasses.fields(cls)}
        fields["tree"] = tuple(TreeNode(**node) for node in document["tree"])
        fields["route"] = tuple(Waypoint(**point) for point in document["route"])
        return cls(**fields)

    def save(self, path: str | Path) -> None:
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: str | Path) -> Plan:
        try:
            return cls.from_dict(read_json(path, FORMAT_VERSION))
        except (KeyError, TypeError) as error:
            raise CasmoError(f"{path}: is not a whole plan ({error}). Plan again.") from error
