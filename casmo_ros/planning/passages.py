"""Straight, level legs through the openings that the flight grid's nodes miss, such as a door at an angle."""

from __future__ import annotations

import math
from typing import Iterator, NamedTuple

import numpy as np
from scipy import ndimage

from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.planning.flight_grid import FlightGrid, label_parts
from casmo_ros.planning.solids import Solids, segment_keeps, segment_to_box_squared

_LEAST_COLUMNS = 3  # of nodes. Fewer are stranded in a gap, and no place to go.
_APART_M = 0.55  # between the passages of one opening, so that it has a few heights
_TRIES_A_PAIR, _TRIES_A_FUSED_PAIR = 9, 20
_FLOWN_WITHIN_M = 0.5
_HALF_LENGTHS_M = (0.55, 0.25)  # the longer one leaves room to look through
_LONGEST_HALF_M = 5.0
_MOST_SHIFT_M = 0.25


class Passage(NamedTuple):
    parts: tuple[int, int]
    nodes: tuple[int, int]  # to which the ends have clear legs
    ends: np.ndarray  # [2, 3]
    clearance_m: float


class Flown(NamedTuple):
    """Where the drone has been in a map that it made. More frames narrow a door, which must not shut it in."""

    positions: np.ndarray  # [n, 3]
    withheld_m: float  # of the clearance, from an opening that it has not been in

    def withholds_m(self, place: np.ndarray) -> float:
        return self.withheld_m * bool((np.linalg.norm(self.positions - place, axis=1) >= _FLOWN_WITHIN_M).all())

    def by_height(self, places: np.ndarray) -> np.ndarray:
        """First those at the height from which it came nearest: it saw the opening best there, and need not climb."""
        if not len(self.positions):
            return places
        z = self.positions[np.linalg.norm(self.positions[:, :2] - places[0, :2], axis=1).argmin(), 2]
        return places[np.argsort(np.abs(places[:, 2] - z), kind="stable")]


class Parts:
    """The flight grid's connected parts, and the openings between them."""

    def __init__(self, grid: FlightGrid, solids: Solids, squared_m2: np.ndarray) -> None:
        """`squared_m2` is each cell's squared distance from the solids, as far as it matters."""
        self._grid, self._solids, self._squared_m2 = grid, solids, squared_m2
        labels, columns = label_parts(grid, solids)
        is_place = np.append(columns >= _LEAST_COLUMNS, False)
        self.count = int(is_place.sum())
        self.labels = np.where(is_place, np.cumsum(is_place) - 1, -1).astype(np.int32)[labels]  # flat

    def grown(self, least_m: float) -> tuple[np.ndarray, np.ndarray]:
        """The nearest part of each cell that is this far from all solids, and pairs of cells where two parts meet."""
        labels = self.labels.copy()
        return labels, _grow(labels, self._squared_m2, max(least_m, 1e-6) ** 2, self._grid.shape).reshape(-1, 2)

    def passages(self, least_m: float, flown: Flown | None = None) -> Iterator[Passage]:
        """Those that keep this clearance, and a little more where the drone has not `flown`. No two share a node."""
        taken: list[int] = []
        if self.count < 2:
            return
        # The cells along a leg have their centres within half a diagonal of it.
        labels, meetings = self.grown(least_m - self._grid.resolution / math.sqrt(2))
        meetings = meetings[np.argsort(-self._squared_m2[meetings].min(axis=1).round(6), kind="stable")]
        pairs = np.sort(labels[meetings]) @ [self.count, 1]
        for pair in np.unique(pairs):
            places = self._grid.positions(meetings[pairs == pair, 0])
            places = flown.by_height(places) if flown else places
            for _ in range(_TRIES_A_FUSED_PAIR if flown else _TRIES_A_PAIR):
                needs_m = least_m + (flown.withholds_m(places[0]) if flown else 0)
                tries = (self._fit(places[0], half_m, needs_m, taken) for half_m in _HALF_LENGTHS_M)
                is_tried = np.linalg.norm(places - places[0], axis=1) <= _APART_M
                if passage := next(filter(None, tries), None):
                    taken += passage.nodes
                    yield passage
                elif flown:  # noise and unseen cells give a fused door another width at each level
                    is_tried &= places[:, 2] == places[0, 2]
                places = places[~is_tried]
                if not len(places):
                    break

    def _fit(self, centre: np.ndarray, half_m: float, least_m: float, taken: list[int]) -> Passage | None:
        """The roomiest leg through here, made longer until its ends lie in two parts."""
        ends = _roughly_through(self._boxes_near(centre[None], half_m), centre, half_m)
        while True:
            clearance_m = _centre_leg(self._boxes_near(ends, 0.0), ends)
            if clearance_m < least_m - 1e-9:
                return None
            one, other = nodes = self._node_at(ends[0], taken), self._node_at(ends[1], taken)
            if min(nodes) >= 0 and self.labels[one] != self.labels[other]:
                return Passage((int(self.labels[one]), int(self.labels[other])), nodes, ends, clearance_m)
            step = (ends[1] - ends[0]) * 0.2
            ends = ends + np.outer([-(one < 0 or other >= 0), other < 0 or one >= 0], step)
            if math.dist(*ends) > 2 * _LONGEST_HALF_M or (min(nodes) >= 0 and math.dist(*ends) > 4 * half_m):
                return None

    def _boxes_near(self, points: np.ndarray, more_m: float) -> np.ndarray:
        reach_m = self._solids.clearance_m + 0.1
        reach = np.array([1, 1, 0]) * (more_m + _MOST_SHIFT_M) + reach_m
        return overlapping(self._solids.boxes, points.min(axis=0) - reach, points.max(axis=0) + reach)

    def _node_at(self, point: np.ndarray, taken: list[int]) -> int:
        nodes = self._grid.nodes_near(point, 2 * self._grid.resolution)
        nodes = nodes[(self.labels[nodes] >= 0) & ~np.isin(nodes, taken)]
        for node, position in zip(nodes[:8].tolist(), self._grid.positions(nodes[:8]).tolist()):
            if segment_keeps(self._solids, tuple(point.tolist()), tuple(position), self._solids.clearance_m):
                return node
        return -1


def round_openings(voxel_map: VoxelMap, clearance_m: float) -> np.ndarray:
    """The cells near a gap that may be high enough for the drone, and is not clearly wide enough."""
    free, reach = voxel_map.cells == FREE, math.ceil(clearance_m / voxel_map.resolution)
    midway = np.zeros_like(free)
    for level in range(free.shape[2]):
        room = ndimage.distance_transform_edt(np.pad(free[:, :, level], 2))
        here, (nx, ny) = room[2:-2, 2:-2], free.shape[:2]
        for dx, dy in ((2, 0), (0, 2), (2, 2), (2, -2)):
            sides = (room[2 + side * dx :, 2 + side * dy :][:nx, :ny] for side in (1, -1))
            midway[:, :, level] |= (np.maximum(*sides) < here - 0.5) & (here >= 2) & (here <= reach + 1)
    midway = ndimage.minimum_filter(ndimage.maximum_filter(midway, (3, 3, 1)), (1, 1, max(1, 2 * reach - 3)))
    return ndimage.maximum_filter(midway, 2 * reach + 3)


def with_passages(grid: FlightGrid, passages: Iterator[Passage]) -> FlightGrid:
    by_node: dict[int, tuple[int, np.ndarray]] = {}
    for _, (one, other), ends, _ in passages:
        by_node.update({one: (other, ends), other: (one, ends[::-1])})
    nodes = sorted(by_node)
    links = np.array([(node, by_node[node][0]) for node in nodes], np.int64).reshape(-1, 2)
    return grid._replace(links=links, link_ends=np.array([by_node[node][1] for node in nodes]).reshape(-1, 2, 3))


@kernel
def _grow(labels: np.ndarray, squared: np.ndarray, least_squared: float, shape: tuple) -> np.ndarray:
    queue = np.empty(len(labels), np.int32)
    meetings, head, tail = [np.int64(0)][:0], 0, 0
    for seed in range(len(labels)):
        if labels[seed] >= 0:
            queue[tail] = seed
            tail += 1
    while head < tail:
        cell = np.int64(queue[head])
        head += 1
        for offset in (1, -1, shape[2], -shape[2], shape[1] * shape[2], -shape[1] * shape[2]):
            other = cell + offset
            if labels[other] < 0 and squared[other] >= least_squared:
                labels[other], queue[tail] = labels[cell], other
                tail += 1
            elif labels[other] >= 0 and labels[other] != labels[cell]:
                meetings.append(cell)
                meetings.append(other)
    return np.array(meetings)


@kernel
def overlapping(boxes: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    near = np.ones(len(boxes), np.bool_)
    for row in range(len(boxes)):
        for axis in range(3):
            near[row] &= boxes[row, axis] < high[axis] and boxes[row, axis + 3] > low[axis]
    return boxes[near]


@kernel
def _clearance(boxes: np.ndarray, a: tuple, b: tuple, to_beat_m: float) -> float:
    """Exact if it is over `to_beat_m`."""
    step, squared = (b[0] - a[0], b[1] - a[1], 0.0), 1e6
    for box in boxes:
        squared = min(squared, segment_to_box_squared(a, step, (box[0], box[1], box[2]), (box[3], box[4], box[5])))
        if squared <= to_beat_m * to_beat_m:
            break
    return math.sqrt(squared)


@kernel
def _roughly_through(boxes: np.ndarray, centre: np.ndarray, half_m: float) -> np.ndarray:
    ends, best_m = np.empty((2, 3)), 0.0
    for turn in range(12):
        dx, dy = math.cos(turn * math.pi / 12), math.sin(turn * math.pi / 12)
        for shift in range(-3, 4):
            x, y = centre[0] - 0.04 * shift * dy, centre[1] + 0.04 * shift * dx
            a, b = (x - half_m * dx, y - half_m * dy, centre[2]), (x + half_m * dx, y + half_m * dy, centre[2])
            clearance_m = _clearance(boxes, a, b, best_m)
            if clearance_m > best_m or best_m == 0:
                best_m = clearance_m
                for axis in range(3):
                    ends[0, axis], ends[1, axis] = a[axis], b[axis]
    return ends


@kernel
def _centre_leg(boxes: np.ndarray, ends: np.ndarray) -> float:
    """Move the ends sideways, in place, for the most clearance, and give that."""
    x0, y0, x1, y1, z = ends[0, 0], ends[0, 1], ends[1, 0], ends[1, 1], ends[0, 2]
    length_m = math.hypot(x1 - x0, y1 - y0)
    dx, dy = (y0 - y1) / length_m, (x1 - x0) / length_m
    best_m, one, other, step_m = _clearance(boxes, (x0, y0, z), (x1, y1, z), 0.0), 0.0, 0.0, 0.04
    while step_m > 2e-4:
        before_m = best_m
        for way in range(16):  # many, since the clearance has ridges
            first, second = one + step_m * math.cos(way * math.pi / 8), other + step_m * math.sin(way * math.pi / 8)
            a, b = (x0 + first * dx, y0 + first * dy, z), (x1 + second * dx, y1 + second * dy, z)
            clearance_m = _clearance(boxes, a, b, best_m)
            if clearance_m > best_m + 1e-6 and max(abs(first), abs(second)) <= _MOST_SHIFT_M:
                best_m, one, other = clearance_m, first, second
        if best_m == before_m:
            step_m /= 2
    ends[0, 0], ends[0, 1], ends[1, 0], ends[1, 1] = x0 + one * dx, y0 + one * dy, x1 + other * dx, y1 + other * dy
    return best_m
