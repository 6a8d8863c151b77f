"""LAS and LAZ clouds, through laspy."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np

from casmo_ros.errors import MapError, import_extra
from casmo_ros.maps.formats.third_party import check_count, reading
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings

_CHUNK = 1_000_000
_LEVEL_UNIT_KEY, _HEIGHT_UNIT_KEY = 3076, 4099  # GeoTIFF's
_UNITS_M = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}  # EPSG's metre, foot and US survey foot
_WKT_UNIT = re.compile(r'UNIT\s*\[\s*"[^"]*(?:met(?:er|re)|f[oe]{2}t)[^"]*"\s*,\s*([\d.]+)', re.IGNORECASE)


def read_las(path: Path, options: MapSettings) -> Surfaces:
    laspy = import_extra("laspy", "scans")
    with reading("LAS or LAZ"), laspy.open(path) as file:
        header = file.header
        check_points(header.point_count, "points")
        if header.are_points_compressed:
            import_extra("lazrs", "scans")
        else:
            held = max(path.stat().st_size - header.offset_to_point_data, 0) // header.point_format.size
            check_count(min(held, header.point_count), header.point_count, "points")
        chunks = [np.column_stack([chunk.x, chunk.y, chunk.z]) for chunk in file.chunk_iterator(_CHUNK)]
        points, units_m = np.concatenate([np.empty((0, 3)), *chunks]), _units_m(header)
    check_count(len(points), header.point_count, "points")
    notes = [] if (units_m == 1).all() else ["Its coordinate system is not in metres, and was turned into them."]
    if len(points) and (header.maxs > header.mins).any():
        spans, stated = np.ptp(points, axis=0), header.maxs - header.mins
        if np.abs(spans - stated).max() > 0.05 * stated.max():
            notes.append("Warning: its points do not fill the bounds that its header gives. Look for missing walls.")
    return Surfaces(points=points * units_m, notes=tuple(notes))


def _units_m(header: Any) -> np.ndarray:
    """Of x, y and z. Heights are in the level unit unless the file says otherwise."""
    level_m, height_m = 1.0, None
    for record in (*header.vlrs, *(header.evlrs or ())):
        keys = {key.id: key.value_offset for key in getattr(record, "geo_keys", ())}
        level_m = _UNITS_M.get(keys.get(_LEVEL_UNIT_KEY, 0), level_m)
        height_m = _UNITS_M.get(keys.get(_HEIGHT_UNIT_KEY, 0), height_m)
        level, *height = re.split(r"VERT_?C(?:R?S)\s*\[", getattr(record, "string", ""))
        level_m = float([level_m, *_WKT_UNIT.findall(level)][-1])
        height_m = next(map(float, _WKT_UNIT.findall("".join(height))), height_m)
    if not level_m > 0:
        raise MapError("gives a unit of length that is not positive. Export it again.")
    return np.array([level_m, level_m, height_m or level_m])
