"""Fusing posed depth images into free, occupied and unknown space."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from casmo_ros.errors import MapError
from casmo_ros.geometry import Intrinsics, transform_points
from casmo_ros.mapping.voting import MOST_PIXELS, SURFACE_VOTES, Tally, noise_m, vote_rays, vote_surfaces
from casmo_ros.maps.grid import blank_map, map_from_file, resolution_of
from casmo_ros.maps.pieces import STEPS, live_pieces
from casmo_ros.maps.specks import without_specks
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.settings.maps import MapSettings

_NEAREST_M = 0.1
_RAYS_A_CELL = 3  # across a cell at full range
_PIXELS_A_SPECKLE = 100_000  # in larger images it takes more than one pixel to make a surface
_POCKET_CELLS = 8  # noise carries a few rays through a wall, into pockets up to this size
_NEW_VIEW_M, _NEW_VIEW_RAD = 0.08, math.radians(4)


class DepthFusion:
    """A map that grows as frames arrive. Its memory follows the size of the place, not the number of frames."""

    def __init__(self, options: MapSettings, known: VoxelMap | None = None) -> None:
        """It goes on from `known`, in that map's cells."""
        self.frames = 0
        self._options = options
        self._resolution = resolution_of(options) if known is None else known.resolution
        self._anchor = np.zeros(3) if known is None else known.origin
        self._grid = known
        self._tally = Tally.blank((0, 0, 0)) if known is None else _tally_of(known)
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
        rays_m = np.minimum(depth_m[::step, ::step], 2 * range_m)
        ends = transform_points(map_from_optical, intrinsics.every(step).unproject(np.minimum(rays_m, range_m)))
        if not len(ends):
            return
        self._last_pose = world_from_optical
        eye = map_from_optical[:, 3]
        grid = self._grown(np.minimum(ends.min(axis=0), eye), np.maximum(ends.max(axis=0), eye))
        if grid is None:
            return
        self.frames += 1
        cells_from_optical = np.column_stack([map_from_optical[:, :3], eye - grid.origin]) / grid.resolution
        pixels = min(max(1, depth_m.size // _PIXELS_A_SPECKLE), MOST_PIXELS)
        tag = self.frames * (MOST_PIXELS + 1)
        lens = np.array([*intrinsics[2:], options.scale], dtype=float)
        vote_surfaces(depth_m, lens, cells_from_optical, range_m, pixels, tag, self._tally)
        # Noise would carry a ray through a thin wall.
        rays_m = np.minimum(rays_m - noise_m(np.minimum(rays_m, range_m)) * options.scale / 2, range_m)
        ends = transform_points(map_from_optical, intrinsics.every(step).unproject(rays_m))
        start, ends = ((points - grid.origin) / grid.resolution for points in (eye, ends))
        vote_rays(start, np.ascontiguousarray(ends), tag, self._tally)

    def voxel_map(self) -> VoxelMap:
        if self._grid is None or not self._tally.votes.any():
            raise MapError("has no depth to build a map from. Check the depth topic, and the crop box if there is one.")
        known = self._tally.votes != 0
        spans = [np.flatnonzero(known.any(axis=others))[[0, -1]] for others in ((1, 2), (0, 2), (0, 1))]
        first, last = np.transpose(spans)
        low, high = (self._grid.origin + index * self._resolution for index in (first, last + 1))
        result = blank_map(low, high, self._resolution, self._options, self._anchor)
        place = _place_of(result, self._grid)
        votes = self._tally.votes[place]
        spaces, _ = ndimage.label(votes < 0)
        is_air = np.bincount(spaces.ravel()) > _POCKET_CELLS
        result.cells[votes > 0], result.cells[(votes < 0) & is_air[spaces]] = OCCUPIED, FREE
        pieces = _pieces(np.argwhere(votes > 0), self._tally.extents[place][votes > 0])
        return without_specks(replace(result, pieces=pieces), self._options.speck_m3)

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
        self._grid = grid = blank_map(low, high, self._resolution, MapSettings(), self._anchor)
        before, self._tally = self._tally, Tally.blank(grid.cells.shape)
        if old is not None:
            place = _place_of(old, grid)
            self._tally.votes[place], self._tally.extents[place] = before.votes, before.extents
        return grid


def _pieces(cells: np.ndarray, extents: np.ndarray) -> np.ndarray:
    """Where noise leaves no sure extent, a thin piece in the middle."""
    low, high = extents[:, :3].astype(np.int32), extents[:, 3:].astype(np.int32)
    middle = (low + high) // 2
    low, high = (
        np.clip(ends, 0, STEPS - 1) + cells * STEPS for ends in (np.minimum(low, middle), np.maximum(high, middle))
    )
    return np.column_stack([low, high + 1, np.full(len(cells), OCCUPIED)]).astype(np.int32)


def _tally_of(known: VoxelMap) -> Tally:
    """Free space has the least vote, so that the first frame to show something there is believed."""
    tally = Tally.blank(known.cells.shape)
    tally.votes[known.cells == FREE], tally.votes[known.cells == OCCUPIED] = -1, 3 * SURFACE_VOTES
    tally.extents[..., 3:] = STEPS - 1
    pieces, cells = live_pieces(known)
    index, corners = tuple(cells.T), (pieces[:, :6] - np.tile(cells, 2) * STEPS).astype(np.int8)
    tally.extents[index] = (STEPS,) * 3 + (0,) * 3
    np.minimum.at(tally.extents[..., :3], index, corners[:, :3])
    np.maximum.at(tally.extents[..., 3:], index, corners[:, 3:] - 1)
    return tally


def _place_of(part: VoxelMap, whole: VoxelMap) -> tuple[slice, ...]:
    first = whole.index_of(part.centre_of(np.zeros(3)))
    return tuple(map(slice, first, first + part.cells.shape))
