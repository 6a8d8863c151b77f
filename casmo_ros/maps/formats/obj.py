"""Wavefront OBJ. trimesh's reader counts negative indices from the file's end, and fills in concave faces."""

from __future__ import annotations

import io
import re
from array import array
from pathlib import Path

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.formats.faces import mesh_surfaces
from casmo_ros.maps.formats.third_party import unmarked_bytes
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings


def read_obj(path: Path, options: MapSettings, only_group: str = "") -> Surfaces:
    text = re.sub(rb"\r\n?", b"\n", unmarked_bytes(path)).replace(b",", b".")  # some exporters follow the locale
    wanted = only_group.replace(",", ".").encode()
    values, sizes, corners = array("d"), array("q"), array("q")
    group, begun = b"", b""
    for number, line in enumerate(io.BytesIO(text), 1):
        line = begun + line.partition(b"#")[0].rstrip()
        key, *words = line.split() or [b""]
        begun = line[:-1] + b" " if line.endswith(b"\\") and key in (b"v", b"f") else b""
        try:
            if begun:
                continue
            if key == b"v":
                x, y, z = map(float, words[:3])
                values.extend((x, y, z))
            elif key in (b"f", b"fo") and wanted in (b"", group):
                # A negative index counts back from the last vertex so far, and the first vertex is 1.
                indices = [int(word.partition(b"/")[0]) for word in words]
                corners.extend([len(values) // 3 + index if index < 0 else index - 1 for index in indices])
                sizes.append(len(indices))
            elif key in (b"o", b"g"):
                group = b" ".join(words)
            elif key == b"surf":
                raise MapError(f"line {number} is a curved (NURBS) surface. Export it as polygons.")
        except (ValueError, OverflowError):
            shown = line[:60].decode(errors="replace")
            raise MapError(f"line {number}, {shown!r}, is no whole vertex or face. Export it again.") from None
    return mesh_surfaces(np.array(values).reshape(-1, 3), np.array(sizes), np.array(corners))
