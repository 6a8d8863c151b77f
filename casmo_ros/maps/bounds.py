"""The box that a drone must not leave, and what it takes for granted when it has no map."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from casmo_ros.errors import SettingsError, StartBlockedError
from casmo_ros.maps.grid import SLACK_CELLS, Boxes, blank_map, resolution_of, size_text, with_boxes
from casmo_ros.maps.pieces import STEPS
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings

MAX_BOX_CELLS = 40_000_000  # the most that the planner takes
_ROUND_START_M, _OVER_FLOOR_M = 13.0, 2.7
_FLOOR_STEPS = 40  # up its cell, so that noise does not spread the floor over two layers
_LEAST_ABOVE_LEVEL_DEG = 10.0


def box_of(settings: Settings, voxel_map: VoxelMap) -> np.ndarray | None:
    """The low and the high corner, as six numbers."""
    mission = settings.mission
    if mission.bounds or not mission.explore:
        return np.array(mission.bounds) if mission.bounds else None
    (x, y, _, _), floor_z, reach = mission.start_pose(), floor_under_start(settings, voxel_map), _ROUND_START_M
    return np.array([x - reach, y - reach, floor_z, x + reach, y + reach, floor_z + _OVER_FLOOR_M])


def floor_under_start(settings: Settings, voxel_map: VoxelMap) -> float:
    """The setting's, unless the map has it elsewhere: then the top of that cell."""
    start, floor_z, cell_m = settings.mission.start_pose(), settings.mission.floor_z_m, voxel_map.resolution
    x, y, z = voxel_map.index_of(start.position).tolist()
    column = voxel_map.cells[max(x, 0) : x + 1, max(y, 0) : y + 1, : max(z, 0)].ravel()
    tops_z = voxel_map.origin[2] + (np.flatnonzero(column == OCCUPIED) + 1) * cell_m
    return float(tops_z[-1]) if len(tops_z) and np.abs(tops_z - floor_z).min() > cell_m else floor_z


def cells_within(voxel_map: VoxelMap, box: np.ndarray) -> tuple[slice, ...]:
    """Those that lie wholly in the box."""
    low, high = ((corner - voxel_map.origin) / voxel_map.resolution for corner in (box[:3], box[3:]))
    first, last = np.ceil(low - SLACK_CELLS), np.floor(high + SLACK_CELLS)
    return tuple(map(slice, *(np.clip(ends, 0, voxel_map.cells.shape).astype(int).tolist() for ends in (first, last))))


def free_only_within(voxel_map: VoxelMap, box: np.ndarray | None) -> VoxelMap:
    if box is None:
        return voxel_map
    cells, inside = np.where(voxel_map.cells == FREE, np.uint8(UNKNOWN), voxel_map.cells), cells_within(voxel_map, box)
    cells[inside] = voxel_map.cells[inside]
    return replace(voxel_map, cells=cells)


def assumed_radius_m(settings: Settings) -> float:
    """The farthest from the start's upright that `take_off_map` has free."""
    return settings.vehicle.route_clearance_m + resolution_of(settings.map) * (1 + math.sqrt(0.5))


def take_off_map(settings: Settings) -> VoxelMap:
    """The one assumption: the column of air in which the drone climbs is empty. All else is unknown."""
    start, floor_z, cell_m = settings.mission.start_pose(), settings.mission.floor_z_m, resolution_of(settings.map)
    clearance_m = settings.vehicle.route_clearance_m
    if start.z - floor_z < clearance_m + cell_m:
        raise StartBlockedError(
            f"the start is {start.z - floor_z:.2f} m over the floor, and needs {clearance_m + cell_m:.2f} m. "
            "Raise mission.start, or correct mission.floor_z_m."
        )
    reach = np.array([1, 1, 0]) * (clearance_m + cell_m)
    low, high = np.array([start.x, start.y, floor_z]) - reach, start.position + reach + (0, 0, clearance_m)
    column = blank_map(low, high, cell_m, MapSettings(), np.array([0, 0, floor_z - cell_m * _FLOOR_STEPS / STEPS]))
    plan = column.centre_of(np.moveaxis(np.indices((*column.cells.shape[:2], 1)), 0, -1))[:, :, 0, :2]
    within = np.linalg.norm(plan - start[:2], axis=2) <= clearance_m + cell_m
    column.cells[within], column.cells[within, 0] = FREE, OCCUPIED
    corners = np.argwhere(column.cells == OCCUPIED) * STEPS
    tops = corners + np.array([STEPS, STEPS, _FLOOR_STEPS])
    pieces = np.column_stack([corners + np.array([0, 0, _FLOOR_STEPS - 1]), tops, np.full(len(tops), OCCUPIED)])
    column = replace(column, pieces=pieces.astype(np.int32), looked_from=np.empty((0, 4)))
    return without_keep_out(column, settings.map)


def is_take_off_map(voxel_map: VoxelMap) -> bool:
    """No search has begun in it, so there is nothing to find the drone's place in."""
    return voxel_map.looked_from is not None and not len(voxel_map.looked_from)


def without_keep_out(voxel_map: VoxelMap, options: MapSettings) -> VoxelMap:
    """The pieces stay as they are, which is quick."""
    painted = with_boxes(replace(voxel_map, pieces=None), Boxes.from_rows(options.keep_out), UNKNOWN)
    return replace(painted, pieces=voxel_map.pieces)


def check_box(settings: Settings, voxel_map: VoxelMap) -> None:
    """Raises unless the box has room for the start, and the drone could map it."""
    box, camera = box_of(settings, voxel_map), settings.camera
    if box is None or not (settings.mission.start or settings.mission.explore):
        return
    start, room_m = settings.mission.start_pose(), settings.vehicle.route_clearance_m + voxel_map.resolution
    if (start.position - room_m < box[:3]).any() or (start.position + room_m > box[3:]).any():
        raise StartBlockedError(
            f"the start {tuple(start[:3])} must lie {room_m:g} m within mission.bounds, {box.round(2).tolist()}. "
            "Widen the box, or move the start."
        )
    if not settings.mission.explore:
        return
    size = box[3:] - box[:3]
    if (cells := float((size / voxel_map.resolution).prod())) > MAX_BOX_CELLS:
        raise SettingsError(
            f"mission.bounds spans {size_text(size)}: {cells:,.0f} cells of {voxel_map.resolution:g} m, and the limit "
            f"is {MAX_BOX_CELLS:,}. Give a smaller box, or raise map.resolution_m."
        )
    if camera.vertical_fov_deg / 2 - abs(camera.pitch_down_deg) < _LEAST_ABOVE_LEVEL_DEG:
        raise SettingsError(
            f"to see its way free, the camera must look {_LEAST_ABOVE_LEVEL_DEG:g} degrees above and below level. "
            "Lower camera.pitch_down_deg, or fly with a map."
        )
