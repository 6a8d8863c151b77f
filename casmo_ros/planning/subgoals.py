"""The ground set: a lattice of reachable viewpoints, or the user's own list."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np
from scipy import ndimage

from casmo_ros.errors import CasmoError, NothingReachableError, SettingsError
from casmo_ros.geometry import Pose
from casmo_ros.maps.tables import read_table
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.flight_grid import ROOMY, flood
from casmo_ros.planning.priors import resting_cells
from casmo_ros.settings.planning import PlannerSettings

MAX_SUBGOALS = 250_000
_MAX_POINTS_TRIED = 20 * MAX_SUBGOALS  # in a sparse map, most are out of reach
_LOWEST_MARGIN_M = 0.15  # over the clearance
_HEIGHT_STEP_M = 0.6
_WIDEST_BLOCK_M, _BLOCK_HEIGHT_M = 1.0, 0.7  # so that a block seldom has room on both sides of a wall
_TIGHT_COST = 0.4


class Subgoals(NamedTuple):
    """Subgoal 0 and position 0 are the start."""

    positions: np.ndarray  # [positions, 3]
    nodes: np.ndarray  # the flight grid's node to which each position has a clear leg
    position_of: np.ndarray  # [subgoals]
    yaws: np.ndarray  # [subgoals]
    notes: tuple[str, ...] = ()

    @property
    def poses(self) -> np.ndarray:
        return np.column_stack([self.positions[self.position_of], self.yaws])


class Reach(NamedTuple):
    """The part of the flight grid that is joined to a start."""

    start: Pose
    node: int
    joined: np.ndarray  # flat


def find_reach(airspace: Airspace, start: Pose) -> Reach:
    node = airspace.node_at(start)
    if node is None:
        raise _nothing_reachable(airspace)
    return Reach(start, node, flood(airspace.grid, airspace.solids, np.array([node]))[0] >= 0)


def read_subgoals(path: str, headings: int) -> np.ndarray:
    """Poses [n, 4]. A row without a heading stands for all of the lattice's."""
    table = read_table(path, ("x", "y", "z"), ("yaw", "yaw_deg"))
    blank = np.full(len(table["x"]), np.nan)
    radians, degrees = table.get("yaw", blank), table.get("yaw_deg", blank)
    if (np.abs(np.nan_to_num(radians)) > math.tau + 0.01).any():
        raise CasmoError(f"{path}: yaw is in radians, but has values over 2 pi. For degrees, call the column yaw_deg.")
    if (~np.isnan(radians) & ~np.isnan(degrees)).any():
        raise CasmoError(f"{path}: a row has both yaw and yaw_deg. Keep one.")
    poses = np.column_stack([*(table[axis] for axis in "xyz"), np.fmax(radians, np.radians(degrees))])
    all_round = np.isnan(poses[:, 3])
    count = len(poses) + int(all_round.sum()) * (headings - 1)
    if count > MAX_SUBGOALS:
        raise CasmoError(f"{path}: lists {count:,} subgoals, and the limit is {MAX_SUBGOALS:,}. Keep fewer.")
    poses = np.repeat(poses, np.where(all_round, headings, 1), axis=0)
    poses[np.isnan(poses[:, 3]), 3] = np.tile(_headings(headings), all_round.sum())
    return poses


def listed_subgoals(airspace: Airspace, reach: Reach, poses: np.ndarray, path: str) -> Subgoals:
    """The user's subgoals, in their order, without those that cannot be flown to."""
    positions, position_of = np.unique(poses[:, :3], axis=0, return_inverse=True)
    found = [airspace.node_at(point) if airspace.is_clear(point, point) else None for point in positions]
    nodes = np.array([-1 if node is None or not reach.joined[node] else node for node in found])
    usable = nodes >= 0
    if not usable.any():
        raise NothingReachableError(
            f"{path}: no subgoal can be reached from the start with {airspace.clearance_m:g} m of clearance. "
            "Check that they are in metres in the map's frame, or lower vehicle.clearance_m."
        )
    notes: tuple[str, ...] = ()
    if not usable.all():
        examples = "; ".join(" ".join(f"{value:g}" for value in point) for point in positions[~usable][:5])
        notes = (f"{path}: left out {(~usable).sum()} positions that are blocked or out of reach: {examples}",)
    kept = usable[position_of.ravel()]
    renumbered = (np.cumsum(usable) - 1)[position_of.ravel()[kept]]
    return _with_start(reach, positions[usable], nodes[usable], renumbered, poses[kept, 3])._replace(notes=notes)


def lattice(airspace: Airspace, reach: Reach, settings: PlannerSettings) -> Subgoals:
    """Evenly spaced over the reachable part of the map. A blocked point moves aside, by up to half a spacing."""
    grid, spacing_m = airspace.grid, settings.spacing_m
    joined = reach.joined.reshape(grid.shape)
    spans = [np.flatnonzero(joined.any(axis=others))[[0, -1]] for others in ((1, 2), (0, 2), (0, 1))]
    low, high = grid.origin + (np.array(spans).T + 0.5) * grid.resolution
    counts = np.maximum((high - low + 2 * airspace.clearance_m)[:2] // spacing_m, 1).astype(int)
    heights = _heights(airspace, reach.start, low[2], high[2], settings)
    _check_count(float(counts.prod()) * len(heights), _MAX_POINTS_TRIED)
    axes = [(low[a] + high[a]) / 2 + (np.arange(counts[a]) - (counts[a] - 1) / 2) * spacing_m for a in (0, 1)]
    ground = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    levels = [_level(airspace, joined, np.insert(ground, 2, z, axis=1), spacing_m) for z in heights]
    positions, nodes = (np.concatenate(parts) for parts in zip(*levels))
    if not len(positions):
        raise _nothing_reachable(airspace)
    _check_count(len(positions) * settings.headings, MAX_SUBGOALS)
    position_of = np.repeat(np.arange(len(positions)), settings.headings)
    return _with_start(reach, positions, nodes, position_of, np.tile(_headings(settings.headings), len(positions)))


def scattered(airspace: Airspace, reach: Reach, settings: PlannerSettings) -> Subgoals:
    """One in each block that the drone can get into. A lattice would miss the thin wedges that a new map has free."""
    grid, nodes = airspace.grid, np.flatnonzero(reach.joined)
    positions, side_m = grid.positions(nodes), min(settings.spacing_m, _WIDEST_BLOCK_M)
    middle = np.array([reach.start.x, reach.start.y, positions[:, 2].min() + _LOWEST_MARGIN_M])
    in_blocks = (positions - middle) / (side_m, side_m, _BLOCK_HEIGHT_M)
    blocks = np.rint(in_blocks)
    off_centre = np.linalg.norm(in_blocks - blocks, axis=1) + _TIGHT_COST * (grid.nodes[nodes] != ROOMY)
    order = np.argsort(off_centre, kind="stable")
    chosen = order[np.unique(blocks[order].astype(np.int64) @ [1 << 40, 1 << 20, 1], return_index=True)[1]]
    position_of = np.repeat(np.arange(len(chosen)), settings.headings)
    yaws = np.tile(_headings(settings.headings), len(chosen))
    return _with_start(reach, positions[chosen], nodes[chosen], position_of, yaws)


def with_other_starts(subgoals: Subgoals, reaches: Sequence[Reach]) -> Subgoals:
    """As its last positions, with a subgoal each."""
    return subgoals._replace(
        positions=np.vstack([subgoals.positions, *(reach.start.position for reach in reaches)]),
        nodes=np.append(subgoals.nodes, np.array([reach.node for reach in reaches], np.int64)),
        position_of=np.append(subgoals.position_of, len(subgoals.positions) + np.arange(len(reaches))),
        yaws=np.append(subgoals.yaws, [reach.start.yaw for reach in reaches]),
    )


def floor_below(voxel_map: VoxelMap, z: float) -> float:
    """The height of the highest large surface under z, so that a start over a table still finds the floor."""
    levels = max(math.ceil((z - voxel_map.origin[2]) / voxel_map.resolution), 1)
    areas = resting_cells(voxel_map)[:, :, :levels].sum(axis=(0, 1))
    level = np.flatnonzero(areas >= 0.6 * areas.max())[-1] if areas.any() else 0
    return float(voxel_map.origin[2] + level * voxel_map.resolution)


def _heights(airspace: Airspace, start: Pose, lowest: float, highest: float, settings: PlannerSettings) -> np.ndarray:
    floor_z = floor_below(airspace.voxel_map, start.z)
    if settings.heights_m:
        return floor_z + np.unique(settings.heights_m)
    base = floor_z + airspace.clearance_m + _LOWEST_MARGIN_M
    first = math.ceil((lowest - base) / _HEIGHT_STEP_M - 0.25)
    heights = base + _HEIGHT_STEP_M * np.arange(first, math.floor((highest - base) / _HEIGHT_STEP_M) + 1)
    return heights if len(heights) else np.array([(lowest + highest) / 2])


def _level(airspace: Airspace, joined: np.ndarray, points: np.ndarray, spacing_m: float) -> tuple:
    """The usable points of one height, and their nodes."""
    grid = airspace.grid
    cells = np.floor((points - grid.origin) / grid.resolution).astype(int)
    bottom = max(cells[0, 2] - 1, 0)
    slab = joined[:, :, bottom : max(cells[0, 2] + 2, 0)]
    if not slab.any():
        return np.empty((0, 3)), np.empty(0, np.int64)
    nearest = ndimage.distance_transform_edt(~slab, return_distances=False, return_indices=True)
    i, j, k = nearest[(slice(None), *np.clip(cells - [0, 0, bottom], 0, np.subtract(slab.shape, 1)).T)]
    nodes = np.ravel_multi_index((i, j, k + bottom), grid.shape)
    at_nodes = grid.positions(nodes)
    at_height = np.column_stack([at_nodes[:, :2], points[:, 2]])
    moved = np.where(airspace.are_clear(at_height, at_nodes)[:, None], at_height, at_nodes)
    moved = np.where(airspace.are_clear(points, at_nodes)[:, None], points, moved)
    near = np.abs(at_nodes - points)[:, :2].max(axis=1) < max(spacing_m / 2, grid.resolution)
    return moved[near], nodes[near]


def _headings(count: int) -> np.ndarray:
    return (np.arange(count) * math.tau / count + math.pi) % math.tau - math.pi


def _with_start(
    reach: Reach, positions: np.ndarray, nodes: np.ndarray, position_of: np.ndarray, yaws: np.ndarray
) -> Subgoals:
    return Subgoals(
        np.vstack([reach.start.position, positions]),
        np.append(reach.node, nodes),
        np.append(0, position_of + 1),
        np.append(reach.start.yaw, yaws),
    )


def _check_count(count: float, limit: int) -> None:
    if count > limit:
        raise SettingsError(
            f"the lattice would have about {count:,.0f} points, and the limit is {MAX_SUBGOALS:,} subgoals. "
            "Raise planner.spacing_m, give fewer planner.heights_m or planner.headings, or set map.crop."
        )


def _nothing_reachable(airspace: Airspace) -> NothingReachableError:
    return NothingReachableError(
        f"no subgoal can be reached from the start with {airspace.clearance_m:g} m of clearance. "
        "Move the start, lower vehicle.clearance_m or planner.spacing_m, or check planner.heights_m."
    )
