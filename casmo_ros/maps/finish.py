"""The last steps for every map, read or built: keep-out boxes, and warnings about what looks wrong."""

from __future__ import annotations

from typing import Iterator

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.grid import Boxes, size_text, with_boxes
from casmo_ros.maps.voxel_map import FREE, UNKNOWN, VoxelMap
from casmo_ros.settings.maps import MapSettings

_SMALLEST_M, _WIDEST_M, _TALLEST_M = 1.5, 500.0, 30.0
_USUAL_CEILING_M, _HIGHEST_CEILING_M = 3.5, 7.0


def finished(voxel_map: VoxelMap, options: MapSettings) -> VoxelMap:
    if (voxel_map.cells == UNKNOWN).all():
        raise MapError("is empty: all its cells are unknown. Check the file, and the crop box if there is one.")
    warnings = [] if options.crop else list(_shape_warnings(voxel_map))
    # Unknown, not occupied: the drone stays out, and the planner expects no targets to rest on top.
    keep_out = Boxes.from_rows(options.keep_out)
    voxel_map = with_boxes(voxel_map, keep_out, UNKNOWN)
    for low, high in zip(*keep_out):
        if (low >= voxel_map.high).any() or (high <= voxel_map.origin).any():
            warnings.append(f"the keep-out box from {low.tolist()} lies outside the map. Give it in the map's metres.")
    if not (voxel_map.cells == FREE).any():
        warnings.append("the map has no free space to fly in.")
    return voxel_map.noting(*(f"Warning: {warning}" for warning in warnings))


def _shape_warnings(voxel_map: VoxelMap) -> Iterator[str]:
    size = voxel_map.high - voxel_map.origin
    headroom = np.count_nonzero(voxel_map.cells == FREE, axis=2) * voxel_map.resolution
    spans = f"it spans {size_text(size)}"
    if size.max() < _SMALLEST_M:
        yield f"{spans}, too small for a room. If its units are not metres, give --scale."
    elif size.max() > _WIDEST_M or size[2] > _TALLEST_M:
        yield f"{spans}, large for a building. If its units are not metres, give --scale: 0.01 for cm, 0.001 for mm."
    elif size[2] < min(size[:2]) and headroom.any() and np.median(headroom[headroom > 0]) > _HIGHEST_CEILING_M:
        yield f"{spans}, with over {_HIGHEST_CEILING_M:g} m of headroom. If its units are feet, give --scale 0.3048."
    if size[2] > max(_USUAL_CEILING_M, 1.2 * min(size[:2])):
        axis = "x" if size[0] < size[1] else "y"
        yield f"{spans}, taller than wide. If it lies on its side, give another --up-axis, such as {axis}."
