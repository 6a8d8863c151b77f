"""Exact distances from points and segments to a set of axis-aligned boxes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.maps.compiled import kernel, lean_kernel

TOLERANCE_M = 1e-9
_BUCKET_M = 1.0


class Solids(NamedTuple):
    """Boxes, filed in a 2D grid of buckets. A bucket lists every box within `clearance_m` of it."""

    boxes: np.ndarray  # [n, 6]: low corner, high corner
    first: np.ndarray  # where each bucket's list begins in `members`
    members: np.ndarray
    low_x: float
    low_y: float
    buckets_x: int
    buckets_y: int
    clearance_m: float


def file_solids(boxes: np.ndarray, low: np.ndarray, high: np.ndarray, clearance_m: float) -> Solids:
    """Index the boxes for queries between the corners `low` and `high`."""
    counts = ((high - low)[:2] // _BUCKET_M).astype(np.int64) + 1
    begin = np.clip((boxes[:, :2] - clearance_m - low[:2]) // _BUCKET_M, 0, counts - 1).astype(np.int64)
    spans = np.clip((boxes[:, 3:5] + clearance_m - low[:2]) // _BUCKET_M, 0, counts - 1).astype(np.int64) + 1 - begin
    sizes = spans.prod(axis=1)
    owner = np.repeat(np.arange(len(boxes)), sizes)
    along_x, along_y = np.divmod(np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner], spans[owner, 1])
    bucket = (begin[owner, 0] + along_x) * counts[1] + begin[owner, 1] + along_y
    first = np.append(0, np.cumsum(np.bincount(bucket, minlength=counts.prod())))
    members = owner[np.argsort(bucket, kind="stable")]
    return Solids(boxes, first, members, float(low[0]), float(low[1]), int(counts[0]), int(counts[1]), clearance_m)


def unfiled(boxes: np.ndarray, clearance_m: float) -> Solids:
    """In one bucket, for so few queries that filing would not pay."""
    return Solids(boxes, np.array([0, len(boxes)]), np.arange(len(boxes)), 0.0, 0.0, 1, 1, clearance_m)


@lean_kernel
def _bucket(offset_m: float, count: int) -> int:
    return int(min(max(offset_m / _BUCKET_M, 0.0), count - 1.0))


@lean_kernel
def _outside(value: float, low: float, high: float) -> float:
    """How far the value lies above the interval, or below it if negative."""
    return value - min(max(value, low), high)


@kernel
def point_distance(solids: Solids, x: float, y: float, z: float, limit_m: float) -> float:
    boxes, nearest = solids.boxes, limit_m * limit_m
    beyond_m = max(limit_m - solids.clearance_m, 0.0)
    low_i = _bucket(x - beyond_m - solids.low_x, solids.buckets_x)
    low_j = _bucket(y - beyond_m - solids.low_y, solids.buckets_y)
    high_j = _bucket(y + beyond_m - solids.low_y, solids.buckets_y)
    for i in range(low_i, _bucket(x + beyond_m - solids.low_x, solids.buckets_x) + 1):
        row = i * solids.buckets_y
        for slot in range(solids.first[row + low_j], solids.first[row + high_j + 1]):
            box = solids.members[slot]
            nearest = min(
                nearest,
                _outside(x, boxes[box, 0], boxes[box, 3]) ** 2
                + _outside(y, boxes[box, 1], boxes[box, 4]) ** 2
                + _outside(z, boxes[box, 2], boxes[box, 5]) ** 2,
            )
    return min(math.sqrt(nearest), limit_m)


@lean_kernel
def _approach(a: tuple, step: tuple, low: tuple, high: tuple, share: float) -> tuple[float, float]:
    """The squared distance to the box from a + share * step, and half its derivative."""
    squared = slope = 0.0
    for axis in range(3):
        gap = _outside(a[axis] + share * step[axis], low[axis], high[axis])
        squared += gap * gap
        slope += gap * step[axis]
    return squared, slope


@kernel
def segment_to_box_squared(a: tuple, step: tuple, low: tuple, high: tuple) -> float:
    """The derivative rises and is linear between the box's planes, so bracket its zero there and interpolate."""
    early, late = 0.0, 1.0
    squared, early_slope = _approach(a, step, low, high, early)
    if early_slope >= 0:
        return squared
    squared, late_slope = _approach(a, step, low, high, late)
    if late_slope <= 0:
        return squared
    for axis in range(3):
        for plane in (low[axis], high[axis]):
            share = (plane - a[axis]) / step[axis] if step[axis] != 0 else -1.0
            if early < share < late:
                slope = _approach(a, step, low, high, share)[1]
                if slope < 0:
                    early, early_slope = share, slope
                else:
                    late, late_slope = share, slope
    return _approach(a, step, low, high, early + (late - early) * early_slope / (early_slope - late_slope))[0]


@kernel
def segment_keeps(solids: Solids, a: tuple, b: tuple, margin_m: float) -> bool:
    """Whether the whole segment stays `margin_m`, which is at most the clearance, from every box."""
    boxes, first, members = solids.boxes, solids.first, solids.members
    margin_m = max(margin_m - TOLERANCE_M, 0.0)
    if a[0] > b[0]:
        a, b = b, a
    step = (b[0] - a[0], b[1] - a[1], b[2] - a[2])
    bottom, top = min(a[2], b[2]) - margin_m, max(a[2], b[2]) + margin_m
    last_i = _bucket(b[0] - solids.low_x, solids.buckets_x)
    enter_x, enter_y = a[0], a[1]
    for i in range(_bucket(a[0] - solids.low_x, solids.buckets_x), last_i + 1):
        leave_x = b[0] if i == last_i else solids.low_x + (i + 1) * _BUCKET_M
        leave_y = b[1] if i == last_i else a[1] + step[1] * (leave_x - a[0]) / step[0]
        south, north = min(enter_y, leave_y), max(enter_y, leave_y)
        begin = first[i * solids.buckets_y + _bucket(south - solids.low_y, solids.buckets_y)]
        end = first[i * solids.buckets_y + _bucket(north - solids.low_y, solids.buckets_y) + 1]
        for slot in range(begin, end):
            box = members[slot]
            low, high = (boxes[box, 0], boxes[box, 1], boxes[box, 2]), (boxes[box, 3], boxes[box, 4], boxes[box, 5])
            if (
                high[2] > bottom
                and low[2] < top
                and high[0] > enter_x - margin_m
                and low[0] < leave_x + margin_m
                and high[1] > south - margin_m
                and low[1] < north + margin_m
                and segment_to_box_squared(a, step, low, high) < margin_m * margin_m
            ):
                return False
        enter_x, enter_y = leave_x, leave_y
    return True


@lean_kernel
def point_of(points: np.ndarray, row: int) -> tuple[float, float, float]:
    return points[row, 0], points[row, 1], points[row, 2]


@lean_kernel
def length_between(a: tuple, b: tuple) -> float:
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@kernel
def segments_clear(solids: Solids, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    clear = np.empty(len(starts), np.bool_)
    for row in range(len(starts)):
        clear[row] = segment_keeps(solids, point_of(starts, row), point_of(ends, row), solids.clearance_m)
    return clear
