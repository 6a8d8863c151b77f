"""Things that depth shows and the map lacks.

Each is treated as a column, because a level camera sees only a slice of a person: the drone goes round, never over.
What lies flat on the floor is seen whole, so its margin may be kept in height, and a shoe does not shut a corridor.
Only furniture whose top was seen may be flown over, with the whole margin.
"""

from __future__ import annotations

import copy
import itertools
import math
from typing import Iterable, Sequence

import numpy as np

from casmo_ros.flight.furniture import is_furniture, tops
from casmo_ros.geometry import Intrinsics, invert, transform_points, without_flying_pixels
from casmo_ros.maps.voxel_map import FREE
from casmo_ros.planning.airspace import Airspace

_CELL_M = 0.1
_RANGE_M = 3.0  # depth noise grows with the square of the distance
_SAMPLES_ACROSS = 80
_MIN_SAMPLES = 3  # in one cell; fewer is speckle
_MAP_TOLERANCE_M = 0.2  # a reading this near a mapped surface is that surface, seen through drift and noise
_LEAST_TOLERANCE_M, _OPEN_SPACE_M = 0.07, 0.3
_NOISE_M = 0.012  # three standard deviations of a D435 at 1 m
_COLUMN_REACH_M = 2.0  # up and down from what was seen
_SEEN_THROUGH_M = 0.25
_PERSON_RADIUS_M = 0.3
_DRONE_M = 0.6  # from where one says that it is, to its rim
_LOW_M, _UPRIGHT_CELLS = 0.3, 3
_OVER = np.array([0, 0, 0.15])  # where a thing that went on upwards would show
_BESIDE_M = 0.25  # where the rest of a seated person would be, if these are the knees
_WAIST_HIGH_M = (0.5, 1.15)
_UNDER = np.array([[0, 0, -0.15], [0, 0, -0.3]])  # where a bed would be, if this is someone lying on it
_PATCH = np.array(list(itertools.product((-1, 0, 1), repeat=2)))
_RING = np.array([(np.cos(angle), np.sin(angle), 0.0) for angle in np.arange(12) * np.pi / 6] + [(0.0, 0.0, 0.0)])


class ObstacleMemory:
    """Remembers a point until the camera sees through the place where it was."""

    points: np.ndarray
    _shown: np.ndarray
    _bystanders: np.ndarray
    _parked: np.ndarray

    def __init__(self, airspace: Airspace, margin_m: float, explores: bool = False) -> None:
        self.clear()
        self.floor_z = -math.inf
        self._drones = np.empty((0, 3))
        self.use(airspace, self._bystanders)
        # Small enough that some of a shut door shows, in the narrowest that the drone would take.
        self._tolerance_m = min(_MAP_TOLERANCE_M, 0.6 * airspace.passage_m)
        # A map that is being made takes in all that stands still. Only what steps into open space is an obstacle.
        self._least_tolerance_m = _LEAST_TOLERANCE_M
        self._explores = explores
        if explores:
            self._least_tolerance_m = self._tolerance_m = min(_OPEN_SPACE_M, 0.75 * airspace.passage_m)
        self._margin_m = margin_m
        # A cell less than detours keep, so that a detour is not blocked by the very thing it avoids.
        self._stop_m = airspace.clearance_m + margin_m - _CELL_M

    def use(self, airspace: Airspace, bystanders: np.ndarray) -> None:
        """A map that has grown, and the points of it that may be people."""
        self._airspace, self._voxel_map = airspace, airspace.voxel_map
        if bystanders is not self._bystanders:
            self._bystanders = bystanders
            self._gather()

    def see_drones(self, parked: np.ndarray, flying: np.ndarray) -> None:
        """Where the team's other drones say that they are. Those in the air keep away, and the rest are furniture."""
        self._drones = np.vstack([parked, flying])
        tops = (parked.round(1)[:, None] + _DRONE_M / 2 * _RING[::2] + [0, 0, 0.1]).reshape(-1, 3)
        if tops.shape != self._parked.shape or np.abs(tops - self._parked).max(initial=0) > 1.5 * _CELL_M:
            self._parked = tops
            self._gather()

    def _gather(self) -> None:
        self.points = np.vstack([self._shown, self._bystanders, self._parked])

    def clear(self) -> None:
        # Replaced, never changed, so that a copy of this memory is a snapshot. The points are the others together.
        self.points = self._shown = self._bystanders = self._parked = np.empty((0, 3))
        self._looked_over = self._furniture = np.empty(0, np.int64)  # keys of cells
        self.inspected: list[np.ndarray] = []  # shared with the copies

    def observe(
        self, depth_m: np.ndarray, intrinsics: Intrinsics, map_from_optical: np.ndarray, deviation_m: float = math.inf
    ) -> None:
        """`deviation_m` is the pose's, if a localiser gives it."""
        step = max(1, intrinsics.width // _SAMPLES_ACROSS)
        seen = intrinsics.every(step).unproject(without_flying_pixels(depth_m, step))
        seen = transform_points(map_from_optical, seen[seen[:, 2] < _RANGE_M])
        seen = seen[self._voxel_map.state_at(seen) == FREE]
        fresh, counts = _one_per_cell(seen[np.argsort(-seen[:, 2])])
        fresh = fresh[counts >= _MIN_SAMPLES]
        fresh = fresh[~self._is_a_drone(fresh)]
        if self._explores:  # a table's top may show only now, in cells that rays have grazed
            fresh = fresh[_stands_upright(fresh)]
        # As tight as the pose and the depth allow: furniture that has moved by less is flown past as if it had not.
        noise_m = _NOISE_M * ((fresh - map_from_optical[:3, 3]) ** 2).sum(axis=1)
        tolerance_m = np.minimum(self._least_tolerance_m + 2 * deviation_m + noise_m, self._tolerance_m)
        fresh = fresh[self._airspace.distances(fresh, self._tolerance_m) >= tolerance_m - 1e-9]
        if not (len(fresh) or len(self._shown)):
            return
        kept = self._shown[~_seen_through(self._shown, depth_m, intrinsics, map_from_optical)]
        self._shown, _ = _one_per_cell(np.concatenate([fresh, kept[~self._is_a_drone(kept)]]))
        self._gather()
        self._find_furniture(depth_m, intrinsics, map_from_optical)

    def blocks(self, start: np.ndarray, end: np.ndarray) -> bool:
        """Whether moving from start to end leads too near a remembered thing. Moving away from one never does."""
        if not len(self.points) or self.gap_m(start) > self._stop_m + math.dist(start, end):
            return False
        points = self._near_height(start[2])
        offsets, along = points[:, :2] - start[:2], end[:2] - start[:2]
        shares = np.clip(offsets @ along / max(float(along @ along), 1e-9), 0, 1)
        nearest_m = np.linalg.norm(offsets - shares[:, None] * along, axis=1)
        too_near = nearest_m < self._stop_radii_m(points, start[2] + shares * (end[2] - start[2]))
        return bool((too_near & (nearest_m < np.linalg.norm(offsets, axis=1) - 0.05)).any())

    def shuts(self, path: Sequence[np.ndarray]) -> bool:
        return any(self.blocks(a, b) for a, b in zip(path, path[1:]))

    def with_people(self, places: Iterable[Sequence[float]], z: float) -> ObstacleMemory:
        """A snapshot that also holds people whom the detector has seen, and depth may not have reached."""
        other = copy.copy(self)
        other.points = np.vstack([self.points, *(_PERSON_RADIUS_M * _RING + (x, y, z) for x, y, *_ in places)])
        return other

    def gap_m(self, position: np.ndarray) -> float:
        """Level, to the nearest."""
        return float(np.hypot(self.points[:, 0] - position[0], self.points[:, 1] - position[1]).min(initial=math.inf))

    def crowds(self, position: np.ndarray) -> bool:
        points = self._near_height(position[2])
        apart_m = np.linalg.norm(points[:, :2] - position[:2], axis=1)
        return bool((apart_m < self._stop_radii_m(points, position[2])).any())

    def columns(self, least: bool = False) -> np.ndarray:
        """Points [n, 3] from which a path must keep the clearance: the columns, widened by the margin.

        With `least`, by little more than that at which the drone stops.
        """
        margin_m = self._margin_m - 0.75 * _CELL_M * least
        if not len(self.points):
            return self.points
        low_z = max(self.points[:, 2].min() - _COLUMN_REACH_M, self._voxel_map.origin[2])
        high_z = min(self.points[:, 2].max() + _COLUMN_REACH_M, self._voxel_map.high[2])
        is_low, low_top_z = self._is_low(self.points), max(self.floor_z + _LOW_M + margin_m, low_z)
        furniture = self._is_furniture(self.points)
        tall, low, topped = self.points[~is_low & ~furniture], self.points[is_low & ~furniture], self.points[furniture]
        return np.vstack(
            [
                _one_per_cell(_widened_down(topped, margin_m, low_z), _CELL_M / 2)[0],
                _stacked(tall, margin_m, low_z, high_z),
                _stacked(low, margin_m, low_z, low_top_z),
                _stacked(low, 0.0, low_top_z, high_z),
            ]
        )

    def may_be_furniture(self) -> list[np.ndarray]:
        """The tops of things that are no higher than a sideboard so far, and have not been inspected."""
        low_z, high_z = self.floor_z + np.array(_WAIST_HIGH_M)
        unknown = (top for top in tops(self._shown[~self._is_furniture(self._shown)]) if low_z < top[2] < high_z)
        return [top for top in unknown if all(math.dist(top, done) > 1.0 for done in self.inspected)]

    def _find_furniture(self, depth_m: np.ndarray, intrinsics: Intrinsics, map_from_optical: np.ndarray) -> None:
        keys = _cell_keys(self._shown, _CELL_M)
        z, in_view, around_m = _look_at(self._shown + _OVER, depth_m, intrinsics, map_from_optical)
        # Whatever stands in a place that is in range and in plain view is among the points.
        in_sight = in_view & (z < _RANGE_M - _SEEN_THROUGH_M) & (around_m.min(axis=1) > z - _CELL_M / 2)
        for aside in np.outer((-_BESIDE_M, _BESIDE_M), map_from_optical[:3, 0]):
            in_sight &= _look_at(self._shown + _OVER + aside, depth_m, intrinsics, map_from_optical)[1]
        looked_over = in_sight | np.isin(keys, self._looked_over)
        stands_free = (self._voxel_map.state_at(self._shown[:, None] + _UNDER) == FREE).all(axis=1)
        self._looked_over = keys[looked_over]
        self._furniture = keys[is_furniture(self._shown, looked_over & stands_free & ~self._is_low(self._shown))]

    def _is_furniture(self, points: np.ndarray) -> np.ndarray:
        return np.isin(_cell_keys(points, _CELL_M), np.append(self._furniture, _cell_keys(self._parked, _CELL_M)))

    def _is_a_drone(self, points: np.ndarray) -> np.ndarray:
        """Only at its own height, so that a person beside it still shows."""
        offsets = points[:, None] - self._drones
        return ((np.hypot(offsets[..., 0], offsets[..., 1]) < _DRONE_M) & (np.abs(offsets[..., 2]) < 0.25)).any(axis=1)

    def _is_low(self, points: np.ndarray) -> np.ndarray:
        return points[:, 2] < self.floor_z + _LOW_M

    def _stop_radii_m(self, points: np.ndarray, z: float | np.ndarray) -> np.ndarray:
        """How near, level, a drone at this height may come to each."""
        furniture = self._is_furniture(points)
        above_m = np.maximum(z - points[:, 2], 0) * (self._is_low(points) | furniture)
        return np.sqrt(np.maximum(self._stop_m**2 - above_m**2, (self._stop_m - self._margin_m) ** 2 * ~furniture))

    def _near_height(self, z: float) -> np.ndarray:
        return self.points[np.abs(self.points[:, 2] - z) < _COLUMN_REACH_M]


def _seen_through(
    points: np.ndarray, depth_m: np.ndarray, intrinsics: Intrinsics, map_from_optical: np.ndarray
) -> np.ndarray:
    z, in_view, around_m = _look_at(points, depth_m, intrinsics, map_from_optical)
    through = in_view & (np.fmin.reduce(around_m, axis=1) > z + _SEEN_THROUGH_M)  # holes prove nothing
    # From near by, most of a column is out of view. If all that is in view has gone, the rest went with it.
    columns = _cell_keys(points * [1, 1, 0], 3 * _CELL_M)
    emptied = np.isin(columns, columns[through]) & ~np.isin(columns, columns[in_view & ~through])
    return through | emptied


def _look_at(
    points: np.ndarray, depth_m: np.ndarray, intrinsics: Intrinsics, map_from_optical: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's own depth, whether it is in view, and the depths that the image shows across its cell."""
    x, y, z = transform_points(invert(map_from_optical), points).T
    ahead = np.maximum(z, 0.05)
    pixels = np.column_stack([y / ahead * intrinsics.fy + intrinsics.cy, x / ahead * intrinsics.fx + intrinsics.cx])
    size = np.array(depth_m.shape)
    in_view = (z > 0.3) & (pixels >= 0).all(axis=1) & (pixels < size).all(axis=1)
    spread = (_CELL_M / 2 * intrinsics.fx / ahead)[:, None, None]
    patches = np.clip(pixels[:, None] + _PATCH * spread, 0, size - 1).astype(int)
    return z, in_view, depth_m[patches[..., 0], patches[..., 1]]


def _stands_upright(points: np.ndarray) -> np.ndarray:
    _, columns, counts = np.unique(_cell_keys(points * [1, 1, 0], _CELL_M), return_inverse=True, return_counts=True)
    return counts[columns] >= _UPRIGHT_CELLS


def _widened_down(points: np.ndarray, radius_m: float, low_z: float) -> np.ndarray:
    """A ball round the highest point of each column, and a column from there down."""
    points = points[np.argsort(-points[:, 2])]
    highest = points[np.unique(_cell_keys(points * [1, 1, 0], _CELL_M), return_index=True)[1]]
    dome = np.vstack([_RING * math.cos(angle) + [0, 0, math.sin(angle)] for angle in (math.pi / 4, math.pi / 2)])
    drops = np.arange(0, highest[:, 2].max(initial=low_z) - low_z, 0.2)[:, None, None] * [0, 0, 1]
    return (highest[:, None] + np.vstack([dome * radius_m, *(_RING * radius_m - drops)])).reshape(-1, 3)


def _stacked(points: np.ndarray, radius_m: float, low_z: float, high_z: float) -> np.ndarray:
    footprint, _ = _one_per_cell(points * [1, 1, 0])
    widened, _ = _one_per_cell((footprint[:, None] + _RING * radius_m).reshape(-1, 3), _CELL_M / 2)
    heights = np.linspace(low_z, high_z, math.ceil(abs(high_z - low_z) / 0.2) + 1)[:, None] * [0, 0, 1]
    return (widened[:, None] + heights).reshape(-1, 3)


def _cell_keys(points: np.ndarray, cell_m: float) -> np.ndarray:
    return np.floor(points / cell_m).astype(np.int64) @ np.array([1 << 42, 1 << 21, 1])


def _one_per_cell(points: np.ndarray, cell_m: float = _CELL_M) -> tuple[np.ndarray, np.ndarray]:
    """The first point of each cell, and how many the cell had."""
    _, first, counts = np.unique(_cell_keys(points, cell_m), return_index=True, return_counts=True)
    return points[first], counts
