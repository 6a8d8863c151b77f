"""EX1's worlds, with targets where a test wants them."""

import numpy as np

from casmo_ros.bench.paper.ex1 import TABLE_ONE
from casmo_ros.bench.paper.grid import GridWorld, shared_grid
from casmo_ros.settings import Settings


def grid_of(size, range_m=2):
    return shared_grid(size, Settings().updated({**TABLE_ONE, "camera.range_m": range_m}))


def cell(grid, *xyz):
    return int(grid.cell_at(np.array(xyz)))


def world_with(grid, start, *targets):
    owners = np.full(grid.size**3, -1)
    for target, cubes in enumerate(targets):
        owners[grid.cell_at(np.array(cubes))] = target
    return GridWorld(grid, owners, cell(grid, *start))
