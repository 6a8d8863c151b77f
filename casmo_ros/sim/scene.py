"""The description of a simulated flight, for either back end: the map, the start and the true world."""

from __future__ import annotations

import functools
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from casmo_ros.errors import SettingsError, StartBlockedError
from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, OCCUPIED, VoxelMap, load_map
from casmo_ros.maps.bounds import assumed_radius_m
from casmo_ros.maps.describe import flyable_cells, suggest_start
from casmo_ros.maps.formats import sdf
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.planning.starts import team_poses
from casmo_ros.planning.takeoff import floor_below
from casmo_ros.recording.known_map import file_options, was_explored, without_file_options
from casmo_ros.settings import Settings
from casmo_ros.sim.decoys import hang_decoys
from casmo_ros.sim.flats import generate_flat
from casmo_ros.sim.furniture import rearranged
from casmo_ros.sim.rooms import generate_room
from casmo_ros.sim.walkers import wanderers
from casmo_ros.sim.world import LABELS, World, place_targets, solid_cells

_ROUND_START_M = 0.9  # no furniture is moved to within this
_AROUND_M = 1.0  # in which to look for what holds a surface up
_RISE_M = 0.15  # how far a surface may lie above the top of the cells that stand for it


def load_scene(settings: Settings) -> tuple[VoxelMap, Settings]:
    """The user's map or a generated scene, and the settings with the start filled in.

    With mission.explore it is the truth alone, and the floor's height is filled in too.
    """
    if settings.mission.explore:
        return _truth_to_explore(settings)
    if settings.map.path:
        return load_map(settings.map.path, settings.map, _starts(settings)[0][:3]), settings
    return _generated(settings)


def partial_map_path(settings: Settings) -> str:
    """The map that an exploring drone goes on from. Any other map.path is the truth, which it must not read."""
    path = settings.map.path
    return path if path and (settings.sim.world or was_explored(path)) else ""


def true_map_path(settings: Settings) -> str:
    """The world that is explored. Empty for a generated scene."""
    return settings.sim.world or ("" if partial_map_path(settings) else settings.map.path)


def drone_settings(settings: Settings) -> Settings:
    """What an exploring drone's nodes are told: nothing that leads to the truth, or is about its file."""
    path = partial_map_path(settings)
    options = settings.map if _options_are_the_maps(settings) else without_file_options(settings.map)
    return replace(settings, map=replace(options, path=path)).updated({"sim.world": ""})


def _options_are_the_maps(settings: Settings) -> bool:
    """Whether --scale and the like are about the map that is flown. A map that the drone saved never needs them."""
    path = partial_map_path(settings)
    return not settings.mission.explore or bool(path and not was_explored(path))


def _generated(settings: Settings) -> tuple[VoxelMap, Settings]:
    scene = generate_flat(settings.sim.seed) if settings.sim.scene == "flat" else generate_room()
    return scene.voxel_map(), settings.updated({"mission.start": settings.mission.start or scene.start})


def _truth_to_explore(settings: Settings) -> tuple[VoxelMap, Settings]:
    if true_map_path(settings):
        if not settings.mission.start:
            settings = settings.updated({"mission.start": _open_start(_true_map(settings), settings)})
        truth = _true_map(settings)  # again, since a scan's free space hangs on the start
    else:
        truth, settings = _generated(settings)
    start = settings.mission.start_pose()
    if truth.state_at(start.position) != FREE:
        raise StartBlockedError(f"the start {tuple(start[:3])} is not in the world's free space. Give another --start.")
    return truth, settings.updated({"mission.floor_z_m": settings.mission.floor_z_m or _floor_under(truth, start)})


def _true_map(settings: Settings) -> VoxelMap:
    start = settings.team.starts[:3] or settings.mission.start
    if not settings.sim.world:
        return load_map(settings.map.path, settings.map, start)
    return load_map(settings.sim.world, None if _options_are_the_maps(settings) else file_options(settings.map), start)


def _open_start(truth: VoxelMap, settings: Settings) -> list[float]:
    """A place where the take-off's assumption holds, as a person would choose one."""
    room_m = assumed_radius_m(settings)
    start = suggest_start(truth, flyable_cells(truth, room_m), room_m)
    if start is None:
        raise StartBlockedError(f"the world has no start with {room_m:.2f} m of room round it. Give --start X Y Z.")
    return start.round(3).tolist()


def true_spots(voxel_map: VoxelMap, settings: Settings) -> list[Pose]:
    """Where each drone is really put down, on the floor."""
    voxel_map, random = _as_it_is(voxel_map, settings), np.random.default_rng([settings.sim.seed, 6])
    return [_put_down(voxel_map, start, settings, random) for start in _starts(settings)]


def _starts(settings: Settings) -> list[Pose]:
    return team_poses(settings) or [settings.mission.start_pose()]


def _as_it_is(voxel_map: VoxelMap, settings: Settings) -> VoxelMap:
    sim = settings.sim
    if sim.world:
        return _true_map(settings)
    if sim.scene == "flat" and np.array_equal(voxel_map.cells, generate_flat(sim.seed).voxel_map().cells):
        return with_boxes(voxel_map, Boxes.from_rows(generate_flat(sim.seed).shut_doors), OCCUPIED)
    return voxel_map


def true_world(voxel_map: VoxelMap, settings: Settings) -> World:
    """The drones of a team get the same, each with its own spot."""
    voxel_map, starts, sim = _as_it_is(voxel_map, settings), _starts(settings), settings.sim
    random = np.random.default_rng([sim.seed, 6])
    spots = [_put_down(voxel_map, start, settings, random) for start in starts]
    spot = spots[settings.team.index() if settings.team.name and len(spots) > 1 else 0]
    dark = np.reshape(sim.dark, (-1, 6))
    crowded = with_boxes(voxel_map, Boxes.from_rows(dark), OCCUPIED) if len(dark) else voxel_map
    # Where something hangs at the start itself, the free space is that under it.
    column = (starts[0]._replace(z=z) for z in np.arange(starts[0].z, spots[0].z, -voxel_map.resolution).tolist())
    first = next((place for place in column if crowded.state_at(place.position) == FREE), starts[0])
    targets = place_targets(crowded, first, settings.mission.wanted(), sim.seed, sim.postures, starts[1:])
    if own_world(settings):  # its collision shapes may differ from what is mapped
        spot = spot._replace(z=spot.z - (drop_m(settings, spot.position) or 0.0))
        bases = [target.position - (0, 0, target.height_m / 2) for target in targets]
        targets = [target.lowered(drop_m(settings, base) or 0.0) for target, base in zip(targets, bases)]
    elif sim.moved_share:
        untouched = [(place.x, place.y, _ROUND_START_M) for place in (*starts, *spots)]
        untouched += [(t.position[0], t.position[1], t.radius_m + 0.15) for t in targets]
        voxel_map = rearranged(voxel_map, spots[0].z, sim.moved_share, untouched, random)
    world = World(voxel_map, targets, settings.vehicle.radius_m, spot, settings.flight.rest_height_m)
    for corners in dark.tolist():
        world.add_box(corners, dark=True)
    if sim.walkers:
        world.walkers += wanderers(sim.walkers, world.floor(), [one._replace(z=spot.z) for one in spots], sim.seed)
    if kinds := [kind for kind in sim.decoy_kinds() if kind != "mirror" or not own_world(settings)]:
        world.decoys = hang_decoys(voxel_map, spots[0]._replace(z=spot.z), targets, kinds, sim.seed)
    return world


def _put_down(voxel_map: VoxelMap, start: Pose, settings: Settings, random: np.random.Generator) -> Pose:
    """The whole error away from the start, in any direction in which a person would see room to take off."""
    sim = settings.sim
    floor_z = (_floor_under if sim.world or settings.mission.explore else floor_below)(voxel_map, start)
    yaw = start.yaw + random.choice([-1, 1]) * math.radians(sim.start_error_deg)
    # What hangs over the start is meant to be there.
    top_z = start.z if floor_z == floor_below(voxel_map, start) else floor_z + 0.32
    for angle in random.uniform(0, math.tau, 100):
        x, y = start.x + sim.start_error_m * math.cos(angle), start.y + sim.start_error_m * math.sin(angle)
        if not sim.start_error_m or not len(
            solid_cells(voxel_map, (x, y), settings.vehicle.radius_m + 0.1, floor_z + 0.31, top_z)
        ):
            return Pose(x, y, floor_z, yaw)
    raise SettingsError(
        f"there is no room to put the drone down {sim.start_error_m:g} m from its start. Lower sim.start_error_m."
    )


def _floor_under(voxel_map: VoxelMap, start: Pose) -> float:
    """The first surface under the start that does not hang, as a lamp or a beam does."""
    (x, y, top), reach = voxel_map.index_of(start.position), math.ceil(_AROUND_M / voxel_map.resolution)
    low_x, low_y = max(x - reach, 0), max(y - reach, 0)
    around = voxel_map.cells[low_x : x + reach + 1, low_y : y + reach + 1, : top + 1] == OCCUPIED
    while (solid := np.flatnonzero(voxel_map.cells[x, y, : top + 1] == OCCUPIED)).size:
        free = np.flatnonzero(voxel_map.cells[x, y, : solid[-1]] == FREE)
        if not len(free):
            break
        gap = free[-1]  # the first free cell under it
        parts, _ = ndimage.label(around[:, :, gap : solid[-1] + 1])
        part = parts == parts[x - low_x, y - low_y, -1]
        has_legs, is_storey = part[:, :, 0].any() and not _spans(part[:, :, 1]), part.any(axis=2).mean() > 0.5
        if has_legs or is_storey:
            break
        top = gap
        start = start._replace(z=float(voxel_map.origin[2] + (top + 0.5) * voxel_map.resolution))
    return floor_below(voxel_map, start)


def _spans(layer: np.ndarray) -> bool:
    """Whether it reaches the edge, as a beam does that ends in a wall."""
    return bool(layer[[0, -1]].any() or layer[:, [0, -1]].any())


def own_world(settings: Settings) -> str:
    """The user's world file, if Gazebo is to run it."""
    path = Path(settings.sim.world or settings.map.path).expanduser()
    if settings.sim.backend != "gazebo" or path.suffix.lower() not in sdf.SUFFIXES:
        return ""
    has_options = not (settings.sim.world and _options_are_the_maps(settings))
    if has_options and settings.changed().keys() & {"map.scale", "map.up_axis"}:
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
