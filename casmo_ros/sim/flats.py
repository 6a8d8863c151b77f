"""Homes of four to six rooms along a corridor, generated from a seed. Nothing in them lies on the cell grid."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from casmo_ros.maps.formats.box_yaml import hollowed
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.maps.voxel_map import OCCUPIED, VoxelMap
from casmo_ros.settings.maps import MapSettings

_WALL_M, _LEAF_M, _LEG_M = 0.11, 0.04, 0.05
_SHUT_SHARE, _MOST_SHUT = 0.25, 2
_ROUND_START_M, _BEFORE_DOOR_M, _AISLE_M = 0.85, 1.1, 0.5
# Width, depth and height of what stands against a wall.
_BY_THE_WALL = ((2.0, 0.9, 0.8), (2.0, 1.4, 0.5), (1.2, 0.6, 1.8), (0.8, 0.3, 1.6), (1.4, 0.45, 0.85))
_TABLE = (1.3, 0.8, 0.74)


@dataclass(frozen=True, eq=False)
class Flat:
    """Boxes are rows of a low and a high corner."""

    corridor: np.ndarray
    rooms: np.ndarray  # the start lies in the first
    doors: np.ndarray  # the opening of each room
    shut_doors: np.ndarray  # leaves, which the map lacks
    furniture: np.ndarray
    start: tuple[float, float, float]

    @functools.cached_property
    def shell(self) -> VoxelMap:
        return hollowed(Boxes.from_rows(np.vstack([self.corridor, self.rooms, self.doors])), MapSettings())

    def voxel_map(self) -> VoxelMap:
        return with_boxes(self.shell, Boxes.from_rows(self.furniture), OCCUPIED)


@functools.lru_cache(maxsize=2)
def generate_flat(seed: int) -> Flat:
    random = np.random.default_rng([seed, 4])
    count, height_m, corridor_m = int(random.integers(4, 7)), random.uniform(2.45, 2.75), random.uniform(1.2, 1.5)
    length_m = (count + 1) // 2 * random.uniform(3.4, 4.2)
    rooms, doors = [], []
    for side, in_row in ((1, (count + 1) // 2), (-1, count // 2)):
        shares = random.uniform(1, 1.4, in_row)
        edges = np.append(0, np.cumsum(shares)) / shares.sum() * (length_m + _WALL_M)
        face = corridor_m if side > 0 else 0.0
        wall_y = sorted((face, face + side * _WALL_M))
        room_y = sorted((face + side * _WALL_M, face + side * random.uniform(3.1, 4.6)))
        for low_x, high_x in zip(edges, edges[1:] - _WALL_M):
            width_m = random.uniform(0.8, 1.0)
            door_x = random.uniform(low_x + 0.15, high_x - 0.15 - width_m)
            rooms.append((low_x, room_y[0], 0, high_x, room_y[1], height_m))
            doors.append((door_x, wall_y[0], 0, door_x + width_m, wall_y[1], random.uniform(2.0, 2.1)))
    order = random.permutation(count)
    room_boxes, door_boxes = (np.round(boxes, 3)[order] for boxes in (rooms, doors))
    x, y = random.uniform(room_boxes[0, :2] + 1.1, room_boxes[0, 3:5] - 1.1).round(2).tolist()
    leaves = door_boxes[1:][random.random(count - 1) < _SHUT_SHARE][:_MOST_SHUT]
    leaves[:, 4] = leaves[:, 1] + _LEAF_M
    kept_open = [_widened(np.array([x, y, 0] * 2), _ROUND_START_M, _ROUND_START_M)]
    kept_open += [_widened(door, 0.2, _BEFORE_DOOR_M) for door in door_boxes]
    furniture = np.vstack([_furnish(room, kept_open, random) for room in room_boxes]).round(3)
    corridor = np.round([0, 0, 0, length_m, corridor_m, height_m], 3)
    return Flat(corridor, room_boxes, door_boxes, leaves, furniture, (x, y, 1.0))


def _furnish(room: np.ndarray, kept_open: list[np.ndarray], random: np.random.Generator) -> np.ndarray:
    taken, boxes = list(kept_open), [np.empty((0, 6))]
    for size in (_TABLE, *random.permutation(_BY_THE_WALL)[:3]):
        for _ in range(40):
            along = int(random.integers(2))
            extent = np.array([size[along], size[1 - along]])
            low = random.uniform(room[:2], room[3:5] - extent)
            if size is not _TABLE:
                low[1 - along] = random.choice([room[1 - along] + 0.02, room[4 - along] - extent[1 - along] - 0.02])
            box = np.array([*low, 0, *(low + extent), size[2]])
            if not any((box[:2] < other[3:5]).all() and (box[3:5] > other[:2]).all() for other in taken):
                taken.append(_widened(box, _AISLE_M, _AISLE_M))
                boxes.append(_table(box) if size is _TABLE else box[None])
                break
    return np.vstack(boxes)


def _table(box: np.ndarray) -> np.ndarray:
    x0, y0, _, x1, y1, top = box
    legs = [(x, y, 0, x + _LEG_M, y + _LEG_M, top - _LEAF_M) for x in (x0, x1 - _LEG_M) for y in (y0, y1 - _LEG_M)]
    return np.array([(x0, y0, top - _LEAF_M, x1, y1, top), *legs])


def _widened(box: np.ndarray, x_m: float, y_m: float) -> np.ndarray:
    return box + np.array([-x_m, -y_m, 0, x_m, y_m, 0])
