"""A room typed as boxes. The rooms are free, all round them is wall, and obstacles stand in them."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.formats.typed_yaml import Entry
from casmo_ros.maps.grid import Boxes, check_cells, map_from_file, resolution_of, with_boxes
from casmo_ros.maps.resample import resample
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.settings.maps import MapSettings

_FORMAT_VERSION = 1
_UNITS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}


def read_box_yaml(path: Path, options: MapSettings) -> VoxelMap:
    fields = Entry.from_file(path).fields(("room", "rooms", "obstacles", "keep_out", "units", "format_version"))
    if "format_version" in fields and fields["format_version"].number() > _FORMAT_VERSION:
        raise fields["format_version"].error(f"is past {_FORMAT_VERSION}, the last known here. Upgrade casmo_ros")
    units = fields["units"].text().lower() if "units" in fields else "m"
    if units not in _UNITS_M:
        raise fields["units"].error(f"must be one of {', '.join(_UNITS_M)}, not {units!r}")

    def boxes_of(*keys: str) -> tuple[list[Entry], Boxes]:
        entries = [entry for key in keys if key in fields for entry in fields[key].items()]
        corners = np.array([_corners(entry, is_room="room" in keys) for entry in entries]) * _UNITS_M[units]
        return entries, Boxes.from_rows(corners.round(9))  # so that rooms which should meet do

    _, rooms = boxes_of("room", "rooms")
    if not len(rooms.low):
        raise MapError("has no room. Begin with its length, width and height: `room: [6, 4, 2.5]`.")
    result = hollowed(rooms, options)
    for key, state in (("keep_out", UNKNOWN), ("obstacles", OCCUPIED)):
        entries, boxes = boxes_of(key)
        result = with_boxes(result, boxes.turned(map_from_file(options)), state)
        beyond = ((boxes.low > rooms.high.max(axis=0)) | (boxes.high < rooms.low.min(axis=0))).any(axis=1)
        if beyond.any():
            lines = ", ".join(str(entries[index].line) for index in np.nonzero(beyond)[0][:10])
            result = result.noting(f"Warning: the box on line {lines} lies outside the rooms. Check its numbers.")
    return result


def _corners(entry: Entry, is_room: bool) -> list[float]:
    """Low x, y, z and high x, y, z."""
    if entry.is_mapping:
        fields = entry.fields(("name", "from", "to", "size"))
        if ("to" in fields) == ("size" in fields) or not (is_room or "from" in fields):
            raise entry.error("needs a corner `from`, and either the opposite corner `to` or a `size`")
        one = np.array(fields["from"].numbers(3) if "from" in fields else [0, 0, 0])
        other = np.array(fields["to"].numbers(3)) if "to" in fields else one + _size(fields["size"])
    elif is_room and len(entry.numbers(3, 6)) == 3:
        one, other = np.zeros(3), _size(entry)
    else:
        numbers = entry.numbers(6)
        one, other = np.array(numbers[:3]), np.array(numbers[3:])
        if (other < one).any():
            raise entry.error(
                "must be low x, y, z, then high x, y, z. For a corner and a size, write `from` and `size`"
            )
    if is_room and (np.abs(one - other) < 1e-3).any():
        raise entry.error("has no volume. Give it a length, a width and a height")
    return [*np.minimum(one, other), *np.maximum(one, other)]


def _size(entry: Entry) -> np.ndarray:
    size = np.array(entry.numbers(3))
    if (size < 0).any():
        raise entry.error("has a negative length. Write sizes as positive numbers")
    return size


def hollowed(rooms: Boxes, options: MapSettings) -> VoxelMap:
    """Cut the rooms out of a solid block on a grid of their own faces, so that two which meet leave no seam."""
    resolution = resolution_of(options)
    wall = resolution / options.scale
    faces = [np.unique(np.append(rooms.low[:, axis], rooms.high[:, axis])) for axis in range(3)]
    edges = [np.concatenate([[along[0] - wall], along, [along[-1] + wall]]) for along in faces]
    shape = [len(along) - 1 for along in edges]
    check_cells(np.prod(shape, dtype=float))
    cells = np.full(shape, OCCUPIED, np.uint8)
    for low, high in zip(*rooms):
        cells[tuple(slice(*np.searchsorted(edges[axis], [low[axis], high[axis]])) for axis in range(3))] = FREE
    return resample(cells, edges, resolution, options, beyond=OCCUPIED)
