"""One reading of a range sensor, as points, and the range image that answers "was this seen through?"."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.geometry import Intrinsics
from casmo_ros.maps.compiled import kernel, lean_kernel

AZIMUTHS, ROWS = 256, 128
BIN = math.tau / AZIMUTHS  # in radians round the upright, and in slope above the level
_SAMPLES_ACROSS = (80, 160)  # fewer would leave bins without a ray
_FAR_RIMS_M, _FAR_END_SLOPE = (3.5, 6.5), 0.33  # a D435i reads to 10 m, where a storey is this high
_EDGE_SHARE, _BEND_PER_M = 0.04, 0.05


class Scan(NamedTuple):
    """In the map's frame."""

    time_s: float
    origin: np.ndarray
    returns: np.ndarray  # points [n, 3]
    holes: np.ndarray  # the directions [m, 3] of the rays that gave no reading
    edges: np.ndarray = np.empty((0, 3))  # points up to which rays were free, with no surface to be trusted there


class RangeImage(NamedTuple):
    """A scan in bins of azimuth and slope, [AZIMUTHS, ROWS]. Ranges are level distances."""

    origin: np.ndarray
    nearest_m: np.ndarray  # infinite without a return
    rays: np.ndarray
    holes: np.ndarray
    is_out_of_range: np.ndarray  # a hole that is only the far end of a long hall

    @classmethod
    def of(cls, scan: Scan) -> RangeImage:
        shape = (AZIMUTHS, ROWS)
        rays, holes = np.zeros((2, *shape), np.uint16)
        image = cls(scan.origin, np.full(shape, np.inf, np.float32), rays, holes, np.zeros(shape, bool))
        _bin_rays(image, scan.returns, scan.holes)
        _bin_rays(image, scan.edges, scan.holes[:0])
        _find_far_ends(image)
        return image


def depth_scan(time_s: float, depth_m: np.ndarray, lens: Intrinsics, map_from_optical: np.ndarray) -> Scan:
    step = lens.width / min(max(lens.width, _SAMPLES_ACROSS[0]), _SAMPLES_ACROSS[1])
    depth_m, pose = np.ascontiguousarray(depth_m, np.float32), np.ascontiguousarray(map_from_optical, float)
    return Scan(time_s, pose[:3, 3].copy(), *_unproject(depth_m, step, *map(float, lens[2:]), pose))


@lean_kernel
def azimuth_of(dx: float, dy: float) -> float:
    """In bins. Mask it with AZIMUTHS - 1."""
    return math.atan2(dy, dx) / BIN + AZIMUTHS


@lean_kernel
def nearest_round(image: RangeImage, x: float, y: float, z: float) -> tuple[float, float]:
    """The point's own range, and the least in the nine bins round it: NaN if one has no ray, or most are holes."""
    dx, dy = x - image.origin[0], y - image.origin[1]
    range_m = math.sqrt(dx * dx + dy * dy)
    slope = (z - image.origin[2]) / max(range_m, 1e-6) / BIN + ROWS / 2
    if not 1 <= slope < ROWS - 1:
        return range_m, math.nan
    column, row, nearest_m, rays, holes = int(azimuth_of(dx, dy)), int(slope), math.inf, 0, 0
    for beside in range(column - 1, column + 2):
        for above in range(row - 1, row + 2):
            at = beside & (AZIMUTHS - 1)
            if image.rays[at, above] == 0:
                return range_m, math.nan
            nearest_m = min(nearest_m, image.nearest_m[at, above])
            rays, holes = rays + image.rays[at, above], holes + image.holes[at, above]
    return range_m, nearest_m if 3 * holes <= rays else math.nan


@kernel
def _bin_rays(image: RangeImage, returns: np.ndarray, holes: np.ndarray) -> None:
    origin = image.origin
    for ray in range(len(returns) + len(holes)):
        is_hole = ray >= len(returns)
        if is_hole:
            dx, dy, dz = holes[ray - len(returns), 0], holes[ray - len(returns), 1], holes[ray - len(returns), 2]
        else:
            dx, dy, dz = returns[ray, 0] - origin[0], returns[ray, 1] - origin[1], returns[ray, 2] - origin[2]
        range_m = math.sqrt(dx * dx + dy * dy)
        slope = dz / max(range_m, 1e-6) / BIN + ROWS / 2
        if 0 <= slope < ROWS:
            column, row = int(azimuth_of(dx, dy)) & (AZIMUTHS - 1), int(slope)
            image.rays[column, row] += 1
            if is_hole:
                image.holes[column, row] += 1
            else:
                image.nearest_m[column, row] = min(image.nearest_m[column, row], range_m)


@kernel
def _find_far_ends(image: RangeImage) -> None:
    """Low holes between a far floor and a far ceiling. Something dark that hides in one outgrows it from near by."""
    for column in range(AZIMUTHS):
        below = -1  # the last row with a return
        for row in range(ROWS):
            if image.nearest_m[column, row] < math.inf:
                if below >= 0 and 1 < row - below <= _FAR_END_SLOPE / BIN + 1:
                    one, other = image.nearest_m[column, below], image.nearest_m[column, row]
                    if min(one, other) > _FAR_RIMS_M[0] and max(one, other) > _FAR_RIMS_M[1]:
                        image.is_out_of_range[column, below : row + 1] = True
                below = row


@kernel
def _unproject(
    depth_m: np.ndarray, step: float, fx: float, fy: float, cx: float, cy: float, pose: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    height, width = depth_m.shape
    rows, columns, apart = round(height / step), round(width / step), max(int(step), 1)
    rays, counts = np.empty((3, rows * columns, 3)), np.zeros(3, np.int64)  # returns, holes and edges
    for sample in range(rows * columns):
        v, u = (sample // columns + 0.5) * step, (sample % columns + 0.5) * step
        row, column = min(int(v), height - 1), min(int(u), width - 1)
        z = depth_m[row, column]
        if step >= 1:
            v, u = row + 0.5, column + 0.5
        x, y = (u - 0.5 - cx) / fx, (v - 0.5 - cy) / fy
        kind = 0 if 0 < z < math.inf else 1
        if kind == 0:
            near = min(_edge_m(depth_m, row, column, 0, apart), _edge_m(depth_m, row, column, apart, 0))
            kind, z = (2, near) if near < math.inf else (0, z)
        for axis in range(3):
            along = pose[axis, 0] * x + pose[axis, 1] * y + pose[axis, 2]
            rays[kind, counts[kind], axis] = along if kind == 1 else along * z + pose[axis, 3]
        counts[kind] += 1
    return rays[0, : counts[0]], rays[1, : counts[1]], rays[2, : counts[2]]


@lean_kernel
def _edge_m(depth_m: np.ndarray, row: int, column: int, down: int, right: int) -> float:
    """The near surface's depth, if the pixel flies between it and a far one. A thin rod does not, nor a slope."""
    z, (height, width) = depth_m[row, column], depth_m.shape
    nearest, has_farther = z, False
    bends, first, second = 0.0, 0.0, 0.0
    for step in range(-2, 3):
        other = depth_m[min(max(row + step * down, 0), height - 1), min(max(column + step * right, 0), width - 1)]
        nearest = other if 0 < other < nearest else nearest
        has_farther |= not other <= z * (1 + _EDGE_SHARE)  # as may be behind a hole
        if step >= 0:
            bends += abs(first - 2 * second + 1 / other)
        first, second = second, 1 / other
    return nearest if nearest < z * (1 - _EDGE_SHARE) and has_farther and not bends < _BEND_PER_M else math.inf
