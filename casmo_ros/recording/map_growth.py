"""When each cell of a growing map was first seen: map_growth.npz, from which the report shows it growing."""

from __future__ import annotations

import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from casmo_ros.errors import CasmoError
from casmo_ros.files import atomic_path
from casmo_ros.maps import UNKNOWN, VoxelMap

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Growth:
    """The time at which each cell was first seen."""

    origin: np.ndarray
    first_seen_s: np.ndarray  # float32 for each cell, from `zero_s`. -inf was known before, and inf is not yet.
    zero_s: float  # a ROS time
    is_final: bool = False  # the mission is over, and map.npz is its last map

    @classmethod
    def beginning(cls, known: VoxelMap, time_s: float) -> Growth:
        return cls(known.origin, np.where(known.cells == UNKNOWN, np.inf, -np.inf).astype(np.float32), time_s)

    def grown(self, voxel_map: VoxelMap, time_s: float) -> Growth:
        first_seen_s = on_grid_of(voxel_map, self.first_seen_s, self.origin)
        first_seen_s[(first_seen_s == np.inf) & (voxel_map.cells != UNKNOWN)] = time_s - self.zero_s
        return replace(self, origin=voxel_map.origin, first_seen_s=first_seen_s)

    def since(self, zero_s: float, voxel_map: VoxelMap) -> np.ndarray:
        """The times for the cells of this map, on a clock that reads zero at the ROS time `zero_s`."""
        return on_grid_of(voxel_map, self.first_seen_s, self.origin) + np.float32(self.zero_s - zero_s)

    def save(self, path: str | Path) -> None:
        with atomic_path(path) as temporary, open(temporary, "wb") as file:
            np.savez_compressed(file, format_version=FORMAT_VERSION, **vars(self))

    @classmethod
    def load(cls, path: str | Path) -> Growth:
        try:
            with np.load(path) as stored:
                if stored["format_version"] > FORMAT_VERSION:
                    raise CasmoError(f"{path}: is of a later release. Upgrade casmo_ros.")
                return cls(stored["origin"], stored["first_seen_s"], float(stored["zero_s"]), bool(stored["is_final"]))
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error) as cause:
            raise CasmoError(f"{path}: is damaged ({cause}), so the map cannot be shown growing.") from cause


def on_grid_of(voxel_map: VoxelMap, times_s: np.ndarray, origin: np.ndarray) -> np.ndarray:
    """The times of a grid of the same cells that begins at `origin`, for this map. Infinity where it has none."""
    moved = np.full(voxel_map.cells.shape, np.inf, np.float32)
    shift = np.round((origin - voxel_map.origin) / voxel_map.resolution).astype(int)
    low, high = np.maximum(shift, 0), np.minimum(shift + times_s.shape, moved.shape)
    if (low < high).all():
        moved[tuple(map(slice, low, high))] = times_s[tuple(map(slice, low - shift, high - shift))]
    return moved


def explored_text(explored: dict[str, float]) -> str:
    """Of result.json's `explored`."""
    volumes = f"{explored['mapped_m3']:.0f} m3 mapped, {explored['searched_m3']:.0f} m3 searched"
    return f"{volumes}, frontiers left: {explored['frontiers_left']}"
