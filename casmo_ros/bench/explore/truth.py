"""A drone's own map and its path, held against the true world."""

from __future__ import annotations

import numpy as np

from casmo_ros.geometry import Pose, invert, transform_points
from casmo_ros.maps.voxel_map import FREE, UNKNOWN, VoxelMap
from casmo_ros.planning.airspace import Airspace, Point
from casmo_ros.planning.subgoals import find_reach
from casmo_ros.settings import Settings
from casmo_ros.sim.figures import Shape
from casmo_ros.sim.world import World


def map_figures(
    own: VoxelMap, world: World, map_from_world: np.ndarray, box: np.ndarray, settings: Settings
) -> dict[str, float]:
    """The box is in the frame of the drone's `own` map."""
    vehicle = settings.vehicle
    airspace = Airspace(world.voxel_map, vehicle.route_clearance_m, vehicle.passage_clearance_m)
    reachable = _reachable(airspace, settings.mission.start_pose())
    reachable = transform_points(map_from_world, reachable[~_in_things(world, reachable)])
    reachable = reachable[_within(reachable, box[:3], box[3:])]
    free = transform_points(invert(map_from_world), own.centre_of(np.argwhere(own.cells == FREE)))
    is_solid, in_world = _in_things(world, free), _within(free, world.voxel_map.origin, world.voxel_map.high)
    is_solid[in_world] |= airspace.gaps_m(free[in_world]) == 0  # from the same boxes as the world's
    return {
        "reachable_m3": round(len(reachable) * world.voxel_map.resolution**3, 2),
        "mapped_share": float((own.state_at(reachable) != UNKNOWN).mean()),
        "falsely_free_share": float(is_solid.mean()),
    }


def beyond_box_m(path: np.ndarray, box: np.ndarray) -> float:
    """The farthest that a path [n, 3] left the box. It may go down to the ground that it took off from."""
    if not len(path):
        return 0.0
    low = np.append(box[:2], min(box[2], path[0, 2] - 0.05))
    return round(float(np.maximum(low - path, path - box[3:]).max(initial=0.0)), 3)


def _reachable(airspace: Airspace, start: Point) -> np.ndarray:
    """The centres of the free cells that lie nearer, through free space, to where the drone can fly than cannot."""
    place, voxel_map, parts = airspace.nearest_clear(start), airspace.voxel_map, airspace.parts
    joined = find_reach(airspace, Pose(*(start if place is None else place)[:3])).joined
    owners = parts.grown(0.0)[0].reshape(airspace.grid.shape)[1:-1, 1:-1, 1:-1]
    is_ours = (owners >= 0) & np.isin(owners, np.unique(parts.labels[joined]))
    return voxel_map.centre_of(np.argwhere(is_ours & (voxel_map.cells == FREE)))


def _within(points: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.asarray(((points >= low) & (points < high)).all(axis=1))


def _in_things(world: World, points: np.ndarray) -> np.ndarray:
    inside = np.zeros(len(points), bool)
    for thing in world.things:
        near = np.flatnonzero(np.linalg.norm(points - thing.position, axis=1) < thing.radius_m + thing.height_m)
        for shape in thing.shapes:
            inside[near] |= _in_shape(shape, points[near])
    return inside


def _in_shape(shape: Shape, points: np.ndarray) -> np.ndarray:
    local = np.abs((points - shape.position) @ shape.rotation)
    if shape.kind in ("sphere", "ellipsoid"):
        return np.linalg.norm(local / shape.size, axis=1) < 1
    if shape.kind == "box":
        return _within(local, np.zeros(3), np.array(shape.size))
    across, past_end = np.hypot(local[:, 0], local[:, 1]), np.maximum(local[:, 2] - shape.size[1], 0)
    return (np.hypot(across, past_end) < shape.size[0]) & ((shape.kind == "capsule") | (past_end == 0))
