"""A search by Move, Look and Detect on a simulated clock. Every method of both experiments is scored this way."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

AXES = np.array([(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)])


@dataclass(frozen=True, eq=False)
class Arena:
    """What a searcher knows beforehand. A view is a position and a direction: position * directions + direction."""

    positions: np.ndarray  # [positions, 3], in metres
    neighbours: np.ndarray  # [positions, 6]: where a move along each of AXES leads, or -1
    move_s: np.ndarray  # [6]
    turn_s: np.ndarray  # [directions, directions]
    hover_s: float
    cells: np.ndarray  # [cells, 3]: grid indices of the places where a target may be
    prior: np.ndarray  # [cells]
    view_starts: np.ndarray  # view v holds view_cells[view_starts[v] : view_starts[v + 1]], in rising order
    view_cells: np.ndarray
    miss_rate: float = 0.0  # how often the searcher expects to overlook a target that is in view

    @property
    def directions(self) -> int:
        return len(self.turn_s)

    def cells_in_view(self, position: int, direction: int) -> np.ndarray:
        view = position * self.directions + direction
        return self.view_cells[self.view_starts[view] : self.view_starts[view + 1]]


class Glance(NamedTuple):
    cells: np.ndarray  # those that the camera saw
    targets: frozenset[int]


class World(Protocol):
    """An arena with targets in it."""

    start: int
    target_count: int

    @property
    def arena(self) -> Arena: ...

    def look(self, position: int, direction: int) -> Glance: ...


class Episode:
    """One trial. The drone starts in direction 0. What ends after the time limit does not count."""

    def __init__(self, world: World, limit_s: float) -> None:
        self._world = world
        self._in_view: frozenset[int] = frozenset()
        self.arena = world.arena
        self.limit_s = limit_s
        self.position, self.direction = world.start, 0
        self.clock_s = self.planning_s = 0.0
        self.found_s: list[float | None] = [None] * world.target_count
        self.seen = np.zeros(len(self.arena.cells), bool)
        self.looks = 0

    @property
    def missing(self) -> int:
        return self.found_s.count(None)

    @property
    def over(self) -> bool:
        return self.clock_s >= self.limit_s or not self.missing

    @property
    def sees_new_target(self) -> bool:
        return any(self.found_s[target] is None for target in self._in_view)

    def think(self, seconds: float) -> None:
        self.clock_s += seconds
        self.planning_s += seconds

    def move(self, axis: int) -> None:
        """One step. A step into a wall takes its time and goes nowhere."""
        self.clock_s += float(self.arena.move_s[axis])
        self._in_view = frozenset()
        neighbour = int(self.arena.neighbours[self.position, axis])
        if neighbour >= 0:
            self.position = neighbour

    def move_to(self, position: int) -> None:
        """Along x, then y, then z: for arenas without obstacles."""
        offset = self.arena.positions[position] - self.arena.positions[self.position]
        for axis, steps in enumerate(AXES @ offset):
            for _ in range(int(steps)):
                self.move(axis)

    def turn(self, direction: int) -> None:
        self.clock_s += float(self.arena.turn_s[self.direction, direction])
        self._in_view = frozenset()
        self.direction = direction

    def look(self, direction: int) -> np.ndarray:
        """Turn, hover, and return the cells seen."""
        self.turn(direction)
        self.clock_s += self.arena.hover_s
        cells, self._in_view = self._world.look(self.position, direction)
        if self.clock_s <= self.limit_s:
            self.seen[cells] = True
            self.looks += 1
        return cells

    def detect(self) -> None:
        """Declare found whatever the last Look saw, if the drone has not moved since."""
        for target in self._in_view:
            if self.found_s[target] is None and self.clock_s <= self.limit_s:
                self.found_s[target] = self.clock_s
