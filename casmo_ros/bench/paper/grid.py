"""EX1's worlds: an empty cube of one-metre cells, with targets of one to four cubes that hide what is behind them."""

from __future__ import annotations

import functools
import math

import numpy as np

from casmo_ros.bench.paper.arena import AXES, Arena, Glance
from casmo_ros.errors import CasmoError
from casmo_ros.settings import Settings

_SHAPES = (
    ((0, 0, 0),),
    ((0, 0, 0), (1, 0, 0), (2, 0, 0), (3, 0, 0)),
    ((0, 0, 0), (1, 0, 0), (2, 0, 0), (2, 1, 0)),
    ((0, 0, 0), (1, 0, 0), (2, 0, 0), (1, 1, 0)),
    ((0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0)),
)
_EMPTY, _OUTSIDE = -1, -2
_MAX_VIEW_CELLS = 30_000_000


class Grid:
    """The empty cube and the camera's frustum in it."""

    def __init__(self, size: int, settings: Settings) -> None:
        self.size = size
        cells = np.indices((size,) * 3).reshape(3, -1).T
        self.offsets = [_frustum(axis, size, settings) for axis in AXES]
        if len(cells) * sum(map(len, self.offsets)) > _MAX_VIEW_CELLS:
            raise CasmoError(f"a world of size {size} has too many views to list. Lower it, or camera.range_m.")
        self.sight_lines = [_sight_lines(offsets, axis) for offsets, axis in zip(self.offsets, AXES)]
        views = np.stack([self.cell_at(cells[:, None] + offsets) for offsets in self.offsets], axis=1)
        self.arena = Arena(
            positions=cells,
            neighbours=self.cell_at(cells[:, None] + AXES),
            move_s=np.full(len(AXES), 1 / settings.vehicle.speed_m_s),
            turn_s=np.degrees(np.arccos(AXES @ AXES.T)) / settings.vehicle.yaw_rate_deg_s,
            hover_s=settings.vehicle.hover_s,
            cells=cells,
            prior=np.full(len(cells), 1 / len(cells)),
            view_starts=np.concatenate([[0], np.cumsum((views >= 0).sum(axis=2))]),
            view_cells=views[views >= 0],
        )

    def cell_at(self, indices: np.ndarray) -> np.ndarray:
        """The number of each cell of [..., 3], or -1 outside."""
        inside = ((indices >= 0) & (indices < self.size)).all(axis=-1)
        return np.where(inside, indices @ [self.size**2, self.size, 1], -1)


@functools.lru_cache(maxsize=4)
def shared_grid(size: int, settings: Settings) -> Grid:
    return Grid(size, settings)


def _frustum(axis: np.ndarray, size: int, settings: Settings) -> np.ndarray:
    """Offsets of the cells whose centres are in view, sorted so that their numbers rise."""
    camera = settings.camera
    reach = size - 1
    offsets = np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach
    upward = np.array([1, 0, 0] if axis[2] else [0, 0, 1])
    depth, up, side = offsets @ axis, offsets @ upward, offsets @ np.cross(axis, upward)
    in_view = (depth > 0) & (depth <= camera.range_m)
    for across, fov_deg in ((side, camera.horizontal_fov_deg), (up, camera.vertical_fov_deg)):
        in_view &= np.abs(across) <= depth * math.tan(math.radians(fov_deg) / 2) + 1e-9
    if not in_view.any():
        raise CasmoError(f"camera.range_m is {camera.range_m:g}, less than one cell. Set it to 1 or more.")
    return offsets[in_view]


def _sight_lines(offsets: np.ndarray, axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each offset, the cell that its ray crosses in each layer, and which of those lie before it."""
    depths = offsets @ axis
    layers = np.arange(1, depths.max())
    crossed = np.rint(offsets[:, None] * (layers / depths[:, None])[..., None]).astype(int)
    return crossed, layers < depths[:, None]


class GridWorld:
    """`owners` gives the target in each cell, or -1. Targets block sight, but not flight."""

    def __init__(self, grid: Grid, owners: np.ndarray, start: int) -> None:
        self._grid = grid
        self.owners = np.append(owners, _OUTSIDE)  # so that cell -1 can be looked up
        self.arena = grid.arena
        self.start = start
        self.target_count = int(owners.max()) + 1

    def look(self, position: int, direction: int) -> Glance:
        grid, here = self._grid, self.arena.positions[position]
        cells = self.arena.cells_in_view(position, direction)
        if self.owners[cells].max(initial=_EMPTY) == _EMPTY:
            return Glance(cells, frozenset())
        cells = grid.cell_at(here + grid.offsets[direction])
        crossed, before = grid.sight_lines[direction]
        hidden = ((self.owners[grid.cell_at(here + crossed)] >= 0) & before).any(axis=1)
        cells = cells[(cells >= 0) & ~hidden]
        return Glance(cells, frozenset(self.owners[cells].tolist()) - {_EMPTY})


def random_world(grid: Grid, target_count: int, seed: int, trial: int) -> GridWorld:
    """The start does not depend on the number of targets, so that one plan serves them all."""
    random = np.random.default_rng([seed, grid.size, trial])
    start = int(random.integers(grid.size**3))
    random = np.random.default_rng([seed, grid.size, trial, target_count])
    owners = np.full(grid.size**3, _EMPTY)
    for target in range(target_count):
        shape = np.array(_SHAPES[random.integers(len(_SHAPES))])
        for _ in range(1000):
            turned = shape[:, random.permutation(3)] * random.choice([-1, 1], 3)
            cells = grid.cell_at(turned + random.integers(grid.size, size=3))
            if (cells >= 0).all() and (owners[cells] == _EMPTY).all() and start not in cells:
                owners[cells] = target
                break
        else:
            raise CasmoError(f"{target_count} targets do not fit in a world of size {grid.size}. Ask for fewer.")
    return GridWorld(grid, owners, start)
