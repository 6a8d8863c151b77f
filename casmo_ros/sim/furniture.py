"""Furniture that was moved, added or taken away since the map was made. It is found in any map by its shape."""

from __future__ import annotations

from dataclasses import replace
from typing import Sequence

import numpy as np
from scipy import ndimage

from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.maps.pieces import solid_boxes
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap

_HIGHEST_M, _LOWEST_M = 1.95, 0.3
_AREA_M2 = (0.12, 4.0)
_MOVED_M = (0.1, 1.0)
_WALKWAY_M = 0.75  # people leave themselves a way
_TRIES = 30

Circle = Sequence[float]  # x, y and a radius


def rearranged(
    voxel_map: VoxelMap, floor_z: float, share: float, untouched: Sequence[Circle], random: np.random.Generator
) -> VoxelMap:
    """This share of the furniture is moved, copied or gone, a third each. Nothing changes within the circles."""
    levels = slice(*(round((floor_z + z - voxel_map.origin[2]) / voxel_map.resolution) for z in (0.07, _HIGHEST_M)))
    plan = voxel_map.centre_of(np.moveaxis(np.indices((*voxel_map.cells.shape[:2], 1)), 0, -1))[:, :, 0, :2]
    kept = np.any([np.linalg.norm(plan - circle[:2], axis=2) < circle[2] for circle in untouched], axis=0)
    things = _things(voxel_map, levels)
    count = int(share * len(things) + random.random())
    movable = [things[number] for number in random.permutation(len(things)) if not (things[number] & kept).any()]
    for footprint in movable[:count]:
        change = random.choice(["moved", "added", "gone"])
        within = np.zeros(voxel_map.cells.shape, bool)
        within[:, :, levels] = footprint[:, :, None]
        boxes = solid_boxes(replace(voxel_map, cells=np.where(within, voxel_map.cells, np.uint8(FREE))), [OCCUPIED])
        rest = (
            voxel_map
            if change == "added"
            else replace(voxel_map, cells=np.where(within, np.uint8(FREE), voxel_map.cells))
        )
        if change == "gone":
            voxel_map = rest
            continue
        shift = _new_place(rest, levels, footprint, kept, change == "moved", random)
        if shift is not None:
            voxel_map = with_boxes(rest, Boxes.from_rows(boxes + np.tile([*shift, 0], 2)), OCCUPIED)
    return voxel_map


def _things(voxel_map: VoxelMap, levels: slice) -> list[np.ndarray]:
    """The footprints of what stands on the floor, and has air above it."""
    cells = voxel_map.cells
    if levels.stop >= cells.shape[2]:
        return []
    stands = (cells[:, :, levels.start + int(_LOWEST_M / voxel_map.resolution) : levels.stop] == OCCUPIED).any(axis=2)
    labels, count = ndimage.label(stands & (cells[:, :, levels.stop] == FREE))
    areas_m2 = np.bincount(labels.ravel()) * voxel_map.resolution**2
    return [labels == label for label in range(1, count + 1) if _AREA_M2[0] <= areas_m2[label] <= _AREA_M2[1]]


def _new_place(
    voxel_map: VoxelMap, levels: slice, footprint: np.ndarray, kept: np.ndarray, near: bool, random: np.random.Generator
) -> np.ndarray | None:
    """A shift in metres, to open floor where it shuts no way."""
    floor = (voxel_map.cells[:, :, levels.start + 1 : levels.stop] == FREE).all(axis=2)
    cells, width = np.argwhere(footprint), round(_WALKWAY_M / voxel_map.resolution)

    def walkable_areas(open_floor: np.ndarray) -> int:
        labels = ndimage.label(ndimage.minimum_filter(open_floor, width - 1))[0]
        return int(np.count_nonzero(np.bincount(labels.ravel())[1:] > width**2))

    before = walkable_areas(floor)
    for _ in range(_TRIES):
        angle = random.uniform(0, 2 * np.pi)
        shift = random.uniform(*_MOVED_M) / voxel_map.resolution * np.array([np.cos(angle), np.sin(angle)])
        shift = shift if near else random.choice(np.argwhere(floor)) - cells.mean(axis=0)
        there = cells + np.round(shift).astype(int)
        if (there < 0).any() or (there >= floor.shape).any() or not (floor & ~kept)[tuple(there.T)].all():
            continue
        after = floor.copy()
        after[tuple(there.T)] = False
        if walkable_areas(after) <= before:
            return shift * voxel_map.resolution
    return None
