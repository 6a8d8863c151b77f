"""The map that a flight begins with: the given one, one that an exploration saved, or only the take-off's column."""

from __future__ import annotations

import zipfile
from dataclasses import replace
from pathlib import Path

from casmo_ros.errors import MapError
from casmo_ros.maps import VoxelMap, load_map
from casmo_ros.maps.bounds import take_off_map
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings

_OF_A_FILE = ("scale", "up_axis", "level", "crop", "height_m", "gap_m")  # the others are about the drone's own map too


def known_map(settings: Settings) -> VoxelMap:
    mission, path = settings.mission, settings.map.path
    if not path and not mission.explore:
        raise MapError("no map is set. Give --map FILE, map:=FILE or the setting map.path, or explore with --no-map.")
    if not path:
        return take_off_map(settings)
    if not mission.explore:
        return load_map(path, settings.map, settings.team.starts[:3] or mission.start or None)  # one map for all
    options = without_file_options(settings.map) if was_explored(path) else settings.map
    return load_map(path, options, mission.start_pose()[:3])


def was_explored(path: str | Path) -> bool:
    """Whether an exploration saved this file. Loading would not tell: a scaled map loses its poses."""
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            return "looked_from.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def file_options(options: MapSettings) -> MapSettings:
    """Only those that say how to read a file."""
    return MapSettings(**{name: getattr(options, name) for name in _OF_A_FILE})


def without_file_options(options: MapSettings) -> MapSettings:
    return replace(options, **{name: getattr(MapSettings, name) for name in _OF_A_FILE})
