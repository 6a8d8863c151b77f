"""What the readers that lean on another library share."""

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
        raise MapError(f"is cut off or is not valid {kind} ({detail}). Export it again.") from cause


def unmarked_bytes(path: Path, limit: int = -1) -> bytes:
    """The file's bytes; as plain UTF-8 if an editor saved it with a byte-order mark."""
    with open(path, "rb") as file:
        data = file.read(limit)
    if data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode(text_encoding(data), "replace").encode()
    return data
