"""Telling things from people. Things have long straight lines, plumb or level. All else of a person's size is one."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.maps.compiled import kernel, lean_kernel
from casmo_ros.world.grid import LEAST_HITS, PERSON, THING, UNSURE, XY, Grid, Z, cell_of

_LINE_CELLS, _LINE_M = 7, 0.55
_LEG_CELLS = 5  # a table's leg is shorter, so it must be twice as true
_STRAIGHT_M, _STRAIGHT_NOISE_M = 0.008, 0.0015  # how far points may lie off a line; the second grows with range squared
_SURE_M = 1.5  # a line that was seen from this near need not be found again
_SAME_HEIGHT_M = 0.03
_LEAST_STRAIGHT_SHARE = 0.34  # of a point's neighbours: so an edge goes with its faces
_THIN_M, _LYING_M = 0.08, 0.35  # what is thinner, and higher up than someone who lies, is a shelf or a table
_LEAST_CELLS, _LEAST_SIZE_M, _LEAST_WIDE_M = 8, 0.35, 0.14  # of a child, or as much of someone as may show


@kernel
def label(grid: Grid, rows: np.ndarray, floor_z: float) -> None:
    """Each of these rows becomes THING, PERSON or UNSURE."""
    is_given, is_straight = np.zeros(grid.rows[0], np.bool_), np.zeros(grid.rows[0], np.bool_)
    layer = np.empty(((2 * _LINE_CELLS - 1) ** 2, 2))
    for row in rows:
        within_m = _STRAIGHT_M + _STRAIGHT_NOISE_M * grid.ranges_m[row] ** 2
        is_given[row] = True
        is_straight[row] = (
            grid.is_straight[row]
            or _is_plumb(grid, row, within_m)
            or (not _lies_low(grid, row, floor_z) and _is_level(grid, row, within_m, layer))
        )
        grid.is_straight[row] = is_straight[row] and grid.ranges_m[row] < _SURE_M
    is_open, near = np.zeros(grid.rows[0], np.bool_), np.empty(125, np.int32)
    for row in rows:
        given = straight = 0
        for other in near[: _neighbours(grid, row, 1, near)]:
            given, straight = given + is_given[other], straight + is_straight[other]
        is_open[row] = straight < _LEAST_STRAIGHT_SHARE * given
        grid.labels[row] = UNSURE if is_open[row] else THING
    cluster = np.empty(len(rows), np.int32)
    for row in rows:
        if is_open[row]:
            members = cluster[: _flood(grid, row, is_open, cluster, near)]
            if _could_be_someone(grid, members, floor_z):
                for member in members:  # and what is next to it, since a limb or a back may be straight
                    for other in near[: _neighbours(grid, member, 2, near)]:
                        if is_given[other]:
                            grid.labels[other] = PERSON


@lean_kernel
def _row_at(grid: Grid, i: int, j: int, k: int) -> int:
    row = grid.slots[i & XY, j & XY, k & Z]
    return row if grid.hits[row] >= LEAST_HITS else 0


@lean_kernel
def _neighbours(grid: Grid, row: int, reach: int, found: np.ndarray) -> int:
    i, j, k = cell_of(grid.points[row, 0]), cell_of(grid.points[row, 1]), cell_of(grid.points[row, 2])
    count = 0
    for a in range(i - reach, i + reach + 1):
        for b in range(j - reach, j + reach + 1):
            for c in range(k - reach, k + reach + 1):
                other = _row_at(grid, a, b, c)
                if other:
                    found[count] = other
                    count += 1
    return count


@lean_kernel
def _is_plumb(grid: Grid, row: int, within_m: float) -> bool:
    x, y, z = grid.points[row, 0], grid.points[row, 1], grid.points[row, 2]
    count = true_count = 1
    for side in (-1, 1):
        is_true = True
        for step in range(1, _LINE_CELLS):
            other = _row_at(grid, cell_of(x), cell_of(y), cell_of(z) + side * step)
            off_m = math.sqrt((grid.points[other, 0] - x) ** 2 + (grid.points[other, 1] - y) ** 2)
            if not other or off_m > 2 * within_m:
                break
            is_true &= off_m < within_m
            count, true_count = count + 1, true_count + is_true
    return count >= _LINE_CELLS or true_count >= _LEG_CELLS


@lean_kernel
def _lies_low(grid: Grid, row: int, floor_z: float) -> bool:
    """Someone who lies on the floor has level lines too."""
    x, y, z = grid.points[row, 0], grid.points[row, 1], grid.points[row, 2]
    return z < floor_z + _LYING_M and not _row_at(grid, cell_of(x), cell_of(y), cell_of(floor_z + _LYING_M) + 1)


@lean_kernel
def _is_level(grid: Grid, row: int, within_m: float, layer: np.ndarray) -> bool:
    """It tries the line through each point of its layer that is some cells away."""
    x, y, z = grid.points[row, 0], grid.points[row, 1], grid.points[row, 2]
    count = 0
    for i in range(cell_of(x) - _LINE_CELLS + 1, cell_of(x) + _LINE_CELLS):
        for j in range(cell_of(y) - _LINE_CELLS + 1, cell_of(y) + _LINE_CELLS):
            other = _row_at(grid, i, j, cell_of(z))
            if other and abs(grid.points[other, 2] - z) < _SAME_HEIGHT_M:
                layer[count, 0], layer[count, 1] = grid.points[other, 0] - x, grid.points[other, 1] - y
                count += 1
    for through in range(count):
        length_m = math.sqrt(layer[through, 0] ** 2 + layer[through, 1] ** 2)
        if _LINE_M / 2 < length_m < _LINE_M:
            on_it, first_m, last_m = 0, 0.0, 0.0
            for other in range(count):
                if abs(layer[other, 0] * layer[through, 1] - layer[other, 1] * layer[through, 0]) < within_m * length_m:
                    along_m = (layer[other, 0] * layer[through, 0] + layer[other, 1] * layer[through, 1]) / length_m
                    on_it, first_m, last_m = on_it + 1, min(first_m, along_m), max(last_m, along_m)
            if on_it >= _LINE_CELLS and last_m - first_m >= _LINE_M:
                return True
    return False


@lean_kernel
def _flood(grid: Grid, seed: int, is_open: np.ndarray, cluster: np.ndarray, near: np.ndarray) -> int:
    cluster[0], is_open[seed] = seed, False
    count, done = 1, 0
    while done < count:
        for other in near[: _neighbours(grid, cluster[done], 1, near)]:
            if is_open[other]:
                cluster[count], is_open[other] = other, False
                count += 1
        done += 1
    return count


@kernel
def _could_be_someone(grid: Grid, members: np.ndarray, floor_z: float) -> bool:
    solid, low, high = 0, np.full(3, math.inf), np.full(3, -math.inf)
    for row in members:
        solid += grid.hits[row] >= 2 * LEAST_HITS
        for axis in range(3):
            low[axis], high[axis] = min(low[axis], grid.points[row, axis]), max(high[axis], grid.points[row, axis])
    wide_m, tall_m = math.hypot(high[0] - low[0], high[1] - low[1]), high[2] - low[2]
    is_a_top = tall_m < _THIN_M and low[2] > floor_z + _LYING_M
    is_large = wide_m >= _LEAST_WIDE_M and math.hypot(wide_m, tall_m) >= _LEAST_SIZE_M
    return solid >= _LEAST_CELLS and is_large and not is_a_top
