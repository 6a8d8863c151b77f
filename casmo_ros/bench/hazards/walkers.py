"""The cases with two people who walk about, in places so small that they keep meeting the drone."""

from __future__ import annotations

import itertools
import math

import numpy as np
from numpy.random import Generator

from casmo_ros.bench.hazards.course import CEILING_M, WALL_M, Box, Case, Course, Ending, indoors
from casmo_ros.geometry import Pose
from casmo_ros.maps import VoxelMap
from casmo_ros.sim.flats import generate_flat

_WALKERS = 2
_VIEWS_APART_M, _NEAREST_VIEW_M = 0.7, 1.3


def _room(random: Generator) -> Course:
    """A partition from one wall makes a blind corner."""
    length_m, width_m, x = random.uniform(5.0, 6.0), random.uniform(2.8, 3.4), random.uniform(1.6, 2.4)
    room = Box(-1.1, -1.1, 0, length_m, width_m, CEILING_M)
    partition = Box(x, room.y0, 0, x + WALL_M, width_m - random.uniform(1.6, 2.2), CEILING_M)
    return _roaming(indoors([room], [partition]), (0.0, 0.0, random.uniform(1.0, 1.4)))


def _flat(random: Generator) -> Course:
    flat = generate_flat(int(random.integers(2**31)))
    return _roaming(flat.voxel_map(), flat.start)


def _roaming(voxel_map: VoxelMap, start: tuple[float, float, float]) -> Course:
    """The views all face away from the start, and none is near it, so that the drone is mostly under way."""
    low, high = voxel_map.origin, voxel_map.origin + np.array(voxel_map.cells.shape) * voxel_map.resolution
    views = [
        Pose(x, y, start[2], math.atan2(y - start[1], x - start[0]))
        for x, y in itertools.product(*(np.arange(low[axis], high[axis], _VIEWS_APART_M) for axis in (0, 1)))
        if math.dist((x, y), start[:2]) > _NEAREST_VIEW_M
    ]
    return Course(voxel_map, start, views, walkers=_WALKERS, ending=Ending.ROAM)


CASES: dict[str, Case] = {"room": _room, "flat": _flat}
