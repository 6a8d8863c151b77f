"""A course: a small place, a route through it, and what is put in the drone's way."""

from __future__ import annotations

import enum
import math
from dataclasses import dataclass, replace
from typing import Callable, NamedTuple, Sequence

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.maps import OCCUPIED, VoxelMap
from casmo_ros.maps.formats.box_yaml import hollowed
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.settings.maps import MapSettings

CEILING_M = 2.6
COLUMN_RADIUS_M, COLUMN_HEIGHT_M = 0.6, 0.9  # over the take-off spot, which the drone takes to be free
LATE_BEYOND_M = 1.5  # nothing appears in mid-flight nearer to the drone than this
GAP_M = 0.6  # from the drone's rim to a person
DOOR_M, WALL_M = 1.0, 0.1
_BEHIND_START_M, _BEYOND_GOAL_M = 1.0, 3.8
_DOOR_HEIGHT_M = 2.05
# Seen from above, a body lies within this half length along its heading, and this radius round that.
_FOOTPRINTS_M = {"standing": (0.0, 0.3), "sitting": (0.0, 0.45), "lying": (0.65, 0.3), "child": (0.0, 0.18)}


class Box(NamedTuple):
    x0: float
    y0: float
    z0: float
    x1: float
    y1: float
    z1: float

    @classmethod
    def about(cls, x: float, y: float, width_m: float, z0: float, z1: float) -> Box:
        return cls(x - width_m / 2, y - width_m / 2, z0, x + width_m / 2, y + width_m / 2, z1)

    def distance_m(self, x: float, y: float) -> float:
        """Seen from above."""
        return math.hypot(max(self.x0 - x, x - self.x1, 0), max(self.y0 - y, y - self.y1, 0))


class Person(NamedTuple):
    x: float
    y: float
    yaw: float
    posture: str

    def distance_m(self, x: float, y: float) -> float:
        """Seen from above, and never more than to the body itself."""
        half_m, radius_m = _FOOTPRINTS_M[self.posture]
        cos, sin, dx, dy = math.cos(self.yaw), math.sin(self.yaw), x - self.x, y - self.y
        return math.hypot(max(abs(dx * cos + dy * sin) - half_m, 0), dy * cos - dx * sin) - radius_m

    def reach_m(self) -> tuple[float, float]:
        """From the middle, along x and along y."""
        half_m, radius_m = _FOOTPRINTS_M[self.posture]
        return half_m * abs(math.cos(self.yaw)) + radius_m, half_m * abs(math.sin(self.yaw)) + radius_m


class Ending(enum.Enum):
    PASS = enum.auto()  # cut at the finish line
    HOME = enum.auto()  # told to go home once the hazard is in place, and flown to the landing
    INTERRUPT = enum.auto()  # Ctrl-C near the hazard, and flown to the landing
    ROAM = enum.auto()  # a search of the whole place, cut after a while


@dataclass(frozen=True)
class Course:
    voxel_map: VoxelMap  # without the hazard
    start: tuple[float, float, float]
    views: Sequence[Pose]  # the planner's subgoals
    finish_x: float = math.inf
    boxes: Sequence[Box] = ()
    people: Sequence[Person] = ()
    walkers: int = 0
    is_dark: bool = False
    is_late: bool = False  # the hazard appears once the drone has set off
    is_passable: bool = True
    ending: Ending = Ending.PASS
    interrupt_within_m: float = 0.0

    def distance_m(self, x: float, y: float) -> float:
        """To the hazard, seen from above."""
        to_boxes_m = [box.distance_m(x, y) for box in self.boxes]
        return min(to_boxes_m + [person.distance_m(x, y) for person in self.people], default=math.inf)

    def variant(self) -> str:
        light = ["dark" if self.is_dark else "lit"] if self.boxes else []
        return " ".join([*light, *(person.posture for person in self.people), *(["late"] if self.is_late else [])])


Case = Callable[[np.random.Generator], Course]


def hall(
    random: np.random.Generator,
    finish_x: float,
    sides_m: Sequence[float],
    height_m: float | None = None,
    wall_x: float | None = None,
    behind_m: float = _BEHIND_START_M,
) -> Course:
    """An empty hall that is flown along x from the origin. `sides_m` are to its right and its left wall.

    Its far end can be searched only from beyond the finish line. At `wall_x` a wall crosses it, with a door.
    """
    height_m = height_m or random.uniform(1.0, 1.5)
    goal_x, (right_m, left_m) = finish_x + 0.7, sides_m
    whole = Box(-behind_m - random.uniform(0, 0.15), -right_m, 0, goal_x + _BEYOND_GOAL_M, left_m, CEILING_M)
    rooms = [whole]
    if wall_x is not None:
        door = Box(wall_x, -DOOR_M / 2, 0, wall_x + WALL_M, DOOR_M / 2, _DOOR_HEIGHT_M)
        rooms = [whole._replace(x1=door.x0), door, whole._replace(x0=door.x1)]
    return Course(indoors(rooms), (0.0, 0.0, height_m), [Pose(goal_x, 0.0, height_m)], finish_x)


def indoors(rooms: Sequence[Box], furniture: Sequence[Box] = ()) -> VoxelMap:
    shell = hollowed(Boxes.from_rows(np.round(rooms, 3)), MapSettings())
    return with_boxes(shell, Boxes.from_rows(np.round(furniture, 3)), OCCUPIED)


def door_leaf(wall_x: float) -> Box:
    return Box(wall_x + 0.03, -DOOR_M / 2, 0, wall_x + 0.07, DOOR_M / 2, _DOOR_HEIGHT_M)


def landing_at_home(random: np.random.Generator) -> Course:
    """With floor enough to land elsewhere."""
    course = hall(random, 2.8, random.uniform(1.9, 2.3, 2).tolist(), behind_m=1.5)
    return replace(course, is_late=True, ending=Ending.HOME)


def either_side(random: np.random.Generator) -> float:
    return float(random.choice([-1.0, 1.0]))
