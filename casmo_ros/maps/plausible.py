"""Whether a map has the size and shape of a building, and which option would give it that."""

from __future__ import annotations

from typing import Iterator

import numpy as np

from casmo_ros.maps.grid import map_from_file, scale_advice, size_text
from casmo_ros.maps.level import normals_of_points, slope_deg, up_of
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.settings.maps import MapSettings

_SMALLEST_M, _WIDEST_M, _TALLEST_M = 1.5, 500.0, 30.0
_USUAL_CEILING_M, _HIGHEST_CEILING_M = 3.5, 7.0
_LEAST_GRID_SLOPE_DEG = 5.0  # cells are steps, which hide a lesser one


def is_taller_than_wide(size: np.ndarray) -> bool:
    return bool(size[2] > max(_USUAL_CEILING_M, 1.2 * min(size[:2])))


def shape_warnings(voxel_map: VoxelMap, options: MapSettings, declared_up: str) -> Iterator[str]:
    size = _size_without_outliers(voxel_map)
    headroom = np.count_nonzero(voxel_map.cells == FREE, axis=2) * voxel_map.resolution
    spans = f"it spans {size_text(size)}"
    if size.max() < _SMALLEST_M:
        yield f"{spans}, too small for a room. If its units are not metres, give --scale."
    elif size.max() > _WIDEST_M or size.min() > _TALLEST_M:
        yield f"{spans}, large for a building. {scale_advice(size, options)}".rstrip()
    elif size[2] < min(size[:2]) and headroom.any() and np.median(headroom[headroom > 0]) > _HIGHEST_CEILING_M:
        yield f"{spans}, with over {_HIGHEST_CEILING_M:g} m of headroom. {scale_advice(size, options)}".rstrip()
    if is_taller_than_wide(size) and not any("off level" in note for note in voxel_map.notes):
        yield _why_tall(voxel_map, size, options, declared_up)


def _size_without_outliers(voxel_map: VoxelMap) -> np.ndarray:
    known, cells = voxel_map.cells != UNKNOWN, []
    for others in ((1, 2), (0, 2), (0, 1)):
        so_far = np.cumsum(np.count_nonzero(known, axis=others))
        first, last = np.searchsorted(so_far, np.array([0.002, 0.998]) * so_far[-1])
        cells.append(last - first + 1)
    return np.array(cells) * voxel_map.resolution


def _why_tall(voxel_map: VoxelMap, size: np.ndarray, options: MapSettings, declared_up: str) -> str:
    surface = np.argwhere(voxel_map.cells == OCCUPIED) * voxel_map.resolution
    up = up_of(normals_of_points(surface))
    upright_size = size if up is None else np.append(size[:2], np.ptp(surface @ up))
    if slope_deg(up) > _LEAST_GRID_SLOPE_DEG and not is_taller_than_wide(upright_size):
        return f"its floor is about {slope_deg(up):.0f} degrees off level. Level what it was made from."
    narrowest = map_from_file(options, declared_up)[0 if size[0] < size[1] else 1]
    axis, tall = "xyz"[np.abs(narrowest).argmax()], f"it spans {size_text(size)}, taller than wide."  # the file's axis
    if declared_up != "z" and options.up_axis == "auto":
        return f"{tall} The file says that {declared_up} is up. If it lies on its side, give --up-axis {axis}."
    return f"{tall} If it lies on its side, give another --up-axis, such as {axis}."
