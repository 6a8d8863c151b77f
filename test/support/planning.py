"""Small maps, and slow but plain checks that share no code with the planner."""

import math
from dataclasses import replace

import numpy as np

from casmo_ros.geometry import Pose, rotation_rpy
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.settings import Settings

PLANNERS = ("casmo", "gcb-tsp", "casmo-plus")
START = Pose(0.9, 0.9, 0.9, 0.3)


def quick(name="casmo", **values):
    """Settings, with `section__key` for `section.key`. The sensor model is the plain one unless another is given."""
    named = {key.replace("__", "."): value for key, value in values.items()}
    return Settings().updated({"planner.name": name, "planner.effort": 0.03, "detector.sensor_model": "plain", **named})


def hall(length=40, width=24, height=14):
    cells = np.full((length + 2, width + 2, height + 2), OCCUPIED, np.uint8)
    cells[1:-1, 1:-1, 1:-1] = FREE
    return VoxelMap(cells, np.full(3, -0.15), 0.15)


def two_rooms(door_cells):
    """A wall at x = 3 m, with a door that begins at y = 1.2 m."""
    voxel_map = hall()
    voxel_map.cells[21] = OCCUPIED
    voxel_map.cells[21, 9 : 9 + door_cells, 1:-1] = FREE
    return voxel_map


def cluttered(seed):
    """Random solid and unknown boxes, away from START."""
    random, voxel_map = np.random.default_rng(seed), hall()
    for _ in range(7):
        low, size = random.integers(0, (40, 24, 8)), random.integers(1, (7, 9, 14))
        voxel_map.cells[tuple(map(slice, low, low + size))] = random.choice([OCCUPIED, UNKNOWN])
    voxel_map.cells[1:12, 1:12, 1:-1] = FREE
    return voxel_map


def true_clearance(voxel_map, a, b, obstacles=()):
    """The least distance from points 1 cm apart on the leg to any solid, the edge or an obstacle."""
    a, b = np.array(a[:3], float), np.array(b[:3], float)
    points = np.linspace(a, b, int(np.linalg.norm(b - a) / 0.01) + 2)
    whole, pieces = voxel_map.cells != FREE, np.empty((0, 6)) if voxel_map.pieces is None else voxel_map.pieces[:, :6]
    whole[tuple((pieces[:, :3] // 60).astype(int).T)] = False
    boxes = np.vstack([np.hstack([np.argwhere(whole), np.argwhere(whole) + 1]), pieces / 60]) * voxel_map.resolution
    centres, halves = voxel_map.origin + (boxes[:, :3] + boxes[:, 3:]) / 2, (boxes[:, 3:] - boxes[:, :3]) / 2
    around = ((centres > points.min(axis=0) - 1.2) & (centres < points.max(axis=0) + 1.2)).all(axis=1)
    centres, halves = centres[around], halves[around]
    least = min((points - voxel_map.origin).min(), (voxel_map.high - points).min(), 1.0)
    for some in np.array_split(points, len(points) // 20 + 1):
        near = (np.abs(centres - some.mean(axis=0)) < least + 0.2).all(axis=1)
        gaps = np.maximum(np.abs(some[:, None] - centres[near]) - halves[near], 0)
        least = np.linalg.norm(gaps, axis=2).min(initial=least)
    return np.linalg.norm(points[:, None] - np.reshape(obstacles, (-1, 3)), axis=2).min(initial=least)


def truly_visible(voxel_map, pose, camera):
    """Flat indices of the cells seen, by cutting each ray at every plane of the grid."""
    eye = pose.position + rotation_rpy(0, 0, pose.yaw) @ camera.position
    free = np.argwhere(voxel_map.cells == FREE)
    rays = voxel_map.centre_of(free) - eye
    ahead, left, up = (rays @ rotation_rpy(0, math.radians(camera.pitch_down_deg), pose.yaw)).T
    inside = np.abs(left) <= ahead * math.tan(math.radians(camera.horizontal_fov_deg / 2))
    inside &= np.abs(up) <= ahead * math.tan(math.radians(camera.vertical_fov_deg / 2))
    inside &= np.linalg.norm(rays, axis=1) <= camera.range_m
    free, rays = free[inside], rays[inside]
    planes = [
        low + np.arange(size + 1) * voxel_map.resolution for low, size in zip(voxel_map.origin, voxel_map.cells.shape)
    ]
    cuts = np.hstack([(planes[axis] - eye[axis]) / (rays[:, axis, None] + 1e-300) for axis in range(3)])
    cuts = np.sort(np.clip(cuts, 0, 1), axis=1)
    middles = eye + (cuts[:, 1:, None] + cuts[:, :-1, None]) / 2 * rays[:, None]
    return np.ravel_multi_index(free[(voxel_map.state_at(middles) == FREE).all(axis=1)].T, voxel_map.cells.shape)


def times_from_route(route, settings):
    """When the drone leaves each waypoint, were it to stop and turn in no time."""
    times_s = [0.0]
    for a, b in zip(route, route[1:]):
        move_s = math.dist(a.pose[:3], b.pose[:3]) / settings.vehicle.speed_m_s
        turn_s = abs(math.degrees(math.remainder(b.yaw - a.yaw, math.tau))) / settings.vehicle.yaw_rate_deg_s
        times_s.append(times_s[-1] + max(move_s, turn_s) + b.hover_s + settings.planner.compute_s * bool(b.hover_s))
    return times_s


def assert_flyable(voxel_map, plan, settings, obstacles=(), first_leg=0):
    unturned = (*plan.route[:-1], replace(plan.route[-1], yaw=plan.route[-2].yaw))  # it lands at any heading
    assert times_from_route(unturned, settings)[-1] - 1e-6 <= plan.cost_s <= plan.budget_s + 1e-6
    assert math.isclose(plan.trajectory[-1].time_s, plan.cost_s, abs_tol=1e-5)
    for a, b in {(a.pose[:3], b.pose[:3]) for a, b in zip(plan.route[first_leg:], plan.route[first_leg + 1 :])}:
        assert true_clearance(voxel_map, a, b, obstacles) >= settings.vehicle.route_clearance_m - 1e-6
    hovered = [point for point in plan.route if point.hover_s]
    assert sorted(point.subgoal for point in hovered) == [node.id for node in plan.tree if node.selected]
    for point in hovered:
        node = plan.tree[point.subgoal]
        assert (point.pose, point.hover_s) == ((node.x, node.y, node.z, node.yaw), settings.vehicle.hover_s)


def hovers(plan):
    return [point.pose for point in plan.route if point.hover_s]
