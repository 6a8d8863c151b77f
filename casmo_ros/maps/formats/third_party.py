"""What the readers of clouds, meshes and images share."""

from __future__ import annotations

import codecs
import contextlib
import warnings
from pathlib import Path
from typing import Iterator

from casmo_ros.errors import CasmoError, MapError
from casmo_ros.files import text_encoding


@contextlib.contextmanager
def reading(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file, which may be anything, into a MapError."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except CasmoError:
        raise
    except Exception as cause:
        detail = " ".join(f"{type(cause).__name__}: {cause}".split())[:200]
        raise MapError(
            f"cannot be read as {kind} ({detail}). Copy it again, or export it in another format."
        ) from cause


def check_count(held: int, promised: int, what: str) -> None:
    """Against the count in the file's own header."""
    if held < promised:
        raise MapError(f"is cut off: it holds {held:,} {what} of {promised:,}. Export it again.")
    if held > promised:
        raise MapError(f"holds {held:,} {what}, but its header counts {promised:,}. Export it again.")


def spare_notes(spare: bytes) -> tuple[str, ...]:
    """Of what follows the data that the header counts. Writers pad with zeros."""
    if not spare.strip(b"\0\r\n \x1a"):
        return ()
    return (f"Warning: {len(spare):,} bytes beyond what its header counts were not read. Look for missing walls.",)


def unmarked_bytes(path: Path, limit: int = -1) -> bytes:
    """The file's bytes; as plain UTF-8 if an editor saved it with a byte-order mark."""
    with open(path, "rb") as file:
        data = file.read(limit)
    if data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode(text_encoding(data), "replace").encode()
    return data
