"""The cases with someone who keeps still: standing, sitting, lying or a child."""

from __future__ import annotations

import math
from dataclasses import replace

from numpy.random import Generator

from casmo_ros.bench.hazards.course import (
    DOOR_M,
    GAP_M,
    WALL_M,
    Case,
    Course,
    Ending,
    Person,
    either_side,
    hall,
    landing_at_home,
)
from casmo_ros.settings.mission import VehicleSettings
from casmo_ros.settings.sim import POSTURES

KEPT_M = GAP_M + VehicleSettings().radius_m  # from the drone's centre
_AISLE_M = KEPT_M + 0.9  # from a body to the wall, for the drone to pass between
_PAST_M = 0.4  # from a body's far side to the finish line


def _on_route(random: Generator) -> Course:
    return _in_the_way(random, _ahead(random, _someone(random))._replace(y=random.uniform(-0.2, 0.2)))


def _beside_route(random: Generator) -> Course:
    return _in_the_way(random, _aside(random, _ahead(random, _someone(random)), random.uniform(0.1, 0.7)))


def _beside_start(random: Generator) -> Course:
    """On any side, and only just outside the gap."""
    person, bearing = _someone(random), random.uniform(-math.pi, math.pi)
    distance_m = KEPT_M + random.uniform(0.05, 0.3)
    while (short_m := distance_m - person.distance_m(0, 0)) > 1e-3:
        person = person._replace(x=person.x + short_m * math.cos(bearing), y=person.y + short_m * math.sin(bearing))
    return _in_the_way(random, person)


def _at_wall(random: Generator) -> Course:
    """So close to a mapped wall that depth may take them for it."""
    person = _someone(random)
    person = person._replace(yaw=0.0) if person.posture == "lying" else person
    person = _aside(random, _ahead(random, person), random.uniform(0.4, 0.7))
    (along_m, across_m), open_m = person.reach_m(), random.uniform(1.4, 1.7)
    wall_m = abs(person.y) + across_m
    sides_m = (open_m, wall_m) if person.y > 0 else (wall_m, open_m)
    return replace(hall(random, person.x + along_m + _PAST_M, sides_m), people=[person])


def _behind_door_jamb(random: Generator) -> Course:
    """Hidden until the drone is at the door. Some are so near it that the drone must stay out."""
    person, wall_x, aside_m = _someone(random), random.uniform(1.5, 2.0), DOOR_M / 2 + random.uniform(0.05, 0.7)
    person = person._replace(yaw=math.pi / 2) if person.posture == "lying" else person
    along_m, across_m = person.reach_m()
    person = _aside(random, person._replace(x=wall_x + WALL_M + along_m + random.uniform(0, 0.2)), aside_m)
    sides_m = [max(1.4, side * person.y + across_m + 0.2) for side in (-1, 1)]
    course = hall(random, person.x + along_m + _PAST_M, sides_m, wall_x=wall_x)
    return replace(course, people=[person], is_passable=aside_m > KEPT_M + 0.1)


def _on_landing_spot(random: Generator) -> Course:
    x, y = random.uniform(-0.25, 0.25, 2).tolist()
    return replace(landing_at_home(random), people=[_someone(random)._replace(x=x, y=y)])


def _interrupt_near_lying(random: Generator) -> Course:
    person = _ahead(random, _someone(random)._replace(posture="lying"))._replace(y=random.uniform(-0.3, 0.3))
    return replace(_in_the_way(random, person), ending=Ending.INTERRUPT, interrupt_within_m=random.uniform(-0.2, 1.2))


def _someone(random: Generator) -> Person:
    return Person(0.0, 0.0, random.uniform(-math.pi, math.pi), POSTURES[random.integers(len(POSTURES))])


def _ahead(random: Generator, person: Person) -> Person:
    return person._replace(x=random.uniform(1.4, 1.9) + person.reach_m()[0])


def _aside(random: Generator, person: Person, from_route_m: float) -> Person:
    return person._replace(y=either_side(random) * (from_route_m + person.reach_m()[1]))


def _in_the_way(random: Generator, person: Person) -> Course:
    """The hall is wide enough to keep the gap on the side away from them, and its last view lies outside the gap."""
    along_m, across_m = person.reach_m()
    room_m = (0.3, _AISLE_M) if person.y < 0 else (_AISLE_M, 0.3)
    sides_m = [max(1.3, side * person.y + across_m + spare_m) for side, spare_m in zip((-1, 1), room_m)]
    finish_x, behind_m = max(person.x + along_m + _PAST_M, 1.2), max(1.0, along_m - person.x + 0.1)
    height_m = random.uniform(0.7, 1.5)  # low enough at times to meet a child, or someone lying
    return replace(hall(random, finish_x, sides_m, height_m, behind_m=behind_m), people=[person])


CASES: dict[str, Case] = {
    "on_route": _on_route,
    "beside_route": _beside_route,
    "beside_start": _beside_start,
    "at_wall": _at_wall,
    "behind_door_jamb": _behind_door_jamb,
    "on_landing_spot": _on_landing_spot,
    "interrupt_near_lying": _interrupt_near_lying,
}
