"""casmo/map: a voxel map as a message, small enough to send twice a second and quick to unpack."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np

from casmo_ros import names
from casmo_ros.maps import VoxelMap
from casmo_ros.maps.pieces import STEPS, no_pieces
from casmo_ros.recording import messages
from casmo_ros.wiring.signals import MapUpdate


def serialize_map(update: MapUpdate) -> bytes:
    time_s, voxel_map = update
    shape, poses = voxel_map.cells.shape, voxel_map.looked_from
    pieces = no_pieces() if voxel_map.pieces is None else voxel_map.pieces
    cells = pieces[:, :3] // STEPS
    within = np.column_stack([pieces[:, :6] - np.tile(cells, 2) * STEPS, pieces[:, 6]])
    message = messages.build(
        messages.VOXEL_MAP,
        header=messages.build_header(time_s, names.MAP_FRAME),
        origin=messages.build_xyz("Point", voxel_map.origin),
        resolution=float(voxel_map.resolution),
        size=np.array(shape, np.uint32),
        cells=np.frombuffer(zlib.compress(voxel_map.cells.tobytes(), 1), np.uint8),
        has_pieces=voxel_map.pieces is not None,
        piece_cells=np.ravel_multi_index(tuple(cells.T), shape).astype(np.uint32),
        pieces=within.astype(np.uint8).ravel(),
        has_looked_from=poses is not None,
        looked_from=np.array([] if poses is None else poses, float).ravel(),
    )
    return messages.serialize(message)


class MapDecoder:
    """A map that is sent again unchanged comes out as the same object, so that nobody rebuilds anything from it."""

    def __init__(self) -> None:
        self._last: tuple[tuple[object, ...], VoxelMap] | None = None

    def __call__(self, message: Any) -> MapUpdate:
        content = (messages.xyz(message.origin), *map(bytes, (message.cells, message.pieces, message.looked_from)))
        if self._last is None or self._last[0] != content:
            self._last = content, _unpacked(message)
        return MapUpdate(messages.seconds(message.header.stamp), self._last[1])


def _unpacked(message: Any) -> VoxelMap:
    shape = tuple(map(int, message.size))
    # Writable, or numba would compile every kernel again for a read-only array, in flight.
    cells = np.frombuffer(bytearray(zlib.decompress(message.cells)), np.uint8).reshape(shape)
    pieces = np.frombuffer(message.pieces, np.uint8).reshape(-1, 7).astype(np.int32)
    for axis, index in enumerate(np.unravel_index(np.asarray(message.piece_cells, np.intp), shape)):
        pieces[:, axis:6:3] += (index * STEPS).astype(np.int32)[:, None]
    return VoxelMap(
        cells,
        np.array(messages.xyz(message.origin)),
        message.resolution,
        pieces=pieces if message.has_pieces else None,
        looked_from=np.array(message.looked_from, float).reshape(-1, 4) if message.has_looked_from else None,
    )
