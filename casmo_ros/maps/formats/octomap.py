"""OctoMap's .bt and .ot files. Its Python bindings have no wheels for the Jetson, so this reads them itself.

Both list the nodes of a tree 16 levels deep, each before its children. A .bt stores only the inner nodes, as two
bits a child. An .ot stores every node: its log-odds, perhaps a colour, and one bit a child.
"""

from __future__ import annotations

from pathlib import Path
from typing import BinaryIO

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.grid import SLACK_CELLS, Boxes, blank_map, check_points, map_from_file, resolution_of
from casmo_ros.maps.resample import even_edges, resample_onto
from casmo_ros.maps.specks import without_specks
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.settings.maps import MapSettings

_DEPTH = 16
_FREE_LEAF, _OCCUPIED_LEAF, _INNER = 1, 2, 3
_OT_NODE_BYTES = {"OcTree": 5, "OcTreeStamped": 5, "ColorOcTree": 8}
_CHUNK = 1_000_000
_MAX_FINE_CELLS = 50_000_000


def read_octomap(path: Path, options: MapSettings) -> VoxelMap | Surfaces:
    leaves, leaf_m = read_leaves(path)
    if (leaves[:, 4] == _FREE_LEAF).any():
        return _to_map(leaves, leaf_m, options)
    note = "This OctoMap holds no free cells, so it is read like a point cloud."
    return Surfaces(boxes=_boxes_of(leaves, leaf_m), notes=(note,))


def read_leaves(path: Path) -> tuple[np.ndarray, float]:
    """Rows of x, y, z key, level and state (1 free, 2 occupied), and the edge of a leaf of level 0."""
    with open(path, "rb") as file:
        binary = b"binary" in file.readline(200)
        kind, node_count, leaf_m = _read_header(file)
        data = np.fromfile(file, np.uint8)
    children, own_states = _bt_nodes(data) if binary else _ot_nodes(data, kind)
    leaves = np.empty((min(node_count, 8 * len(children)), 5), np.uint16)
    leaf_count, nodes_read = _walk(children, own_states, leaves)
    if nodes_read != node_count:
        raise MapError(f"is cut off or damaged: its tree is not the {node_count:,} nodes promised. Save it again.")
    if not leaf_count:
        raise MapError("is an empty OctoMap. Save it again once the mapper has had data.")
    return leaves[:leaf_count], leaf_m


def _read_header(file: BinaryIO) -> tuple[str, int, float]:
    header = {}
    for _ in range(1000):
        words = file.readline(1000).decode("ascii", "replace").split()
        if words == ["data"]:
            break
        if len(words) == 2:
            header[words[0]] = words[1]
    try:
        kind, node_count, leaf_m = header["id"], int(header["size"]), float(header["res"])
    except (KeyError, ValueError):
        raise MapError("has an OctoMap header without a valid id, size and res. Save it again.") from None
    if node_count <= 0:
        raise MapError("is an empty OctoMap. Save it again once the mapper has had data.")
    if not 1e-4 <= leaf_m <= 1e4:
        raise MapError(f"has the resolution {leaf_m}, which no OctoMap can have. Save it again.")
    check_points(node_count, "nodes")
    return kind, node_count, leaf_m


def _bt_nodes(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each stored node, its children as two bits each (0 none, 1 free, 2 occupied, 3 stored), and its own state."""
    children = data[: len(data) // 2 * 2].view("<u2").astype(np.uint16)
    return children, np.zeros(len(children), np.uint8)


def _ot_nodes(data: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    if kind not in _OT_NODE_BYTES:
        raise MapError(f"holds a tree of type {kind!r}. Convert it to a .bt with OctoMap's convert_octree.")
    size = _OT_NODE_BYTES[kind]
    nodes = data[: len(data) // size * size].reshape(-1, size)
    two_bits_each = np.array([sum(_INNER << 2 * bit for bit in range(8) if mask >> bit & 1) for mask in range(256)])
    with np.errstate(invalid="ignore"):
        free = nodes[:, :4].copy().view("<f4")[:, 0] < 0
    return two_bits_each.astype(np.uint16)[nodes[:, -1]], np.where(free, _FREE_LEAF, _OCCUPIED_LEAF).astype(np.uint8)


@kernel
def _walk(children: np.ndarray, own_states: np.ndarray, leaves: np.ndarray) -> tuple[int, int]:
    """Fill `leaves`. Returns how many leaves and nodes there are, or -1 for a broken tree."""
    stack = np.zeros((8 * _DEPTH + 8, 5), np.int64)
    stack[0, 3], stack[0, 4] = _DEPTH, _INNER
    height, stored, leaf_count, node_count = 1, 0, 0, 0
    while height:
        height -= 1
        node_count += 1
        x, y, z, level, state = stack[height, 0], stack[height, 1], stack[height, 2], stack[height, 3], stack[height, 4]
        if state == _INNER:
            if stored == len(children) or (level == 0 and children[stored]):
                return -1, -1
            for child in range(7, -1, -1):
                code = children[stored] >> 2 * child & 3
                if code:
                    half = 1 << level - 1
                    stack[height, 0] = x + half * (child & 1)
                    stack[height, 1] = y + half * (child >> 1 & 1)
                    stack[height, 2] = z + half * (child >> 2)
                    stack[height, 3], stack[height, 4] = level - 1, code
                    height += 1
            state = 0 if children[stored] else own_states[stored]
            stored += 1
        if state:
            if leaf_count == len(leaves):
                return -1, -1
            leaves[leaf_count, 0], leaves[leaf_count, 1], leaves[leaf_count, 2] = x, y, z
            leaves[leaf_count, 3], leaves[leaf_count, 4] = level, state
            leaf_count += 1
    return leaf_count, node_count


def _boxes_of(leaves: np.ndarray, leaf_m: float) -> Boxes:
    low = (leaves[:, :3] - 2.0 ** (_DEPTH - 1)) * leaf_m
    return Boxes(low, low + 2.0 ** leaves[:, 3:4].astype(float) * leaf_m)


def _to_map(leaves: np.ndarray, leaf_m: float, options: MapSettings) -> VoxelMap:
    """A cell is occupied if an occupied leaf reaches into it, and free only if free leaves fill it."""

    def boxes_of(chunk: np.ndarray) -> Boxes:
        return _boxes_of(chunk, leaf_m).turned(map_from_file(options))

    def rasterised(grid: VoxelMap) -> VoxelMap:
        free_share = np.zeros(grid.cells.shape, np.float32)
        for chunk in chunks:
            low, high = ((corner - grid.origin) / grid.resolution for corner in boxes_of(chunk))
            _add_leaves(low, high, chunk[:, 4] == _FREE_LEAF, grid.cells, free_share)
        grid.cells[(free_share > 1 - 10 * SLACK_CELLS) & (grid.cells != OCCUPIED)] = FREE
        return without_specks(grid, options.speck_m3)

    chunks = [leaves[first : first + _CHUNK] for first in range(0, len(leaves), _CHUNK)]
    corners = np.array([(low.min(axis=0), high.max(axis=0)) for low, high in map(boxes_of, chunks)])
    result = blank_map(corners[:, 0].min(axis=0), corners[:, 1].max(axis=0), resolution_of(options), options)
    fine_m = leaf_m * options.scale
    if np.prod((result.high - result.origin) / fine_m + 2) > _MAX_FINE_CELLS:
        return rasterised(result)
    # Larger cells swell the specks until they touch a wall or each other, so clear them among the leaves.
    fine = rasterised(blank_map(result.origin, result.high, fine_m, MapSettings()))
    return resample_onto(result, fine.cells, even_edges(fine.cells.shape, fine.origin, fine_m)).noting(*fine.notes)


@kernel
def _add_leaves(low: np.ndarray, high: np.ndarray, free: np.ndarray, cells: np.ndarray, free_share: np.ndarray) -> None:
    for leaf in range(len(low)):
        x0, y0, z0 = low[leaf, 0], low[leaf, 1], low[leaf, 2]
        x1, y1, z1 = high[leaf, 0], high[leaf, 1], high[leaf, 2]
        for x in range(max(int(x0 + SLACK_CELLS), 0), min(int(x1 + 1 - SLACK_CELLS), cells.shape[0])):
            for y in range(max(int(y0 + SLACK_CELLS), 0), min(int(y1 + 1 - SLACK_CELLS), cells.shape[1])):
                area = (min(x1, x + 1) - max(x0, x)) * (min(y1, y + 1) - max(y0, y))
                for z in range(max(int(z0 + SLACK_CELLS), 0), min(int(z1 + 1 - SLACK_CELLS), cells.shape[2])):
                    if free[leaf]:
                        free_share[x, y, z] += area * (min(z1, z + 1) - max(z0, z))
                    else:
                        cells[x, y, z] = OCCUPIED
