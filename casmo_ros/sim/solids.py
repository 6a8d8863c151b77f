"""Shapes as rows of numbers, for compiled loops, and their distance from the drone's body."""

from __future__ import annotations

import math
from typing import Any, Iterable, Tuple

import numpy as np

from casmo_ros.maps.compiled import kernel

BOX, ELLIPSOID, CYLINDER, CAPSULE = range(4)
_KINDS = {"box": BOX, "sphere": ELLIPSOID, "ellipsoid": ELLIPSOID, "cylinder": CYLINDER, "capsule": CAPSULE}
# A row is the kind, the half sizes of the box round the shape, its centre, and its rotation row by row.
HALF, CENTRE, ROTATION, _COLUMNS = 1, 4, 7, 16
_GOLDEN = (math.sqrt(5) - 1) / 2

Cylinder = Tuple[float, float, float, float, float]  # upright: x, y, radius, low z, high z
_Point = Tuple[float, float, float]


def rows_of(shapes: Iterable[Any]) -> np.ndarray:
    """Of figures.Shape."""
    rows = []
    for kind, size, position, rotation, _ in shapes:
        half = size if len(size) == 3 else (size[0], size[0], size[-1] + size[0] * (kind == "capsule"))
        rows.append((_KINDS[kind], *half, *position.tolist(), *rotation.ravel().tolist()))
    return np.array(rows, float).reshape(-1, _COLUMNS)


@kernel
def moved(rows: np.ndarray, x: float, y: float, z: float, yaw: float) -> np.ndarray:
    out, cosine, sine = rows.copy(), math.cos(yaw), math.sin(yaw)
    for row in out:
        for first, second in ((4, 5), (7, 10), (8, 11), (9, 12)):  # the x and y of the centre and of each axis
            row[first], row[second] = cosine * row[first] - sine * row[second], sine * row[first] + cosine * row[second]
        row[CENTRE] += x
        row[CENTRE + 1] += y
        row[CENTRE + 2] += z
    return out


@kernel
def gap_m(rows: np.ndarray, body: Cylinder, most_m: float) -> float:
    """From the cylinder to the nearest shape, to about a millimetre. 0 if they overlap, and never over `most_m`."""
    for row in rows:
        centre = (row[CENTRE], row[CENTRE + 1], row[CENTRE + 2])
        if _distance(body, centre) - math.sqrt(row[1] ** 2 + row[2] ** 2 + row[3] ** 2) < most_m:
            most_m = min(most_m, _capsule_gap(row, body) if row[0] == CAPSULE else _convex_gap(row, body))
    return max(most_m, 0.0)


@kernel
def _capsule_gap(row: np.ndarray, body: Cylinder) -> float:
    """The distance is convex along the axis, so a golden-section search finds its least."""
    low, high = row[1] - row[3], row[3] - row[1]
    for _ in range(16):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        if _distance(body, _to_world(row, 0.0, 0.0, left)) < _distance(body, _to_world(row, 0.0, 0.0, right)):
            high = right
        else:
            low = left
    return _distance(body, _to_world(row, 0.0, 0.0, (low + high) / 2)) - row[1]


@kernel
def _convex_gap(row: np.ndarray, body: Cylinder) -> float:
    """By alternating projections."""
    point, gap = (row[CENTRE], row[CENTRE + 1], row[CENTRE + 2]), np.inf
    for _ in range(200):
        point = _nearest_in_shape(row, _nearest_in_body(body, point))
        last, gap = gap, _distance(body, point)
        if last - gap < 1e-6:
            break
    return gap


@kernel
def _nearest_in_shape(row: np.ndarray, point: _Point) -> _Point:
    dx, dy, dz = point[0] - row[CENTRE], point[1] - row[CENTRE + 1], point[2] - row[CENTRE + 2]
    x = row[7] * dx + row[10] * dy + row[13] * dz
    y = row[8] * dx + row[11] * dy + row[14] * dz
    z = row[9] * dx + row[12] * dy + row[15] * dz
    a, b, c = row[1], row[2], row[3]
    if row[0] == BOX:
        return _to_world(row, min(max(x, -a), a), min(max(y, -b), b), min(max(z, -c), c))
    if row[0] == CYLINDER:
        share = a / max(math.hypot(x, y), a)
        return _to_world(row, x * share, y * share, min(max(z, -c), c))
    multiplier = 0.0  # Lagrange's, by Newton's method
    for _ in range(40):
        u, v, w = a * a + multiplier, b * b + multiplier, c * c + multiplier
        p, q, r = (a * x / u) ** 2, (b * y / v) ** 2, (c * z / w) ** 2
        if p + q + r < 1 + 1e-6:
            break
        multiplier += (p + q + r) * (math.sqrt(p + q + r) - 1) / (p / u + q / v + r / w)
    return _to_world(row, a * a * x / u, b * b * y / v, c * c * z / w)


@kernel
def _to_world(row: np.ndarray, x: float, y: float, z: float) -> _Point:
    return (
        row[CENTRE] + row[7] * x + row[8] * y + row[9] * z,
        row[CENTRE + 1] + row[10] * x + row[11] * y + row[12] * z,
        row[CENTRE + 2] + row[13] * x + row[14] * y + row[15] * z,
    )


@kernel
def _nearest_in_body(body: Cylinder, point: _Point) -> _Point:
    x, y, radius, low_z, high_z = body
    share = radius / max(math.hypot(point[0] - x, point[1] - y), radius)
    return x + (point[0] - x) * share, y + (point[1] - y) * share, min(max(point[2], low_z), high_z)


@kernel
def _distance(body: Cylinder, point: _Point) -> float:
    x, y, z = _nearest_in_body(body, point)
    return math.sqrt((point[0] - x) ** 2 + (point[1] - y) ** 2 + (point[2] - z) ** 2)
