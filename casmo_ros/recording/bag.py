"""Any rosbag2: MCAP or sqlite3, split, compressed or never closed."""

from __future__ import annotations

import functools
import re
from pathlib import Path
from typing import Any, Container, Iterator, Sequence

import yaml

from casmo_ros.errors import CasmoError
from casmo_ros.files import read_text
from casmo_ros.recording.messages import deserialize
from casmo_ros.recording.storage import DAMAGE, SUFFIXES, Record, read_file


class BagError(CasmoError):
    """A bag cannot be read, or lacks what is needed."""

    code = "bad_bag"


class Bag:
    """A bag's folder, one of its files, or a mission's folder. `notes` grows with what reading had to pass over."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.notes: list[str] = []
        try:
            if self.path.name == "metadata.yaml":
                self.path = self.path.parent
            elif (self.path / "bag").is_dir():
                self.path /= "bag"
            self._files = _storage_files(self.path)
        except OSError as cause:
            raise BagError(f"{path}: cannot be read ({cause.strerror}). Check the path.") from cause

    @functools.cached_property
    def topics(self) -> dict[str, str]:
        """The type of each topic that has messages."""
        return self._topics_in_metadata() or {record.topic: record.type_name for record in self.records()}

    def find_topic(self, name: str, types: Sequence[str], endings: Sequence[str] = ("",)) -> str | None:
        """The topic of this name, or else the only one of this name under a namespace."""
        wanted = [f"/{name.lstrip('/')}{ending}" for ending in endings]
        typed = {f"/{topic.lstrip('/')}": topic for topic, kind in self.topics.items() if kind in types}
        matches = [[full] for full in wanted if full in typed]
        matches += [[topic for topic in typed if topic.endswith(full)] for full in wanted]
        return next((typed[match[0]] for match in matches if len(match) == 1), None)

    def records(self, topics: Container[str | None] | None = None) -> Iterator[Record]:
        """In the order in which they were recorded, one at a time."""
        for path in self._files:
            count = 0
            try:
                for record in read_file(path):
                    count += 1
                    if topics is None or record.topic in topics:
                        yield record
            except OSError as cause:
                raise BagError(f"{path}: cannot be read ({cause.strerror}). Check the file and free space.") from cause
            except DAMAGE as cause:
                if not count and len(self._files) == 1:
                    raise BagError(f"{path}: holds no readable message: it is empty, damaged or no bag.") from cause
                self.note(f"{path}: is cut off or damaged after {count} messages, which were read.")

    def decode(self, record: Record) -> Any:
        """The message, or None with a note."""
        try:
            return deserialize(record.data, record.type_name)
        except ValueError as error:
            self.note(f"{self.path}: passed over what is {error} on {record.topic}.")
            return None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def _topics_in_metadata(self) -> dict[str, str]:
        try:
            metadata = yaml.safe_load(read_text(self.path / "metadata.yaml"))["rosbag2_bagfile_information"]
            present = {_unpacked_name(path.name) for path in self._files}
            for name in metadata["relative_file_paths"]:
                if _unpacked_name(Path(name).name) not in present:
                    self.note(f"{self.path}: lacks {name}, so a part of the recording is missing.")
            listed = [entry for entry in metadata["topics_with_message_count"] if entry["message_count"]]
            return {entry["topic_metadata"]["name"]: entry["topic_metadata"]["type"] for entry in listed}
        except (CasmoError, yaml.YAMLError, KeyError, TypeError):
            return {}  # the files themselves say all that the metadata would


def _unpacked_name(name: str) -> str:
    return re.sub(r"\.zstd$", "", name)


def _storage_files(path: Path) -> list[Path]:
    path.stat()
    candidates = list(path.iterdir()) if path.is_dir() else [path]
    # Stopped while compressing, ros2 bag leaves a file in both forms; the plain one is whole.
    files = {
        _unpacked_name(file.name): file
        for file in sorted(candidates, reverse=True)
        if file.name.endswith(SUFFIXES) and not file.name.startswith(".")
    }
    if not files:
        remedy = "Name a bag's folder, a .mcap or .db3 file, or a mission's folder."
        if path.suffix == ".bag":
            remedy = "Convert a ROS 1 bag with rosbags-convert."
        raise BagError(f"{path}: is not a ROS 2 bag. {remedy}")
    return [files[name] for name in sorted(files, key=lambda name: re.sub(r"\d+", lambda n: n[0].zfill(12), name))]
