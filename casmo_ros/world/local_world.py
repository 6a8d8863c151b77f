"""The one account of what is round the drone, in the map's frame."""

from __future__ import annotations

import math
from collections import deque
from typing import Callable, NamedTuple, Sequence

import numpy as np
from scipy import ndimage

from casmo_ros.geometry import invert, transform_points
from casmo_ros.maps.compiled import kernel
from casmo_ros.world import grid as cells
from casmo_ros.world.grid import CELL_M, LEAST_HITS, MAPPED, PERSON, SHAPE, THING, Grid
from casmo_ros.world.labels import label
from casmo_ros.world.scan import RangeImage, Scan
from casmo_ros.world.walkers import RADIUS_M, WalkerTracker, blind_corners

MEMORY_S = 120.0  # for how long space that was seen free counts as free
_LABEL_EVERY_S, _LABEL_WITHIN_M = 0.19, 5.5
_CORNERS_S = 1.0
_RECENTRE_CELLS = 4
_SAME_PERSON_M, _DETECTED_S, _MOST_DETECTED = 0.45, 60.0, 20
_WALKING_M_S, _TRAIL_S, _NEW_S = 0.6, 0.25, 1.5
_LEAST_GONE = 3  # points
_DRONE_M, _DRONE_HALF_HEIGHT_M = 0.6, 0.25  # round where a teammate says that it is
_BLIND_M = (0.7, 0.3)  # the radius and half height of what a camera on the drone cannot see again
_TURNED_CELLS = 45  # to each side, as far as a drone that takes off has seen

# Whether each of these points [n, 3], seen from these ranges, lies on a surface of the map.
OnMap = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Surroundings(NamedTuple):
    """What the safety monitor reads. Times are on the grid's clock."""

    grid: Grid
    now_s: float
    floor_z: float
    people: np.ndarray  # [n, 3]: x, y and the number of the person, in order of that number
    walkers: np.ndarray  # [n, 4]: x, y and the velocity
    corners: np.ndarray  # [n, 2]: blind ones


class LocalWorld:
    def __init__(self, floor_z: float, now_s: float) -> None:
        self.floor_z, self.grid = floor_z, Grid.empty()
        self.people = np.empty((0, 3))
        self.parked = self._drones = np.empty((0, 3))  # teammates
        self._zero_s, self._labelled_s = now_s - 10 * MEMORY_S, -math.inf
        self._centre: np.ndarray | None = None
        self._tracker = WalkerTracker()
        self._corners: deque[tuple[float, np.ndarray]] = deque()
        self._detected: list[tuple[float, Sequence[float]]] = []

    def surroundings(self, now_s: float) -> Surroundings:
        corners = np.vstack([np.empty((0, 2)), *(places for _, places in self._corners)])
        walkers = self._tracker.walkers(now_s)
        return Surroundings(self.grid, now_s - self._zero_s, self.floor_z, self.people, walkers, corners)

    def observe(self, scan: Scan) -> None:
        self._follow(scan.origin)
        grid, image, now_s = self.grid, RangeImage.of(scan), scan.time_s - self._zero_s
        for x, y, z in self._drones:  # only at its own height, so that a person beside it still shows
            is_level = np.abs(scan.returns[:, 2] - z) < _DRONE_HALF_HEIGHT_M
            scan = scan._replace(returns=scan.returns[~(is_level & _are_within(scan.returns, (x, y), _DRONE_M))])
        self._tracker.observe(scan, image, self.floor_z)
        returns = scan.returns
        for walker in self._tracker.walkers(scan.time_s):  # or they would leave a trail
            returns = returns[~_are_within(returns, walker, 2 * RADIUS_M)]
            if math.hypot(*walker[2:]) > _WALKING_M_S:  # what it left before it was tracked
                its = _are_within(grid.points[: grid.rows[0]], walker[:2] - _TRAIL_S * walker[2:], 2 * RADIUS_M)
                is_new = (grid.labels[: grid.rows[0]] != MAPPED) & (grid.born_s[: grid.rows[0]] > now_s - _NEW_S)
                cells.remove_rows(grid, np.flatnonzero(its & is_new))
        cells.mark_free(grid, image, now_s)
        self._clear(cells.verdicts(grid, image))
        cells.add_returns(grid, scan.origin, returns, self.floor_z, now_s)
        self._corners.append((scan.time_s, blind_corners(image, grid, self.floor_z)))
        while abs(scan.time_s - self._corners[0][0]) > _CORNERS_S:
            self._corners.popleft()

    def label(self, now_s: float, on_map: OnMap, is_surveyed: bool) -> None:
        """Call it after each scan. A map that was not surveyed beforehand has taken in whoever stands still."""
        if abs(now_s - self._labelled_s) < _LABEL_EVERY_S or self._centre is None:
            return
        grid, count, self._labelled_s = self.grid, self.grid.rows[0], now_s
        is_near = _are_within(grid.points[:count], self._centre * CELL_M, _LABEL_WITHIN_M)
        rows = np.flatnonzero(is_near & (grid.hits[:count] >= LEAST_HITS))
        was_mapped = grid.labels[rows] == MAPPED
        if is_surveyed:
            rows = rows[~was_mapped]
            is_mapped = on_map(grid.points[rows], grid.ranges_m[rows])
            grid.labels[rows[is_mapped]], rows = MAPPED, rows[~is_mapped]
        label(grid, rows, self.floor_z)
        self._detected = [one for one in self._detected if abs(now_s - one[0]) < _DETECTED_S]
        for _, place in self._detected:
            grid.labels[rows[_are_within(grid.points[rows], place, _SAME_PERSON_M)]] = PERSON
        if not is_surveyed:
            is_thing = grid.labels[rows] == THING
            new = rows[is_thing & ~was_mapped]
            grid.labels[rows[is_thing & was_mapped]] = MAPPED
            grid.labels[new[on_map(grid.points[new], grid.ranges_m[new])]] = MAPPED
        self.people = _numbered(grid.points[:count][grid.labels[:count] == PERSON])

    def unmapped_things(self, with_teammates: bool = True) -> np.ndarray:
        """Points [n, 3], with the teammates that stand on the floor."""
        grid, count = self.grid, self.grid.rows[0]
        is_thing = (grid.labels[:count] <= THING) & (grid.hits[:count] >= LEAST_HITS)
        return np.vstack([grid.points[:count][is_thing], self.parked[: None if with_teammates else 0]])

    def assume_free(self, x: float, y: float, radius_m: float, high_z: float, now_s: float) -> None:
        """The column over the take-off spot, which the camera cannot see."""
        self._follow(np.array([x, y, self.floor_z]))
        cells.free_cylinder(self.grid, x, y, radius_m, self.floor_z, high_z, 0.0, now_s - self._zero_s)

    def note_drone(self, position: Sequence[float], now_s: float) -> None:
        """What was free next to the drone stays so, or after a long hover it could never move again."""
        (x, y, z), (radius_m, half_m), now_s = position, _BLIND_M, now_s - self._zero_s
        cells.free_cylinder(self.grid, x, y, radius_m, z - half_m, z + half_m, now_s - MEMORY_S, now_s)

    def see_person(self, place: Sequence[float], now_s: float) -> None:
        """The detector's word outweighs a shape."""
        others = [one for one in self._detected if math.dist(one[1][:2], place[:2]) > _SAME_PERSON_M / 2]
        self._detected = [*others, (now_s, place)][-_MOST_DETECTED:]

    def see_drones(self, parked: np.ndarray, flying: np.ndarray) -> None:
        """Where the teammates say that they are. Those in the air keep to their own space."""
        self._drones = np.vstack([parked, flying])
        rim = _DRONE_M / 2 * np.array([(1, 0, 0.5), (-1, 0, 0.5), (0, 1, 0.5), (0, -1, 0.5), (0, 0, 0.5)])
        self.parked = (parked.round(1)[:, None] + rim).reshape(-1, 3)

    def shift(self, correction: np.ndarray) -> None:
        """The first fit has moved the map's frame. All that was seen moves with it."""
        if self._centre is None:
            return
        old, count = self.grid, self.grid.rows[0]
        self.grid = grid = Grid.empty()
        self._centre = np.floor(transform_points(correction, self._centre * CELL_M) / CELL_M).astype(int)
        self.floor_z += correction[2, 3]
        reaches = (_TURNED_CELLS, _TURNED_CELLS, SHAPE[2] // 2 - _RECENTRE_CELLS)
        i, j, k = (np.arange(at - reach, at + reach) for at, reach in zip(self._centre, reaches))
        plan = np.stack(np.meshgrid(i, j, 0, indexing="ij"), axis=-1).reshape(-1, 3)
        source = np.floor(transform_points(invert(correction), (plan + 0.5) * CELL_M) / CELL_M).astype(int)
        to, of = (tuple((at[:, :2] & cells.XY).T[:, :, None]) for at in (plan, source))
        for layer, before in ((grid.free_s, old.free_s), (grid.dark_looks, old.dark_looks)):
            layer[(*to, k & cells.Z)] = before[(*of, (k + source[0, 2]) & cells.Z)]
        grid.floor_s[to] = old.floor_s[of]
        seen = np.flatnonzero(old.hits[:count] >= LEAST_HITS)
        _add_points(grid, transform_points(correction, old.points[seen]), old.ranges_m[seen], old.hits[seen])
        moved = transform_points(correction, self.people)
        self.people, self._labelled_s = np.column_stack([moved[:, :2], self.people[:, 2]]), -math.inf
        self._tracker, self._corners = WalkerTracker(), deque()

    def _clear(self, verdicts: np.ndarray) -> None:
        """From near by, most of a person is out of view. If all that is in view has gone, the rest went with it."""
        is_cleared, points = verdicts >= cells.CLEARED, self.grid.points[: len(verdicts)]
        if not is_cleared.any():
            return
        is_person = self.grid.labels[: len(verdicts)] == PERSON
        gone = points[is_person & (verdicts == cells.GONE)]
        if len(gone) >= _LEAST_GONE:
            theirs = is_person & _are_within(points, np.median(gone, axis=0), _SAME_PERSON_M)
            if not (theirs & (verdicts == cells.STAYS)).any():
                is_cleared |= theirs
        cells.remove_rows(self.grid, np.flatnonzero(is_cleared))

    def _follow(self, position: np.ndarray) -> None:
        """Empty the cells that wrap round from behind the drone to before it."""
        grid, centre = self.grid, np.floor(position / CELL_M).astype(int)
        if self._centre is None:
            self._centre = centre
        for axis in np.flatnonzero(np.abs(centre - self._centre) >= _RECENTRE_CELLS):
            size, (first, last) = SHAPE[axis], sorted((self._centre[axis], centre[axis]))
            wrapped = (slice(None),) * axis + (np.arange(first, min(last, first + size)) % size - size // 2,)
            offsets = np.floor(grid.points[1 : grid.rows[0], axis] / CELL_M) - centre[axis]
            cells.remove_rows(grid, 1 + np.flatnonzero(np.abs(offsets) >= size // 2))
            for layer in (grid.free_s, grid.dark_looks, grid.floor_s):
                if axis < layer.ndim:
                    layer[wrapped] = 0
            self._centre[axis] = centre[axis]


@kernel
def _add_points(grid: Grid, points: np.ndarray, ranges_m: np.ndarray, hits: np.ndarray) -> None:
    for row in range(len(points)):
        for _ in range(min(hits[row], 4 * LEAST_HITS)):
            cells.add_point(grid, points[row, 0], points[row, 1], points[row, 2], ranges_m[row], 0.0)


def _are_within(points: np.ndarray, place: Sequence[float] | np.ndarray, level_m: float) -> np.ndarray:
    return (points[:, 0] - place[0]) ** 2 + (points[:, 1] - place[1]) ** 2 < level_m**2


def _numbered(points: np.ndarray) -> np.ndarray:
    """Their outlines from above, each with the number of its person."""
    if not len(points):
        return np.empty((0, 3))
    squares = ((points[:, :2] - points[:, :2].min(axis=0)) // (3 * CELL_M)).astype(int)
    taken = np.zeros(squares.max(axis=0) + 1, bool)
    taken[tuple(squares.T)] = True
    numbers = ndimage.label(taken, np.ones((3, 3)))[0][tuple(squares.T)]
    return np.column_stack([points[:, :2], numbers])[np.argsort(numbers, kind="stable")]
