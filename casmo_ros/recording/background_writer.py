"""Compresses and writes on a thread of its own, so that a slow or full disk costs images and never time."""

from __future__ import annotations

import itertools
import queue
import shutil
import threading
import time
from pathlib import Path
from typing import NamedTuple

from casmo_ros.errors import CasmoError
from casmo_ros.perception.images import ImageError, decode_color, decode_depth
from casmo_ros.recording import markers, messages
from casmo_ros.recording.bag_writer import BagWriter
from casmo_ros.recording.frame_keeper import KeptFrame
from casmo_ros.recording.mission_setup import Setup, write_json_message, write_setup

COUNTS_TOPIC = "/casmo/recording"
_FLUSH_PERIOD_S = 0.25
_WAITING_FRAMES, _WAITING_LOSSLESS_FRAMES, _WAITING_MESSAGES = 8, 24, 50_000


class Entry(NamedTuple):
    """One serialized message that waits to be written."""

    topic: str
    type_name: str
    time_ns: int
    data: bytes
    latched: bool


class BackgroundWriter:
    """Nothing here blocks but `close`, and nothing raises: `problem` says what is wrong."""

    def __init__(self, path: Path, start_ns: int, setup: Setup) -> None:
        self.path = path
        self.problem = ""
        self.failed = False
        # Each counter belongs to one thread, so none needs a lock.
        self._frames_queued = self._frames_refused = self._messages_refused = 0
        self._frames_written = self._frames_lost = 0
        self._setup = setup
        self._newest_ns = start_ns
        self._room_for_images = True
        self._written_counts: dict[str, object] = {}
        self._queue: queue.SimpleQueue[Entry | KeptFrame | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="bag-writer", daemon=True)

    @property
    def counts(self) -> dict[str, int]:
        return {
            "frames": self._frames_written,
            "dropped_frames": self._frames_refused + self._frames_lost,
            "dropped_messages": self._messages_refused,
        }

    def start(self) -> None:
        self._thread.start()

    def put(self, entry: Entry) -> None:
        if self.failed or self._queue.qsize() >= _WAITING_MESSAGES:
            self._messages_refused += 1
        else:
            self._queue.put(entry)

    def put_frame(self, frame: KeptFrame) -> None:
        waiting = self._frames_queued - self._frames_written - self._frames_lost
        if self.failed or waiting >= (_WAITING_LOSSLESS_FRAMES if frame.lossless else _WAITING_FRAMES):
            self.count_dropped_frame()
        else:
            self._frames_queued += 1
            self._queue.put(frame)

    def count_dropped_frame(self) -> None:
        self._frames_refused += 1

    def close(self) -> None:
        self._queue.put(None)
        self._thread.join()

    def _run(self) -> None:
        try:
            _set_aside(self.path)
            with BagWriter(self.path, self._setup.settings) as bag:
                write_setup(bag, self._newest_ns, self._setup)
                if self._setup.voxel_map:
                    view = markers.map_markers(self._setup.voxel_map, self._setup.settings)
                    bag.write_serialized(markers.MAP_TOPIC, messages.MARKERS, self._newest_ns, view, latched=True)
                self._write_until_closed(bag)
                self._write_counts(bag)
        except (CasmoError, OSError) as error:
            self.problem, self.failed = f"recording stopped: {error}", True

    def _write_until_closed(self, bag: BagWriter) -> None:
        synced_s, flushed_ns = -_FLUSH_PERIOD_S, self._newest_ns
        while True:
            if time.monotonic() - synced_s >= _FLUSH_PERIOD_S:
                synced_s, flushed_ns = time.monotonic(), self._newest_ns
                if not self._check_room():
                    return
                self._write_counts(bag)
                bag.flush(to_disk=True)
            elif self._newest_ns - flushed_ns > 1e9:  # a simulator's seconds are short
                flushed_ns = self._newest_ns
                bag.flush()
            try:
                item = self._queue.get(timeout=_FLUSH_PERIOD_S / 2)
            except queue.Empty:
                continue
            if item is None:
                return
            if isinstance(item, KeptFrame):
                self._write_frame(bag, item)
            else:
                bag.write_serialized(*item)
                self._newest_ns = max(self._newest_ns, item.time_ns)

    def _check_room(self) -> bool:
        """False once even small messages must stop, which leaves room for the index and result.json."""
        free_mb, reserve_mb = shutil.disk_usage(self.path).free / 1e6, self._setup.settings.recording.keep_free_mb
        self._room_for_images = free_mb >= reserve_mb
        if free_mb < reserve_mb / 10:
            self.problem, self.failed = "recording stopped: the disk is full", True
        elif not self._room_for_images:
            self.problem = f"images were dropped: the disk has less than recording.keep_free_mb, {reserve_mb:g} MB"
        return not self.failed

    def _write_frame(self, bag: BagWriter, frame: KeptFrame) -> None:
        if not self._room_for_images:
            self._frames_lost += 1
            return
        try:
            if frame.camera_info:
                topic = self._setup.settings.topics.camera_info
                bag.write_serialized(topic, messages.CAMERA_INFO, messages.stamp_ns(frame.color), frame.camera_info)
            color = messages.deserialize(frame.color, messages.IMAGE)
            frame.allowance.spent += bag.write_color(color.header, decode_color(color), frame.lossless)
            if frame.depth:
                depth = messages.deserialize(frame.depth, messages.IMAGE)
                frame.allowance.spent += bag.write_depth(depth.header, decode_depth(depth))
            self._frames_written += 1
        except (ImageError, ValueError) as error:
            self.problem = f"images were dropped: {error}"
            self._frames_lost += 1

    def _write_counts(self, bag: BagWriter) -> None:
        counts = {**self.counts, "problem": self.problem}
        if counts != self._written_counts:
            write_json_message(bag, COUNTS_TOPIC, self._newest_ns, counts)
            self._written_counts = counts


def _set_aside(path: Path) -> None:
    """A bag that is there already, as after a restart of the recorder, becomes bag.1, bag.2 and so on."""
    if path.exists():
        numbered = (path.with_name(f"{path.name}.{number}") for number in itertools.count(1))
        path.rename(next(other for other in numbered if not other.exists()))
