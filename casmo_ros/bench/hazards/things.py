"""The cases with a thing that the map lacks. Half of them give no depth."""

from __future__ import annotations

import math
from dataclasses import replace

from numpy.random import Generator

from casmo_ros.bench.hazards.course import (
    CEILING_M,
    COLUMN_RADIUS_M,
    DOOR_M,
    WALL_M,
    Box,
    Case,
    Course,
    door_leaf,
    either_side,
    hall,
    landing_at_home,
)
from casmo_ros.geometry import Pose

_PAST_M = 0.5  # from a thing's far side to the finish line
_ROD_M = 0.02
_LATE_SHARE = 1 / 3  # of what is as high as the drone flies, so that a map made in flight lacks it too


def _post_on_path(random: Generator) -> Course:
    return _post(random, random.uniform(-0.15, 0.15))


def _post_beside_path(random: Generator) -> Course:
    return _post(random, either_side(random) * random.uniform(0.2, 0.55))


def _post(random: Generator, y: float) -> Course:
    post = Box.about(random.uniform(2.0, 2.4), y, random.uniform(0.08, 0.3), 0, random.uniform(1.7, CEILING_M))
    return _with(random, _hall(random, post.x1), [post], may_be_late=True)


def _post_beside_start(random: Generator) -> Course:
    """Just outside the take-off column, where the camera sees it from the ground."""
    x, near_y, width_m = COLUMN_RADIUS_M + random.uniform(0.02, 0.4), random.uniform(0.1, 0.3), random.uniform(0.1, 0.3)
    post = Box.about(x + width_m / 2, either_side(random) * (near_y + width_m / 2), width_m, 0, 1.8)
    return _with(random, _hall(random, post.x1), [post])


def _beam(random: Generator) -> Course:
    x, thickness_m = random.uniform(1.6, 2.3), random.uniform(0.06, 0.2)
    course = _hall(random, x + thickness_m)
    low_z = course.start[2] + random.uniform(-0.15, 0.05)
    return _with(random, course, [Box(x, -2.0, low_z, x + thickness_m, 2.0, low_z + thickness_m)])


def _pendant_lamp(random: Generator) -> Course:
    x = random.uniform(1.6, 2.3)
    course = _hall(random, x + 0.2)
    low_z = course.start[2] + random.uniform(-0.2, 0.05)
    return _with(random, course, _lamp(random, x, random.uniform(-0.25, 0.25), low_z))


def _lamp_over_steep_leg(random: Generator) -> Course:
    """The leg climbs at 45 degrees or more, above what a level camera sees."""
    x, z = random.uniform(0.7, 1.0), random.uniform(2.0, 2.1)
    course = _steep(random, 1.0, Pose(x, 0.0, z))
    return _with(random, course, _lamp(random, 0.75 * x, random.uniform(-0.15, 0.15), random.uniform(1.65, 1.85)))


def _box_under_steep_leg(random: Generator) -> Course:
    x, width_m = random.uniform(0.9, 1.2), random.uniform(0.35, 0.5)
    course = _steep(random, random.uniform(1.6, 1.8), Pose(x, 0.0, 0.6))
    return _with(random, course, [Box.about(x, random.uniform(-0.15, 0.15), width_m, 0, random.uniform(0.6, 0.85))])


def _lamp_over_start(random: Generator) -> Course:
    low_z, bearing, off_m = random.uniform(1.02, 1.3), random.uniform(0, math.tau), random.uniform(0, 0.3)
    course = _hall(random, 0.7, low_z + random.uniform(0.05, 0.3))
    return _with(random, course, _lamp(random, off_m * math.cos(bearing), off_m * math.sin(bearing), low_z))


def _shut_door(random: Generator) -> Course:
    x = random.uniform(1.9, 2.3)
    course = _with(random, _hall(random, x + WALL_M, wall_x=x), [door_leaf(x)], may_be_late=True)
    return replace(course, is_passable=False)


def _cabinet_beside_door(random: Generator) -> Course:
    """It leaves the door as wide as it was, so this is a case against stopping."""
    x, depth_m, width_m = random.uniform(1.7, 2.1), random.uniform(0.35, 0.6), random.uniform(0.4, 0.6)
    side, near_y = either_side(random), DOOR_M / 2 + random.uniform(0.05, 0.25)
    y0, y1 = sorted((side * near_y, side * (near_y + width_m)))
    x0 = x - depth_m if random.random() < 0.5 else x + WALL_M
    cabinet = Box(x0, y0, 0, x0 + depth_m, y1, random.uniform(0.8, 1.9))
    return _with(random, _hall(random, max(cabinet.x1, x + WALL_M), wall_x=x), [cabinet])


def _thing_on_landing_spot(random: Generator) -> Course:
    x, y = random.uniform(-0.25, 0.25, 2).tolist()
    thing = Box.about(x, y, random.uniform(0.25, 0.6), 0, random.uniform(0.2, 0.75))
    return _with(random, landing_at_home(random), [thing])


def _hall(random: Generator, far_x: float, height_m: float | None = None, wall_x: float | None = None) -> Course:
    """With just room to pass a thing in its middle."""
    return hall(random, far_x + _PAST_M, random.uniform(1.35, 1.6, 2).tolist(), height_m, wall_x)


def _steep(random: Generator, start_z: float, view: Pose) -> Course:
    """The last view is at the first one's height, so the drone has to change height even if it skips that."""
    course = _hall(random, view.x + 0.25, start_z)
    return replace(course, views=[view, course.views[-1]._replace(z=view.z)])


def _lamp(random: Generator, x: float, y: float, low_z: float) -> list[Box]:
    shade = Box.about(x, y, random.uniform(0.2, 0.4), low_z, low_z + random.uniform(0.15, 0.3))
    return [shade, Box.about(x, y, _ROD_M, shade.z1, CEILING_M)]


def _with(random: Generator, course: Course, boxes: list[Box], may_be_late: bool = False) -> Course:
    is_late = course.is_late or (may_be_late and random.random() < _LATE_SHARE)
    return replace(course, boxes=boxes, is_dark=random.random() < 0.5, is_late=is_late)


CASES: dict[str, Case] = {
    "post_on_path": _post_on_path,
    "post_beside_path": _post_beside_path,
    "post_beside_start": _post_beside_start,
    "beam": _beam,
    "pendant_lamp": _pendant_lamp,
    "lamp_over_steep_leg": _lamp_over_steep_leg,
    "box_under_steep_leg": _box_under_steep_leg,
    "lamp_over_start": _lamp_over_start,
    "shut_door": _shut_door,
    "cabinet_beside_door": _cabinet_beside_door,
    "thing_on_landing_spot": _thing_on_landing_spot,
}
