"""The last steps for every map, read or built: keep-out boxes, and warnings about what looks wrong."""

from __future__ import annotations

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.maps.plausible import shape_warnings
from casmo_ros.maps.voxel_map import FREE, UNKNOWN, VoxelMap
from casmo_ros.settings.maps import MapSettings

_FAR_M = 10_000.0  # where a 32-bit number has steps of a millimetre


def finished(voxel_map: VoxelMap, options: MapSettings, declared_up: str | None = "z") -> VoxelMap:
    """Without `declared_up`, its shape is not judged: the caller has already said what is wrong with it."""
    if (voxel_map.cells == UNKNOWN).all():
        raise MapError("is empty: all its cells are unknown. Check the file, and the crop box if there is one.")
    warnings = [] if options.crop or declared_up is None else list(shape_warnings(voxel_map, options, declared_up))
    # Unknown, not occupied: the drone stays out, and the planner expects no targets to rest on top.
    keep_out = Boxes.from_rows(options.keep_out)
    voxel_map = with_boxes(voxel_map, keep_out, UNKNOWN)
    for low, high in zip(*keep_out):
        if (low >= voxel_map.high).any() or (high <= voxel_map.origin).any():
            warnings.append(f"the keep-out box from {low.tolist()} lies outside the map. Give it in the map's metres.")
    if not (voxel_map.cells == FREE).any():
        warnings.append("the map has no free space to fly in.")
    return voxel_map.noting(*far_notes(voxel_map), *(f"Warning: {warning}" for warning in warnings))


def far_notes(voxel_map: VoxelMap) -> list[str]:
    if np.abs(voxel_map.origin).max() < _FAR_M:
        return []
    corner = " ".join(f"{value:.0f}" for value in voxel_map.origin)
    return [
        "It is georeferenced. Planning takes that, but the simulators and RViz lose precision so far out. Before "
        f"flying, move it with `casmo map convert MAP room.npz --origin {corner}`."
    ]
