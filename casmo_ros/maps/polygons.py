"""Cutting convex polygons along the layers of a grid of unit cells."""

from __future__ import annotations

import numpy as np

from casmo_ros.maps.compiled import kernel

_FAR = 1e18


@kernel
def spanned(polygon: np.ndarray, axis: int, count: int) -> range:
    low, high = count - 1.0, 0.0 if len(polygon) else -1.0
    for corner in range(len(polygon)):
        low, high = min(low, polygon[corner, axis]), max(high, polygon[corner, axis])
    return range(int(max(low, 0.0)), int(min(high, count - 1.0)) + 1)


@kernel
def cut_layer(
    polygon: np.ndarray, axis: int, layer: int, count: int, scratch: np.ndarray, result: np.ndarray
) -> np.ndarray:
    """The part of a polygon within one layer of cells. The first and the last layer have no outer end."""
    above = _cut(polygon, axis, layer if layer else -_FAR, 1.0, scratch)
    return _cut(above, axis, layer + 1 if layer < count - 1 else _FAR, -1.0, result)


@kernel
def _cut(polygon: np.ndarray, axis: int, bound: float, side: float, result: np.ndarray) -> np.ndarray:
    """One step of Sutherland-Hodgman clipping: the part of a convex polygon on one side of a plane."""
    count = 0
    for corner in range(len(polygon)):
        following = (corner + 1) % len(polygon)
        here, there = side * (polygon[corner, axis] - bound), side * (polygon[following, axis] - bound)
        if here >= 0 and count < len(result):
            for part in range(3):
                result[count, part] = polygon[corner, part]
            count += 1
        if here * there < 0 and count < len(result):
            for part in range(3):
                step = polygon[following, part] - polygon[corner, part]
                result[count, part] = polygon[corner, part] + step * here / (here - there)
            count += 1
    return result[:count]
