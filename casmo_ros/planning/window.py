"""In a large map that grows, a replan looks only round the drone, so that its cost does not grow with the map."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.maps.bounds import box_of, cells_within, floor_under_start
from casmo_ros.maps.pieces import STEPS
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.planning.motion import Motion
from casmo_ros.planning.plan import Plan, TimedPose, Waypoint
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.settings import Settings

_REACH_M, _GATE_M = 7.5, 5.0  # from the drone along x and y: of the window, and of where the way home leaves it
_WORTH_CUTTING = 1.3  # the map's area, in windows
_STEP_M = 0.25
_SLACK = 1.3  # for the way beyond, which is timed without its doors


class Window(NamedTuple):
    voxel_map: VoxelMap
    settings: Settings
    gate: Pose  # where the window's plan ends
    beyond: np.ndarray  # corners from the gate to home
    beyond_s: float

    @classmethod
    def round(cls, pose: Pose, voxel_map: VoxelMap, settings: Settings, way_home: np.ndarray) -> Window | None:
        """`way_home` is the corners of the last plan's. None if the map is small, or that way is not near."""
        size, box = voxel_map.high - voxel_map.origin, box_of(settings, voxel_map)
        if box is None or not len(way_home) or size[:2].prod() < _WORTH_CUTTING * (2 * _REACH_M) ** 2:
            return None
        beyond = _from_the_gate(way_home, pose)
        if beyond is None:
            return None
        reach = np.array([_REACH_M, _REACH_M, np.inf])
        square = np.append(pose.position - reach, pose.position + reach)
        bounds = np.append(np.maximum(box[:3], square[:3]), np.minimum(box[3:], square[3:]))
        chosen = {"mission.bounds": bounds.tolist(), "mission.floor_z_m": floor_under_start(settings, voxel_map)}
        gate = Pose(beyond[0, 0], beyond[0, 1], beyond[0, 2], 0.0)
        beyond_s = _SLACK * _timed(beyond, settings).ends_s if len(beyond) > 1 else 0.0
        return cls(_cut(voxel_map, square), settings.updated(chosen), gate, beyond, beyond_s)

    def completed(self, plan: Plan, budget_s: float) -> Plan:
        """The window's plan, and on to home."""
        if len(self.beyond) < 2:
            return plan
        rest = _timed(self.beyond, self.settings)
        poses = (TimedPose(plan.cost_s + _SLACK * pose.time_s, *pose[1:]) for pose in rest.stored()[1:])
        route, trajectory, cost_s = plan.route + rest.waypoints, (*plan.trajectory, *poses), plan.cost_s + self.beyond_s
        return dataclasses.replace(plan, route=route, trajectory=trajectory, cost_s=cost_s, budget_s=budget_s)

    def near(self, poses: np.ndarray) -> np.ndarray:
        """The rows of [n, 3 or 4] that lie within the camera's range of the window."""
        low, high, range_m = self.voxel_map.origin, self.voxel_map.high, self.settings.camera.range_m
        return poses[((poses[:, :3] > low - range_m) & (poses[:, :3] < high + range_m)).all(axis=1)]


def _timed(corners: np.ndarray, settings: Settings) -> Trajectory:
    return Trajectory.along([Waypoint(x, y, z, 0.0) for x, y, z in corners.tolist()], Motion.priced(settings))


def _from_the_gate(way: np.ndarray, pose: Pose) -> np.ndarray | None:
    """The rest of the way, from the last point of its first stretch near the drone."""
    along_m = np.append(0.0, np.cumsum(np.linalg.norm(np.diff(way, axis=0), axis=1)))
    marks_m = np.append(np.arange(0.0, along_m[-1], _STEP_M), along_m[-1])
    points = np.column_stack([np.interp(marks_m, along_m, column) for column in way.T])
    is_near = np.abs(points[:, :2] - pose[:2]).max(axis=1) < _GATE_M
    if not is_near.any():
        return None
    last = is_near.argmax() + np.append(is_near[is_near.argmax() :], False).argmin() - 1
    return np.vstack([points[last], way[along_m > marks_m[last]]])


def _cut(voxel_map: VoxelMap, box: np.ndarray) -> VoxelMap:
    spans, pieces = cells_within(voxel_map, box), voxel_map.pieces
    first, last = (np.array([getattr(span, end) for span in spans]) for end in ("start", "stop"))
    if pieces is not None:
        pieces = pieces[((pieces[:, :3] >= first * STEPS) & (pieces[:, :3] < last * STEPS)).all(axis=1)]
        pieces = pieces - np.array([*first, *first, 0], np.int32) * STEPS
    origin = voxel_map.origin + first * voxel_map.resolution
    return dataclasses.replace(voxel_map, cells=voxel_map.cells[spans].copy(), origin=origin, pieces=pieces)
