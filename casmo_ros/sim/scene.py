"""The map and start of a simulation."""

from __future__ import annotations

from casmo_ros.maps import VoxelMap, load_map
from casmo_ros.settings import Settings
from casmo_ros.sim.rooms import generate_room


def load_scene(settings: Settings) -> tuple[VoxelMap, Settings]:
    """The user's map or the built-in room, and the settings with the start filled in."""
    if settings.map.path:
        return load_map(settings.map.path, settings.map, settings.mission.start_pose()[:3]), settings
    room = generate_room()
    return room.voxel_map(), settings.updated({"mission.start": settings.mission.start or room.start})
