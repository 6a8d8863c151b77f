"""Turning the parts of a Gazebo world into cells."""

from __future__ import annotations

import statistics
from dataclasses import dataclass
from typing import Sequence

import numpy as np
from scipy import ndimage

from casmo_ros.errors import MapError
from casmo_ros.maps.enclosure import with_free_space
from casmo_ros.maps.formats.sdf_parts import Part
from casmo_ros.maps.grid import Boxes, blank_map, check_coordinates, map_from_file, resolution_of
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.settings.maps import MapSettings

_HAIR_M = 0.001  # surfaces give way by this much, so that one on a cell boundary does not take the cell in front
_GROUND_SIDE_M, _GROUND_MESH_HEIGHT_M, _GROUND_FLATNESS = 20.0, 0.5, 0.1
_FLOOR_WITHIN_M, _FLOOR_SHARE, _FLOOR_SAMPLES = 0.5, 0.25, 100
_SMALLEST_ROOM_M3 = 2.0
_OPEN_MARGIN_M = 2.0


@dataclass(frozen=True)
class Scene:
    parts: list[Part]
    notes: tuple[str, ...]

    def to_map(self, options: MapSettings, start: Sequence[float] | None) -> VoxelMap:
        """Free is the room round the start. In a world without rooms, it is the open air."""
        if not self.parts:
            raise MapError("holds no collision or visual shapes. Give a world, or a model with links.")
        matrix = map_from_file(options)
        parts = [_turned(part, matrix) for part in self.parts]
        standing = [part for part in parts if not _is_ground(part)]
        if not standing and not options.crop:
            raise MapError("holds nothing but ground. Add walls, or give the space to fly in as a --crop box.")
        low, high = _bounds(standing or parts)
        check_coordinates(low, high)
        low[2], high[2] = (corner[2] for corner in _bounds(parts))
        surfaces = Surfaces(
            triangles=np.concatenate([np.empty((0, 3, 3)), *(_lowered(part) for part in parts if not _is_solid(part))]),
            solids=tuple(_shrunk(part) for part in parts if _is_solid(part)),
        )
        low[2] -= _HAIR_M * any(not _is_solid(part) for part in parts)

        def laid_out(low: np.ndarray, high: np.ndarray) -> tuple[VoxelMap, np.ndarray]:
            anchor = np.array([0, 0, _floor_height(parts, low, high)])
            grid = blank_map(low, high, resolution_of(options), options, anchor)
            return grid.noting(*self.notes), surfaces.marked(grid, np.eye(3))

        if standing:
            indoors = with_free_space(*laid_out(low, high), start, options.gap_m)
            has_room = np.count_nonzero(indoors.cells == FREE) * indoors.resolution**3 >= _SMALLEST_ROOM_M3
            # A start outside the room is more often a slip than a wish to fly outdoors, unless a crop box says so.
            outdoors = options.crop and start is not None and indoors.state_at(np.array(start[:3])) == UNKNOWN
            if has_room and not outdoors:
                return surfaces.trimming(indoors, np.eye(3))
        margin = np.array([_OPEN_MARGIN_M, _OPEN_MARGIN_M, 0])
        low, high = low - margin, np.append((high + margin)[:2], max(high[2], options.height_m))
        if options.crop:
            low, high = np.append(options.crop[:2], low[2]), np.array(options.crop[3:])
        return surfaces.trimming(_with_open_air(*laid_out(low, high), start), np.eye(3))


def _turned(part: Part, matrix: np.ndarray) -> Part:
    low, high = Boxes(part.low, part.high).turned(matrix)
    return part._replace(triangles=part.triangles @ matrix.T, low=low, high=high)


def _bounds(parts: list[Part]) -> tuple[np.ndarray, np.ndarray]:
    return np.min([part.low for part in parts], axis=0), np.max([part.high for part in parts], axis=0)


def _is_solid(part: Part) -> bool:
    return part.shape not in ("mesh", "plane")


def _is_ground(part: Part) -> bool:
    """Ground is mapped only as far as the rest reaches."""
    side_m, height_m = min((part.high - part.low)[:2]), part.high[2] - part.low[2]
    if part.shape == "mesh":  # a taller one may be a whole storey
        return side_m > _GROUND_SIDE_M and height_m < _GROUND_MESH_HEIGHT_M
    return height_m <= _GROUND_FLATNESS * side_m and (part.shape == "plane" or side_m > _GROUND_SIDE_M)


def _floor_height(parts: list[Part], low: np.ndarray, high: np.ndarray) -> float:
    """The level near z = 0 that most of the area has on top, or 0. A cell boundary goes there, or it would grow."""
    triangles = np.concatenate([part.triangles for part in parts])
    heights = triangles[:, :, 2]
    level = triangles[(np.ptp(heights, axis=1) < _HAIR_M) & (np.abs(heights[:, 0]) <= _FLOOR_WITHIN_M)]
    level_z, tops = level[:, :, 2].max(axis=1).round(3), []
    for x, y in np.random.default_rng(0).uniform(low[:2], high[:2], (_FLOOR_SAMPLES, 2)):
        dx, dy = level[:, :, 0] - x, level[:, :, 1] - y
        turns = dx * np.roll(dy, 1, axis=1) - dy * np.roll(dx, 1, axis=1)
        tops += sorted(level_z[(turns > 0).all(axis=1) | (turns < 0).all(axis=1)].tolist())[-1:]
    return statistics.mode(tops) if len(tops) > _FLOOR_SHARE * _FLOOR_SAMPLES else 0.0


def _lowered(part: Part) -> np.ndarray:
    return part.triangles - (0, 0, _HAIR_M)


def _shrunk(part: Part) -> np.ndarray:
    """One that is too thin to shrink goes down, like a mesh."""
    top = part.high - _HAIR_M
    return np.clip(part.triangles, np.minimum(part.low + _HAIR_M, top), top)


def _with_open_air(grid: VoxelMap, solid: np.ndarray, start: Sequence[float] | None) -> VoxelMap:
    occupied = solid[1:-1, 1:-1, 1:-1]
    grid.cells[occupied] = OCCUPIED
    spaces, count = ndimage.label(~occupied)
    if count:
        at_start = start is not None and grid.state_at(np.array(start[:3])) == UNKNOWN
        sizes = np.bincount(spaces[~occupied])
        space = spaces[tuple(grid.index_of(np.array(start)[:3]))] if at_start else sizes.argmax()
        grid.cells[spaces == space] = FREE
    return grid.noting(
        f"No room encloses the flight, so free is the open air: in the --crop box, or else up to {_OPEN_MARGIN_M:g} m "
        "round its models and as high as the tallest or --height."
    )
