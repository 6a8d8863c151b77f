"""Runs the detector's own pipeline over a bag. Nothing here can reach ROS or an autopilot."""

from __future__ import annotations

import os
import time
from pathlib import Path
from typing import Any, Callable, Collection, Iterator

import numpy as np

from casmo_ros.errors import SettingsError
from casmo_ros.geometry import Intrinsics
from casmo_ros.perception.detector import load_detector
from casmo_ros.perception.images import ImageError
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.recording.bag import Bag, BagError
from casmo_ros.recording.bag_reader import Frame, Odometry, find_sensors, read_sensors
from casmo_ros.recording.comparison import check_output, write_comparison
from casmo_ros.recording.flight_log import LoggedTarget, find_tie, tie_of, with_boxes
from casmo_ros.recording.mission_setup import read_setup
from casmo_ros.recording.storage import Record
from casmo_ros.settings import Settings

_INHERITED = ("detector.", "camera.", "topics.", "mission.targets", "mission.start")


def open_bag(name: str) -> Bag:
    if not name:
        raise SettingsError("no bag is named. Give bag:=PATH, or set recording.replay_bag.")
    return Bag(os.path.expanduser(name))


def flight_settings(bag: Bag) -> Settings:
    """What the flight's detector ran with, as far as it makes sense on this machine."""
    values = {name: value for name, value in read_setup(bag).settings.values().items() if name.startswith(_INHERITED)}
    weights = values["detector.weights"]
    if weights and os.environ.get("CASMO_WEIGHTS"):
        del values["detector.weights"]
    elif weights and not os.path.isfile(weights):
        bag.note(f"the flight's weights, {weights}, are not on this machine. Name a copy with --weights.")
        del values["detector.weights"]
    return Settings().updated(values)


def check_bag(bag: Bag, settings: Settings) -> None:
    """Refuses a bag that lacks a topic which replay needs."""
    find_sensors(bag, settings.topics)
    if find_tie(bag) is None:
        bag.note(f"{bag.path}: does not tie the odometry to a map, so positions are in the odometry's frame.")


class Playback:
    """A bag's odometry, frames and ties of map to odometry, at the rate and from the start that the settings ask."""

    def __init__(self, bag: Bag, settings: Settings, also: Collection[str | None] = ()) -> None:
        self.bag, self.tie_topic = bag, find_tie(bag)
        self.frames = 0
        self._settings, self._also = settings, also
        self._image_error: ImageError | None = None
        self._paced: tuple[float, float] | None = None  # a stamp, and when it was due

    def __iter__(self) -> Iterator[Odometry | Frame | Record]:
        start_s, max_skew_s = self._settings.recording.replay_start_s, self._settings.detector.max_skew_s
        also = [self.tie_topic, *self._also]
        yield from read_sensors(self.bag, self._settings.topics, start_s=start_s, max_skew_s=max_skew_s, also=also)
        if not self.frames:
            cause = self._image_error or "Check that --start lies within it, and the topics.* settings."
            raise BagError(f"{self.bag.path}: has no frame of colour and depth to replay. {cause}")

    def decode(self, frame: Frame) -> tuple[np.ndarray, np.ndarray, Intrinsics] | None:
        """None, with a note, for a frame that cannot be used."""
        try:
            decoded = frame.aligned()
        except ImageError as error:
            if self._image_error is None:
                self.bag.note(f"{self.bag.path}: passed over frames: {error}")
            self._image_error = error
            return None
        self.frames += 1
        return decoded

    def wait_s(self, time_s: float) -> float:
        """How long until what has this stamp is due. A slow model delays the rest, and nothing is skipped."""
        rate, now_s = self._settings.recording.replay_rate, time.monotonic()
        if not rate:
            return 0.0
        due_s = max(now_s, self._paced[1] + (time_s - self._paced[0]) / rate) if self._paced else now_s
        self._paced = time_s, due_s
        return due_s - now_s


def replay(
    bag: Bag, settings: Settings, directory: Path, on_frame: Callable[[], object] = lambda: None
) -> dict[str, Any]:
    """Writes result.json and comparison.json into `directory`, and returns the comparison."""
    check_bag(bag, settings)
    pipeline = Pipeline(settings, load_detector(settings))
    check_output(directory)
    playback = Playback(bag, settings)
    if playback.tie_topic is None:
        pipeline.begin_mission(np.eye(4))
    boxes = {}
    for item in playback:
        if isinstance(item, Odometry):
            pipeline.poses.add(item.time_s, item.odom_from_body)
        elif isinstance(item, Record):
            if tie := bag.decode(item):
                pipeline.begin_mission(tie_of(tie))
        elif decoded := playback.decode(item):
            time.sleep(playback.wait_s(item.time_s))
            located = [seen for seen in pipeline.process(item.time_s, *decoded).detections if seen.position]
            confirmed = with_boxes(_targets(pipeline), item.time_s, located)
            boxes.update({number: target.box for number, target in enumerate(confirmed) if target.box})
            on_frame()
    targets = [target._replace(box=boxes.get(number)) for number, target in enumerate(_targets(pipeline))]
    return write_comparison(directory, bag, settings, targets, playback.frames)


def _targets(pipeline: Pipeline) -> list[LoggedTarget]:
    return [LoggedTarget(t.label, float(t.confidence), t.position, t.time_s) for t in pipeline.targets]
