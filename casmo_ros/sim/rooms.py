"""Furnished 13 x 9 m rooms with two partitions, generated from a seed. Seed 0 is the demo's room."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from casmo_ros.maps.pieces import no_pieces
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap

CELL_M = 0.15
_INSIDE = (87, 60, 18)  # cells: 13.05 x 9 x 2.7 m
_START = (1.5, 1.5, 1.0)
# Width, depth and height in cells.
_FURNITURE = {"table": (10, 6, 5), "sofa": (13, 6, 3), "cabinet": (8, 3, 12), "crate": (4, 4, 4), "bench": (9, 3, 3)}
_FURNISHING = ("table", "table", "sofa", "sofa", "cabinet", "cabinet", "crate", "crate", "bench", "table")
_AISLE_CELLS = 8


class Block(NamedTuple):
    """A solid box from cell `low` up to, but without, cell `high`. Cell (0, 0, 0) is the inside corner."""

    kind: str
    low: tuple[int, int, int]
    high: tuple[int, int, int]


@dataclass(frozen=True)
class Room:
    blocks: tuple[Block, ...]
    start: tuple[float, float, float]

    def voxel_map(self) -> VoxelMap:
        cells = np.full([size + 2 for size in _INSIDE], FREE, np.uint8)
        for block in self.blocks:
            cells[tuple(slice(low + 1, high + 1) for low, high in zip(block.low, block.high))] = OCCUPIED
        return VoxelMap(cells, np.full(3, -CELL_M), CELL_M, pieces=no_pieces())


def generate_room(seed: int = 0) -> Room:
    random = np.random.default_rng(seed)
    nx, ny, nz = _INSIDE
    first, second = int(random.integers(26, 33)), int(random.integers(55, 62))
    partitions = [
        Block("partition", (first, 0, 0), (first + 1, int(random.integers(26, 36)), nz)),
        Block("partition", (second, ny - int(random.integers(26, 36)), 0), (second + 1, ny, nz)),
    ]
    shell = [
        Block("floor", (-1, -1, -1), (nx + 1, ny + 1, 0)),
        Block("ceiling", (-1, -1, nz), (nx + 1, ny + 1, nz + 1)),
        Block("wall", (-1, -1, 0), (0, ny + 1, nz)),
        Block("wall", (nx, -1, 0), (nx + 1, ny + 1, nz)),
        Block("wall", (0, -1, 0), (nx, 0, nz)),
        Block("wall", (0, ny, 0), (nx, ny + 1, nz)),
    ]
    start_cell = round(_START[0] / CELL_M)
    taken = [*partitions, Block("start", (start_cell, start_cell, 0), (start_cell + 1, start_cell + 1, nz))]
    furniture: list[Block] = []
    for kind in _FURNISHING:
        footprint = _find_place(kind, taken, random)
        if footprint is not None:
            taken.append(footprint)
            furniture += _parts(footprint)
    return Room(tuple(shell + partitions + furniture), _START)


def _find_place(kind: str, taken: list[Block], random: np.random.Generator) -> Block | None:
    for _ in range(200):
        width, depth, height = _FURNITURE[kind]
        if random.random() < 0.5:
            width, depth = depth, width
        x, y = int(random.integers(0, _INSIDE[0] - width + 1)), int(random.integers(0, _INSIDE[1] - depth + 1))
        if kind in ("cabinet", "sofa"):  # these stand against a wall
            if width > depth:
                y = int(random.choice([0, _INSIDE[1] - depth]))
            else:
                x = int(random.choice([0, _INSIDE[0] - width]))
        block = Block(kind, (x, y, 0), (x + width, y + depth, height))
        if all(_gap_cells(block, other) >= _AISLE_CELLS for other in taken):
            return block
    return None


def _gap_cells(one: Block, other: Block) -> int:
    return max(max(one.low[axis] - other.high[axis], other.low[axis] - one.high[axis]) for axis in (0, 1))


def _parts(block: Block) -> list[Block]:
    (x0, y0, _), (x1, y1, top) = block.low, block.high
    if block.kind == "table":
        legs = [Block("table", (x, y, 0), (x + 1, y + 1, top - 1)) for x in (x0, x1 - 1) for y in (y0, y1 - 1)]
        return [Block("table", (x0, y0, top - 1), (x1, y1, top)), *legs]
    if block.kind == "sofa":
        if x1 - x0 > y1 - y0:
            y0, y1 = (y0, y0 + 2) if y0 == 0 else (y1 - 2, y1)
        else:
            x0, x1 = (x0, x0 + 2) if x0 == 0 else (x1 - 2, x1)
        return [block, Block("sofa", (x0, y0, top), (x1, y1, top + 3))]
    return [block]
