"""Mesh files as Gazebo places them.

It applies COLLADA's unit, but turns no file upright: it reads neither COLLADA's up axis nor glTF's.
"""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.formats import dae, gltf, obj, reader_for, stl
from casmo_ros.maps.formats.sdf_xml import read_xml
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings

_COLLADA_CONTENTS = ("node", "instance_node", "instance_geometry", "instance_controller")


def mesh_pieces(path: Path, submesh: str = "") -> list[np.ndarray]:
    """The triangles of a file, or of the pieces with one name. Gazebo centres each piece by itself."""
    try:
        pieces = [piece for piece in _pieces(path, submesh) if len(piece)]
    except OSError as cause:
        raise MapError(f"{path}: cannot be read ({cause.strerror}). Check the path.") from cause
    except MapError as error:
        raise MapError(str(error) if str(error).startswith(f"{path}: ") else f"{path}: {error}") from error
    if not pieces:
        lack = f"submesh {submesh!r}. Check the name" if submesh else "triangles. Export it again"
        raise MapError(f"{path}: has no {lack}.")
    if not all(np.isfinite(piece).all() for piece in pieces):
        raise MapError(f"{path}: has triangles whose corners are not numbers. Export it again.")
    return pieces


def _pieces(path: Path, submesh: str) -> list[np.ndarray]:
    if path.suffix.lower() not in (".dae", ".obj", ".stl", ".stla", ".stlb", ".gltf", ".glb"):
        raise MapError("is no mesh that both Gazebo and casmo read. Convert it to DAE, OBJ, STL or glTF.")
    reader = reader_for(path)
    if reader is dae.read_collada:
        pieces, skipped = dae.collada_pieces(_collada_as_gazebo_reads_it(path, submesh))
        if skipped:
            raise MapError(f"has parts that cannot be read ({skipped[0]}). Export it again.")
        return pieces
    if reader is gltf.read_gltf:
        return [gltf.read_gltf(path, MapSettings(), submesh).triangles]
    if reader is obj.read_obj:
        return [obj.read_obj(path, MapSettings(), submesh).triangles]
    content = reader(path, MapSettings()) if reader.__module__ == stl.__name__ and not submesh else None
    return [content.triangles] if isinstance(content, Surfaces) else []


def _collada_as_gazebo_reads_it(path: Path, submesh: str) -> Element:
    root = read_xml(path)
    for node in (*root.findall("library_nodes/node"), *root.findall("library_visual_scenes/visual_scene/node")):
        _simplify(node, "", submesh)
    return root


def _simplify(node: Element, inherited_name: str, submesh: str) -> None:
    name = node.get("name", inherited_name)
    contents = [child for child in node if child.tag in _COLLADA_CONTENTS]
    # Gazebo takes the first matrix, or else these in this order, however the file has them.
    moves = node.findall("translate")[:1] + node.findall("rotate") + node.findall("scale")[:1]
    node[:] = node.findall("matrix")[:1] or moves
    for child in contents:
        if child.tag == "node":
            _simplify(child, name, submesh)
        if child.tag in ("node", "instance_node") or submesh in ("", name):
            node.append(child)
