"""The description of a simulated flight, for either back end: the map, the start and the true world."""

from __future__ import annotations

import functools
import math
from pathlib import Path

import numpy as np

from casmo_ros.errors import SettingsError
from casmo_ros.flight.takeoff import floor_below
from casmo_ros.geometry import Pose
from casmo_ros.maps import OCCUPIED, VoxelMap, load_map, sdf
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.settings import Settings
from casmo_ros.sim.decoys import hang_decoys
from casmo_ros.sim.flats import generate_flat
from casmo_ros.sim.furniture import rearranged
from casmo_ros.sim.rooms import generate_room
from casmo_ros.sim.world import LABELS, World, place_targets, solid_cells

_ROUND_START_M = 0.9  # no furniture is moved to within this
_RISE_M = 0.15  # how far a surface may lie above the top of the cells that stand for it


def load_scene(settings: Settings) -> tuple[VoxelMap, Settings]:
    """The user's map or a generated scene, and the settings with the start filled in."""
    if settings.map.path:
        return load_map(settings.map.path, settings.map, settings.mission.start_pose()[:3]), settings
    scene = generate_flat(settings.sim.seed) if settings.sim.scene == "flat" else generate_room()
    return scene.voxel_map(), settings.updated({"mission.start": settings.mission.start or scene.start})


def true_world(voxel_map: VoxelMap, settings: Settings) -> World:
    start, sim = settings.mission.start_pose(), settings.sim
    if sim.world:
        voxel_map = load_map(sim.world, None, settings.mission.start)
    elif sim.scene == "flat" and np.array_equal(voxel_map.cells, generate_flat(sim.seed).voxel_map().cells):
        voxel_map = with_boxes(voxel_map, Boxes.from_rows(generate_flat(sim.seed).shut_doors), OCCUPIED)
    random = np.random.default_rng([sim.seed, 6])
    spot = _put_down(voxel_map, settings, random)
    targets = place_targets(voxel_map, start, settings.mission.wanted(), sim.seed, sim.postures)
    if own_world(settings):  # its collision shapes may differ from what is mapped
        spot = spot._replace(z=spot.z - (drop_m(settings, spot.position) or 0.0))
        bases = [target.position - (0, 0, target.height_m / 2) for target in targets]
        targets = [target.lowered(drop_m(settings, base) or 0.0) for target, base in zip(targets, bases)]
    elif sim.moved_share:
        untouched = [(place.x, place.y, _ROUND_START_M) for place in (start, spot)]
        untouched += [(t.position[0], t.position[1], t.radius_m + 0.15) for t in targets]
        voxel_map = rearranged(voxel_map, spot.z, sim.moved_share, untouched, random)
    world = World(voxel_map, targets, sim.body_radius_m, spot)
    if kinds := [kind for kind in sim.decoy_kinds() if kind != "mirror" or not own_world(settings)]:
        world.decoys = hang_decoys(voxel_map, spot, targets, kinds, sim.seed)
    return world


def _put_down(voxel_map: VoxelMap, settings: Settings, random: np.random.Generator) -> Pose:
    """The whole error away from the start, in any direction in which a person would see room to take off."""
    start, sim = settings.mission.start_pose(), settings.sim
    floor_z, yaw = floor_below(voxel_map, start), start.yaw + random.choice([-1, 1]) * math.radians(sim.start_error_deg)
    for angle in random.uniform(0, math.tau, 100):
        x, y = start.x + sim.start_error_m * math.cos(angle), start.y + sim.start_error_m * math.sin(angle)
        if not sim.start_error_m or not len(
            solid_cells(voxel_map, (x, y), sim.body_radius_m + 0.1, floor_z + 0.31, start.z)
        ):
            return Pose(x, y, floor_z, yaw)
    raise SettingsError(
        f"there is no room to put the drone down {sim.start_error_m:g} m from its start. Lower sim.start_error_m."
    )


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
    notes = [f"WARNING: the simulator has no model of {label!r}, so it adds none to the world." for label in missing]
    unmoved = bool(settings.sim.moved_share and own_world(settings))
    if "mirror" in settings.sim.decoy_kinds() and own_world(settings):
        notes.append("Gazebo runs your world as it is, so sim.decoys hangs no mirror in it.")
    return notes + ["Gazebo runs your world as it is, so sim.moved_share moves nothing."] * unmoved


@functools.lru_cache(maxsize=1)
def _edges(path: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    triangles = sdf.world_triangles(Path(path))
    return triangles[:, 0], triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
