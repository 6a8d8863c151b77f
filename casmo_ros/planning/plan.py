"""A plan, and plan.json."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Sequence

from casmo_ros.errors import CasmoError
from casmo_ros.files import read_json, write_json
from casmo_ros.geometry import Pose
from casmo_ros.settings.mission import VehicleSettings

FORMAT_VERSION = 1
_REGIONS_NAMED = 5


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
    subgoal: int | None = None  # the tree node that is looked from

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.z, self.yaw)

    @property
    def is_view(self) -> bool:
        """A hover, or a look in passing. At any other point the heading is the trajectory's to choose."""
        return self.hover_s > 0 or self.subgoal is not None


class TimedPose(NamedTuple):
    time_s: float
    x: float
    y: float
    z: float
    yaw: float


@dataclass(frozen=True)
class Region:
    """A part of the map that cannot be reached."""

    position: tuple[float, ...]  # near its middle
    volume_m3: float
    gap_m: float  # the narrowest opening on the widest way to it; 0 if there is none

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Region:
        return cls(tuple(document["position"]), document["volume_m3"], document["gap_m"])

    def describe(self) -> str:
        x, y, z = self.position
        return f"{self.volume_m3:.0f} m3 round ({x:.1f}, {y:.1f}, {z:.1f})"


def unreachable_warnings(regions: Sequence[Region], vehicle: VehicleSettings) -> list[str]:
    """A line for each of the largest, with the clearance that would pass, if this drone may have it."""
    lines = []
    for region in regions[:_REGIONS_NAMED]:
        clearance_m = math.floor(50 * region.gap_m + 1e-6) / 100
        width = f"The way there is {region.gap_m:.2f} m wide"
        if not clearance_m:
            why = "No way leads there."
        elif clearance_m < vehicle.least_clearance_m:
            why = f"{width}: too narrow for this drone, which needs {2 * vehicle.least_clearance_m:.2f} m."
        else:
            why = f"{width}; vehicle.passage_clearance_m {clearance_m:g} would pass."
        lines.append(f"Warning: {region.describe()} cannot be reached. {why}")
    if rest := regions[_REGIONS_NAMED:]:
        lines.append(f"Warning: nor can {sum(region.volume_m3 for region in rest):.0f} m3 in {len(rest)} more places.")
    return lines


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
    unreachable: tuple[Region, ...] = ()  # largest first
    trajectory: tuple[TimedPose, ...] = dataclasses.field(default=(), repr=False)

    def describe_views(self) -> str:
        views = [point for point in self.route if point.is_view]
        return f"{len(views)} {'views in passing' if views and not views[0].hover_s else 'hovers'}"

    def to_dict(self) -> dict[str, Any]:
        rest = dataclasses.asdict(dataclasses.replace(self, trajectory=()))
        return {"format_version": FORMAT_VERSION, **rest, "trajectory": [pose._asdict() for pose in self.trajectory]}

    @classmethod
    def from_dict(cls, document: dict[str, Any]) -> Plan:
        fields = {field.name: document[field.name] for field in dataclasses.fields(cls) if field.default != ()}
        fields["trajectory"] = tuple(TimedPose(**pose) for pose in document.get("trajectory", ()))
        fields["unreachable"] = tuple(map(Region.from_dict, document.get("unreachable", ())))
        fields["tree"] = tuple(TreeNode(**node) for node in document["tree"])
        fields["route"] = tuple(Waypoint(**point) for point in document["route"])
        return cls(**fields)

    def save(self, path: str | Path) -> None:
        write_json(path, self.to_dict())

    @classmethod
    def load(cls, path: str | Path) -> Plan:
        document = read_json(path, FORMAT_VERSION)
        if "drones" in document:
            raise CasmoError(f"{path}: is a team's plan. Read it with TeamPlan.load, or name one drone's.")
        try:
            return cls.from_dict(document)
        except (KeyError, TypeError) as error:
            raise CasmoError(f"{path}: is not a whole plan ({error}). Plan again.") from error
