"""What the camera sees: the free cells whose centres are in its frustum and range, with only free cells on the way.

All rays to one column of cells share a ground track. So the track is walked once, and each solid stretch that it
crosses casts a shadow on an interval of heights. The result is that of one ray a cell.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.maps.compiled import kernel, lean_kernel
from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.planning.problem import Sightings
from casmo_ros.planning.reaches import UNBOUNDED
from casmo_ros.settings.perception import CameraSettings

_BATCH_CELLS = 4_000_000
_BLOCK = 16
_FIXED_POINT = 2.0**40


class _Columns(NamedTuple):
    """The map seen from above. Columns with the same solid runs are of one kind."""

    kinds: np.ndarray  # [nx, ny]
    changes: np.ndarray  # [nx + 1, ny + 1, 2]: summed-area tables of the changes of kind along x and along y
    first: np.ndarray  # where each kind's runs begin
    runs: np.ndarray  # [n, 2]: bottom and top


class Targets(NamedTuple):
    """The cells to look for, by column."""

    first: np.ndarray
    heights: np.ndarray
    unbroken: np.ndarray  # for each column, whether its cells follow one another


class Visibility:
    def __init__(self, voxel_map: VoxelMap, camera: CameraSettings, reaches_m: np.ndarray = UNBOUNDED) -> None:
        """`reaches_m` is kept for those who ask what a view detects. The sightings here are all that it shows."""
        self.voxel_map, self.camera, self.reaches_m = voxel_map, camera, reaches_m
        nx, ny, nz = voxel_map.cells.shape
        solid = (voxel_map.cells != FREE).reshape(nx * ny, nz)
        packed = np.ascontiguousarray(np.packbits(solid, axis=1))
        _, examples, kinds = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True, return_inverse=True)
        kind, height = np.nonzero(np.diff(solid[examples], axis=1, prepend=False, append=False))
        first = np.searchsorted(kind[::2], np.arange(len(examples) + 1))
        kinds, changes = kinds.reshape(nx, ny).astype(np.int32), np.zeros((nx + 1, ny + 1, 2), np.int32)
        changes[2:, 1:, 0], changes[1:, 2:, 1] = ((np.diff(kinds, axis=a) != 0).cumsum(0).cumsum(1) for a in (0, 1))
        self._columns = _Columns(kinds, changes, first, height.reshape(-1, 2).astype(float))
        self.lens = (
            math.tan(math.radians(camera.horizontal_fov_deg) / 2),
            math.tan(math.radians(camera.vertical_fov_deg) / 2),
            math.radians(camera.pitch_down_deg),
            camera.range_m / voxel_map.resolution,
        )

    def cells_in_frustum(self) -> float:
        """About how many cells one view holds in open space."""
        across, up, _, reach = self.lens
        return 4 / 3 * math.asin(math.sin(math.atan(across)) * math.sin(math.atan(up))) * reach**3

    def targets(self, cells: np.ndarray) -> Targets:
        """Prepare flat indices of free cells, in rising order."""
        columns, heights = np.divmod(cells, self.voxel_map.cells.shape[2])
        first = np.append(0, np.cumsum(np.bincount(columns, minlength=self._columns.kinds.size)))
        unbroken = np.ones(len(first) - 1, bool)
        unbroken[columns[1:][(columns[1:] == columns[:-1]) & (np.diff(heights) != 1)]] = False
        return Targets(first, heights.astype(np.float32) + np.float32(0.5), unbroken)

    def eyes(self, poses: np.ndarray) -> np.ndarray:
        """The camera's x, y, z and yaw at each pose [n, 4] of the body."""
        eyes = np.array(poses, dtype=float).reshape(-1, 4)
        (forward, left, up), cosine, sine = self.camera.position, np.cos(eyes[:, 3]), np.sin(eyes[:, 3])
        eyes[:, 0] += forward * cosine - left * sine
        eyes[:, 1] += forward * sine + left * cosine
        eyes[:, 2] += up
        return eyes

    def sightings(self, poses: np.ndarray, targets: Targets) -> Sightings:
        """For each pose, the places in `targets` of the cells seen."""
        return self._sightings(self.eyes(poses), targets, self.lens)

    def all_round(self, eyes: np.ndarray, targets: Targets) -> Sightings:
        """For each place [n, 3] of the camera, at least what it would see at any heading."""
        _, up, pitch, reach = self.lens
        steepest = min(math.atan(up) + abs(pitch), math.pi / 2 - 1e-6)
        quarters = np.column_stack([np.repeat(eyes, 4, axis=0), np.tile(np.arange(4) * math.pi / 2, len(eyes))])
        first, cells = self._sightings(quarters, targets, (1 + 1e-9, math.tan(steepest) * math.sqrt(2), 0.0, reach))
        return Sightings(first[::4].copy(), cells)

    def _sightings(self, eyes: np.ndarray, targets: Targets, lens: tuple) -> Sightings:
        eyes[:, :3] = (eyes[:, :3] - self.voxel_map.origin) / self.voxel_map.resolution
        counts, batches, done = np.zeros(len(eyes) + 1, np.int64), [np.empty(0, np.int32)], 0
        while done < len(eyes):
            found = np.empty(len(targets.heights) + _BATCH_CELLS, np.int32)
            views, cells = _look(self._columns, targets, lens, eyes[done:], counts[done + 1 :], found)
            batches.append(found[:cells])
            done += views
        return Sightings(np.cumsum(counts), batches[1] if len(batches) == 2 else np.concatenate(batches))


def visible_cells(voxel_map: VoxelMap, pose: Pose, camera: CameraSettings) -> np.ndarray:
    """Flat indices, in C order, of the free cells seen from one pose."""
    shape, reach_m = voxel_map.cells.shape, camera.range_m + math.hypot(*camera.position)
    low = np.clip(voxel_map.index_of(pose.position - reach_m), 0, np.subtract(shape, 1))
    high = np.clip(voxel_map.index_of(pose.position + reach_m) + 1, low + 1, shape)
    cells = voxel_map.cells[low[0] : high[0], low[1] : high[1], low[2] : high[2]]
    nearby = Visibility(VoxelMap(cells, voxel_map.origin + low * voxel_map.resolution, voxel_map.resolution), camera)
    free = np.flatnonzero(cells == FREE)
    seen = free[nearby.sightings(np.array([pose]), nearby.targets(free)).cells]
    return np.ravel_multi_index(tuple(np.unravel_index(seen, cells.shape) + low[:, None]), shape)


@lean_kernel
def _narrowed(low: float, high: float, constant: float, slope: float) -> tuple[float, float]:
    """The part of the interval in which constant + slope * value >= 0."""
    if slope > 0:
        return max(low, -constant / slope), high
    if slope < 0:
        return low, min(high, -constant / slope)
    return (low, high) if constant >= 0 else (1.0, -1.0)


@lean_kernel
def _rises_in_view(lens: tuple, cosine: float, sine: float, ahead: float, aside: float) -> tuple[float, float]:
    """The heights over the eye that the frustum holds, in the column at this offset. The angle is the pitch."""
    across, up, _, reach = lens
    high = math.sqrt(max(reach * reach - ahead * ahead - aside * aside, 0.0))
    low, high = _narrowed(-high, high, across * ahead * cosine - abs(aside), -across * sine)
    low, high = _narrowed(low, high, ahead * (up * cosine - sine), -up * sine - cosine)
    return _narrowed(low, high, ahead * (up * cosine + sine), cosine - up * sine)


@kernel
def _look(
    columns: _Columns, targets: Targets, lens: tuple, eyes: np.ndarray, counts: np.ndarray, found: np.ndarray
) -> tuple[int, int]:
    """Fill `found` view by view while another is sure to fit. Lengths are in cells. Gives the views and cells done."""
    (nx, ny), (across, _, pitch, reach) = columns.kinds.shape, lens
    pitch_cosine, pitch_sine = math.cos(pitch), math.sin(pitch)
    spread, slack = across * pitch_cosine, across * abs(pitch_sine) * reach
    shadows = np.empty((int(2 * min(reach, nx + ny) + 4) * np.diff(columns.first).max() + 1, 2))
    total = 0
    for view in range(len(eyes)):
        if total + len(targets.heights) + _BLOCK > len(found):
            return view, total
        x, y, z, before = eyes[view, 0], eyes[view, 1], eyes[view, 2], total
        cosine, sine = math.cos(eyes[view, 3]), math.sin(eyes[view, 3])
        if not (0 <= x < nx and 0 <= y < ny):
            continue
        for i in range(max(int(x - reach), 0), min(int(x + reach) + 1, nx)):
            dx = i + 0.5 - x
            north = math.sqrt(max(reach * reach - dx * dx, 0.0))
            south, north = _narrowed(-north, north, slack + dx * (spread * cosine + sine), spread * sine - cosine)
            south, north = _narrowed(south, north, slack + dx * (spread * cosine - sine), spread * sine + cosine)
            if south > north or abs(dx) > reach:
                continue
            for j in range(max(math.ceil(y + south - 0.5), 0), min(math.floor(y + north + 0.5), ny)):
                begin, end, dy = targets.first[i * ny + j], targets.first[i * ny + j + 1], j + 0.5 - y
                if begin == end:
                    continue
                ahead, aside = dx * cosine + dy * sine, dy * cosine - dx * sine
                low, high = _rises_in_view(lens, pitch_cosine, pitch_sine, ahead, aside)
                low, high = max(low, targets.heights[begin] - z), min(high, targets.heights[end - 1] - z)
                if low > high:
                    continue
                low, high, count = _cast(columns, (x, y, z), i, j, low, high, shadows)
                if low <= high:
                    total = _collect(targets, i * ny + j, z, (low, high, count), shadows, found, total)
        counts[view] = total - before
    return len(eyes), total


@lean_kernel
def _collect(
    targets: Targets, column: int, z: float, light: tuple, shadows: np.ndarray, found: np.ndarray, total: int
) -> int:
    """Append the column's targets that are lit, and give the new total."""
    (low, high, count), begin = light, targets.first[np.uint64(column)]
    if count == 0 and targets.unbroken[np.uint64(column)]:
        lowest = targets.heights[np.uint64(begin)] - z
        skipped = math.ceil(low - lowest - 1e-10)
        lit = math.floor(high - lowest + 1e-10) + 1 - skipped
        for step in range(_BLOCK):  # a fixed length compiles to vector stores; the next column overwrites the excess
            found[np.uint64(total + step)] = begin + skipped + step
        for step in range(_BLOCK, lit):
            found[np.uint64(total + step)] = begin + skipped + step
        return total + lit
    for target in range(np.uint64(begin), np.uint64(targets.first[column + 1])):
        rise = targets.heights[target] - z
        is_lit = (low <= rise) & (rise <= high)
        for shadow in range(count):
            is_lit &= (rise < shadows[shadow, 0]) | (rise > shadows[shadow, 1])
        found[np.uint64(total)] = target
        total += is_lit
    return total


@lean_kernel
def _is_uniform(changes: np.ndarray, i: int, j: int, to_i: int, to_j: int) -> bool:
    """Whether all columns in the rectangle between two are of one kind."""
    west, east = np.uint64(min(i, to_i)), np.uint64(max(i, to_i) + 1)
    south, north, one = np.uint64(min(j, to_j)), np.uint64(max(j, to_j) + 1), np.uint64(1)
    along_x = changes[east, north, 0] - changes[west + one, north, 0] - changes[east, south, 0]
    along_y = changes[east, north, 1] - changes[east, south + one, 1] - changes[west, north, 1]
    return along_x + changes[west + one, south, 0] + along_y + changes[west, south + one, 1] == 0


@lean_kernel
def _cast(
    columns: _Columns, eye: tuple, to_i: int, to_j: int, low: float, high: float, shadows: np.ndarray
) -> tuple[float, float, int]:
    """Walk the ground track to a column. Gives the rises that are still lit, and the number of shadows within them."""
    kinds, changes, first, runs = columns
    x, y, z = eye
    i, j, dx, dy = int(x), int(y), to_i + 0.5 - x, to_j + 0.5 - y
    step_i, step_j = (1 if dx > 0 else -1), (1 if dy > 0 else -1)
    # Bresenham's error term in fixed point: it is negative while the track meets a boundary of x before one of y.
    per_i, per_j = int(abs(dy) * _FIXED_POINT) + 1, int(abs(dx) * _FIXED_POINT) + 1
    error = int((i + 1 - x if dx > 0 else x - i) * per_i - (j + 1 - y if dy > 0 else y - j) * per_j) - 1
    kind, count, enter_inverse = kinds[np.uint64(i), np.uint64(j)], 0, 1e12
    while True:
        following, leave_inverse = kind, 1.0
        if not _is_uniform(changes, i, j, to_i, to_j):
            along_i = 0
            for _ in range(abs(to_i - i) + abs(to_j - j)):
                along_i = error >> 63  # all bits or none, so that the loop has no branch to mispredict
                i, j, error = (
                    i + (step_i & along_i),
                    j + (step_j & ~along_i),
                    error + (per_i & along_i) - (per_j & ~along_i),
                )
                following = kinds[np.uint64(i), np.uint64(j)]
                if following != kind:
                    gone, whole = (i + (dx <= 0) - x, dx) if along_i else (j + (dy <= 0) - y, dy)
                    leave_inverse = abs(whole) / max(abs(gone), 1e-12)
                    break
        for run in range(np.uint64(first[np.uint32(kind)]), np.uint64(first[np.uint32(kind + 1)])):
            bottom, top = runs[run, 0] - z, runs[run, 1] - z
            bottom = bottom * (leave_inverse if bottom > 0 else enter_inverse)
            top = top * (enter_inverse if top > 0 else leave_inverse)
            if bottom <= low <= top:
                low = top + 1e-9
            elif bottom <= high <= top:
                high = bottom - 1e-9
            elif low < bottom < high:
                shadows[count, 0], shadows[count, 1] = bottom, top
                count += 1
        if following == kind or low > high:
            return low, high, count
        kind, enter_inverse = following, leave_inverse
