"""E57 clouds, through pye57. Each scan is placed by its own pose."""

from __future__ import annotations

import importlib.util
import platform
import struct
import sys
from pathlib import Path
from typing import Any

import numpy as np

from casmo_ros.errors import MapError, import_extra
from casmo_ros.geometry import rotation_from_quaternion
from casmo_ros.maps.formats.third_party import reading
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings


def read_e57(path: Path, options: MapSettings) -> Surfaces:
    if (sys.version_info < (3, 9) or platform.machine() == "aarch64") and not importlib.util.find_spec("pye57"):
        raise MapError("is an E57, and pye57 has no build for this computer. Run `casmo map convert` on a laptop.")
    pye57 = import_extra("pye57", "scans")
    with reading("E57"):
        with open(path, "rb") as raw:
            if path.stat().st_size < struct.unpack_from("<Q", raw.read(24), 16)[0]:
                raise MapError("is cut off: it is shorter than its header says. Copy it again.")
        with pye57.E57(str(path)) as file:
            counts = [file.get_header(scan).point_count for scan in range(file.scan_count)]
            check_points(sum(counts), "points")
            scans = [_placed(file, scan) for scan, count in enumerate(counts) if count]
    return Surfaces(points=np.concatenate([np.empty((0, 3)), *scans]))


def _placed(file: Any, scan: int) -> np.ndarray:
    """pye57 would take the parts of a pose in the order in which they are stored, which writers are free to choose."""
    fields = file.read_scan(scan, transform=False, ignore_missing_fields=True)
    if "cartesianX" in fields:
        points = np.column_stack([fields[f"cartesian{axis}"] for axis in "XYZ"]).astype(float)
    else:
        range_m, round_rad, up_rad = (fields[f"spherical{name}"] for name in ("Range", "Azimuth", "Elevation"))
        level_m = range_m * np.cos(up_rad)
        points = np.column_stack([level_m * np.cos(round_rad), level_m * np.sin(round_rad), range_m * np.sin(up_rad)])
    node = file.get_header(scan).node
    if node.isDefined("pose") and node["pose"].isDefined("rotation"):
        rotation = rotation_from_quaternion([node["pose"]["rotation"][part].value() for part in "xyzw"])
        points = points @ rotation.T if np.isfinite(rotation).all() else points  # some write zeros for no turn
    if node.isDefined("pose") and node["pose"].isDefined("translation"):
        points = points + [node["pose"]["translation"][part].value() for part in "xyz"]
    return points
