"""Which free space the camera has had in view, and since when."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.maps import FREE, VoxelMap
from casmo_ros.planning.visibility import visible_cells
from casmo_ros.recording.map_growth import on_grid_of
from casmo_ros.settings.perception import CameraSettings

_NEW_VIEW_RAD = math.radians(8)
_SHOWN_POINTS = 8000


class SeenSpace:
    """The free space that has been in view so far."""

    def __init__(self, voxel_map: VoxelMap, camera: CameraSettings) -> None:
        self._map, self._camera = voxel_map, camera
        self._first_seen_s = np.full(voxel_map.cells.size, np.inf, np.float32)
        self._last: Pose | None = None
        free = voxel_map.cells == FREE
        self._free_count, self._seen_count = max(1, int(free.sum())), 0
        step = math.ceil((self._free_count / _SHOWN_POINTS) ** (1 / 3))
        lattice = np.argwhere(free[step // 2 :: step, step // 2 :: step, step // 2 :: step]) * step + step // 2
        self._shown = np.ravel_multi_index(tuple(lattice.T), free.shape)
        self.points = voxel_map.centre_of(lattice)  # few enough free cells to draw

    def in_grown(self, voxel_map: VoxelMap) -> SeenSpace:
        """What has been seen so far, in a later map of the same cells."""
        space, before = SeenSpace(voxel_map, self._camera), self._first_seen_s.reshape(self._map.cells.shape)
        space._first_seen_s = on_grid_of(voxel_map, before, self._map.origin).ravel()
        space._seen_count = int((np.isfinite(space._first_seen_s) & (voxel_map.cells == FREE).ravel()).sum())
        return space

    @property
    def share(self) -> float:
        """Of all free cells, not only of `points`."""
        return self._seen_count / self._free_count

    @property
    def points_seen_s(self) -> np.ndarray:
        """When each of `points` was first seen, or infinity."""
        return self._first_seen_s[self._shown]

    def look(self, time_s: float, pose: Pose) -> bool:
        """True if it saw anything new. A pose within a cell and a few degrees of the last one is passed over."""
        last = self._last
        turned = last is None or abs(wrap_angle(pose.yaw - last.yaw)) >= _NEW_VIEW_RAD
        if last and not turned and math.dist(pose[:3], last[:3]) < self._map.resolution:
            return False
        self._last = pose
        cells = visible_cells(self._map, pose, self._camera)
        new = cells[np.isinf(self._first_seen_s[cells])]
        self._first_seen_s[new] = time_s
        self._seen_count += len(new)
        return len(new) > 0
