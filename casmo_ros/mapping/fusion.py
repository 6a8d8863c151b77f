"""Fusing posed depth images into free, occupied and unknown space.

Each frame casts one vote on each cell that it sees: for, if pixels end there, or else against, if a ray crosses it.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from casmo_ros.errors import MapError
from casmo_ros.geometry import Intrinsics, transform_points
from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.grid import blank_map, map_from_file, resolution_of
from casmo_ros.maps.specks import without_specks
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.settings.maps import MapSettings

# Rays graze through cells that a wall only partly fills, so a surface must outweigh many of them.
_SURFACE_VOTES = 8
_NEAREST_M = 0.1
_RAYS_A_CELL = 3  # across a cell at full range
_PIXELS_A_SPECKLE = 100_000  # in larger images it takes more than one pixel to make a surface
_MOST_PIXELS = 7
_POCKET_CELLS = 8  # noise carries a few rays through a wall, into pockets up to this size
_NEW_VIEW_M, _NEW_VIEW_RAD = 0.08, math.radians(4)


class DepthFusion:
    """A map that grows as frames arrive. Its memory follows the size of the place, not the number of frames."""

    def __init__(self, options: MapSettings) -> None:
        self.frames = 0
        self._options = options
        self._resolution = resolution_of(options)
        self._grid: VoxelMap | None = None
        self._votes: np.ndarray = np.zeros((0, 0, 0), np.int32)
        self._voted: np.ndarray = self._votes
        self._last_pose: np.ndarray | None = None

    def is_new_view(self, world_from_optical: np.ndarray) -> bool:
        """A camera at rest repeats its own errors; they should not outvote what other views saw."""
        if self._last_pose is None:
            return True
        moved_m = np.linalg.norm(world_from_optical[:3, 3] - self._last_pose[:3, 3]) * self._options.scale
        turn_cosine = (np.vdot(world_from_optical[:3, :3], self._last_pose[:3, :3]) - 1) / 2
        return bool(moved_m > _NEW_VIEW_M or turn_cosine < math.cos(_NEW_VIEW_RAD))

    def add(self, depth_m: np.ndarray, intrinsics: Intrinsics, world_from_optical: np.ndarray) -> None:
        """Pixels without a depth say nothing; those beyond the range only free the space within it."""
        options = self._options
        range_m = options.depth_range_m / options.scale
        depth_m = np.where((depth_m >= _NEAREST_M / options.scale) & np.isfinite(depth_m), depth_m, np.nan)
        depth_m = depth_m.astype(np.float32, copy=False)
        step = max(1, int(min(intrinsics.fx, intrinsics.fy) * self._resolution / options.depth_range_m / _RAYS_A_CELL))
        map_from_optical = map_from_file(options) @ world_from_optical[:3]
        ends = transform_points(map_from_optical, intrinsics.unproject(np.minimum(depth_m, range_m), step))
        if not len(ends):
            return
        self._last_pose = world_from_optical
        eye = map_from_optical[:, 3]
        grid = self._grown(np.minimum(ends.min(axis=0), eye), np.maximum(ends.max(axis=0), eye))
        if grid is None:
            return
        self.frames += 1
        cells_from_optical = np.column_stack([map_from_optical[:, :3], eye - grid.origin]) / grid.resolution
        pixels = min(max(1, depth_m.size // _PIXELS_A_SPECKLE), _MOST_PIXELS)
        tag = self.frames * (_MOST_PIXELS + 1)
        lens = np.array(intrinsics[2:], dtype=float)
        _vote_surfaces(depth_m, lens, cells_from_optical, range_m, pixels, tag, self._voted, self._votes)
        start, ends = ((points - grid.origin) / grid.resolution for points in (eye, ends))
        _vote_rays(start, np.ascontiguousarray(ends), tag, self._voted, self._votes)

    def voxel_map(self) -> VoxelMap:
        if self._grid is None or not self._votes.any():
            raise MapError("has no depth to build a map from. Check the depth topic, and the crop box if there is one.")
        known = self._votes != 0
        spans = [np.flatnonzero(known.any(axis=others))[[0, -1]] for others in ((1, 2), (0, 2), (0, 1))]
        first, last = np.transpose(spans)
        low, high = (self._grid.origin + index * self._resolution for index in (first, last + 1))
        result = blank_map(low, high, self._resolution, self._options)
        votes = self._votes[_place_of(result, self._grid)]
        spaces, _ = ndimage.label(votes < 0)
        is_air = np.bincount(spaces.ravel()) > _POCKET_CELLS
        result.cells[votes > 0], result.cells[(votes < 0) & is_air[spaces]] = OCCUPIED, FREE
        return without_specks(result, self._options.speck_m3)

    def _grown(self, low: np.ndarray, high: np.ndarray) -> VoxelMap | None:
        """The grid, enlarged to hold as much of this box as the crop box allows."""
        old, crop = self._grid, self._options.crop
        low, high = low - self._resolution, high + self._resolution
        if crop:
            low, high = np.maximum(low, crop[:3]), np.minimum(high, crop[3:])
            if (low >= high).any():
                return None
        if old is not None:
            if (low >= old.origin).all() and (high <= old.high).all():
                return old
            spare = (old.high - old.origin) / 4  # so that a long walk copies the grid only a few times
            low = np.where(low < old.origin, low - spare, old.origin)
            high = np.where(high > old.high, high + spare, old.high)
        self._grid = grid = blank_map(low, high, self._resolution, MapSettings())
        votes, self._voted = np.zeros(grid.cells.shape, np.int32), np.zeros(grid.cells.shape, np.int32)
        if old is not None:
            votes[_place_of(old, grid)] = self._votes
        self._votes = votes
        return grid


def _place_of(part: VoxelMap, whole: VoxelMap) -> tuple[slice, ...]:
    first = whole.index_of(part.centre_of(np.zeros(3)))
    return tuple(map(slice, first, first + part.cells.shape))


@kernel
def _vote_surfaces(
    depth_m: np.ndarray,
    lens: np.ndarray,
    matrix: np.ndarray,
    range_m: float,
    pixels: int,
    tag: int,
    voted: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Every pixel counts, so that a cable is not missed. `voted` holds this frame's tag plus the pixels in a cell."""
    fx, fy, cx, cy = lens[0], lens[1], lens[2], lens[3]
    for row in range(depth_m.shape[0]):
        for column in range(depth_m.shape[1]):
            ahead = depth_m[row, column]
            if not ahead < range_m:
                continue
            right, down = (column - cx) / fx * ahead, (row - cy) / fy * ahead
            x = math.floor(matrix[0, 0] * right + matrix[0, 1] * down + matrix[0, 2] * ahead + matrix[0, 3])
            y = math.floor(matrix[1, 0] * right + matrix[1, 1] * down + matrix[1, 2] * ahead + matrix[1, 3])
            z = math.floor(matrix[2, 0] * right + matrix[2, 1] * down + matrix[2, 2] * ahead + matrix[2, 3])
            if _within(votes, x, y, z) and voted[x, y, z] < tag + pixels:
                voted[x, y, z] = max(voted[x, y, z], tag) + 1
                if voted[x, y, z] == tag + pixels:
                    votes[x, y, z] += _SURFACE_VOTES


@kernel
def _vote_rays(start: np.ndarray, ends: np.ndarray, tag: int, voted: np.ndarray, votes: np.ndarray) -> None:
    """Walk each ray cell by cell (Amanatides and Woo), up to but without the cell that it ends in."""
    cell, step, leaves_at, across = np.empty(3, np.int64), np.empty(3, np.int64), np.empty(3), np.empty(3)
    for ray in range(len(ends)):
        for axis in range(3):
            length = ends[ray, axis] - start[axis]
            cell[axis], step[axis] = math.floor(start[axis]), 1 if length > 0 else -1
            across[axis] = 1 / max(abs(length), 1e-12)
            to_face = cell[axis] + 1 - start[axis] if length > 0 else start[axis] - cell[axis]
            leaves_at[axis] = to_face * across[axis]
        while True:
            axis = 0 if leaves_at[0] < leaves_at[1] else 1
            axis = axis if leaves_at[axis] < leaves_at[2] else 2
            if leaves_at[axis] >= 1:
                break
            x, y, z = cell[0], cell[1], cell[2]
            if _within(votes, x, y, z) and voted[x, y, z] < tag:
                voted[x, y, z] = tag
                votes[x, y, z] -= 1
            cell[axis] += step[axis]
            leaves_at[axis] += across[axis]


@kernel
def _within(grid: np.ndarray, x: int, y: int, z: int) -> bool:
    return 0 <= x < grid.shape[0] and 0 <= y < grid.shape[1] and 0 <= z < grid.shape[2]
