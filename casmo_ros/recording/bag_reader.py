"""Streams RGB-D frames and odometry from any rosbag2, in constant memory."""

from __future__ import annotations

import math
from collections import deque
from types import SimpleNamespace
from typing import Any, Collection, Iterator, NamedTuple

import numpy as np

from casmo_ros.geometry import Intrinsics
from casmo_ros.perception.images import check_aligned, decode_color, decode_depth, intrinsics_of, stamp_s
from casmo_ros.perception.poses import CLOCK_RESTART_S, PoseBuffer
from casmo_ros.recording import messages
from casmo_ros.recording.bag import Bag, BagError
from casmo_ros.recording.compression import COLOR_SUFFIX, DEPTH_SUFFIX, decompress_color, decompress_depth
from casmo_ros.recording.storage import Record
from casmo_ros.settings.mission import TopicSettings
from casmo_ros.settings.perception import DetectorSettings

_WAITING_FRAMES = 45  # for their depth and pose: a second and a half of a D435i
_IMAGE_TYPES = (messages.IMAGE, messages.COMPRESSED_IMAGE)
# For each of the topic settings: the types that it may have, and the endings that image_transport gives it.
_SENSORS = {
    "color": (_IMAGE_TYPES, ("", COLOR_SUFFIX)),
    "depth": (_IMAGE_TYPES, ("", DEPTH_SUFFIX, COLOR_SUFFIX)),
    "camera_info": ((messages.CAMERA_INFO,), ("",)),
    "odometry": ((messages.ODOMETRY,), ("",)),
}


class Odometry(NamedTuple):
    time_s: float
    odom_from_body: np.ndarray
    record: Record

    @classmethod
    def of(cls, message: Any, record: Record) -> Odometry:
        pose = message.pose.pose
        return cls(stamp_s(message), messages.matrix_of(pose.position, pose.orientation), record)


class Frame(NamedTuple):
    """The messages of one moment. Pixels are decoded only when asked for, which may raise ImageError."""

    time_s: float
    color: Any  # None if it was not asked for
    depth: Any
    camera_info: Any

    @property
    def intrinsics(self) -> Intrinsics:
        return intrinsics_of(self.camera_info)

    def rgb(self) -> np.ndarray:
        return rgb_of(self.color)

    def depth_m(self) -> np.ndarray:
        """float32 metres, with NaN holes."""
        return decode_depth(self.depth) if hasattr(self.depth, "encoding") else decompress_depth(self.depth)

    def aligned(self) -> tuple[np.ndarray, np.ndarray, Intrinsics]:
        """Colour, depth and intrinsics, checked to be of one camera."""
        rgb, depth_m = self.rgb(), self.depth_m()
        color, depth = (
            SimpleNamespace(header=message.header, height=pixels.shape[0], width=pixels.shape[1])
            for message, pixels in ((self.color, rgb), (self.depth, depth_m))
        )
        check_aligned(color, depth, self.intrinsics)
        return rgb, depth_m, self.intrinsics


def rgb_of(image: Any) -> np.ndarray:
    """Of an Image or a CompressedImage."""
    return decode_color(image) if hasattr(image, "encoding") else decompress_color(image)


def find_sensor(bag: Bag, topics: TopicSettings, key: str) -> str | None:
    """The bag's topic for the setting `topics.<key>`."""
    return bag.find_topic(getattr(topics, key), *_SENSORS[key])


def find_sensors(bag: Bag, topics: TopicSettings, color: bool = True) -> dict[str, str]:
    """Each needed topic of the bag, with its setting's key. A BagError names those that are missing."""
    found = {key: find_sensor(bag, topics, key) for key in _SENSORS if color or key != "color"}
    missing = [key for key, topic in found.items() if topic is None]
    if missing:
        lacking = ", ".join(f"{getattr(topics, key)} (topics.{key})" for key in missing)
        present = "".join(f"\n  {topic}  {kind}" for topic, kind in sorted(bag.topics.items())) or " none"
        raise BagError(
            f"{bag.path}: has no messages of the right type on {lacking}. "
            f"Choose from its topics with --set topics.{missing[0]}=NAME:{present}"
        )
    return {topic: key for key, topic in found.items() if topic}


def read_sensors(
    bag: Bag,
    topics: TopicSettings,
    *,
    color: bool = True,
    start_s: float = 0.0,
    max_skew_s: float = DetectorSettings.max_skew_s,
    also: Collection[str | None] = (),
) -> Iterator[Odometry | Frame | Record]:
    """Odometry and frames, each frame after the odometry that covers it, and the records of the topics in `also`.

    `start_s` leaves out the frames of the bag's first seconds.
    """
    keys = find_sensors(bag, topics, color)
    pairing = _Pairing(color, max_skew_s)
    first_ns = None
    for record in bag.records({*keys, *also}):
        key = keys.get(record.topic)
        if key is None:
            yield record
            continue
        first_ns = record.time_ns if first_ns is None else first_ns
        if start_s and key in ("color", "depth") and record.time_ns < first_ns + start_s * 1e9:
            continue
        message = bag.decode(record)
        if message is not None:
            if key == "odometry":
                yield Odometry.of(message, record)
            yield from pairing.add(key, message)
    yield from pairing.release(0)
    if pairing.unpaired:
        bag.note(f"{bag.path}: passed over {pairing.unpaired} images that have no depth within {max_skew_s:g} s.")


def posed_frames(bag: Bag, topics: TopicSettings, *, color: bool = True) -> Iterator[tuple[Frame, np.ndarray]]:
    """Each frame that the odometry covers, with odom_from_body at its time."""
    poses = PoseBuffer()
    unposed = 0
    for item in read_sensors(bag, topics, color=color):
        if isinstance(item, Odometry):
            poses.add(item.time_s, item.odom_from_body)
        elif isinstance(item, Frame):
            pose = poses.at(item.time_s)
            if pose is None:
                unposed += 1
            else:
                yield item, pose
    if unposed:
        bag.note(f"{bag.path}: passed over {unposed} frames at times that the odometry does not cover.")


class _Pairing:
    """Holds each image back until its depth, its camera info and a later pose have been read."""

    def __init__(self, color: bool, max_skew_s: float) -> None:
        self._max_skew_s = max_skew_s
        self.unpaired = 0
        self._leading_key = "color" if color else "depth"
        self._waiting: deque[Any] = deque()
        self._depths: deque[Any] = deque(maxlen=_WAITING_FRAMES + 1)
        self._camera_info = None
        self._newest_s = dict.fromkeys(_SENSORS, -math.inf)

    def add(self, key: str, message: Any) -> Iterator[Frame]:
        if key != "camera_info" and stamp_s(message) < self._newest_s[key] - CLOCK_RESTART_S:
            yield from self.release(0)
            self._depths.clear()
            self._newest_s = dict.fromkeys(_SENSORS, -math.inf)
        self._newest_s[key] = stamp_s(message)
        if key == "camera_info":
            self._camera_info = message
        if key == "depth":
            self._depths.append(message)
        if key == self._leading_key:
            self._waiting.append(message)
        yield from self.release(_WAITING_FRAMES)

    def release(self, keep: int) -> Iterator[Frame]:
        covered_s = min(self._newest_s["depth"], self._newest_s["odometry"]) if self._camera_info else -math.inf
        while self._waiting and (len(self._waiting) > keep or stamp_s(self._waiting[0]) <= covered_s):
            image = self._waiting.popleft()
            time_s = stamp_s(image)
            depth = min(self._depths, key=lambda depth: abs(stamp_s(depth) - time_s), default=None)
            if depth is None or abs(stamp_s(depth) - time_s) > self._max_skew_s or self._camera_info is None:
                self.unpaired += 1
            else:
                yield Frame(time_s, image if self._leading_key == "color" else None, depth, self._camera_info)
