"""The one door to every map format."""

from __future__ import annotations

from pathlib import Path
from typing import Sequence

from casmo_ros.errors import MapError, MissingDependencyError
from casmo_ros.maps.finish import finished
from casmo_ros.maps.formats import reader_for
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.settings.maps import MapSettings


def load_map(path: str | Path, options: MapSettings | None = None, start: Sequence[float] | None = None) -> VoxelMap:
    """Read a map of any known format, whatever its suffix. Show the result's `notes` to the user.

    Clouds and meshes get their free space from the room that `start` lies in. Raises MapError.
    """
    if not str(path):
        raise MapError("no map is set. Name a map file, or set map.path.")
    options = options or MapSettings()
    file = Path(path).expanduser()
    try:
        content = reader_for(file)(file, options)
        declared_up, can_level = getattr(content, "up_axis", "z"), getattr(content, "can_level", False)
        if not isinstance(content, VoxelMap):
            content = content.to_map(options, start if start is not None and len(start) else None)
        if options.level and not can_level:
            content = content.noting("Only clouds and meshes can be levelled, so this map is as it was.")
        return finished(content, options, declared_up)
    except MissingDependencyError as error:
        raise MissingDependencyError(f"{file}: {error}") from error
    except OSError as cause:
        raise MapError(f"{file}: cannot be read ({cause.strerror}). Check the path.") from cause
    except MemoryError as cause:
        raise MapError(f"{file}: does not fit in memory. Give a coarser --resolution or a --crop box.") from cause
    except MapError as error:
        # The readers leave naming the file to this one place; read_text has done it already.
        raise MapError(str(error) if str(error).startswith(f"{file}: ") else f"{file}: {error}") from error
