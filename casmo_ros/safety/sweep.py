"""Sweeps the drone along a path, and finds the first place where it lacks a margin.

A drone that lacks one already may go on, as long as it gets no nearer.
"""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.maps.compiled import kernel, lean_kernel
from casmo_ros.safety.margins import Margins
from casmo_ros.world.grid import CELL_M, DARK_LOOKS, FLOOR_M, LEAST_HITS, MAPPED, XY, Grid, Z, cell_of
from casmo_ros.world.local_world import MEMORY_S, Surroundings

CLEAR, UNSEEN, DARK, THING, PERSON, WALKER = range(6)
STEP_M = 0.04
NEARER_M = 0.004  # less is not nearer
_RIPPLE_M = 0.02
PREDICTED_S = 2.5  # how much of a walker's way is kept from
BY_A_SURFACE_M = 0.14  # a cell this near a surface cannot be seen through. The surface's own margin guards it.
ROOMY_M = 0.15  # beyond a thing's margin


@kernel
def sweep(world: Surroundings, margins: Margins, path: np.ndarray, memory_s: float) -> tuple[int, int, np.ndarray]:
    """The first row of `path` [n, 3] that lacks a margin, why, and where the cause is. The drone is at row 0."""
    where = np.zeros(3)
    start = (path[0, 0], path[0, 1], path[0, 2])
    least_m = min(room_m(world.grid, margins, start, 0.0, where), 0.0)
    for row in range(1, len(path)):
        cause = check(world, margins, start, (path[row, 0], path[row, 1], path[row, 2]), least_m, memory_s, where)
        if cause != CLEAR:
            return row, cause, where
    return len(path), CLEAR, where


@lean_kernel
def check(
    world: Surroundings, margins: Margins, start: tuple, at: tuple, least_m: float, memory_s: float, where: np.ndarray
) -> int:
    """What keeps the drone from this place. `least_m` is what it may lack of the margin from things."""
    if _nears_a_walker(world.walkers, margins.walker_m, start, at, where):
        return WALKER
    if _nears_a_person(world.people, margins.person_m, start, at, where):
        return PERSON
    if room_m(world.grid, margins, at, 0.0, where) < _floor_m(least_m):
        return THING
    return _unseen(world, margins, start, at, memory_s, where)


@lean_kernel
def _floor_m(room_m: float) -> float:
    """The least room beyond a margin that a drone with this much may go on to. Ripple must not add up to a touch."""
    return min(room_m, 0.0) - (NEARER_M if room_m > -_RIPPLE_M else 1e-9)


@lean_kernel
def room_m(grid: Grid, margins: Margins, at: tuple, most_m: float, where: np.ndarray) -> float:
    """How much more than its margin the tightest surface leaves, up to `most_m`."""
    reach_m, least_m = margins.thing_m + most_m, most_m
    for i in range(cell_of(at[0] - reach_m), cell_of(at[0] + reach_m) + 1):
        for j in range(cell_of(at[1] - reach_m), cell_of(at[1] + reach_m) + 1):
            for k in range(cell_of(at[2] - reach_m), cell_of(at[2] + reach_m) + 1):
                row = grid.slots[i & XY, j & XY, k & Z]
                if row and grid.hits[row] >= LEAST_HITS:
                    x, y, z = grid.points[row, 0], grid.points[row, 1], grid.points[row, 2]
                    left_m = math.sqrt((x - at[0]) ** 2 + (y - at[1]) ** 2 + (z - at[2]) ** 2)
                    left_m -= margins.mapped_m if grid.labels[row] == MAPPED else margins.thing_m
                    if left_m < least_m:
                        least_m, where[0], where[1], where[2] = left_m, x, y, z
    return least_m


@lean_kernel
def _unseen(world: Surroundings, margins: Margins, start: tuple, at: tuple, memory_s: float, where: np.ndarray) -> int:
    """With less than the whole memory, a cell that was free and now lies before a hole does not count."""
    since_s = world.now_s - min(memory_s, MEMORY_S)
    grid, reach_m, up_m = world.grid, margins.unseen_m + margins.dark_m, margins.half_height_m + margins.dark_m
    lowest = cell_of(max(at[2] - up_m, world.floor_z + FLOOR_M + CELL_M) + CELL_M / 2)
    for i in range(cell_of(at[0] - reach_m), cell_of(at[0] + reach_m) + 1):
        for j in range(cell_of(at[1] - reach_m), cell_of(at[1] + reach_m) + 1):
            for k in range(lowest, cell_of(at[2] + up_m - CELL_M / 2) + 1):
                is_dark = grid.dark_looks[i & XY, j & XY, k & Z] >= DARK_LOOKS
                if grid.free_s[i & XY, j & XY, k & Z] >= since_s and not (is_dark and memory_s < MEMORY_S):
                    continue
                centre = ((i + 0.5) * CELL_M, (j + 0.5) * CELL_M, (k + 0.5) * CELL_M)
                more_m = margins.dark_m if is_dark else 0.0
                if not _is_in_tube(margins, more_m, at, centre) or _is_by_a_surface(grid, i, j, k):
                    continue
                is_nearer = _apart_m(at, centre) < _apart_m(start, centre) - NEARER_M
                if is_nearer or not _is_in_tube(margins, more_m, start, centre):
                    where[0], where[1], where[2] = centre
                    return DARK if is_dark else UNSEEN
    return CLEAR


@lean_kernel
def _is_in_tube(margins: Margins, more_m: float, at: tuple, place: tuple) -> bool:
    is_level = abs(place[2] - at[2]) <= margins.half_height_m + more_m
    return is_level and (place[0] - at[0]) ** 2 + (place[1] - at[1]) ** 2 <= (margins.unseen_m + more_m) ** 2


@lean_kernel
def _apart_m(one: tuple, other: tuple) -> float:
    return math.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2 + (one[2] - other[2]) ** 2)


@lean_kernel
def _is_by_a_surface(grid: Grid, i: int, j: int, k: int) -> bool:
    for around in range(27):
        row = grid.slots[(i + around // 9 - 1) & XY, (j + around // 3 % 3 - 1) & XY, (k + around % 3 - 1) & Z]
        if row and grid.hits[row] >= LEAST_HITS:
            dx, dy = grid.points[row, 0] - (i + 0.5) * CELL_M, grid.points[row, 1] - (j + 0.5) * CELL_M
            if dx * dx + dy * dy + (grid.points[row, 2] - (k + 0.5) * CELL_M) ** 2 < BY_A_SURFACE_M**2:
                return True
    return False


@lean_kernel
def _nears_a_person(people: np.ndarray, keep_m: float, start: tuple, at: tuple, where: np.ndarray) -> bool:
    was_m2 = is_m2 = math.inf
    for row in range(len(people)):
        was_m2 = min(was_m2, (people[row, 0] - start[0]) ** 2 + (people[row, 1] - start[1]) ** 2)
        apart_m2 = (people[row, 0] - at[0]) ** 2 + (people[row, 1] - at[1]) ** 2
        if apart_m2 < is_m2:
            is_m2, where[0], where[1], where[2] = apart_m2, people[row, 0], people[row, 1], at[2]
        if row + 1 == len(people) or people[row + 1, 2] != people[row, 2]:  # that was all of one person
            if math.sqrt(is_m2) - keep_m < _floor_m(math.sqrt(was_m2) - keep_m):
                return True
            was_m2 = is_m2 = math.inf
    return False


@lean_kernel
def _nears_a_walker(walkers: np.ndarray, keep_m: float, start: tuple, at: tuple, where: np.ndarray) -> bool:
    for walker in walkers:
        if passes_m(walker, at[0], at[1]) < min(keep_m, passes_m(walker, start[0], start[1])) - NEARER_M:
            where[0], where[1], where[2] = walker[0], walker[1], at[2]
            return True
    return False


@lean_kernel
def passes_m(walker: np.ndarray, x: float, y: float) -> float:
    """How near this place a walker's middle is predicted to come."""
    dx, dy, vx, vy = x - walker[0], y - walker[1], walker[2], walker[3]
    time_s = min(max((dx * vx + dy * vy) / max(vx * vx + vy * vy, 1e-9), 0.0), PREDICTED_S)
    return math.sqrt((dx - vx * time_s) ** 2 + (dy - vy * time_s) ** 2)


@kernel
def resampled(corners: np.ndarray, most_m: float) -> np.ndarray:
    """A row every STEP_M along these corners [n, 3], and the last of them, as far as `most_m`."""
    path = np.empty((int(most_m / STEP_M) + 2, 3))
    count, due_m = 0, 0.0
    for row in range(len(corners) - 1):
        leg_m = 0.0
        for axis in range(3):
            leg_m += (corners[row + 1, axis] - corners[row, axis]) ** 2
        leg_m = math.sqrt(leg_m)
        while due_m < leg_m:
            for axis in range(3):
                path[count, axis] = corners[row, axis] + due_m / leg_m * (corners[row + 1, axis] - corners[row, axis])
            count, due_m = count + 1, due_m + STEP_M
            if count == len(path):
                return path
        due_m -= leg_m
    for axis in range(3):
        path[count, axis] = corners[-1, axis]
    return path[: count + 1]
