"""The description of a simulated flight, for either back end: the map, the start and the true world."""

from __future__ import annotations

import functools
from pathlib import Path

import numpy as np

from casmo_ros.errors import SettingsError
from casmo_ros.flight.takeoff import floor_below
from casmo_ros.maps import VoxelMap, load_map, sdf
from casmo_ros.settings import Settings
from casmo_ros.sim.rooms import generate_room
from casmo_ros.sim.world import LABELS, World, place_targets

_RISE_M = 0.15  # how far a surface may lie above the top of the cells that stand for it


def load_scene(settings: Settings) -> tuple[VoxelMap, Settings]:
    """The user's map or the built-in room, and the settings with the start filled in."""
    if settings.map.path:
        return load_map(settings.map.path, settings.map, settings.mission.start_pose()[:3]), settings
    room = generate_room()
    return room.voxel_map(), settings.updated({"mission.start": settings.mission.start or room.start})


def true_world(voxel_map: VoxelMap, settings: Settings) -> World:
    start, sim = settings.mission.start_pose(), settings.sim
    if sim.world:
        voxel_map = load_map(sim.world, None, settings.mission.start)
    floor_z = floor_below(voxel_map, start)
    targets = place_targets(voxel_map, start, settings.mission.wanted(), sim.seed)
    if own_world(settings):  # its surfaces lie anywhere within the cells that they fill
        floor_z -= drop_m(settings, np.array([start.x, start.y, floor_z])) or 0.0
        bases = [target.position - (0, 0, target.height_m / 2) for target in targets]
        targets = [target.lowered(drop_m(settings, base) or 0.0) for target, base in zip(targets, bases)]
    return World(voxel_map, targets, sim.body_radius_m, floor_z)


def own_world(settings: Settings) -> str:
    """The user's world file, if Gazebo is to run it."""
    path = Path(settings.sim.world or settings.map.path).expanduser()
    if settings.sim.backend != "gazebo" or path.suffix.lower() not in sdf.SUFFIXES:
        return ""
    if not settings.sim.world and settings.changed().keys() & {"map.scale", "map.up_axis"}:
        raise SettingsError(f"{path}: Gazebo runs it as it is, so the map must too. Leave out --scale and --up-axis.")
    return str(path.absolute())


def drop_m(settings: Settings, point: np.ndarray) -> float | None:
    """From a point down to the solid under it in the user's world, if there is one."""
    corner, first, second = _edges(own_world(settings))
    offset = point - corner
    with np.errstate(divide="ignore", invalid="ignore"):
        area = _cross(first, second)
        along_first, along_second = _cross(offset, second) / area, _cross(first, offset) / area
        drops = offset[:, 2] - along_first * first[:, 2] - along_second * second[:, 2]
        under = (np.minimum(along_first, along_second) >= -1e-9) & (along_first + along_second <= 1 + 1e-9)
        drops = drops[under & (drops > -_RISE_M)]
    return float(drops.min()) if len(drops) else None


def unmodelled_notes(settings: Settings) -> list[str]:
    missing = sorted(settings.mission.wanted().keys() - LABELS)
    return [f"WARNING: the simulator has no model of {label!r}, so it adds none to the world." for label in missing]


@functools.lru_cache(maxsize=1)
def _edges(path: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    triangles = sdf.world_triangles(Path(path))
    return triangles[:, 0], triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
