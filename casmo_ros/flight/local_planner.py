"""Short ways that the safety monitor will allow: through space seen free, and clear of the map. Slow: for a worker."""

from __future__ import annotations

from typing import Iterable

import numpy as np

from casmo_ros.maps.compiled import kernel
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.solids import Solids, point_distance
from casmo_ros.safety import sweep
from casmo_ros.safety.margins import Margins
from casmo_ros.world.grid import RANGE_M
from casmo_ros.world.local_world import MEMORY_S, Surroundings

_STEP_M = 0.1
_REACH = (33, 33, 14)  # steps to each side
_MOST_TRIED = 150
_IN_VIEW = 0.9  # of the way to the picture's edge
_ELSEWHERE_M = 1.0
_SPARE_M = 0.015  # since the way between two places may come nearer than either
_MAP_SLACK_M = 0.05  # or no place of the lattice would lie in a door


class Reachable:
    """The places of a lattice round the drone to which such a way leads."""

    def __init__(self, world: Surroundings, margins: Margins, airspace: Airspace, here: np.ndarray) -> None:
        self._world, self._margins, self._airspace, self._here = world, margins, airspace, here
        self._keep_m = max(airspace.passage_m - _MAP_SLACK_M, margins.mapped_m)
        self._keep_m = min(self._keep_m, airspace.distance(here, self._keep_m) - sweep.NEARER_M)
        self.places, self._parents, steps = _flood(
            world, margins.widened(_SPARE_M), airspace.solids, self._keep_m, tuple(here)
        )
        # The steps go along the axes, so they overstate a way that is nearly straight.
        self.lengths_m = np.maximum(np.linalg.norm(self.places - here, axis=1), steps * _STEP_M / 1.6)

    def is_clear(self, start: np.ndarray, end: np.ndarray) -> bool:
        path = sweep.resampled(np.array([start, end]), float(np.linalg.norm(end - start)) + sweep.STEP_M)
        is_allowed = sweep.sweep(self._world, self._margins.widened(_SPARE_M / 2), path, MEMORY_S)[1] == sweep.CLEAR
        return is_allowed and self._airspace.keeps(start, end, self._keep_m - _SPARE_M)

    def cheapest(self, costs: np.ndarray, corner_cost: float) -> int:
        """The place of the least cost, with more for one to which no straight way leads."""
        rows = np.flatnonzero(costs < min(costs.min() + corner_cost, costs[0] - corner_cost))
        rows = rows[np.argsort(costs[rows])]
        straight = (row for row in rows[:: 1 + len(rows) // _MOST_TRIED] if self.is_clear(self._here, self.places[row]))
        return int(next(straight, costs.argmin()))

    def way_to_view(
        self, place: np.ndarray, heights_m: tuple[float, float], slopes: tuple[float, float], unlike: Iterable = ()
    ) -> list[np.ndarray]:
        """To the nearest place from which the drone's width round `place` shows, between these heights."""
        places, radius_m = self.places, self._margins.thing_m
        near_m = np.hypot(*(places[:, :2] - place[:2]).T) - radius_m
        low_m, high_m = (places[:, 2] + _IN_VIEW * slope * near_m for slope in slopes)
        is_fit = (low_m < heights_m[0]) & (heights_m[1] < high_m) & (near_m < RANGE_M - 2.5 * radius_m)
        for earlier in unlike:
            is_fit &= np.hypot(*(places[:, :2] - earlier[:2]).T) > _ELSEWHERE_M
        rows = np.flatnonzero(is_fit)
        for row in rows[np.argsort(self.lengths_m[rows])][: 20 * _MOST_TRIED : 10]:
            if self._airspace.keeps(places[row], place, radius_m * 0.8):
                return self.path_to(int(row))
        return []

    def path_to(self, place: int, beyond: np.ndarray | None = None) -> list[np.ndarray]:
        """Few corners, without the drone's own place. It goes on to `beyond` if it can."""
        rest = [] if beyond is None or not self.is_clear(self.places[place], beyond) else [beyond]
        if rest and self.is_clear(self._here, rest[0]):
            return rest
        while place:
            rest.insert(0, self.places[place])
            place = self._parents[place]
        path = [self._here]
        while rest:
            farthest = next((at for at in range(len(rest) - 1, 0, -1) if self.is_clear(path[-1], rest[at])), 0)
            path, rest = [*path, rest[farthest]], rest[farthest + 1 :]
        return path[1:]


@kernel
def _flood(
    world: Surroundings, margins: Margins, solids: Solids, keep_m: float, start: tuple
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Breadth first: places, the row that each was reached from, and the steps to each."""
    is_tried = np.zeros((2 * _REACH[0] + 1, 2 * _REACH[1] + 1, 2 * _REACH[2] + 1), np.bool_)
    nodes, places = np.zeros((is_tried.size, 5), np.int32), np.empty((is_tried.size, 3))
    is_tried[_REACH], count, done, where = True, 1, 0, np.zeros(3)
    places[0, 0], places[0, 1], places[0, 2] = start
    least_m = min(sweep.room_m(world.grid, margins, start, 0.0, where), 0.0)
    while done < count:
        for way in range(6):
            sign = 2 * (way % 2) - 1
            i, j = nodes[done, 0] + sign * (way // 2 == 0), nodes[done, 1] + sign * (way // 2 == 1)
            k = nodes[done, 2] + sign * (way // 2 == 2)
            index = (i + _REACH[0], j + _REACH[1], k + _REACH[2])
            if i * i + j * j > _REACH[0] ** 2 or abs(k) > _REACH[2] or is_tried[index]:
                continue
            is_tried[index] = True
            at = (start[0] + i * _STEP_M, start[1] + j * _STEP_M, start[2] + k * _STEP_M)
            if (
                point_distance(solids, at[0], at[1], at[2], keep_m) >= keep_m - 1e-9
                and sweep.check(world, margins, start, at, least_m, MEMORY_S, where) == sweep.CLEAR
            ):
                nodes[count, 0], nodes[count, 1], nodes[count, 2] = i, j, k
                nodes[count, 3], nodes[count, 4] = done, nodes[done, 4] + 1
                places[count, 0], places[count, 1], places[count, 2] = at
                count += 1
        done += 1
    return places[:count], nodes[:count, 3], nodes[:count, 4]
