"""Whether the drone may come straight down from a place."""

from __future__ import annotations

import enum
import math

import numpy as np

from casmo_ros.maps.compiled import kernel, lean_kernel
from casmo_ros.safety import sweep
from casmo_ros.safety.margins import Margins
from casmo_ros.world.grid import CELL_M, DARK_LOOKS, FLOOR_M, LEAST_HITS, XY, Z, cell_of
from casmo_ros.world.local_world import MEMORY_S, Surroundings


class Floor(enum.IntEnum):
    TAKEN = 0
    UNSEEN = 1  # or not lately
    CLEAR = 2


def survey(
    world: Surroundings, margins: Margins, parked: np.ndarray, places: np.ndarray, fresh_s: float | np.ndarray
) -> np.ndarray:
    """The `Floor` under each of the places [n, 3]. It is clear if it was seen so within `fresh_s`."""
    since_s = world.now_s - np.minimum(np.broadcast_to(fresh_s, len(places)), MEMORY_S)
    return _survey(world, margins, parked, np.ascontiguousarray(places), since_s)


@kernel
def _survey(
    world: Surroundings, margins: Margins, parked: np.ndarray, places: np.ndarray, since_s: np.ndarray
) -> np.ndarray:
    found = np.zeros(len(places), np.int64)
    for row in range(len(places)):
        x, y, is_taken = places[row, 0], places[row, 1], False
        for person in world.people:
            is_taken |= math.hypot(person[0] - x, person[1] - y) < margins.person_m
        for walker in world.walkers:
            is_taken |= sweep.passes_m(walker, x, y) < margins.walker_m
        for drone in parked:
            is_taken |= math.hypot(drone[0] - x, drone[1] - y) < margins.thing_m
        if not is_taken:
            found[row] = _column(world, x, y, places[row, 2], margins.unseen_m + margins.dark_m, since_s[row])
    return found


@lean_kernel
def _column(world: Surroundings, x: float, y: float, top_z: float, radius_m: float, since_s: float) -> int:
    grid, found = world.grid, Floor.CLEAR.value
    for i in range(cell_of(x - radius_m), cell_of(x + radius_m) + 1):
        for j in range(cell_of(y - radius_m), cell_of(y + radius_m) + 1):
            apart_m = math.hypot((i + 0.5) * CELL_M - x, (j + 0.5) * CELL_M - y)
            if apart_m > radius_m:
                continue
            if grid.floor_s[i & XY, j & XY] < since_s and apart_m < radius_m - CELL_M / 2:
                found = Floor.UNSEEN.value
            for k in range(cell_of(world.floor_z + FLOOR_M), cell_of(top_z) + 1):
                cell = (i & XY, j & XY, k & Z)
                is_unseen = grid.free_s[cell] < world.now_s - MEMORY_S
                if grid.hits[grid.slots[cell]] >= LEAST_HITS or (is_unseen and grid.dark_looks[cell] >= DARK_LOOKS):
                    return Floor.TAKEN.value
                if is_unseen and k * CELL_M > world.floor_z + 2 * FLOOR_M and apart_m < radius_m - CELL_M / 2:
                    found = Floor.UNSEEN.value
    return found
