"""The cases with two people who walk about, in places so small that they keep meeting the drone."""

from __future__ import annotations

from numpy.random import Generator

from casmo_ros.bench.hazards.course import CEILING_M, WALL_M, Box, Case, Course, Ending, indoors
from casmo_ros.sim.flats import generate_flat

_WALKERS = 2


def _room(random: Generator) -> Course:
    """A partition from one wall makes a blind corner."""
    length_m, width_m, x = random.uniform(5.0, 6.0), random.uniform(2.8, 3.4), random.uniform(1.6, 2.4)
    room = Box(-1.1, -1.1, 0, length_m, width_m, CEILING_M)
    partition = Box(x, room.y0, 0, x + WALL_M, width_m - random.uniform(1.6, 2.2), CEILING_M)
    return Course(indoors([room], [partition]), (0.0, 0.0, 1.0), walkers=_WALKERS, ending=Ending.ROAM)


def _flat(random: Generator) -> Course:
    flat = generate_flat(int(random.integers(2**31)))
    return Course(flat.voxel_map(), flat.start, walkers=_WALKERS, ending=Ending.ROAM)


CASES: dict[str, Case] = {"room": _room, "flat": _flat}
