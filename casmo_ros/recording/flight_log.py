"""What a bag says of its mission, without the images."""

from __future__ import annotations

import contextlib
import json
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from casmo_ros import names
from casmo_ros.flight.frames import move
from casmo_ros.flight.signals import State
from casmo_ros.geometry import Pose, invert
from casmo_ros.mapping.fit import PoseEstimate
from casmo_ros.perception.images import stamp_s
from casmo_ros.planning.plan import Plan
from casmo_ros.recording import messages
from casmo_ros.recording.background_writer import COUNTS_TOPIC
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import find_sensor
from casmo_ros.recording.messages import matrix_of, seconds, xyz
from casmo_ros.settings.mission import TopicSettings

SEARCHING_STATES = (State.FLYING.value, State.HOVERING.value)
_SAMPLE_PERIOD_S = 0.2


class LoggedTarget(NamedTuple):
    """A confirmed target, as a bag has it."""

    label: str
    confidence: float
    position: tuple[float, ...]
    stamp_s: float  # of the image that confirmed it
    box: tuple[float, ...] | None = None  # in that image
    id: int | None = None


@dataclass
class FlightLog:
    """Times are ROS times, and places are in the map frame."""

    start_s: float = math.nan
    end_s: float = math.nan
    clock_zero_s: float | None = None
    detector: str = ""  # empty if the bag has no targets topic
    track: list[tuple[float, Pose]] = field(default_factory=list)
    looks_s: list[float] = field(default_factory=list)  # when the detector had a frame that it could place
    plans: list[tuple[float, Plan]] = field(default_factory=list)
    targets: list[LoggedTarget] = field(default_factory=list)
    statuses: list[Any] = field(default_factory=list)  # each MissionStatus that changed the state
    fits: list[PoseEstimate] = field(default_factory=list)  # the usable ones
    counts: dict[str, Any] = field(default_factory=dict)  # the recorder's own


def find_map_to_odom(bag: Bag) -> str | None:
    return bag.find_topic(names.MAP_TO_ODOM, [messages.TRANSFORM])


def find_guess(bag: Bag) -> str | None:
    return bag.find_topic(names.START_GUESS, [messages.TRANSFORM])


def find_fits(bag: Bag) -> str | None:
    return bag.find_topic(names.LOCALISATION, [messages.LOCALISATION])


def map_from_odom_of(message: Any) -> np.ndarray:
    """map_from_odom, of a TransformStamped."""
    return matrix_of(message.transform.translation, message.transform.rotation)


def logged_targets(message: Any, earlier: list[LoggedTarget]) -> list[LoggedTarget]:
    """Those of a TargetArray, with the boxes that they had before."""
    boxes = {(target.id, target.stamp_s): target.box for target in earlier}
    stamped = [(target, seconds(target.confirmed_at)) for target in message.targets]
    return [
        LoggedTarget(t.label, t.confidence, xyz(t.position), at_s, boxes.get((t.id, at_s)), t.id) for t, at_s in stamped
    ]


def with_boxes(targets: list[LoggedTarget], time_s: float, seen: list[Any]) -> list[LoggedTarget]:
    """Gives each target that the frame at `time_s` confirmed its box. `seen` are that frame's located detections."""

    def boxed(target: LoggedTarget) -> LoggedTarget:
        alike = [detection for detection in seen if detection.label == target.label]
        if not alike or abs(target.stamp_s - time_s) > 1e-3:
            return target
        nearest = min(alike, key=lambda detection: math.dist(_position_of(detection), target.position))
        return target._replace(box=tuple(float(value) for value in nearest.box))

    return [boxed(target) for target in targets]


def _position_of(detection: Any) -> tuple[float, float, float]:
    """Of a message, or of the pipeline's own Detection."""
    return detection.position if isinstance(detection.position, tuple) else xyz(detection.position)


def read_flight_log(bag: Bag, topics: TopicSettings) -> FlightLog:
    reader = _Reader(
        has_map_frame=find_map_to_odom(bag) is not None or bag.find_topic(names.STATUS, [messages.STATUS]) is not None
    )
    odometry = find_sensor(bag, topics, "odometry")
    handlers = {
        odometry: reader.on_odometry,
        find_guess(bag): reader.on_guess,
        find_map_to_odom(bag): reader.on_map_to_odom,
        find_fits(bag): reader.on_fit,
        bag.find_topic(names.STATUS, [messages.STATUS]): reader.on_status,
        bag.find_topic(names.TREE, [messages.TREE]): reader.on_tree,
        bag.find_topic(names.TARGETS, [messages.TARGETS]): reader.on_targets,
        bag.find_topic(names.OPERATOR_REJECTED, [messages.TARGETS]): reader.on_operator_rejected,
        bag.find_topic(names.DETECTIONS, [messages.DETECTIONS]): reader.on_detections,
        bag.find_topic(COUNTS_TOPIC, [messages.STRING]): reader.on_counts,
    }
    sampled_ns = -math.inf
    for record in bag.records(handlers):
        if record.topic == odometry:
            if abs(record.time_ns - sampled_ns) < 0.99e9 * _SAMPLE_PERIOD_S:
                continue
            sampled_ns = record.time_ns
        message = bag.decode(record)
        if message is not None:
            handlers[record.topic](message)
    return reader.log


class _Reader:
    """Builds a FlightLog from a bag's messages, in their order."""

    def __init__(self, has_map_frame: bool) -> None:
        self.log = FlightLog()
        self._barred: set[tuple[int, float]] = set()
        self._map_from_odom = None if has_map_frame else np.eye(4)

    def on_guess(self, message: Any) -> None:
        self._map_from_odom = map_from_odom_of(message)

    def on_fit(self, message: Any) -> None:
        fit = messages.fit_of(message)
        if fit.is_usable and self._map_from_odom is not None:  # before the guess, it is the last mission's
            self._correct(fit.map_from_odom)
            self.log.fits.append(fit)

    def _correct(self, map_from_odom: np.ndarray) -> None:
        """The first correction also says where the take-off really was."""
        if not self.log.fits and self._map_from_odom is not None:
            correction = map_from_odom @ invert(self._map_from_odom)
            self.log.track = [(time_s, move(correction, pose)) for time_s, pose in self.log.track]
        self._map_from_odom = map_from_odom

    def on_map_to_odom(self, message: Any) -> None:
        self._correct(map_from_odom_of(message))
        self.log.targets = []

    def on_odometry(self, message: Any) -> None:
        time_s, track = self._extend_to(message), self.log.track
        if self._map_from_odom is not None and (not track or time_s > track[-1][0]):
            matrix = self._map_from_odom @ matrix_of(message.pose.pose.position, message.pose.pose.orientation)
            if np.isfinite(matrix).all():
                track.append((time_s, Pose.from_matrix(matrix)))

    def on_status(self, status: Any) -> None:
        time_s, log = self._extend_to(status), self.log
        if log.clock_zero_s is None and status.state in SEARCHING_STATES:
            log.clock_zero_s = time_s - status.elapsed_s
        if not log.statuses or log.statuses[-1].state != status.state:
            log.statuses.append(status)

    def on_tree(self, message: Any) -> None:
        self.log.plans.append((stamp_s(message), messages.plan_of(message)))

    def on_targets(self, message: Any) -> None:
        self.log.detector = message.detector
        targets = self._unbarred(logged_targets(message, self.log.targets))
        if len(targets) >= len(self.log.targets):  # a detector that restarts does not unfind anything
            self.log.targets = targets

    def on_operator_rejected(self, message: Any) -> None:
        self._barred = {(target.id, seconds(target.confirmed_at)) for target in message.targets}
        self.log.targets = self._unbarred(self.log.targets)

    def _unbarred(self, targets: list[LoggedTarget]) -> list[LoggedTarget]:
        return [target for target in targets if (target.id, target.stamp_s) not in self._barred]

    def on_detections(self, message: Any) -> None:
        time_s, log = stamp_s(message), self.log
        if message.posed and (not log.looks_s or time_s - log.looks_s[-1] >= _SAMPLE_PERIOD_S):
            log.looks_s.append(time_s)
        log.targets = with_boxes(log.targets, time_s, [seen for seen in message.detections if seen.located])

    def on_counts(self, message: Any) -> None:
        with contextlib.suppress(ValueError, TypeError):
            self.log.counts = dict(json.loads(message.data))

    def _extend_to(self, message: Any) -> float:
        time_s = stamp_s(message)
        self.log.start_s = float(np.fmin(self.log.start_s, time_s))
        self.log.end_s = float(np.fmax(self.log.end_s, time_s))
        return time_s
