"""Depth without MuJoCo: each solid is ray-cast within its rectangle on the image, into a depth buffer."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence, Tuple

import cv2
import numpy as np

from casmo_ros.geometry import Intrinsics
from casmo_ros.maps.compiled import kernel
from casmo_ros.sim.figures import DARK, Body
from casmo_ros.sim.sensors import DEPTH_RANGE_M
from casmo_ros.sim.solids import BOX, CAPSULE, CENTRE, ELLIPSOID, HALF, ROTATION

_NEAR_M = 1e-3
_FAR_M = DEPTH_RANGE_M[1]
_SAME_SURFACE_M = 0.05  # between another renderer's depth and ours

_Lens = Tuple[int, int, float, float, float, float]
_Vector = Tuple[float, float, float]


class TrueDepth(NamedTuple):
    """What lies along each pixel's ray, whether or not the sensor gives a reading of it."""

    map_from_optical: np.ndarray
    depth_m: np.ndarray  # infinite where nothing is within range
    owners: np.ndarray  # 0 for the scenery, else 1 + the index in `bodies`
    bodies: Sequence[Body]

    def reading(self) -> np.ndarray:
        """NaN outside the sensor's range and on dark surfaces."""
        is_dark = np.array([False, *(body.label == DARK for body in self.bodies)])
        return _reading(self.depth_m, self.owners, is_dark, *DEPTH_RANGE_M)

    def pixels_of(self, body: Body | None) -> np.ndarray:
        """A mask. None is the scenery."""
        owners = [number for number, one in enumerate((None, *self.bodies)) if one is body]
        return (self.owners == (owners[0] if owners else -1)) & (self.depth_m <= _FAR_M)


class DepthCamera:
    def __init__(self, intrinsics: Intrinsics, centres: np.ndarray, half_sizes: np.ndarray) -> None:
        """The scenery is the boxes with these centres and half sizes [n, 3], along the map's axes."""
        self.intrinsics = intrinsics
        self._lens = (intrinsics.width, intrinsics.height, *map(float, intrinsics[2:6]))
        self._boxes = np.hstack([centres, half_sizes]).astype(float, order="C").reshape(-1, 6)

    def cast(self, map_from_optical: np.ndarray, bodies: Sequence[Body]) -> TrueDepth:
        depth_m = _cast_boxes(self._boxes, map_from_optical, self._lens)
        owners = np.zeros(depth_m.shape, np.int16)
        for number, body in enumerate(bodies, 1):
            _cast_shapes(body.rows, map_from_optical, self._lens, depth_m, owners, number)
        return TrueDepth(map_from_optical, depth_m, owners, bodies)


def blank_dark(depth_m: np.ndarray, lens: Intrinsics, map_from_optical: np.ndarray, bodies: Sequence[Body]) -> None:
    """Take the readings of dark surfaces out of another renderer's image, with a pixel to spare round them."""
    if dark := [body for body in bodies if body.label == DARK]:
        dark_m = DepthCamera(lens, np.empty((0, 3)), np.empty((0, 3))).cast(map_from_optical, dark).depth_m
        depth_m[cv2.erode(dark_m, np.ones((3, 3), np.uint8)) < depth_m + _SAME_SURFACE_M] = np.nan


@kernel
def _reading(depth: np.ndarray, owners: np.ndarray, is_dark: np.ndarray, nearest: float, farthest: float) -> np.ndarray:
    reading = np.empty_like(depth)
    for v in range(depth.shape[0]):
        for u in range(depth.shape[1]):
            is_read = nearest <= depth[v, u] <= farthest and not is_dark[owners[v, u]]
            reading[v, u] = depth[v, u] if is_read else np.nan
    return reading


@kernel
def _cast_boxes(boxes: np.ndarray, pose: np.ndarray, lens: _Lens) -> np.ndarray:
    """The slab test, row by row and in single precision, so that it runs on several pixels at once."""
    width, height, fx, fy, cx, cy = lens
    windows, slabs, count = np.empty((len(boxes), 4), np.int64), np.empty((len(boxes), 6), np.float32), 0
    for box in boxes:
        offset = (box[0] - pose[0, 3], box[1] - pose[1, 3], box[2] - pose[2, 3])
        x, y, z = _seen(pose, box[3], 0.0, 0.0), _seen(pose, 0.0, box[4], 0.0), _seen(pose, 0.0, 0.0, box[5])
        window = _window(_seen(pose, offset[0], offset[1], offset[2]), x, y, z, lens)
        if window[0] < window[1] and window[2] < window[3]:
            for index in range(4):
                windows[count, index] = window[index]
            for axis in range(3):
                slabs[count, axis], slabs[count, axis + 3] = offset[axis] - box[axis + 3], offset[axis] + box[axis + 3]
            count += 1
    depth, inverse = np.full((height, width), np.inf, np.float32), np.empty((3, width), np.float32)
    across = ((np.arange(width) - cx) / fx).astype(np.float32)
    for v in range(height):
        for axis in range(3):
            slope, base = np.float32(pose[axis, 0]), np.float32(pose[axis, 1] * (v - cy) / fy + pose[axis, 2])
            for u in range(width):
                inverse[axis, u] = np.float32(1) / (slope * across[u] + base + np.float32(1e-20))
        for index in range(count):
            left, right, top, bottom = windows[index, 0], windows[index, 1], windows[index, 2], windows[index, 3]
            if top <= v < bottom:
                _cast_span(slabs[index], inverse[0], inverse[1], inverse[2], depth[v], left, right)
    return depth


@kernel
def _cast_span(
    slab: np.ndarray, ix: np.ndarray, iy: np.ndarray, iz: np.ndarray, depth: np.ndarray, left: int, right: int
) -> None:
    x0, y0, z0, x1, y1, z1 = slab[0], slab[1], slab[2], slab[3], slab[4], slab[5]
    for u in range(np.uint64(left), np.uint64(right)):  # unsigned, or the test for negative indices stops SIMD
        xa, xb, ya, yb, za, zb = x0 * ix[u], x1 * ix[u], y0 * iy[u], y1 * iy[u], z0 * iz[u], z1 * iz[u]
        enters = max(max(min(xa, xb), min(ya, yb)), max(min(za, zb), np.float32(0)))
        leaves = min(min(max(xa, xb), max(ya, yb)), min(max(za, zb), depth[u]))
        depth[u] = enters if enters <= leaves else depth[u]


@kernel
def _cast_shapes(
    rows: np.ndarray, pose: np.ndarray, lens: _Lens, depth: np.ndarray, owners: np.ndarray, owner: int
) -> None:
    _, _, fx, fy, cx, cy = lens
    for row in rows:
        centre = _seen(pose, row[CENTRE] - pose[0, 3], row[CENTRE + 1] - pose[1, 3], row[CENTRE + 2] - pose[2, 3])
        x = _seen(pose, row[ROTATION], row[ROTATION + 3], row[ROTATION + 6])
        y = _seen(pose, row[ROTATION + 1], row[ROTATION + 4], row[ROTATION + 7])
        z = _seen(pose, row[ROTATION + 2], row[ROTATION + 5], row[ROTATION + 8])
        kind, half = row[0], (row[HALF], row[HALF + 1], row[HALF + 2])
        left, right, top, bottom = _window(centre, _times(x, half[0]), _times(y, half[1]), _times(z, half[2]), lens)
        eye = (-_dot(x, centre), -_dot(y, centre), -_dot(z, centre))
        for v in range(top, bottom):
            for u in range(left, right):
                ray = ((u - cx) / fx, (v - cy) / fy, 1.0)
                reached = _hit(kind, half, eye, (_dot(x, ray), _dot(y, ray), _dot(z, ray)))
                if reached < depth[v, u]:
                    depth[v, u], owners[v, u] = reached, owner


@kernel
def _hit(kind: float, half: _Vector, eye: _Vector, ray: _Vector) -> float:
    """How far along the ray the shape begins, in the shape's frame. 0 from within."""
    a, b, c = half
    if kind == ELLIPSOID:
        return _first(_in_ball((eye[0] / a, eye[1] / b, eye[2] / c), (ray[0] / a, ray[1] / b, ray[2] / c), 1.0))
    if kind == BOX:
        level = _both(_in_slab(eye[0], ray[0], a), _in_slab(eye[1], ray[1], b))
    else:
        level = _in_ball((eye[0], eye[1], 0.0), (ray[0], ray[1], 0.0), a)
    if kind != CAPSULE or level[0] > level[1]:
        return _first(_both(level, _in_slab(eye[2], ray[2], c)))
    lower = _first(_in_ball((eye[0], eye[1], eye[2] + c - a), ray, a))
    upper = _first(_in_ball((eye[0], eye[1], eye[2] - c + a), ray, a))
    return min(_first(_both(level, _in_slab(eye[2], ray[2], c - a))), lower, upper)


@kernel
def _in_ball(eye: _Vector, ray: _Vector, radius: float) -> tuple[float, float]:
    square, along = _dot(ray, ray) + 1e-20, _dot(eye, ray)
    discriminant = along**2 - square * (_dot(eye, eye) - radius**2)
    if discriminant < 0:
        return np.inf, -np.inf
    return (-along - math.sqrt(discriminant)) / square, (-along + math.sqrt(discriminant)) / square


@kernel
def _in_slab(eye: float, ray: float, half: float) -> tuple[float, float]:
    one, other = (-half - eye) / (ray + 1e-20), (half - eye) / (ray + 1e-20)
    return min(one, other), max(one, other)


@kernel
def _both(one: tuple[float, float], other: tuple[float, float]) -> tuple[float, float]:
    return max(one[0], other[0]), min(one[1], other[1])


@kernel
def _first(span: tuple[float, float]) -> float:
    return max(span[0], 0.0) if max(span[0], 0.0) <= span[1] else np.inf


@kernel
def _window(centre: _Vector, x: _Vector, y: _Vector, z: _Vector, lens: _Lens) -> tuple[int, int, int, int]:
    """The columns and rows, as half-open ranges, that a box with these half axes in the optical frame may cover."""
    width, height, fx, fy, cx, cy = lens
    deep = abs(x[2]) + abs(y[2]) + abs(z[2])
    if centre[2] + deep < _NEAR_M or centre[2] - deep > _FAR_M:
        return 0, 0, 0, 0
    for inward in ((fx, 0.0, cx), (-fx, 0.0, width - cx), (0.0, fy, cy), (0.0, -fy, height - cy)):
        if _dot(inward, centre) + abs(_dot(inward, x)) + abs(_dot(inward, y)) + abs(_dot(inward, z)) < 0:
            return 0, 0, 0, 0
    left, right, top, bottom = np.inf, -np.inf, np.inf, -np.inf
    for along, one, other in ((x, y, z), (y, z, x), (z, x, y)):
        for first, second in ((-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)):
            middle = _plus(_plus(centre, one, first), other, second)
            if middle[2] + abs(along[2]) >= _NEAR_M:
                for end in (-1.0, 1.0):  # of this edge, cut off at the near plane
                    is_cut = middle[2] + end * along[2] < _NEAR_M
                    point = _plus(middle, along, (_NEAR_M - middle[2]) / along[2] if is_cut else end)
                    u, v = point[0] / point[2] * fx + cx, point[1] / point[2] * fy + cy
                    left, right, top, bottom = min(left, u), max(right, u), min(top, v), max(bottom, v)
    return _pixel(left, width), _pixel(right + 1e-6, width), _pixel(top, height), _pixel(bottom + 1e-6, height)


@kernel
def _pixel(place: float, count: int) -> int:
    return math.ceil(min(max(place, 0.0), count))


@kernel
def _seen(pose: np.ndarray, x: float, y: float, z: float) -> _Vector:
    """A vector of the map's frame, in the optical one."""
    return (
        pose[0, 0] * x + pose[1, 0] * y + pose[2, 0] * z,
        pose[0, 1] * x + pose[1, 1] * y + pose[2, 1] * z,
        pose[0, 2] * x + pose[1, 2] * y + pose[2, 2] * z,
    )


@kernel
def _dot(one: _Vector, other: _Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@kernel
def _times(vector: _Vector, factor: float) -> _Vector:
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


@kernel
def _plus(start: _Vector, step: _Vector, factor: float) -> _Vector:
    return start[0] + factor * step[0], start[1] + factor * step[1], start[2] + factor * step[2]
