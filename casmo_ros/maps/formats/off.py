"""The Object File Format of Geomview, CGAL and MeshLab."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.formats.faces import mesh_surfaces
from casmo_ros.maps.formats.third_party import check_count, reading, unmarked_bytes
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings


def read_off(path: Path, options: MapSettings) -> Surfaces:
    text = re.sub(rb"#[^\r\n]*", b"", unmarked_bytes(path)).partition(b"OFF")[2]
    if text.lstrip().startswith(b"BINARY"):
        raise MapError("is a binary OFF, which casmo does not read. Export it as text, or as PLY.")
    with reading("OFF"):
        counts, *rows = filter(None, map(bytes.split, text.splitlines()))
        vertex_count, face_count = map(int, counts[:2])
        check_points(max(vertex_count, face_count), "points or faces")
        check_count(len(rows), vertex_count + face_count, "rows")
        vertices = np.array([row[:3] for row in rows[:vertex_count]], float).reshape(vertex_count, 3)
        sizes = np.array([row[0] for row in rows[vertex_count:]], np.int64)
        corners = [word for row, size in zip(rows[vertex_count:], sizes) for word in row[1 : 1 + size]]
        check_count(len(corners), sizes.sum(), "corners")
        return mesh_surfaces(vertices, sizes, np.array(corners, np.int64))
