"""What goes into the mission and what comes out of it. Axes are forward, left, up throughout."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, field
from typing import Callable, NamedTuple, Sequence

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.mapping.fit import PoseEstimate
from casmo_ros.perception.evidence import Candidate

STILL = (0.0, 0.0, 0.0)
_SAME_THING_M = 1.0


class State(str, enum.Enum):
    IDLE = "idle"
    PLANNING = "planning"
    PREFLIGHT = "preflight"
    ARMING = "arming"
    TAKING_OFF = "taking_off"
    FLYING = "flying"
    HOVERING = "hovering"
    HOLDING = "holding"
    PAUSED = "paused"
    RETURNING = "returning"
    LANDING = "landing"
    RELEASED = "released"
    DONE = "done"


class Mode(enum.Enum):
    """Who flies the drone."""

    OFFBOARD = enum.auto()
    LANDING = enum.auto()  # the autopilot, landing or descending blind
    OTHER = enum.auto()  # the pilot, or any other mode


class Action(enum.Enum):
    START_OFFBOARD = enum.auto()
    ARM = enum.auto()
    DISARM = enum.auto()
    LAND = enum.auto()


@dataclass(frozen=True)
class Telemetry:
    """The autopilot's last word. Values outlive the link, so read them with their ages."""

    link_age_s: float = math.inf
    position_age_s: float = math.inf
    pose: Pose = field(default=Pose(0.0, 0.0, 0.0))  # in the autopilot's local frame
    mode: Mode = Mode.OTHER
    armed: bool = False
    armable: bool = False
    in_air: bool = False
    battery_percent: float = math.nan
    busy: bool = False  # an action awaits its answer
    refusal: str = ""  # why the last action failed
    problem: str = ""  # a fault of the link, or of the autopilot's firmware or set-up, that forbids arming
    firmware: tuple[int, int, int] | None = None  # its version, once it has told it
    transmitter: bool = False  # the pilot's sticks reach the autopilot


class OdometrySample(NamedTuple):
    """Velocities are in the body frame. Covariances are 6 x 6."""

    time_s: float
    odom_from_body: np.ndarray
    velocity: Sequence[float]
    angular_velocity: Sequence[float]
    pose_covariance: np.ndarray
    twist_covariance: np.ndarray


class Fault(NamedTuple):
    code: str
    detail: str


class Spotted(NamedTuple):
    """A target or a glimpse, as the detector tells the mission of it."""

    label: str
    position: tuple[float, ...]
    confidence: float
    time_s: float
    id: int = 0  # of a target


def is_same_thing(one: Spotted | Candidate, other: Spotted | Candidate) -> bool:
    """Near enough that one look serves for both."""
    return one.label == other.label and math.dist(one.position, other.position) < _SAME_THING_M


@dataclass(frozen=True)
class Observation:
    now_s: float
    telemetry: Telemetry
    pose: Pose  # the autopilot's estimate, in the map frame
    pose_fault: Fault | None = None
    depth_time_s: float | None = None  # the stamp of the last depth image with readings
    detector_time_s: float | None = None  # the stamp of the last image that the detector processed
    looked_time_s: float | None = None  # the same, of those in which it could have placed a target
    targets: tuple[Spotted, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    glimpses: tuple[Spotted, ...] = ()
    stalled: bool = False  # the watchdog has stopped the setpoints
    confidence: int | None = None  # the tracker's, if its driver reports one
    misplaced: str = ""  # why the frames may not be tied for this take-off
    tied_s: float | None = None  # since when the map's frame can be trusted
    fit: PoseEstimate | None = None  # the localiser's last for this mission
    localiser_time_s: float | None = None  # the stamp of its last word, for any mission
    map_time_s: float | None = None  # the stamp of the mapper's last map
    mapped_m3: float = 0.0
    team_problem: str = ""  # why the team cannot take this drone

    def age_s(self, stamp_s: float | None) -> float:
        """What has never come is older than any limit."""
        return math.inf if stamp_s is None else self.now_s - stamp_s


@dataclass(frozen=True)
class PlanRequest:
    start: Pose
    budget_s: float
    home: Pose | None = None  # set for a replan
    seen_from: tuple[Pose, ...] = ()
    obstacles: Callable[[], np.ndarray] = field(default=lambda: np.empty((0, 3)))  # slow, so left to the sender
    glimpses: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    found: tuple[str, ...] = ()  # labels


@dataclass
class Commands:
    setpoint: Pose | None = None  # None ends the stream of setpoints
    action: Action | None = None
    plan_request: PlanRequest | None = None
    velocity: Sequence[float] = STILL  # of the setpoint, in its frame: the autopilot feeds both forward
    acceleration: Sequence[float] = STILL
