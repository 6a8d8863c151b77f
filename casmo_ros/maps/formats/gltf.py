"""glTF and GLB through trimesh, checked against the file's own counts and bounds: trimesh skips what it lacks."""

from __future__ import annotations

import io
import json
import logging
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.geometry import transform_points
from casmo_ros.maps.formats.third_party import reading, unmarked_bytes
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings

_COMPRESSION = ("KHR_draco_mesh_compression", "EXT_meshopt_compression", "KHR_meshopt_compression")
_TRIANGLES = 4  # the later modes are strips and fans
_REMEDY = "Export it as plain triangles, without compression or instancing, or as OBJ."

# trimesh logs tracebacks about normals and materials, which a map does not use.
logging.getLogger("trimesh").addHandler(logging.NullHandler())


def read_gltf(path: Path, options: MapSettings, only_node: str = "") -> Surfaces:
    import trimesh

    data = unmarked_bytes(path)
    binary = data.startswith(b"glTF")
    with reading("glTF"):
        if binary and len(data) < struct.unpack_from("<I", data, 8)[0]:
            raise MapError("is cut off: it is shorter than its header says. Export it again.")
        document = json.loads(data[20 : 20 + struct.unpack_from("<I", data, 12)[0]] if binary else data)
        _check_readable(document)
        beside, kind = trimesh.resolvers.FilePathResolver(str(path)), "glb" if binary else "gltf"
        scene: Any = trimesh.load(io.BytesIO(data), kind, beside, force="scene", process=False, skip_materials=True)
        _check_whole(document, [scene.geometry[scene.graph[node][1]] for node in scene.graph.nodes_geometry])
        points, triangles, count = [np.empty((0, 3))], [np.empty((0, 3, 3))], 0
        for node in scene.graph.nodes_geometry:
            # trimesh gives each material of a node a child, named after the node.
            if only_node and not re.fullmatch(re.escape(only_node) + "(_[0-9a-fA-F]{6,})?", str(node)):
                continue
            matrix, name = scene.graph[node]
            vertices = transform_points(matrix, np.asarray(scene.geometry[name].vertices))
            faces = getattr(scene.geometry[name], "faces", ())
            count += len(faces) or len(vertices)
            check_points(count, "points or triangles")
            if len(faces):
                triangles.append(vertices[faces])
            else:
                points.append(vertices)
        return Surfaces(np.concatenate(points), np.concatenate(triangles), up_axis="y")


def _check_readable(document: dict[str, Any]) -> None:
    if set(document.get("extensionsRequired", ())) & set(_COMPRESSION):
        raise MapError("is a compressed glTF (Draco or meshopt). Export it without compression.")
    if any("EXT_mesh_gpu_instancing" in node.get("extensions", ()) for node in document.get("nodes", ())):
        raise MapError(f"places its meshes by GPU instancing, which casmo does not read. {_REMEDY}")
    check_points(max((accessor["count"] for accessor in document.get("accessors", ())), default=0) // 3, "triangles")


def _check_whole(document: dict[str, Any], placed: list[Any]) -> None:
    count, corners = 0, []
    for primitive in _placed_primitives(document):
        mode, positions = primitive.get("mode", _TRIANGLES), document["accessors"][primitive["attributes"]["POSITION"]]
        listed = document["accessors"][primitive["indices"]] if "indices" in primitive else positions
        if mode >= _TRIANGLES:
            count += listed["count"] // 3 if mode == _TRIANGLES else listed["count"] - 2
            corners += [positions.get(end, [np.nan] * 3) for end in ("min", "max")]
        if positions.get("normalized"):
            raise MapError(f"has quantized positions, which casmo does not read. {_REMEDY}")
    meshes = [mesh for mesh in placed if len(getattr(mesh, "faces", ()))]
    read = sum(len(mesh.faces) for mesh in meshes)
    if read < count:
        raise MapError(f"has {count:,} triangles, of which only {read:,} can be read. {_REMEDY}")
    if meshes:
        bounds = [end(mesh.vertices, axis=0) for mesh in meshes for end in (np.min, np.max)]
        if np.abs(np.ptp(bounds, axis=0) - np.ptp(corners, axis=0)).max() > 0.02 * np.ptp(bounds, axis=0).max():
            raise MapError(f"has vertices that do not fill the bounds which it gives for them. {_REMEDY}")


def _placed_primitives(document: dict[str, Any]) -> list[dict[str, Any]]:
    waiting = list((document.get("scenes") or [{}])[document.get("scene", 0)].get("nodes", ()))
    reached = set()
    while waiting:
        number = waiting.pop()
        if number not in reached:
            reached.add(number)
            waiting += document["nodes"][number].get("children", ())
    meshes = [document["meshes"][node["mesh"]] for number in reached if "mesh" in (node := document["nodes"][number])]
    return [primitive for mesh in meshes for primitive in mesh["primitives"] if "POSITION" in primitive["attributes"]]
