"""COLLADA, through pycollada."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any, Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from casmo_ros.maps.formats.faces import triangles_of
from casmo_ros.maps.formats.sdf_xml import read_xml, text_of
from casmo_ros.maps.formats.third_party import reading
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings

_GEOMETRY = ("asset", "library_geometries", "library_nodes", "library_visual_scenes", "scene")
_NOT_SHAPES = ("instance_camera", "instance_light", "extra")


def read_collada(path: Path, options: MapSettings) -> Surfaces:
    root = read_xml(path)
    up_axis = text_of(root, "asset/up_axis").lower()[:1]
    pieces, skipped = collada_pieces(root)
    with reading("COLLADA"):
        skipped += _shortfalls(root)
    notes = [f"Warning: parts of it were skipped ({cause}). Look for missing walls." for cause in skipped[:1]]
    triangles = np.concatenate([np.empty((0, 3, 3)), *pieces])
    return Surfaces(triangles=triangles, up_axis=up_axis if up_axis in ("x", "z") else "y", notes=tuple(notes))


def collada_pieces(root: Element) -> tuple[list[np.ndarray], list[str]]:
    """Each primitive's triangles in metres, and why any parts were skipped."""
    import collada

    with reading("COLLADA"):
        unit = root.find("asset/unit")
        unit_m = 1.0 if unit is None else float(unit.get("meter", "1").replace(",", ".")) or 1.0
        _keep_geometry(root)
        for polygons in root.iter("polygons"):
            _join_holes(polygons)
        ignored = [collada.common.DaeBrokenRefError, collada.common.DaeUnsupportedError]
        document = collada.Collada(io.BytesIO(ElementTree.tostring(root)), ignore=ignored)
        pieces, count = [], 0
        for geometry in document.scene.objects("geometry") if document.scene else ():
            for primitive in geometry.primitives():
                if len(primitive) and not isinstance(primitive, collada.lineset.BoundLineSet):
                    pieces.append(_triangles(primitive) * unit_m)
                    count += len(pieces[-1])
                    check_points(count, "triangles")
    return pieces, [error.msg for error in document.errors]


def _triangles(primitive: Any) -> np.ndarray:
    corners = primitive.vertex_index.ravel()
    sizes = primitive.original.vcounts if hasattr(primitive, "triangleset") else np.full(len(corners) // 3, 3)
    return triangles_of(primitive.vertex, np.asarray(sizes, np.int64), corners)


def _shortfalls(root: Element) -> Iterator[str]:
    for part in (part for kind in ("triangles", "polylist", "polygons") for part in root.iter(kind)):
        held = {
            "triangles": len(text_of(part, "p").split()) // (3 * _stride(part)),
            "polylist": len(text_of(part, "vcount").split()),
            "polygons": len(part.findall("p")),
        }[part.tag]
        if part.get("count", "").isdecimal() and held < int(part.get("count", "")):
            yield f"one holds {held} of its {part.get('count')} faces"


def _stride(part: Element) -> int:
    """How many indices a corner has."""
    return 1 + max((int(source.get("offset", 0)) for source in part.findall("input")), default=0)


def _keep_geometry(root: Element) -> None:
    """pycollada drops a shape whose material is broken, as exporters often leave it, and one that is rigged."""
    skins = {f"#{controller.get('id')}": controller.find("skin") for controller in root.iter("controller")}
    root[:] = [child for child in root if child.tag in _GEOMETRY and child.tag != "asset"]
    for node in list(root.iter("node")):
        node[:] = [child for child in node if child.tag not in _NOT_SHAPES]
        for child in node.findall("instance_geometry"):
            child[:] = []
        for child in node.findall("instance_controller"):
            skin = skins.get(child.get("url", ""))
            if skin is not None:  # in the pose in which it was bound
                node.remove(child)
                bound = SubElement(node, "node")
                if text_of(skin, "bind_shape_matrix"):
                    SubElement(bound, "matrix").text = text_of(skin, "bind_shape_matrix")
                SubElement(bound, "instance_geometry", url=skin.get("source", ""))


def _join_holes(polygons: Element) -> None:
    """pycollada drops a face with holes, such as a wall with a window. Make it one outline that visits each hole."""
    stride = _stride(polygons)
    for holed in polygons.findall("ph"):
        loops = [(loop.text or "").split() for loop in (*holed.findall("p"), *holed.findall("h"))]
        outline = [word for loop in loops for word in (*loop, *loop[:stride], *loops[0][:stride])]
        polygons.remove(holed)
        SubElement(polygons, "p").text = " ".join(outline)
