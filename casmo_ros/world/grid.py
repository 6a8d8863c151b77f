"""A rolling voxel grid round the drone: when each cell was last seen free, and the surface point in it, if any."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.maps.compiled import kernel, lean_kernel
from casmo_ros.world.scan import AZIMUTHS, BIN, ROWS, RangeImage, azimuth_of, nearest_round

CELL_M = 0.1
SHAPE = (256, 256, 64)  # a cell's index wraps round
XY, Z = SHAPE[0] - 1, SHAPE[2] - 1  # masks
RANGE_M = 3.5  # depth's noise grows with the square of the range
NOISE_M = 0.012  # three standard deviations of a D435 at 1 m
FLOOR_M = 0.12  # a return this near the floor's height is the floor
LEAST_HITS = 3  # fewer is speckle
DARK_LOOKS = 6  # in a row without a reading: then it is no speckle
FRESH_S = 5.0  # for this long a view vouches for a cell at full speed, and even if it now lies before a hole
UNSURE, THING, MAPPED, PERSON = range(4)  # the labels of points
OUT_OF_VIEW, STAYS, CLEARED, GONE = range(4)  # what a scan says of a point

_NEAREST_M, _FARTHEST_UP_M = 0.3, 2.6
_MOST_HOLES = 0.3  # of the rays through a cell that is free
_AGAIN_S = 0.3  # a cell that was found free is not tried again sooner
_BEFORE_FAR_END_M = 2.0
_LOW_M, _LOW_RANGE_M = 0.4, 5.5  # a high camera sees someone who lies on the floor only from afar
_GONE_M = 0.3
_CAPACITY = 100_000
_MEAN_OF = 40  # returns, at the nearest range so far


class Grid(NamedTuple):
    """Times count from before the grid was made, so 0 is never."""

    free_s: np.ndarray
    dark_looks: np.ndarray
    free_from: np.ndarray  # the azimuth of the ray that last showed it free
    slots: np.ndarray  # the row of each cell's point; row 0 stands for none
    floor_s: np.ndarray  # [x, y]: when the floor was seen
    points: np.ndarray  # the mean of each cell's returns
    weights: np.ndarray
    ranges_m: np.ndarray  # the least from which each was seen
    born_s: np.ndarray
    hits: np.ndarray
    labels: np.ndarray
    is_straight: np.ndarray  # known from near by to lie on a long line
    rows: np.ndarray  # [1]: how many are in use

    @classmethod
    def empty(cls) -> Grid:
        return cls(
            free_s=np.zeros(SHAPE, np.float32),
            dark_looks=np.zeros(SHAPE, np.uint8),
            free_from=np.zeros(SHAPE, np.uint8),
            slots=np.zeros(SHAPE, np.int32),
            floor_s=np.zeros(SHAPE[:2], np.float32),
            points=np.zeros((_CAPACITY, 3)),
            weights=np.zeros(_CAPACITY),
            ranges_m=np.zeros(_CAPACITY),
            born_s=np.zeros(_CAPACITY),
            hits=np.zeros(_CAPACITY, np.int32),
            labels=np.zeros(_CAPACITY, np.uint8),
            is_straight=np.zeros(_CAPACITY, bool),
            rows=np.ones(1, np.int64),
        )


@lean_kernel
def cell_of(at_m: float) -> int:
    return math.floor(at_m / CELL_M)


@kernel
def mark_free(grid: Grid, image: RangeImage, now_s: float) -> None:
    """A cell is free if the rays through all of it end behind it."""
    ox, oy, oz = image.origin[0], image.origin[1], image.origin[2]
    lowest, highest, open_m = _spans(image)
    for i in range(cell_of(ox - RANGE_M), cell_of(ox + RANGE_M) + 1):
        for j in range(cell_of(oy - RANGE_M), cell_of(oy + RANGE_M) + 1):
            dx, dy = (i + 0.5) * CELL_M - ox, (j + 0.5) * CELL_M - oy
            range_m = math.sqrt(dx * dx + dy * dy)
            if not _NEAREST_M < range_m < RANGE_M:
                continue
            azimuth, half = azimuth_of(dx, dy), CELL_M / 2 / range_m / BIN
            column = int(azimuth) & (AZIMUTHS - 1)
            if range_m > open_m[column]:
                continue
            low_m, high_m = (lowest[column] - ROWS / 2) * BIN * range_m, (highest[column] - ROWS / 2) * BIN * range_m
            for k in range(cell_of(oz + max(low_m, -_FARTHEST_UP_M)), cell_of(oz + min(high_m, _FARTHEST_UP_M)) + 1):
                cell, slope = (i & XY, j & XY, k & Z), ((k + 0.5) * CELL_M - oz) / range_m / BIN + ROWS / 2
                if grid.free_s[cell] > now_s - _AGAIN_S or not half <= slope < ROWS - half:
                    continue
                hole_share, near_share = _hole_shares(image, azimuth, slope, half, range_m + CELL_M / 2)
                if hole_share <= _MOST_HOLES:
                    grid.free_s[cell], grid.dark_looks[cell], grid.free_from[cell] = now_s, 0, column
                elif near_share <= _MOST_HOLES:  # before a far end: only as good as remembered, and soon doubted
                    if range_m < _BEFORE_FAR_END_M:
                        grid.free_s[cell] = max(grid.free_s[cell], now_s - FRESH_S - _AGAIN_S)
                        grid.dark_looks[cell], grid.free_from[cell] = DARK_LOOKS // 2, column
                elif hole_share <= 1:
                    grid.dark_looks[cell] = min(grid.dark_looks[cell] + 1, DARK_LOOKS)
                    is_same_ray = (column - np.int64(grid.free_from[cell]) + 1) % AZIMUTHS <= 2  # so something has come
                    is_doubted = is_same_ray or grid.free_s[cell] < now_s - FRESH_S
                    if is_doubted and grid.dark_looks[cell] == DARK_LOOKS:
                        grid.free_s[cell] = 0.0


@kernel
def _spans(image: RangeImage) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What of each azimuth is worth trying: its lowest and highest row, and its greatest range."""
    lowest, highest, open_m = np.full(AZIMUTHS, ROWS), np.zeros(AZIMUTHS, np.int64), np.zeros(AZIMUTHS)
    for column in range(AZIMUTHS):
        for row in range(ROWS):
            if image.rays[column, row]:
                lowest[column], highest[column] = min(lowest[column], row), row
                open_m[column] = max(open_m[column], image.nearest_m[column, row])
    return lowest, highest, open_m


@lean_kernel
def _hole_shares(image: RangeImage, azimuth: float, slope: float, half: float, range_m: float) -> tuple[float, float]:
    """Of all holes, and of those within range. Infinite if the patch is partly out of view, or something is nearer."""
    rays = holes = near_holes = 0
    for beside in range(int(azimuth - half), int(azimuth + half) + 1):
        column = beside & (AZIMUTHS - 1)
        for row in range(int(slope - half), int(slope + half) + 1):
            if image.rays[column, row] == 0 or image.nearest_m[column, row] < range_m:
                return math.inf, math.inf
            rays, holes = rays + image.rays[column, row], holes + image.holes[column, row]
            near_holes += 0 if image.is_out_of_range[column, row] else image.holes[column, row]
    return holes / rays, near_holes / rays


@kernel
def add_returns(grid: Grid, origin: np.ndarray, returns: np.ndarray, floor_z: float, now_s: float) -> None:
    reach = int(_LOW_RANGE_M / CELL_M) + 4
    is_tall = np.zeros((2 * reach + 1, 2 * reach + 1), np.bool_)
    first_i, first_j = cell_of(origin[0]) - reach, cell_of(origin[1]) - reach
    for is_far_pass in (False, True):
        for row in range(len(returns)):
            x, y, z = returns[row, 0], returns[row, 1], returns[row, 2]
            range_m = math.sqrt((x - origin[0]) ** 2 + (y - origin[1]) ** 2)
            if range_m > _LOW_RANGE_M or abs(z - origin[2]) > _FARTHEST_UP_M:
                continue
            i, j, is_floor = cell_of(x), cell_of(y), abs(z - floor_z) < FLOOR_M
            if is_far_pass:  # the foot of a far wall is too noisy to be told from a person
                if range_m > RANGE_M and not is_floor and z < floor_z + _LOW_M:
                    a, b = i - first_i, j - first_j
                    if not is_tall[a - 3 : a + 4, b - 3 : b + 4].any():
                        add_point(grid, x, y, z, range_m, now_s)
            elif is_floor:
                for around in range(9 if range_m < RANGE_M else 0):  # rays meet the floor further apart than a cell
                    grid.floor_s[(i + around // 3 - 1) & XY, (j + around % 3 - 1) & XY] = now_s
            else:
                is_tall[i - first_i, j - first_j] |= z > floor_z + _LOW_M
                if range_m < RANGE_M:
                    add_point(grid, x, y, z, range_m, now_s)


@lean_kernel
def add_point(grid: Grid, x: float, y: float, z: float, range_m: float, now_s: float) -> None:
    cell = (cell_of(x) & XY, cell_of(y) & XY, cell_of(z) & Z)
    row = grid.slots[cell]
    if row == 0:
        if grid.rows[0] == len(grid.points):
            return
        row = grid.slots[cell] = grid.rows[0]
        grid.rows[0] += 1
        grid.weights[row], grid.ranges_m[row], grid.hits[row], grid.labels[row] = 0.0, range_m, 0, UNSURE
        grid.is_straight[row], grid.born_s[row] = False, now_s
    grid.ranges_m[row] = min(grid.ranges_m[row], range_m)
    weight = 1 / max(range_m, 1.0) ** 4  # the inverse of the variance
    grid.weights[row] = min(grid.weights[row], _MEAN_OF / max(grid.ranges_m[row], 1.0) ** 4) + weight
    share = weight / grid.weights[row]
    grid.points[row, 0] = (1 - share) * grid.points[row, 0] + share * x
    grid.points[row, 1] = (1 - share) * grid.points[row, 1] + share * y
    grid.points[row, 2] = (1 - share) * grid.points[row, 2] + share * z
    grid.hits[row] += 1


@kernel
def verdicts(grid: Grid, image: RangeImage) -> np.ndarray:
    """For each row: whether the scan sees through its point."""
    found = np.full(grid.rows[0], OUT_OF_VIEW, np.uint8)
    for row in range(1, grid.rows[0]):
        x, y, z = grid.points[row, 0], grid.points[row, 1], grid.points[row, 2]
        if _NEAREST_M**2 < (x - image.origin[0]) ** 2 + (y - image.origin[1]) ** 2 < _LOW_RANGE_M**2:
            range_m, nearest_m = nearest_round(image, x, y, z)
            if not math.isnan(nearest_m):
                beyond_m = nearest_m - range_m - NOISE_M * range_m**2
                found[row] = GONE if beyond_m > _GONE_M else CLEARED if beyond_m > CELL_M / 3 else STAYS
    return found


@kernel
def remove_rows(grid: Grid, rows: np.ndarray) -> None:
    """Give them in rising order. The last rows fill the gaps."""
    for row in rows[::-1]:
        last = grid.rows[0] = grid.rows[0] - 1
        for moved, slot in ((last, row), (row, 0)):
            point = grid.points[moved]
            grid.slots[cell_of(point[0]) & XY, cell_of(point[1]) & XY, cell_of(point[2]) & Z] = slot
        for axis in range(3):
            grid.points[row, axis] = grid.points[last, axis]
        grid.weights[row], grid.ranges_m[row] = grid.weights[last], grid.ranges_m[last]
        grid.hits[row], grid.labels[row] = grid.hits[last], grid.labels[last]
        grid.is_straight[row], grid.born_s[row] = grid.is_straight[last], grid.born_s[last]


@kernel
def free_cylinder(
    grid: Grid, x: float, y: float, radius_m: float, low_z: float, high_z: float, since_s: float, now_s: float
) -> None:
    """Take the cells in it that have been free since this time to be free now. A view of a hole is not undone."""
    for i in range(cell_of(x - radius_m), cell_of(x + radius_m) + 1):
        for j in range(cell_of(y - radius_m), cell_of(y + radius_m) + 1):
            if ((i + 0.5) * CELL_M - x) ** 2 + ((j + 0.5) * CELL_M - y) ** 2 <= radius_m**2:
                for k in range(cell_of(low_z), cell_of(high_z) + 1):
                    cell = (i & XY, j & XY, k & Z)
                    if since_s and grid.dark_looks[cell] == DARK_LOOKS:  # it is too near to be looked at again
                        grid.free_s[cell] *= grid.free_s[cell] >= now_s - FRESH_S
                    elif grid.free_s[cell] >= since_s:
                        grid.free_s[cell] = now_s
