"""Mesh files as Gazebo places them.

It applies COLLADA's unit, but turns no file upright: it reads neither COLLADA's up axis nor glTF's.
"""

from __future__ import annotations

import io
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps import meshes
from casmo_ros.maps.formats import reader_for
from casmo_ros.maps.sdf_xml import read_xml, text_of
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.maps.third_party import unmarked_bytes
from casmo_ros.settings.maps import MapSettings

_COLLADA_GEOMETRY = ("asset", "library_geometries", "library_nodes", "library_visual_scenes", "scene")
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
    if reader is meshes.read_collada:
        pieces, _, skipped = meshes.collada_pieces(io.BytesIO(_collada_as_gazebo_reads_it(path, submesh)))
        if skipped:
            raise MapError(f"has parts that cannot be read ({skipped[0]}). Export it again.")
        return pieces
    if reader is meshes.read_gltf:
        return [meshes.read_gltf(path, MapSettings(), submesh).triangles]
    if submesh:
        return _obj_groups(path, submesh) if reader is meshes.read_obj else []
    content = reader(path, MapSettings()) if reader.__module__ == meshes.__name__ else None
    return [content.triangles] if isinstance(content, Surfaces) else []


def _obj_groups(path: Path, name: str) -> list[np.ndarray]:
    lines, group, found = [], b"", False
    for line in unmarked_bytes(path).splitlines():
        heading = re.match(rb"\s*[og]\s+(.*)", line)
        group = heading[1].strip() if heading else group
        is_face = line.split()[:1] == [b"f"]
        found |= is_face and group == name.encode()
        if not is_face or group == name.encode():
            lines.append(line)
    return [meshes.obj_surfaces(b"\n".join(lines), path).triangles] if found else []


def _collada_as_gazebo_reads_it(path: Path, submesh: str) -> bytes:
    """The geometry alone: pycollada drops a shape whose material is broken, and Gazebo does not."""
    root = read_xml(path)
    skins = {f"#{controller.get('id')}": controller.find("skin") for controller in root.iter("controller")}
    root[:] = [child for child in root if child.tag in _COLLADA_GEOMETRY]
    for asset in root.findall("asset"):
        asset[:] = asset.findall("unit")
    for node in (*root.findall("library_nodes/node"), *root.findall("library_visual_scenes/visual_scene/node")):
        _simplify(node, "", submesh, skins)
    return ElementTree.tostring(root)


def _simplify(node: Element, inherited_name: str, submesh: str, skins: dict[str, Element | None]) -> None:
    name = node.get("name", inherited_name)
    contents = [child for child in node if child.tag in _COLLADA_CONTENTS]
    # Gazebo takes the first matrix, or else these in this order, however the file has them.
    moves = node.findall("translate")[:1] + node.findall("rotate") + node.findall("scale")[:1]
    node[:] = node.findall("matrix")[:1] or moves
    for child in contents:
        skin = skins.get(child.get("url", ""))
        if child.tag == "node":
            _simplify(child, name, submesh, skins)
            node.append(child)
        elif child.tag != "instance_node" and submesh not in ("", name):
            continue
        elif skin is None:
            SubElement(node, child.tag, url=child.get("url", ""))
        else:  # a rigged figure, in the pose in which it was bound
            bound = SubElement(node, "node")
            if text_of(skin, "bind_shape_matrix"):
                SubElement(bound, "matrix").text = text_of(skin, "bind_shape_matrix")
            SubElement(bound, "instance_geometry", url=skin.get("source", ""))
