"""STL, OBJ, PLY and glTF through trimesh, and COLLADA through pycollada."""

from __future__ import annotations

import io
import json
import logging
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.geometry import transform_points
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.maps.third_party import reading, unmarked_bytes
from casmo_ros.settings.maps import MapSettings

_GLTF_COMPRESSION = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")

# trimesh logs tracebacks about normals and materials, which a map does not use.
logging.getLogger("trimesh").addHandler(logging.NullHandler())


def read_binary_stl(path: Path, options: MapSettings) -> Surfaces:
    check_points((path.stat().st_size - 84) // 50, "triangles")
    return _load(path.read_bytes(), "stl", path)


def read_text_stl(path: Path, options: MapSettings) -> Surfaces:
    data = unmarked_bytes(path)
    if not data.rstrip().rpartition(b"\n")[2].lstrip().lower().startswith(b"endsolid"):
        raise MapError("is cut off: an STL in text ends with `endsolid`. Export it again.")
    return _load(_as_utf8(data), "stl", path)


def read_obj(path: Path, options: MapSettings) -> Surfaces:
    return obj_surfaces(unmarked_bytes(path), path)


def obj_surfaces(data: bytes, path: Path) -> Surfaces:
    return _load(_as_utf8(data), "obj", path)


def read_ply(path: Path, options: MapSettings) -> Surfaces:
    header = unmarked_bytes(path, 65_536).partition(b"end_header")[0]
    counts = [int(count) for count in re.findall(rb"^element\s+\S+\s+(\d{1,30})", header, re.MULTILINE)]
    check_points(max(counts, default=0), "points or faces")
    data = unmarked_bytes(path)
    if b"format ascii" in header:  # trimesh takes whatever rows there are
        rows = data[len(header) :].rstrip().count(b"\n")
        if rows < sum(counts):
            raise MapError(f"is cut off: it holds {rows:,} rows of {sum(counts):,}. Export it again.")
    return _load(data, "ply", path)


def read_gltf(path: Path, options: MapSettings, only_node: str = "") -> Surfaces:
    data = unmarked_bytes(path)
    binary = data.startswith(b"glTF")
    with reading("glTF"):
        document = json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]] if binary else data)
        if set(document.get("extensionsRequired", ())) & set(_GLTF_COMPRESSION):
            raise MapError("is a compressed glTF (Draco or meshopt). Export it without compression.")
        check_points(
            max((accessor["count"] for accessor in document.get("accessors", ())), default=0) // 3, "triangles"
        )
    return _load(data, "glb" if binary else "gltf", path, "y", only_node)


def read_collada(path: Path, options: MapSettings) -> Surfaces:
    with open(path, "rb") as file:
        pieces, up_axis, skipped = collada_pieces(file)
    notes = [f"Warning: parts of it were skipped ({cause}). Look for missing walls." for cause in skipped[:1]]
    return Surfaces(triangles=np.concatenate([np.empty((0, 3, 3)), *pieces]), up_axis=up_axis, notes=tuple(notes))


def collada_pieces(file: BinaryIO) -> tuple[list[np.ndarray], str, list[str]]:
    """Each primitive's triangles in metres, the up axis, and why any parts were skipped."""
    import collada

    with reading("COLLADA"):
        # Exporters often leave references to materials dangling.
        document = collada.Collada(file, ignore=[collada.common.DaeBrokenRefError, collada.common.DaeUnsupportedError])
        parts, count = [], 0
        for geometry in document.scene.objects("geometry") if document.scene else ():
            for primitive in geometry.primitives():
                faces = primitive.triangleset() if hasattr(primitive, "triangleset") else primitive
                if isinstance(faces, collada.triangleset.BoundTriangleSet) and len(faces):
                    count += len(faces)
                    check_points(count, "triangles")
                    parts.append(faces.vertex[faces.vertex_index])
        unit_m, up_axis = float(document.assetInfo.unitmeter or 1), document.assetInfo.upaxis[0].lower()
    return [part.astype(float) * unit_m for part in parts], up_axis, [error.msg for error in document.errors]


def _as_utf8(data: bytes) -> bytes:
    """Names in a legacy code page do not matter here, and would make trimesh ask for another package."""
    return data if data.isascii() else data.decode(errors="replace").encode()


def _load(data: bytes, kind: str, path: Path, up_axis: str = "z", only_node: str = "") -> Surfaces:
    import trimesh

    points, triangles, count = [np.empty((0, 3))], [np.empty((0, 3, 3))], 0
    with reading(kind.upper()):
        beside = trimesh.resolvers.FilePathResolver(str(path))
        scene: Any = trimesh.load(io.BytesIO(data), kind, beside, force="scene", process=False, skip_materials=True)
        for node in scene.graph.nodes_geometry:
            # trimesh gives each material of a node a child, named after the node.
            if only_node and not re.fullmatch(re.escape(only_node) + "(_[0-9a-fA-F]{6,})?", str(node)):
                continue
            matrix, name = scene.graph[node]
            geometry = scene.geometry[name]
            vertices = transform_points(matrix, np.asarray(geometry.vertices))
            faces = getattr(geometry, "faces", ())
            count += len(faces) or len(vertices)
            check_points(count, "points or triangles")
            if len(faces):
                triangles.append(vertices[faces])
            else:
                points.append(vertices)
        return Surfaces(np.concatenate(points), np.concatenate(triangles), up_axis=up_axis)
