"""The grid on which paths are searched: at most one node a cell, joined to its 26 neighbours where that is clear."""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from casmo_ros.maps.compiled import kernel
from casmo_ros.planning.solids import TOLERANCE_M, Solids, length_between, point_distance, segment_keeps

NO_NODE = 8
ROOMY = 9  # a node at the centre, so far from everything that a step to another such node needs no check
_STEPS = np.array(sorted(itertools.product((-1, 0, 1), repeat=3), key=np.count_nonzero)[1:])
_BY_LINK = len(_STEPS)  # one more kind of step


class FlightGrid(NamedTuple):
    """`nodes` has a border of NO_NODE. Values under 8 have a bit for each axis on which the node is half a cell up."""

    nodes: np.ndarray  # flat
    shape: tuple[int, int, int]
    origin: tuple[float, float, float]
    resolution: float
    links: np.ndarray = np.empty((0, 2), np.int64)  # pairs of nodes that a passage joins, both ways round and sorted
    link_ends: np.ndarray = np.empty((0, 2, 3))  # of those passages

    def corners(self, cells: np.ndarray) -> np.ndarray:
        """The way along these nodes, through the passages between them."""
        positions = self.positions(cells)
        steps, rows = np.nonzero((np.column_stack([cells[:-1], cells[1:]])[:, None] == self.links).all(axis=2))
        return np.insert(positions, np.repeat(steps + 1, 2), self.link_ends[rows].reshape(-1, 3), axis=0)

    def positions(self, flat: np.ndarray) -> np.ndarray:
        shifts = np.where(self.nodes[flat] < NO_NODE, self.nodes[flat], 0)[:, None] >> np.arange(3) & 1
        indices = np.column_stack(np.unravel_index(flat, self.shape))
        return self.origin + (indices + 0.5 + 0.5 * shifts) * self.resolution

    def nodes_near(self, point: np.ndarray, reach_m: float) -> np.ndarray:
        """The nodes in the cube of this half-width, nearest first."""
        low, high = (
            np.clip((point + side * reach_m - self.origin) // self.resolution + (side > 0), 0, self.shape).astype(int)
            for side in (-1, 1)
        )
        window = self.nodes.reshape(self.shape)[low[0] : high[0], low[1] : high[1], low[2] : high[2]]
        flat = np.ravel_multi_index(tuple((np.argwhere(window != NO_NODE) + low).T), self.shape)
        return flat[np.argsort(((self.positions(flat) - point) ** 2).sum(axis=1), kind="stable")]


def build_grid(
    solids: Solids, shape: tuple[int, ...], origin: np.ndarray, resolution: float
) -> tuple[FlightGrid, np.ndarray]:
    """Without links. Also gives each cell's squared distance from the solids, up to a little over the clearance."""
    nx, ny, nz = (size + 2 for size in shape)
    x, y, z = (origin - resolution).tolist()
    grid = FlightGrid(np.full(nx * ny * nz, NO_NODE, np.uint8), (nx, ny, nz), (x, y, z), float(resolution))
    roomy_squared = solids.clearance_m**2 + 0.75 * resolution**2
    squared = np.full(grid.shape, roomy_squared)
    _lower_near_boxes(squared, grid, solids.boxes, math.sqrt(roomy_squared))
    _place_nodes(grid, solids, squared.ravel(), roomy_squared)
    return grid, squared.ravel()


@kernel
def _lower_near_boxes(squared: np.ndarray, grid: FlightGrid, boxes: np.ndarray, reach_m: float) -> None:
    """Lower each cell's value to the squared distance from its centre to the nearest box."""
    gaps = np.empty((3, max(grid.shape)))
    begin, end = np.empty(3, np.int64), np.empty(3, np.int64)
    for box in range(len(boxes)):
        for axis in range(3):
            low, high = boxes[box, axis] - grid.origin[axis], boxes[box, axis + 3] - grid.origin[axis]
            begin[axis] = max(int((low - reach_m) / grid.resolution), 0)
            end[axis] = min(int((high + reach_m) / grid.resolution) + 1, grid.shape[axis])
            for index in range(begin[axis], end[axis]):
                centre = (index + 0.5) * grid.resolution
                gaps[axis, index] = max(low - centre, centre - high, 0.0) ** 2
        for i in range(begin[0], end[0]):
            for j in range(begin[1], end[1]):
                for k in range(begin[2], end[2]):
                    squared[i, j, k] = min(squared[i, j, k], gaps[0, i] + gaps[1, j] + gaps[2, k])


@kernel
def _place_nodes(grid: FlightGrid, solids: Solids, squared: np.ndarray, roomy_squared: float) -> None:
    """In a gap of an even number of cells, such as a 0.9 m door, only the line between two centres may be clear."""
    needed_m = solids.clearance_m - TOLERANCE_M
    strides = (grid.shape[1] * grid.shape[2], grid.shape[2], 1)
    for cell in range(len(squared)):
        here = squared[cell]
        if here >= needed_m * needed_m:
            grid.nodes[cell] = ROOMY if here >= roomy_squared else 0
        elif here > 0:
            shift = 0
            for axis in range(3):
                behind, ahead = squared[cell - strides[axis]], squared[cell + strides[axis]]
                if behind < here and 0 < ahead < needed_m * needed_m and squared[cell + 2 * strides[axis]] < ahead:
                    shift |= 1 << axis
            if shift:
                x, y, z = _position(grid.shape, grid.origin, grid.resolution, cell, shift)
                if point_distance(solids, x, y, z, solids.clearance_m) >= needed_m:
                    grid.nodes[cell] = shift


@kernel
def _position(shape: tuple, origin: tuple, resolution: float, cell: int, node: int) -> tuple[float, float, float]:
    shift = 0 if node == ROOMY else node
    return (
        origin[0] + (cell // (shape[1] * shape[2]) + 0.5 + 0.5 * (shift & 1)) * resolution,
        origin[1] + (cell // shape[2] % shape[1] + 0.5 + 0.25 * (shift & 2)) * resolution,
        origin[2] + (cell % shape[2] + 0.5 + 0.125 * (shift & 4)) * resolution,
    )


@kernel
def _step_is_clear(grid: FlightGrid, solids: Solids, cell: int, other: int) -> bool:
    a = _position(grid.shape, grid.origin, grid.resolution, cell, np.int64(grid.nodes[cell]))
    b = _position(grid.shape, grid.origin, grid.resolution, other, np.int64(grid.nodes[other]))
    return segment_keeps(solids, a, b, solids.clearance_m)


@kernel
def _offset(shape: tuple, step: int) -> int:
    return (_STEPS[step, 0] * shape[1] + _STEPS[step, 1]) * shape[2] + _STEPS[step, 2]


@kernel
def _linked(links: np.ndarray, cell: int) -> int:
    """The node at the other end of this one's passage, or else the node itself."""
    low, high = 0, len(links)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if links[middle, 0] < cell else (low, middle)
    return links[low, 1] if low < len(links) and links[low, 0] == cell else cell


@kernel
def label_parts(grid: FlightGrid, solids: Solids) -> tuple[np.ndarray, np.ndarray]:
    """Each node's connected part, without links, or -1; and how many upright columns of cells each part has."""
    nodes = grid.nodes
    labels, queue = np.full(len(nodes), -1, np.int32), np.empty(len(nodes), np.int32)
    last_in_column, columns = np.full(len(nodes) // grid.shape[2], -1, np.int32), [0][:0]
    for seed in range(len(nodes)):
        if nodes[seed] == NO_NODE or labels[seed] >= 0:
            continue
        part, head, tail = len(columns), 0, 1
        labels[seed], queue[0] = part, seed
        columns.append(0)
        while head < tail:
            cell = np.int64(queue[head])
            head += 1
            columns[part] += last_in_column[cell // grid.shape[2]] != part
            last_in_column[cell // grid.shape[2]] = part
            for step in range(len(_STEPS)):
                other = cell + _offset(grid.shape, step)
                if nodes[other] == NO_NODE or labels[other] >= 0:
                    continue
                if (nodes[cell] == ROOMY and nodes[other] == ROOMY) or _step_is_clear(grid, solids, cell, other):
                    labels[other], queue[tail] = part, other
                    tail += 1
    return labels, np.array(columns)


@kernel
def flood(grid: FlightGrid, solids: Solids, seeds: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Grow a region from each of these distinct nodes.

    Gives each cell's seed or -1, the steps for `trace`, and for every two regions that meet, a cell on each side.
    """
    nodes = grid.nodes
    owner = np.full(len(nodes), -1, np.int32)
    arrival = np.zeros(len(nodes), np.int8)
    queue = np.empty(len(nodes), np.int32)
    met, meetings = {-1}, [np.int64(0)][:0]
    for seed in range(len(seeds)):
        owner[seeds[seed]], queue[seed] = seed, seeds[seed]
    head, tail, latest = 0, len(seeds), -1
    while head < tail:
        cell = np.int64(queue[head])
        head += 1
        linked = _linked(grid.links, cell)
        for step in range(len(_STEPS) + 1):
            other = linked if step == _BY_LINK else cell + _offset(grid.shape, step)
            if nodes[other] == NO_NODE or owner[other] == owner[cell]:
                continue
            pair = min(owner[other], owner[cell]) * len(seeds) + max(owner[other], owner[cell])
            if owner[other] >= 0 and (pair == latest or pair in met):
                latest = pair
            elif (
                step == _BY_LINK
                or (nodes[cell] == ROOMY and nodes[other] == ROOMY)
                or _step_is_clear(grid, solids, cell, other)
            ):
                if owner[other] < 0:
                    owner[other], arrival[other], queue[tail] = owner[cell], step + 1, other
                    tail += 1
                else:
                    met.add(pair)
                    meetings.append(cell)
                    meetings.append(other)
    return owner, arrival, np.array(meetings)


@kernel
def trace(grid: FlightGrid, arrival: np.ndarray, cell: int) -> np.ndarray:
    """The cells back to where a flood or search began. `arrival` is the step that led to each cell, plus 1."""
    cells = [cell]
    while arrival[cells[-1]] != 0:
        step = abs(np.int64(arrival[cells[-1]])) - 1
        cells.append(_linked(grid.links, cells[-1]) if step == _BY_LINK else cells[-1] - _offset(grid.shape, step))
    return np.array(cells)


@kernel
def search(grid: FlightGrid, solids: Solids, source: int, goal: int) -> np.ndarray:
    """A*: the cells from the goal back to the source, or none."""
    nodes = grid.nodes
    arrival = np.zeros(len(nodes), np.int8)  # negative once the cell is settled
    cost = np.empty(len(nodes), np.float32)
    target = _position(grid.shape, (0.0, 0.0, 0.0), 1.0, goal, np.int64(0))
    arrival[source], cost[source] = 1, 0.0
    heap = [(0.0, source)]
    while heap and arrival[goal] >= 0:
        cell = heapq.heappop(heap)[1]
        if arrival[cell] < 0:
            continue
        arrival[cell] = -arrival[cell]
        x, y, z = _position(grid.shape, (0.0, 0.0, 0.0), 1.0, cell, np.int64(0))
        linked = _linked(grid.links, cell)
        for step in range(len(_STEPS) + 1):
            other = linked if step == _BY_LINK else cell + _offset(grid.shape, step)
            if nodes[other] == NO_NODE or arrival[other] < 0:
                continue
            if step == _BY_LINK:
                there = _position(grid.shape, (0.0, 0.0, 0.0), 1.0, other, np.int64(0))
            else:
                there = (x + _STEPS[step, 0], y + _STEPS[step, 1], z + _STEPS[step, 2])
            reached = cost[cell] + length_between((x, y, z), there)
            if (arrival[other] == 0 or reached < cost[other] - 1e-3) and (
                step == _BY_LINK
                or (nodes[cell] == ROOMY and nodes[other] == ROOMY)
                or _step_is_clear(grid, solids, cell, other)
            ):
                arrival[other], cost[other] = step + 1, reached
                # Grid steps are up to 13 % longer than the straight line, so this stays near the shortest.
                heapq.heappush(heap, (reached + 1.13 * length_between(there, target), other))
    if arrival[goal] == 0:
        return np.empty(0, np.int64)
    arrival[source] = 0
    return trace(grid, arrival, goal)
