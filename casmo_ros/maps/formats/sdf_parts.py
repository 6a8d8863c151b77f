"""Every collision and visual of a Gazebo world, in the world's frame."""

from __future__ import annotations

import contextlib
import functools
from pathlib import Path
from typing import Callable, Iterator, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from casmo_ros.errors import MapError
from casmo_ros.geometry import transform_points
from casmo_ros.maps.formats import sdf_shapes
from casmo_ros.maps.formats.sdf_frames import Frames
from casmo_ros.maps.formats.sdf_meshes import mesh_pieces
from casmo_ros.maps.formats.sdf_xml import error_at, is_true, numbers, text_of
from casmo_ros.maps.grid import check_points

_ENDLESS_M = 2000.0  # a plane collides far beyond its <size>
_MeshReader = Callable[[Path, str], "list[np.ndarray]"]


class Part(NamedTuple):
    triangles: np.ndarray
    shape: str  # the tag within <geometry>
    low: np.ndarray  # the bounds of what the file describes, which an endless plane exceeds
    high: np.ndarray


def world_parts(world: Element, roles: tuple[str, ...]) -> list[Part]:
    """`roles` holds "collision", "visual" or both."""
    read_mesh = functools.lru_cache(maxsize=None)(mesh_pieces)
    parts, count = [], 0
    for element, pose in _placed(world, Frames(world), np.eye(4), roles):
        for part in _parts_of(element, pose, read_mesh):
            count += len(part.triangles)
            check_points(count, "triangles")
            parts.append(part)
    return parts


def _placed(
    scope: Element, frames: Frames, pose: np.ndarray, roles: tuple[str, ...]
) -> Iterator[tuple[Element, np.ndarray]]:
    for child in scope:
        if child.tag == "link":
            yield from ((part, pose @ frames.pose_of(part, child)) for part in child if part.tag in roles)
        elif child.tag == "model":
            yield from _placed(child, frames.inside(child), pose @ frames.pose_of(child), roles)


def _parts_of(element: Element, pose: np.ndarray, read_mesh: _MeshReader) -> Iterator[Part]:
    collides = element.tag == "collision"
    shapes = [shape for shape in element.findall("geometry/*") if shape.tag != "empty" and ":" not in shape.tag]
    if not shapes:
        return
    shape = shapes[0]
    if shape.tag == "mesh":
        bodies = [_mesh(shape, collides, read_mesh)]
    elif shape.tag == "plane":
        bodies = [sdf_shapes.plane(shape)]
    elif shape.tag == "polyline":
        bodies = sdf_shapes.extruded(element.findall("geometry/polyline"))
    else:
        bodies = sdf_shapes.convex_bodies(shape)
    for body in bodies:
        triangles = transform_points(pose, body)
        low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
        if shape.tag == "plane" and collides:
            triangles = transform_points(pose, sdf_shapes.plane(shape, _ENDLESS_M))
        yield Part(triangles, shape.tag, low, high)


def _mesh(shape: Element, collides: bool, read_mesh: _MeshReader) -> np.ndarray:
    if not text_of(shape, "uri"):
        raise error_at(shape, "<mesh> has no <uri>. Name its file.")
    # Gazebo's physics takes the whole file, whatever <submesh> says, unless it is to simplify the mesh.
    submesh = "" if collides and not shape.get("optimization") else text_of(shape, "submesh/name")
    try:
        pieces = read_mesh(Path(text_of(shape, "uri")), submesh)
    except MapError as error:
        raise error_at(shape, f"the mesh {error}") from error
    if submesh and is_true(shape.findtext("submesh/center")):
        pieces = [piece - (piece.min(axis=(0, 1)) + piece.max(axis=(0, 1))) / 2 for piece in pieces]
    triangles = np.concatenate(pieces)
    if collides and shape.get("optimization") == "convex_hull":
        corners = np.unique(triangles.reshape(-1, 3), axis=0)
        with contextlib.suppress(QhullError):  # a flat mesh has none
            triangles = corners[ConvexHull(corners).simplices]
    return triangles * numbers(shape.find("scale"), 1, 1, 1)
