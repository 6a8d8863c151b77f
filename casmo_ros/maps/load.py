"""The one door to every map format."""

from __future__ import annotations

from pathlib import Path
from typing import Sequence

from casmo_ros.errors import MapError
from casmo_ros.maps.npz import read_npz
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.settings.maps import MapSettings


def load_map(path: str | Path, options: MapSettings | None = None, start: Sequence[float] | None = None) -> VoxelMap:
    """Read a map, whatever its suffix. Show its `notes` to the user."""
    options = options or MapSettings()
    try:
        with open(path, "rb") as file:
            head = file.read(64)
        if head.startswith(b"PK"):
            return read_npz(Path(path), options)
        if head.startswith(b"# Octomap"):
            from casmo_ros.maps.octomap import read_octomap

            return read_octomap(Path(path), options)
        raise MapError("is not a map. Give an .npz or an OctoMap.")
    except OSError as cause:
        raise MapError(f"{path}: cannot be read ({cause.strerror}). Check the path.") from cause
    except MapError as error:
        raise MapError(f"{path}: {error}") from error
