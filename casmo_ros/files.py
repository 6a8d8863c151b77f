"""Reading text as people save it, and writing files atomically."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import json
import os
import sys
import uuid
from pathlib import Path
from typing import Any, Iterator

from casmo_ros.errors import CasmoError

_MAX_TEXT_BYTES = 256 * 2**20


def read_text(path: str | Path, error: type[CasmoError] = CasmoError) -> str:
    """The file's text with plain newlines, whether it is UTF-8 or UTF-16, with a byte-order mark or without."""
    try:
        with open(path, "rb") as file:
            megabytes = iter(lambda: file.read(2**20), b"")
            data = b"".join(itertools.islice(megabytes, (_MAX_TEXT_BYTES >> 20) + 1))
    except OSError as cause:
        raise error(f"{path}: cannot be read ({cause.strerror}). Check the path.") from cause
    if len(data) > _MAX_TEXT_BYTES:
        raise error(f"{path}: is over {_MAX_TEXT_BYTES >> 20} MB, too large for a text file. Check the path.")
    try:
        text = data.decode(text_encoding(data))
    except UnicodeDecodeError as cause:
        line = data.count(b"\n", 0, cause.start) + 1
        raise error(f"{path}: line {line} is neither UTF-8 nor UTF-16 text. Save the file as UTF-8.") from cause
    return text.replace("\r\n", "\n").replace("\r", "\n")


def text_encoding(head: bytes) -> str:
    """The codec for a file that begins with these bytes."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head) >= 2 and (head[0] == 0) != (head[1] == 0):  # an ASCII letter in UTF-16 with no mark
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


@contextlib.contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """A temporary path with the same suffix, which replaces `path` only if the block succeeds."""
    path = Path(path)
    temporary = path.parent / f".{path.stem}.{uuid.uuid4().hex[:8]}{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with open(temporary, "rb") as file:
            os.fsync(file.fileno())
        os.replace(temporary, path)
    except OSError as cause:
        raise CasmoError(f"{path}: cannot be written ({cause.strerror}). Choose another path or free space.") from cause
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_text(path: str | Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: str | Path, document: Any) -> None:
    write_text(path, json.dumps(document, indent=2, allow_nan=False) + "\n")


def read_json(path: str | Path, newest_version: int) -> dict[str, Any]:
    """One of our own JSON files, refused if a later release wrote it."""
    try:
        document = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as cause:
        raise CasmoError(f"{path}: is not JSON or is cut off ({cause}). Write it again.") from cause
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int):
        raise CasmoError(f"{path}: has no format_version, so casmo did not write it. Check the path.")
    if version > newest_version:
        raise CasmoError(f"{path}: has format {version}; this release reads up to {newest_version}. Upgrade casmo_ros.")
    return document


def config_path(name: str) -> Path:
    """A file of the package's config folder, in a checkout or under an install prefix."""
    here = Path(__file__).absolute()
    folders = [here.parents[1] / "config"]
    folders += [prefix / "share" / "casmo_ros" / "config" for prefix in (*here.parents, Path(sys.prefix))]
    for folder in folders:
        if (folder / name).exists():
            return folder / name
    raise CasmoError(f"config/{name} is missing from this install. Install casmo_ros again.")
