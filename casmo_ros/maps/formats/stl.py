"""STL, binary and in text."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.formats.faces import mesh_surfaces
from casmo_ros.maps.formats.third_party import check_count, reading, spare_notes, unmarked_bytes
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings

_HEAD_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])


def read_binary_stl(path: Path, options: MapSettings) -> Surfaces:
    held = max(path.stat().st_size - _HEAD_BYTES, 0) // _FACET.itemsize
    check_points(held, "triangles")
    data = path.read_bytes()
    count = int.from_bytes(data[80:_HEAD_BYTES], "little") or held  # a writer that streams leaves it at 0
    check_count(min(held, count), count, "triangles")
    body = memoryview(data)[_HEAD_BYTES:]
    with reading("STL"):
        triangles = np.frombuffer(body, _FACET, count)["corners"].astype(float)
    return Surfaces(triangles=triangles, notes=spare_notes(bytes(body[count * _FACET.itemsize :])))


def read_text_stl(path: Path, options: MapSettings) -> Surfaces:
    text = re.sub(rb"\r\n?", b"\n", unmarked_bytes(path)).lower()
    if not re.search(rb"\bend ?solid.*\Z", text.rstrip()[-1000:]):
        raise MapError("is cut off: an STL in text ends with `endsolid`. Export it again.")
    text = re.sub(rb"(?m)^[ \t]*(?:end ?)?solid\b(?!.*\bendloop\b).*", b"", text)  # names may hold any word
    sizes = np.array([loop.count(b"vertex") for loop in text.split(b"endloop")[:-1]], np.int64)
    with reading("STL"):
        vertices = np.array(re.findall(rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)", text.replace(b",", b".")), float)
    if not len(vertices) == sizes.sum() or (sizes < 3).any():
        raise MapError("has facets that are not whole. Export it again.")
    return mesh_surfaces(vertices.reshape(-1, 3), sizes, np.arange(len(vertices)))
