"""How a mission ended, and result.json."""

from __future__ import annotations

import base64
import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Sequence

from casmo_ros.errors import CasmoError
from casmo_ros.files import read_json, write_json
from casmo_ros.perception.evidence import Candidate

FORMAT_VERSION = 1
JPEG_URL = "data:image/jpeg;base64,"
ALL_FOUND, PLAN_COMPLETE, TIME_LIMIT, ABORTED = "all_found", "plan_complete", "time_limit", "aborted"
OBSTACLE, NOT_LOCALISED = "obstacle", "not_localised"  # reasons
EXPLORED = "explored"  # the reason of a complete plan, when nothing that can be reached is left
LIMITS = {
    "unseen": "space that it has not seen",
    "no_depth": "something that gives no depth",
    "thing": "a thing",
    "person": "a person",
    "walker": "someone who walks",
    "blind_corner": "a blind corner",
    "teammate": "a teammate's space",
    "stale_depth": "late depth",
    "lagging": "a late detector or localiser",
}


@dataclass(frozen=True)
class FoundTarget:
    label: str
    time_s: float  # on the mission clock
    position: tuple[float, ...]
    confidence: float
    id: int | None = None  # for `casmo reject`


@dataclass(frozen=True)
class Discounted:
    """Something that looked like a target, and does not count."""

    label: str
    time_s: float
    position: tuple[float, ...]
    confidence: float
    reason: str
    detail: str
    picture: str | None  # a data URL


@dataclass(frozen=True)
class Visit:
    subgoal: int
    hover_s: float


@dataclass(frozen=True)
class Event:
    time_s: float  # on the mission clock, which stands still until take-off ends
    code: str
    detail: str


@dataclass(frozen=True)
class Unsearched:
    position: tuple[float, ...]
    volume_m3: float
    cause: str  # narrow: the map has no way there. blocked: something unmapped shut it, such as a door.

    def describe(self) -> str:
        (x, y, z), why = self.position, "the way was shut" if self.cause == "blocked" else "no way is wide enough"
        return f"{self.volume_m3:.0f} m3 round ({x:.1f}, {y:.1f}, {z:.1f}) were not searched: {why}"


@dataclass
class Limited:
    """Where the safety monitor held the drone back."""

    cause: str
    position: tuple[float, ...]  # of the cause, if it has one, or else of the drone
    time_s: float  # when it first did
    seconds: float
    speed_m_s: float  # the least that it allowed

    def describe(self) -> str:
        (x, y, z), how = self.position, f"slowed to {self.speed_m_s:g} m/s" if self.speed_m_s else "stopped"
        return f"{how} by {LIMITS.get(self.cause, self.cause)} at ({x:.1f}, {y:.1f}, {z:.1f})"


@dataclass(frozen=True)
class NotFound:
    label: str
    searched_share: float  # of the places where it may be, searched well enough for it
    find_probability: float  # that this flight would have found one
    places: Sequence[Sequence[float]]  # not searched well enough: x, y, z and the chance that it is there

    def describe(self) -> str:
        return (
            f"{self.searched_share:.0%} of the place was searched well enough for a {self.label}; "
            f"this flight had a chance of {self.find_probability:.0%} to find one"
        )


@dataclass
class Result:
    outcome: str
    reason: str
    detail: str = ""
    detector: str = "yolov5"
    duration_s: float = 0.0
    landed: bool = False
    clock_zero_s: float | None = None  # the ROS time at which the mission clock read zero
    targets: list[FoundTarget] = field(default_factory=list)
    visits: list[Visit] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    simulation: dict[str, Any] | None = None
    unsearched: list[Unsearched] = field(default_factory=list)
    localisation: dict[str, Any] | None = None
    not_found: list[NotFound] = field(default_factory=list)
    rejected: list[Discounted] = field(default_factory=list)
    doubtful: list[Discounted] = field(default_factory=list)
    tracking_error_m: dict[str, float] | None = (
        None  # from the autopilot's estimate to the trajectory, at the same time
    )

    explored: dict[str, float] | None = None  # mapped_m3, searched_m3 and frontiers_left
    limits: list[Limited] = field(default_factory=list)

    def discount(self, one: Candidate, time_s: float) -> None:
        picture = JPEG_URL + base64.b64encode(one.picture).decode() if one.picture else None
        position, confidence = tuple(round(part, 3) for part in one.position), round(one.confidence, 3)
        entry = Discounted(one.label, round(time_s, 3), position, confidence, one.reason, one.detail, picture)
        (self.rejected if one.rejected else self.doubtful).append(entry)

    def save(self, path: str | Path) -> None:
        document = {"format_version": FORMAT_VERSION, **dataclasses.asdict(self)}
        if self.simulation is None:
            del document["simulation"]
        write_json(path, document)

    @classmethod
    def load(cls, path: str | Path) -> Result:
        document = read_json(path, FORMAT_VERSION)
        fields = {field.name: document[field.name] for field in dataclasses.fields(cls) if field.name in document}
        try:
            for name, kind in (
                ("targets", FoundTarget),
                ("rejected", Discounted),
                ("doubtful", Discounted),
                ("visits", Visit),
                ("events", Event),
                ("unsearched", Unsearched),
                ("not_found", NotFound),
                ("limits", Limited),
            ):
                fields[name] = [kind(**entry) for entry in fields.get(name, [])]
            return cls(**fields)
        except TypeError as error:
            raise CasmoError(f"{path}: is not a whole result ({error}). Check the path.") from error
