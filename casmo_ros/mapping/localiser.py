"""Depth and odometry in, the map's transform to the odometry out. It needs no ROS."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import Intrinsics, Pose, body_from_optical, wrap_angle
from casmo_ros.mapping.fit import Fit, FitState
from casmo_ros.mapping.patches import Patches, patches_of
from casmo_ros.mapping.placing import Placer
from casmo_ros.mapping.tracking import DriftFilter
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.settings import Settings

_NEW_VIEW_M, _NEW_VIEW_RAD = 0.05, math.radians(4)  # a camera at rest only repeats its errors
_HEADING_RAD = math.radians(15)  # a scan keeps one view for each
_SCAN_WITHIN_M = 0.5
_TRY_EVERY_M = 2.0  # for a recording that never looks all round
_WIDEST_GAP_RAD = math.radians(70)
_MATCHED_VIEWS = 10  # over which the share is averaged


class Localiser:
    """Call `begin` with a rough guess, then `look` for each depth image, or `coast` while there is none."""

    def __init__(self, voxel_map: VoxelMap, settings: Settings) -> None:
        self.fit = Fit(-math.inf, -math.inf, FitState.IDLE, np.eye(4))
        self._settings = settings.localiser
        self._body_from_optical = body_from_optical(settings.camera.position, settings.camera.pitch_down_deg)
        self._placer = Placer(voxel_map)
        self._filter: DriftFilter | None = None
        self._views: dict[int, tuple[Pose, Patches]] = {}  # in the odometry's frame, by heading
        self._viewed_s, self._viewed_from = -math.inf, Pose(math.inf, 0, 0)
        self._tried_at: np.ndarray | None = None

    def warm_up(self) -> None:
        """Compile or load the kernels now, since in flight the wait would look like a dead localiser."""
        scan = patches_of(np.full((30, 40), 2.0), Intrinsics(40, 30, 30, 30, 20, 15)).moved(self._body_from_optical)
        DriftFilter(np.eye(4), np.eye(4)).correct(self._placer.surfels, scan)

    def begin(self, time_s: float, map_from_odom: np.ndarray) -> None:
        self.fit = Fit(time_s, time_s, FitState.SEARCHING, map_from_odom, self._settings.start_within_m)
        self._filter, self._views, self._tried_at, self._viewed_from = None, {}, None, Pose(math.inf, 0, 0)

    def coast(self, time_s: float, odom_from_body: np.ndarray) -> Fit:
        if self._filter is not None:
            self._filter.move_to(odom_from_body)
        return self._report(time_s)

    def look(self, time_s: float, odom_from_body: np.ndarray, depth_m: np.ndarray, intrinsics: Intrinsics) -> Fit:
        pose, before = Pose.from_matrix(odom_from_body), self._viewed_from
        turned_rad = abs(wrap_angle(pose.yaw - before.yaw))
        is_new = math.dist(pose[:3], before[:3]) > _NEW_VIEW_M or turned_rad > _NEW_VIEW_RAD
        if self.fit.state in (FitState.IDLE, FitState.LOST) or not is_new:
            return self.coast(time_s, odom_from_body)
        patches = patches_of(depth_m, intrinsics).moved(odom_from_body @ self._body_from_optical)
        if self._filter is not None:
            self._filter.move_to(odom_from_body)
            self._track(self._filter, patches, turned_rad / max(time_s - self._viewed_s, 0.01))
            self._views = {
                key: view for key, view in self._views.items() if math.dist(view[0][:2], pose[:2]) < _SCAN_WITHIN_M
            }
        self._viewed_s, self._viewed_from = time_s, pose
        self._views[round(pose.yaw / _HEADING_RAD)] = pose, patches
        if self._report(time_s).state is not FitState.GOOD:
            self._try_placing(odom_from_body)
        return self._report(time_s)

    def _track(self, drift: DriftFilter, patches: Patches, turn_rad_s: float) -> None:
        on_surface = drift.correct(self._placer.surfels, patches, turn_rad_s)
        upright = patches.is_upright
        if upright.any():
            through = self._placer.seen_through(patches.chosen(upright & ~on_surface).moved(drift.map_from_odom)).sum()
            if through > max((upright & on_surface).sum(), 0.3 * upright.sum()):
                drift.doubt()
            step = (on_surface[upright].mean() - self.fit.matched) / _MATCHED_VIEWS
            self.fit = self.fit._replace(matched=self.fit.matched + float(step))

    def _try_placing(self, odom_from_body: np.ndarray) -> None:
        headings = np.sort([pose.yaw for pose, _ in self._views.values()])
        all_round = np.diff(headings, append=headings[0] + math.tau).max() < _WIDEST_GAP_RAD
        guess, first = self.fit.map_from_odom, self._filter is None
        pivot = (guess @ odom_from_body)[:3, 3]
        self._tried_at = pivot if self._tried_at is None else self._tried_at
        if not (all_round or (first and math.dist(pivot[:2], self._tried_at[:2]) > _TRY_EVERY_M)):
            return
        scan = Patches.joined([patches for _, patches in self._views.values()]).moved(guess)
        within = self._settings.start_within_m, math.radians(self._settings.start_within_deg if first else 9)
        placing = self._placer.place(scan, pivot, *within, first)
        self._tried_at, problem = pivot, placing.poor or placing.ambiguous
        if all_round:
            self._views = {}
        if not problem:
            self._filter = DriftFilter(placing.correction @ guess, odom_from_body)
            self.fit = self.fit._replace(matched=placing.matched)
        elif all_round and (first or placing.poor):
            self.fit = self.fit._replace(state=FitState.LOST, matched=placing.matched, detail=problem)

    def _report(self, time_s: float) -> Fit:
        self.fit = self.fit._replace(time_s=time_s)
        if self._filter is not None and self.fit.state is not FitState.LOST:
            limits, deviation_m = self._settings, self._filter.deviation_m
            state = FitState.GOOD if deviation_m <= limits.uncertain_m else FitState.UNCERTAIN
            state = FitState.LOST if deviation_m > limits.lost_m else state
            detail = "" if state is FitState.GOOD else f"depth fixes the drone's place only to {deviation_m:.2f} m"
            self.fit = self.fit._replace(
                state=state, map_from_odom=self._filter.map_from_odom, deviation_m=deviation_m, detail=detail
            )
        return self.fit
