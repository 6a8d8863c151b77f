"""The map of an exploring drone. It needs no ROS."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from casmo_ros.geometry import Intrinsics, Pose, body_from_optical, without_flying_pixels, wrap_angle
from casmo_ros.mapping.fusion import DepthFusion
from casmo_ros.maps.bounds import box_of, free_only_within, is_take_off_map, without_keep_out
from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings

_NEW_LOOK_M, _NEW_LOOK_RAD = 0.5, math.radians(25)
_BEYOND_BOX_M = 0.3  # for the floor, and for walls along the box's faces
_WIDEST = 320  # pixels. More show no more of a cell, and cost time.
_AT_REST_EVERY_S = 1.0  # so that it sees people come and go, without its own errors outvoting other views


class Mapper:
    """Fuses posed depth images into a growing map."""

    def __init__(self, known: VoxelMap, settings: Settings) -> None:
        """`known` is a partial map, or the take-off map. Nothing of it is cut off, whatever the box."""
        box = box_of(settings, known)
        assert box is not None
        free, half_m = known.centre_of(np.argwhere(known.cells == FREE)), known.resolution / 2
        self._box = (
            box if is_take_off_map(known) else _around(box, free.min(axis=0) - half_m, free.max(axis=0) + half_m)
        )
        crop = _around(self._box + np.repeat([-_BEYOND_BOX_M, _BEYOND_BOX_M], 3), known.origin, known.high)
        options = self._options = settings.map
        chosen = MapSettings(crop=tuple(crop), depth_range_m=options.depth_range_m, speck_m3=options.speck_m3)
        self._fusion = DepthFusion(chosen, known)
        self._body_from_optical = body_from_optical(settings.camera.position, settings.camera.pitch_down_deg)
        self._looked_from = [] if known.looked_from is None else list(map(Pose._make, known.looked_from.tolist()))
        self._fused_s = -math.inf

    def look(self, time_s: float, map_from_body: np.ndarray, depth_m: np.ndarray, intrinsics: Intrinsics) -> bool:
        """Whether the frame was fused."""
        map_from_optical = map_from_body @ self._body_from_optical
        if not self._fusion.is_new_view(map_from_optical) and abs(time_s - self._fused_s) < _AT_REST_EVERY_S:
            return False
        step, self._fused_s = -(-intrinsics.width // _WIDEST), time_s
        self._fusion.add(without_flying_pixels(depth_m, step), intrinsics.every(step), map_from_optical)
        return True

    def note_search(self, pose: Pose) -> None:
        """The detector has looked from here too, so a later flight searches elsewhere first."""
        last = self._looked_from[-1] if self._looked_from else Pose(math.inf, 0, 0)
        if math.dist(pose[:3], last[:3]) > _NEW_LOOK_M or abs(wrap_angle(pose.yaw - last.yaw)) > _NEW_LOOK_RAD:
            self._looked_from.append(pose)

    def voxel_map(self) -> VoxelMap:
        """What was seen through glass beyond the box is not free, so a later mission stays within it too."""
        fused = without_keep_out(free_only_within(self._fusion.voxel_map(), self._box), self._options)
        return replace(fused, notes=(), looked_from=np.reshape(self._looked_from, (-1, 4)))


def _around(box: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return np.append(np.minimum(box[:3], low), np.maximum(box[3:], high))
