"""rosbag2's two storage formats, read from front to back, so that a file needs neither an index nor an end.

rosbags' own reader wants both, and its release for Python 3.8 refuses the metadata of Jazzy's bags.
"""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
import struct
import tempfile
from pathlib import Path
from typing import IO, Iterator, NamedTuple

import zstandard
from mcap import records
from mcap.exceptions import McapError
from mcap.stream_reader import StreamReader

SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
# What reading a cut-off or damaged file raises. lz4 has only RuntimeError.
DAMAGE = (McapError, struct.error, ValueError, RuntimeError, MemoryError, zstandard.ZstdError, sqlite3.Error)
_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_LARGEST_RECORD = 2**30


class Record(NamedTuple):
    """One message of a bag, still serialized."""

    topic: str
    type_name: str
    time_ns: int  # when it was recorded
    data: bytes


def read_file(path: Path) -> Iterator[Record]:
    read = _read_mcap if path.name.endswith((".mcap", ".mcap.zstd")) else _read_sqlite
    for record in read(path):
        if record.data.startswith(_ZSTD_MAGIC):  # --compression-mode message; CDR itself begins with a zero
            record = record._replace(data=zstandard.decompress(record.data, _LARGEST_RECORD))
        yield record


def _open(path: Path) -> IO[bytes]:
    return zstandard.open(path, "rb") if path.suffix == ".zstd" else path.open("rb")


def _read_mcap(path: Path) -> Iterator[Record]:
    type_names: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    with _open(path) as file:
        for record in StreamReader(file, validate_crcs=True, record_size_limit=_LARGEST_RECORD).records:
            if isinstance(record, records.Message) and record.channel_id in channels:
                yield Record(*channels[record.channel_id], record.log_time, record.data)
            elif isinstance(record, records.Schema):
                type_names[record.id] = record.name
            elif isinstance(record, records.Channel) and record.message_encoding == "cdr":
                channels[record.id] = record.topic, type_names.get(record.schema_id, "")
            elif isinstance(record, records.DataEnd):
                return


def _read_sqlite(path: Path) -> Iterator[Record]:
    with contextlib.ExitStack() as stack:
        if path.suffix == ".zstd":
            unpacked = stack.enter_context(tempfile.NamedTemporaryFile(prefix="casmo-", suffix=".db3"))
            shutil.copyfileobj(stack.enter_context(_open(path)), unpacked)
            unpacked.flush()
            path = Path(unpacked.name)
        # A killed recorder leaves its last messages in a -wal file, which an immutable database would ignore.
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        database = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True, check_same_thread=False)
        stack.callback(database.close)
        query = "SELECT name, type, timestamp, data FROM messages CROSS JOIN topics ON topic_id = topics.id"
        yield from map(Record._make, database.execute(f"{query} ORDER BY messages.id"))
