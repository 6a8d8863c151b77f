"""SDFormat's primitive shapes as triangles [n, 3, 3], each in its own frame."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from casmo_ros.maps.formats.sdf_xml import error_at, numbers

_SIDES = 32
_OUTSIDE = 1 / math.cos(math.pi / _SIDES)  # puts the facets round the true curve, not within it
_QUARTER = (np.arange(_SIDES // 4) + 0.5) * math.tau / _SIDES
# The radius and height of a unit hemisphere's rings, from the equator up.
_DOME = np.array([(1, 0), *(_OUTSIDE * np.column_stack([np.cos(_QUARTER), np.sin(_QUARTER)])), (0, 1)])
_SQUARE = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])


def convex_bodies(shape: Element) -> list[np.ndarray]:
    """The closed convex bodies that make up a primitive other than a plane or a polyline."""
    if shape.tag == "box":
        return [_prism(_SQUARE, -0.5, 0.5) * _lengths(shape, "size", 1, 1, 1)]
    if shape.tag == "ellipsoid":
        return [_capsule(1, 0) * _lengths(shape, "radii", 1, 1, 1)]
    if shape.tag not in ("sphere", "capsule", "cylinder", "cone"):
        raise error_at(shape, f"<{shape.tag}> geometry cannot be mapped. Replace it with a mesh, or remove it.")
    (radius,) = _lengths(shape, "radius", 0.5 if shape.tag == "capsule" else 1)
    (length,) = (0.0,) if shape.tag == "sphere" else _lengths(shape, "length", 1)
    if shape.tag in ("sphere", "capsule"):
        return [_capsule(radius, length)]
    rim = [(radius, length / 2)] if shape.tag == "cylinder" else []
    return [_revolved(np.array([(0, -length / 2), (radius, -length / 2), *rim, (0, length / 2)]))]


def plane(shape: Element, side_m: float | None = None) -> np.ndarray:
    """A rectangle of the plane's own size, or a square of the side given."""
    normal = np.array(numbers(shape.find("normal"), 0, 0, 1))
    if not normal.any():
        raise error_at(shape, "the plane's <normal> is zero. For a floor, give 0 0 1.")
    axis = np.cross((0, 0, 1), normal)
    sine = np.linalg.norm(axis)
    turn = Rotation.from_rotvec(math.atan2(sine, normal[2]) * (axis / sine if sine else np.array([1.0, 0, 0])))
    corners = np.column_stack([_SQUARE * (side_m or _lengths(shape, "size", 1, 1)), np.zeros(4)])
    return turn.apply(corners)[[[0, 1, 2], [0, 2, 3]]]


def extruded(polylines: list[Element]) -> list[np.ndarray]:
    """Convex prisms that fill the outlines. An outline within another is a hole, and the first gives the height."""
    (height,) = _lengths(polylines[0], "height", 1)
    outlines = [np.array([numbers(point, 0, 0) for point in polyline.findall("point")]) for polyline in polylines]
    for polyline, outline in zip(polylines, outlines):
        if len(outline) < 3:
            raise error_at(polyline, f"<polyline> has {len(outline)} points. Give at least three.")
    starts, ends = np.concatenate(outlines), np.concatenate([np.roll(outline, -1, axis=0) for outline in outlines])
    cuts, prisms = np.unique(starts[:, 0]), []
    for left, right in zip(cuts, cuts[1:]):
        crossing = (starts[:, 0] <= left) != (ends[:, 0] <= left)
        start, step = starts[crossing], (ends - starts)[crossing]
        ys = start[:, 1:] + (np.array([left, right]) - start[:, :1]) * step[:, 1:] / step[:, :1]
        for low, high in ys[np.argsort(ys.sum(axis=1))].reshape(-1, 2, 2):
            corners = np.array([(left, low[0]), (right, low[1]), (right, high[1]), (left, high[0])])
            prisms.append(_prism(corners, 0, height))
    return prisms


def _lengths(shape: Element, tag: str, *default: float) -> tuple[float, ...]:
    values = numbers(shape.find(tag), *default)
    if min(values) < 0:
        raise error_at(shape, f"the {shape.tag}'s <{tag}> is negative. Give a length in metres.")
    return values


def _prism(outline: np.ndarray, bottom: float, top: float) -> np.ndarray:
    """Over four corners."""
    rings = np.array([np.column_stack([outline, np.full(4, z)]) for z in (bottom, top)])
    return np.concatenate([_skin(rings), rings[0][[[2, 1, 0], [3, 2, 0]]], rings[1][[[0, 1, 2], [0, 2, 3]]]])


def _capsule(radius: float, length: float) -> np.ndarray:
    upper = _DOME * radius + (0, length / 2)
    return _revolved(np.concatenate([upper[::-1] * (1, -1), upper]))


def _revolved(profile: np.ndarray) -> np.ndarray:
    """Rows of radius and height, turned about z."""
    angles = (np.arange(_SIDES) + 0.5) * math.tau / _SIDES
    radii, heights = _OUTSIDE * profile[:, :1], profile[:, 1:]
    return _skin(np.stack(np.broadcast_arrays(radii * np.cos(angles), radii * np.sin(angles), heights), axis=-1))


def _skin(rings: np.ndarray) -> np.ndarray:
    """The triangles between each closed ring of points and the next."""
    onward = np.roll(rings, -1, axis=1)
    halves = [(rings[:-1], onward[:-1], onward[1:]), (rings[:-1], onward[1:], rings[1:])]
    return np.concatenate([np.stack(corners, axis=2).reshape(-1, 3, 3) for corners in halves])
