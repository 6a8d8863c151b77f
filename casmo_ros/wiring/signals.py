"""What the parts send each other, and a bus that carries it within one process. nodes/wires.py carries it over ROS."""

from __future__ import annotations

import enum
import math
from collections import defaultdict
from typing import Any, Callable, Dict, NamedTuple, Sequence

import numpy as np

from casmo_ros.geometry import Intrinsics
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.evidence import Candidate


class Signal(enum.Enum):
    """Each kind of value that passes between parts, with its type beside it."""

    ODOMETRY = enum.auto()  # OdometrySample
    CONFIDENCE = enum.auto()  # the tracker's, as an int
    DEPTH = enum.auto()  # Depth
    SAFETY_DEPTH = enum.auto()  # Depth for the executor: the same, or a simulator's small and frequent frames
    PICTURE = enum.auto()  # Picture
    PLACE = enum.auto()  # a Pose at which the operator says that the drone stands
    GUESS = enum.auto()  # a MapToOdom from that place, at arming. The localiser begins from it.
    OTHER_TIE = enum.auto()  # a MapToOdom from a localiser that is not ours
    FIT = enum.auto()  # PoseEstimate
    TIE = enum.auto()  # the first MapToOdom that can be trusted. It begins a mission's targets.
    DETECTIONS = enum.auto()  # Detections
    TARGETS = enum.auto()  # Targets
    CANDIDATES = enum.auto()  # Candidates
    BARRED = enum.auto()  # the Targets that the operator has rejected in this mission
    MAP = enum.auto()  # MapUpdate, while exploring
    OWN_STATE = enum.auto()  # the PeerState of this drone's executor
    BROADCAST = enum.auto()  # any drone's PeerState, on the team's network
    PEER_STATE = enum.auto()  # another drone's PeerState, for this drone's executor
    ENDED = enum.auto()  # the time at which a mission was over


DEPTH_SIGNALS = (Signal.DEPTH, Signal.SAFETY_DEPTH)
Handlers = Dict[Signal, Callable[[Any], object]]


class MapToOdom(NamedTuple):
    """The transform from the map's frame to the odometry's, at one time."""

    time_s: float
    map_from_odom: np.ndarray


class MapUpdate(NamedTuple):
    """The map so far."""

    time_s: float
    voxel_map: VoxelMap  # never changed afterwards


class Depth(NamedTuple):
    """One depth image."""

    time_s: float
    depth_m: np.ndarray
    intrinsics: Intrinsics


class Picture(NamedTuple):
    """One colour image, with its depth."""

    time_s: float
    rgb: np.ndarray
    depth_m: np.ndarray | None
    intrinsics: Intrinsics | None
    header: Any = None  # the carrier's, which goes on to the detections


class Detections(NamedTuple):
    """What the detector saw in one picture."""

    time_s: float
    posed: bool
    detections: Sequence[Detection]
    glimpses: Sequence[Detection]
    header: Any = None


class Targets(NamedTuple):
    """A mission's list of targets, at one time."""

    time_s: float
    detector: str
    targets: Sequence[Any]  # each has an id, a label, a confidence, a position and the time_s of its confirmation


class Candidates(NamedTuple):
    """What is doubtful or rejected, at one time."""

    time_s: float
    candidates: Sequence[Candidate]


class Part:
    """Takes signals through `inputs`, and sends those in OUTPUTS."""

    OUTPUTS: tuple[Signal, ...] = ()
    DEPTH_PERIOD_S = 0.0
    send: Callable[[Signal, Any], None]  # the carrier sets it
    _depth_s = -math.inf

    def inputs(self) -> Handlers:
        raise NotImplementedError

    def takes_depth(self, time_s: float) -> bool:
        """Asked before an image is decoded: a D435i gives more than most parts need."""
        due = abs(time_s - self._depth_s) >= self.DEPTH_PERIOD_S
        self._depth_s = time_s if due else self._depth_s
        return due


class Bus:
    """Delivers at once, to the parts in the order of their joining."""

    def __init__(self, *parts: Part) -> None:
        self._listeners: dict[Signal, list[tuple[Part, Callable[[Any], object]]]] = defaultdict(list)
        for part in parts:
            self.add(part)

    def add(self, part: Part) -> None:
        part.send = self.send
        for signal, handler in part.inputs().items():
            self._listeners[signal].append((part, handler))

    def send(self, signal: Signal, value: Any) -> None:
        for part, handler in self._listeners[signal]:
            if signal not in DEPTH_SIGNALS or part.takes_depth(value.time_s):
                handler(value)

    def remove(self, part: Part) -> None:
        """As when its process dies."""
        for listeners in self._listeners.values():
            listeners[:] = [entry for entry in listeners if entry[0] is not part]
