"""Our own map file: a NumPy .npz of cells, origin, resolution and format_version."""

from __future__ import annotations

import math
import tokenize
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.files import atomic_path
from casmo_ros.maps.grid import Boxes, check_cells, map_from_file
from casmo_ros.maps.pieces import are_valid, solid_boxes, trimmed
from casmo_ros.maps.resample import even_edges, resample
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.settings.maps import MapSettings

FORMAT_VERSION = 1
_OPTIONAL = ("pieces", "looked_from")
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    EOFError,
    OSError,
    RuntimeError,
    SyntaxError,
    ValueError,
)


def save_map(voxel_map: VoxelMap, path: str | Path) -> None:
    """Write the .npz format, atomically."""
    optional: dict[str, Any] = {name: rows for name in _OPTIONAL if (rows := getattr(voxel_map, name)) is not None}
    with atomic_path(path) as temporary, open(temporary, "wb") as file:
        np.savez_compressed(
            file,
            format_version=FORMAT_VERSION,
            cells=voxel_map.cells.astype(np.uint8, copy=False),
            origin=np.asarray(voxel_map.origin, dtype=float),
            resolution=float(voxel_map.resolution),
            **optional,
        )


def read_npz(path: Path, options: MapSettings) -> VoxelMap:
    try:
        with zipfile.ZipFile(path) as archive:
            if "format_version.npy" in archive.namelist():
                _check_version(_array(archive, "format_version"))
            cells, origin, resolution = (_array(archive, name) for name in ("cells", "origin", "resolution"))
            pieces, views = (
                _array(archive, name) if f"{name}.npy" in archive.namelist() else None for name in _OPTIONAL
            )
    except _DAMAGE as cause:
        raise MapError(f"is a damaged or cut-off .npz ({cause}). Write it again.") from cause
    if cells.ndim != 3 or not cells.size:
        raise MapError(f"has cells of shape {cells.shape}. They must be [nx, ny, nz], and not empty.")
    if not (cells.min() >= FREE and cells.max() <= UNKNOWN) or (cells.dtype.kind == "f" and (cells % 1).any()):
        raise MapError("has cells that are not 0 (free), 1 (occupied) or 2 (unknown). Write only those.")
    if origin.size != 3 or not np.isfinite(origin).all():
        raise MapError("has an origin that is not three finite numbers. Give the low corner of cell (0, 0, 0).")
    if resolution.size != 1 or not 1e-4 <= resolution.item() <= 1e4:
        raise MapError("has a resolution that is not one positive number. Give the edge of a cell in metres.")
    if pieces is not None and not are_valid(pieces, cells.shape):
        raise MapError("has pieces that are not boxes within its cells. Write it again, or leave `pieces` out.")
    if views is not None and not (views.ndim == 2 and views.shape[1] == 4 and np.isfinite(views).all()):
        raise MapError("has a `looked_from` that is not rows of x, y, z and yaw. Write it again, or leave that out.")
    # Through text, so that a float32 0.15 stays 0.15.
    cell_m = float(str(resolution.flat[0]) if resolution.dtype.kind == "f" else resolution.item())
    edges = even_edges(cells.shape, origin.ravel().astype(float), cell_m)
    stored = VoxelMap(cells.astype(np.uint8, copy=False), origin.ravel().astype(float), cell_m, pieces=pieces)
    result = resample(stored.cells, edges, options.resolution_m or cell_m * options.scale, options)
    if views is not None and (map_from_file(options) == np.eye(3)).all():
        result = replace(result, looked_from=views.astype(float))
    return result if pieces is None else _with_pieces_of(stored, result, options)


def _with_pieces_of(stored: VoxelMap, result: VoxelMap, options: MapSettings) -> VoxelMap:
    matrix = map_from_file(options)
    if (
        result.cells.shape == stored.cells.shape
        and result.resolution == stored.resolution
        and (matrix == np.eye(3)).all()
    ):
        return replace(result, pieces=stored.pieces)
    occupied, unknown = solid_boxes(stored, [OCCUPIED]), solid_boxes(stored, [UNKNOWN], border=True)
    return trimmed(result, *(np.hstack(Boxes.from_rows(boxes).turned(matrix)) for boxes in (occupied, unknown)))


def _check_version(version: np.ndarray) -> None:
    if version.size != 1 or not version.item() <= FORMAT_VERSION:
        raise MapError(f"has format {version}; this release reads up to {FORMAT_VERSION}. Upgrade casmo_ros.")


def _array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    """One member, after its header has shown that it is numbers and not too many."""
    if f"{name}.npy" not in archive.namelist():
        raise MapError(f"has no array `{name}`. A map's .npz holds cells, origin and resolution.")
    with archive.open(f"{name}.npy") as member:
        old = np.lib.format.read_magic(member) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(member)
    if dtype.kind not in "biuf":
        raise MapError(f"has `{name}` of type {dtype}. Save plain numbers; pickles are never loaded.")
    check_cells(math.prod(shape))
    with archive.open(f"{name}.npy") as member:
        return np.lib.format.read_array(member, allow_pickle=False)
