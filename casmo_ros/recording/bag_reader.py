"""Streams RGB-D frames and poses from any rosbag2, in constant memory."""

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
from casmo_ros.recording.pose_source import POSE_TYPES, PoseSource, find_pose_topic, pose_topics
from casmo_ros.recording.storage import Record
from casmo_ros.settings import Settings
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
    """One recorded pose."""

    time_s: float
    odom_from_body: np.ndarray
    record: Record | None  # if the bag has an Odometry message of this very pose


class Frame(NamedTuple):
    """The messages of one moment. Pixels are decoded only when asked for, which may raise ImageError."""

    time_s: float
    color: Any  # None if it was not asked for
    depth: Any
    camera_info: Any
    given_unit_m: float = 0.0  # of its depth, if that is not as REP 118 has it

    @property
    def depth_unit_m(self) -> float:
        return self.given_unit_m or self._usual_unit_m

    @property
    def _usual_unit_m(self) -> float:
        encoding = self.depth.encoding if hasattr(self.depth, "encoding") else self.depth.format
        return 1.0 if encoding.upper().startswith(("32F", "64F")) else 0.001

    @property
    def intrinsics(self) -> Intrinsics:
        return intrinsics_of(self.camera_info)

    def rgb(self) -> np.ndarray:
        return rgb_of(self.color)

    def depth_m(self) -> np.ndarray:
        """float32 metres, with NaN holes."""
        depth_m = decode_depth(self.depth) if hasattr(self.depth, "encoding") else decompress_depth(self.depth)
        return depth_m * np.float32(self.given_unit_m / self._usual_unit_m) if self.given_unit_m else depth_m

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
    found["odometry"] = find_pose_topic(bag, topics)
    missing = [key for key, topic in found.items() if topic is None]
    if missing:
        lacking = ", ".join(f"{getattr(topics, key)} (topics.{key})" for key in missing)
        raise BagError(
            f"{bag.path}: has no messages of the right type on {lacking}. {_remedy(bag, topics, missing[0])}"
        )
    return {topic: key for key, topic in found.items() if topic}


def _remedy(bag: Bag, topics: TopicSettings, key: str) -> str:
    """Offers only the topics that would be taken."""
    types = POSE_TYPES if key == "odometry" else _SENSORS[key][0]
    fitting = pose_topics(bag) if key == "odometry" else [topic for topic, kind in bag.topics.items() if kind in types]
    taken = {find_sensor(bag, topics, other) for other in _SENSORS}
    fitting = [topic for topic in fitting if topic not in taken]
    listed = "".join(f"\n  {topic}  {bag.topics[topic]}" for topic in sorted(fitting or bag.topics)) or " none"
    if fitting:
        return f"Choose from its topics with --set topics.{key}=NAME:{listed}"
    kinds = ", ".join(kind.rpartition("/")[2] for kind in types)
    return f"Record again with such a topic ({kinds}). Those that it has will not do:{listed}"


def read_sensors(
    bag: Bag,
    topics: TopicSettings,
    *,
    color: bool = True,
    start_s: float = 0.0,
    max_skew_s: float = DetectorSettings.max_skew_s,
    also: Collection[str | None] = (),
    settings: Settings | None = None,
) -> Iterator[Odometry | Frame | Record]:
    """Odometry and frames, each frame after the odometry that covers it, and the records of the topics in `also`.

    `start_s` leaves out the frames of the bag's first seconds. `settings` say how to take its poses and its depth.
    """
    keys = find_sensors(bag, topics, color)
    settings, topic_of = settings or Settings(), {key: topic for topic, key in keys.items()}
    source = PoseSource(bag, topic_of["odometry"], topic_of["depth"], settings)
    is_as_recorded = source.is_as_recorded
    pairing = _Pairing(color, max_skew_s, settings.map.depth_unit_m)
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
        if message is not None and key == "odometry":
            for time_s, pose in source.poses(message):
                yield Odometry(time_s, pose, record if is_as_recorded else None)
                yield from pairing.add(key, time_s, None)
        elif message is not None:
            yield from pairing.add(key, stamp_s(message), message)
    yield from pairing.release(0)
    if pairing.unpaired:
        bag.note(f"{bag.path}: passed over {pairing.unpaired} images that have no depth within {max_skew_s:g} s.")


def posed_frames(
    bag: Bag, topics: TopicSettings, *, color: bool = True, settings: Settings | None = None
) -> Iterator[tuple[Frame, np.ndarray]]:
    """Each frame that the odometry covers, with odom_from_body at its time."""
    poses = PoseBuffer()
    unposed = 0
    for item in read_sensors(bag, topics, color=color, settings=settings):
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

    def __init__(self, color: bool, max_skew_s: float, depth_unit_m: float) -> None:
        self._max_skew_s, self._depth_unit_m = max_skew_s, depth_unit_m
        self.unpaired = 0
        self._leading_key = "color" if color else "depth"
        self._waiting: deque[Any] = deque()
        self._depths: deque[Any] = deque(maxlen=_WAITING_FRAMES + 1)
        self._camera_info = None
        self._newest_s = dict.fromkeys(_SENSORS, -math.inf)

    def add(self, key: str, time_s: float, message: Any) -> Iterator[Frame]:
        if key != "camera_info" and time_s < self._newest_s[key] - CLOCK_RESTART_S:
            yield from self.release(0)
            self._depths.clear()
            self._newest_s = dict.fromkeys(_SENSORS, -math.inf)
        self._newest_s[key] = time_s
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
                color = image if self._leading_key == "color" else None
                yield Frame(time_s, color, depth, self._camera_info, self._depth_unit_m)
