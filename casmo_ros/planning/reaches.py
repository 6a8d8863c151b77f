"""The sensor model as plain coverage, which is what Algorithm 1, its guarantee and casmo-plus are about.

Each cell holds one imagined target. It is drawn a reach for each of its sides, within which a view detects it. The
share of the cells that a set of views covers is then, on average, the chance that they find a target.
"""

from __future__ import annotations

import math
from typing import Mapping

import numpy as np

from casmo_ros.maps.compiled import kernel, lean_kernel
from casmo_ros.planning.problem import Sightings
from casmo_ros.sensor_model import SIDES, SensorModel

UNBOUNDED = np.empty((0, SIDES), np.float32)
_DRAWS = 4099  # a prime, so that cells which share a draw form no pattern on the grid
_STEPS = 200


def draw_reaches_m(model: SensorModel, wanted: Mapping[str, int], sweep_rad_s: float = 0.0) -> np.ndarray:
    """A table [draws, sides], which cells use in turn."""
    if model.is_plain:
        return UNBOUNDED
    random, distances_m = np.random.default_rng(0), np.linspace(model.range_m, 0, _STEPS + 1)
    shares = np.cumsum([*wanted.values()]) / sum(wanted.values())
    classes = np.searchsorted(shares, np.arange(_DRAWS) * math.sqrt(2) % 1)
    luck, reaches_m = random.random((_DRAWS, SIDES)), np.empty((_DRAWS, SIDES), np.float32)
    for number, label in enumerate(wanted):
        steps = np.searchsorted(model.chance(label, distances_m, sweep_rad_s=sweep_rad_s), luck[classes == number])
        reaches_m[classes == number] = distances_m[np.minimum(steps, _STEPS)]
    return reaches_m


def alike_from_all_sides(reaches_m: np.ndarray) -> np.ndarray:
    """For the greedy planners. A lattice's legs show other sides on the way, and a greedy choice would pay for them."""
    return np.repeat(reaches_m[:, :1], SIDES, axis=1)


@lean_kernel
def side_towards(dx: float, dy: float) -> int:
    """`sensor_model.side_of`, compiled."""
    return math.floor(math.atan2(dy, dx) / math.tau * SIDES) % SIDES


@lean_kernel
def is_in_reach(reaches_m: np.ndarray, cell: int, dx: float, dy: float, dz: float) -> bool:
    """The offset leads from the cell to the camera."""
    if not len(reaches_m):
        return True
    return dx * dx + dy * dy + dz * dz <= reaches_m[cell % len(reaches_m), side_towards(dx, dy)] ** 2


@kernel
def keep_in_reach(
    seen: Sightings, eyes: np.ndarray, cells: np.ndarray, centres: np.ndarray, reaches_m: np.ndarray
) -> int:
    """Drop what each view sees from too far off, in place. Gives the number of sightings left."""
    kept = begin = 0
    for view in range(len(eyes)):
        x, y, z = eyes[view, 0], eyes[view, 1], eyes[view, 2]
        for slot in range(begin, seen.first[view + 1]):
            place = seen.cells[kept] = seen.cells[slot]
            dx, dy, dz = x - centres[place, 0], y - centres[place, 1], z - centres[place, 2]
            kept += is_in_reach(reaches_m, cells[place], dx, dy, dz)
        begin, seen.first[view + 1] = seen.first[view + 1], kept
    return kept
