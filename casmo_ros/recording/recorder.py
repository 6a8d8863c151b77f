"""Turns the serialized messages of a running graph into one bag for each mission."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Callable, NamedTuple

from casmo_ros import names
from casmo_ros.flight.signals import State
from casmo_ros.maps import VoxelMap
from casmo_ros.recording import messages
from casmo_ros.recording.background_writer import BackgroundWriter, Entry
from casmo_ros.recording.frame_keeper import FrameKeeper
from casmo_ros.recording.mission_setup import Setup
from casmo_ros.settings.mission import TopicSettings

_STATIC_TF_TOPIC = "/tf_static"
_KEPT_STATIC_TF = 16  # each publisher has a message of its own


class Source(NamedTuple):
    """A topic that is recorded."""

    topic: str
    type_name: str
    latched: bool = False
    stamped: bool = True  # the message begins with a header


def sources(topics: TopicSettings, in_team: bool = False) -> list[Source]:
    """What is recorded, causes before their effects. Give `Recorder.add` a batch of messages in this order."""
    return [
        Source(_STATIC_TF_TOPIC, messages.TF, latched=True, stamped=False),
        Source(names.MAP_TO_ODOM, messages.TRANSFORM, latched=True),
        Source(names.START_GUESS, messages.TRANSFORM, latched=True),
        Source(names.LOCALISATION, messages.LOCALISATION),
        Source(topics.odometry, messages.ODOMETRY),
        Source("/tf", messages.TF, stamped=False),
        Source(topics.confidence, "std_msgs/msg/UInt8", stamped=False),
        Source("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", stamped=False),  # not all on the mission's clock
        *(Source(topic, messages.TEAM_WORD, stamped=False) for topic in (names.HEARD, names.SAID) if in_team),
        Source(names.TREE, messages.TREE, latched=True),
        Source(names.ROUTE, messages.PATH, latched=True),
        Source(names.MARKERS, messages.MARKERS, latched=True, stamped=False),
        Source(topics.camera_info, messages.CAMERA_INFO),
        Source(topics.depth, messages.IMAGE),
        Source(topics.color, messages.IMAGE),
        Source(names.OPERATOR_REJECTED, messages.TARGETS, latched=True),
        Source(names.CANDIDATES, messages.CANDIDATES, latched=True),
        Source(names.TARGETS, messages.TARGETS, latched=True),
        Source(names.DETECTIONS, messages.DETECTIONS),
        Source(names.STATUS, messages.STATUS, latched=True),
    ]


class Recorder:
    """The mission's status opens and closes the bag. `on_closed` gets the mission's folder."""

    def __init__(self, setup: Setup, on_closed: Callable[[Path], None] = lambda _directory: None) -> None:
        self.writer: BackgroundWriter | None = None  # of the present mission, or else the last
        self.recording = False
        self._setup, self._on_closed = setup, on_closed
        self._keeper = FrameKeeper(setup.settings, self._on_missed)
        self._latched: dict[Source, list[bytes]] = {}
        self._directory = ""  # of a mission that is not done yet
        self._start_ns = self._newest_ns = 0

    def add(self, source: Source, data: bytes, now_s: float) -> None:
        """`now_s` is any steady wall clock."""
        topics = self._setup.settings.topics
        if source.topic == topics.color:
            self._keeper.add_color(data, now_s)
        elif source.topic == topics.depth:
            self._keeper.add_depth(data)
        elif source.topic == topics.camera_info:
            self._keeper.camera_info = data
        elif source.topic == names.STATUS:
            self._follow_status(source, data)
        else:
            self._put(source, data)
            if source.latched:
                earlier = self._latched.get(source, []) if source.topic == _STATIC_TF_TOPIC else []
                self._latched[source] = [*earlier[-_KEPT_STATIC_TF:], data]
            if source.topic == names.TARGETS:
                self._keeper.targets = messages.deserialize(data, source.type_name).targets
            elif source.topic == names.CANDIDATES:
                listed = messages.deserialize(data, source.type_name).candidates
                self._keeper.rejected = [candidate for candidate in listed if candidate.rejected]
            elif source.topic == names.DETECTIONS and self.writer and self.recording:
                frame = self._keeper.judge(messages.stamp_ns(data), messages.deserialize(data, source.type_name))
                if frame:
                    self.writer.put_frame(frame)

    def begin_next_with(self, voxel_map: VoxelMap) -> None:
        """A bag holds only the map that its mission began with, from which replay grows the rest."""
        self._setup = self._setup._replace(voxel_map=voxel_map)

    def tick(self, now_s: float) -> None:
        """Call this after each batch, even an empty one."""
        for frame in self._keeper.overdue(now_s):
            if self.writer and self.recording:
                self.writer.put_frame(frame)

    def finish(self) -> None:
        """Close the bag, if one is open."""
        if self.writer and self.recording:
            self.tick(math.inf)
            self.recording = False
            self.writer.close()
            # The next mission's bag must not begin with this one's plan and targets.
            self._latched = {key: kept for key, kept in self._latched.items() if key.topic == _STATIC_TF_TOPIC}
            self._on_closed(self.writer.path.parent)

    def _on_missed(self) -> None:
        if self.writer:
            self.writer.count_dropped_frame()

    def _follow_status(self, source: Source, data: bytes) -> None:
        status = messages.deserialize(data, source.type_name)
        done = status.state == State.DONE.value
        if status.directory and status.directory != self._directory:
            self.finish()
            path = Path(status.directory, "bag")
            # "done" is repeated and latched: it begins a bag only for a mission too short to be seen otherwise.
            if not (done and (path.exists() or (self.writer and self.writer.path == path))):
                self._open(path, messages.stamp_ns(data))
        self._put(source, data)
        self._directory = "" if done else status.directory
        if not self._directory:
            self.finish()

    def _open(self, path: Path, start_ns: int) -> None:
        if self.writer:  # they are the last mission's, even if they came after its end
            stale = [names.CANDIDATES, names.OPERATOR_REJECTED, *[names.TARGETS] * bool(self._keeper.targets)]
            self._keeper.targets, self._keeper.rejected = [], []
            self._latched = {key: kept for key, kept in self._latched.items() if key.topic not in stale}
        self._start_ns = self._newest_ns = start_ns
        self.writer, self.recording = BackgroundWriter(path, start_ns, self._setup), True
        self.writer.start()
        for source, kept in self._latched.items():
            for data in kept:
                self._put(source, data)

    def _put(self, source: Source, data: bytes) -> None:
        """Messages are filed under their stamps, so the bag runs on the mission's clock, simulated or not."""
        if self.writer and self.recording:
            time_ns = max(messages.stamp_ns(data), self._start_ns) if source.stamped else self._newest_ns
            if source.type_name in (messages.ODOMETRY, messages.STATUS):
                self._newest_ns = time_ns
            self.writer.put(Entry(source.topic, source.type_name, time_ns, data, source.latched))
