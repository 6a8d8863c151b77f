"""Depth and odometry in, the map's transform to the odometry out. It needs no ROS."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import Intrinsics, Pose, body_from_optical, wrap_angle
from casmo_ros.mapping.fit import EstimateState, PoseEstimate
from casmo_ros.mapping.own_map import GrowingSurfels
from casmo_ros.mapping.patches import Patches, patches_of
from casmo_ros.mapping.placing import Placer
from casmo_ros.mapping.tracking import DriftFilter
from casmo_ros.maps.bounds import is_take_off_map
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.settings import Settings

_NEW_VIEW_M, _NEW_VIEW_RAD = 0.05, math.radians(4)  # a camera at rest only repeats its errors
_HEADING_RAD = math.radians(15)  # a scan keeps one view for each
_SCAN_WITHIN_M = 0.5
_TRY_EVERY_M = 2.0  # for a recording that never looks all round
_WIDEST_GAP_RAD, _WIDEST_MAPPED_GAP_RAD = math.radians(70), math.radians(40)
_MATCHED_VIEWS = 10  # over which the share is averaged


class Localiser:
    """Call `begin` with a rough guess, then `look` for each depth image, or `coast` while there is none."""

    def __init__(self, voxel_map: VoxelMap, settings: Settings) -> None:
        self._settings, self.explores = settings.localiser, settings.mission.explore
        self._body_from_optical = body_from_optical(settings.camera.position, settings.camera.pitch_down_deg)
        self.use_map(voxel_map)
        self._views: dict[int, tuple[Pose, Patches]] = {}  # in the odometry's frame, by heading
        self._viewed_s, self._viewed_from = -math.inf, Pose(math.inf, 0, 0)
        self._tried_at: np.ndarray | None = None

    def use_map(self, voxel_map: VoxelMap) -> None:
        """It then waits for `begin`. While exploring, the surfaces that it sees join the map's."""
        self.fit = PoseEstimate(-math.inf, -math.inf, EstimateState.IDLE, np.eye(4))
        self._placer, self._has_no_map = Placer(voxel_map), self.explores and is_take_off_map(voxel_map)
        self._filter: DriftFilter | None = None
        self._growing: GrowingSurfels | None = None

    def warm_up(self) -> None:
        """Compile or load the kernels now, since in flight the wait would look like a dead localiser."""
        scan = patches_of(np.full((30, 40), 2.0), Intrinsics(40, 30, 30, 30, 20, 15)).moved(self._body_from_optical)
        DriftFilter(np.eye(4), np.eye(4)).correct(self._placer.surfels, scan)

    def begin(self, time_s: float, map_from_odom: np.ndarray) -> None:
        self.fit = PoseEstimate(time_s, time_s, EstimateState.SEARCHING, map_from_odom, self._settings.start_within_m)
        self._filter, self._views, self._tried_at, self._viewed_from = None, {}, None, Pose(math.inf, 0, 0)
        self._growing = None

    def coast(self, time_s: float, odom_from_body: np.ndarray) -> PoseEstimate:
        if self._filter is not None:
            self._filter.move_to(odom_from_body)
        return self._report(time_s)

    def look(
        self, time_s: float, odom_from_body: np.ndarray, depth_m: np.ndarray, intrinsics: Intrinsics
    ) -> PoseEstimate:
        pose, before = Pose.from_matrix(odom_from_body), self._viewed_from
        turned_rad = abs(wrap_angle(pose.yaw - before.yaw))
        is_new = math.dist(pose[:3], before[:3]) > _NEW_VIEW_M or turned_rad > _NEW_VIEW_RAD
        if self.fit.state in (EstimateState.IDLE, EstimateState.LOST) or not is_new:
            return self.coast(time_s, odom_from_body)
        patches = patches_of(depth_m, intrinsics).moved(odom_from_body @ self._body_from_optical)
        if self._filter is None and self._has_no_map:  # the guess is then what the map's frame means
            self._filter, self._growing = DriftFilter(self.fit.map_from_odom, odom_from_body), GrowingSurfels()
        if self._filter is not None:
            self._filter.move_to(odom_from_body)
            self._track(self._filter, patches, turned_rad / max(time_s - self._viewed_s, 0.01))
            self._views = {
                key: view for key, view in self._views.items() if math.dist(view[0][:2], pose[:2]) < _SCAN_WITHIN_M
            }
        self._viewed_s, self._viewed_from = time_s, pose
        self._views[round(pose.yaw / _HEADING_RAD)] = pose, patches
        if self._growing is None:
            if self._report(time_s).state is not EstimateState.GOOD:
                self._try_placing(odom_from_body)
        elif self.fit.state is EstimateState.SEARCHING and self._has_looked_round():
            self.fit = self.fit._replace(state=EstimateState.GOOD)
        return self._report(time_s)

    def _track(self, drift: DriftFilter, patches: Patches, turn_rad_s: float) -> None:
        on_surface = drift.correct((self._growing or self._placer).surfels, patches, turn_rad_s)
        if self._growing is not None:
            self._growing.add(patches.moved(drift.map_from_odom), on_surface)
        upright = patches.is_upright
        if upright.any():
            through = self._placer.seen_through(patches.chosen(upright & ~on_surface).moved(drift.map_from_odom)).sum()
            if through > max((upright & on_surface).sum(), 0.3 * upright.sum()):
                drift.doubt()
            step = (on_surface[upright].mean() - self.fit.matched) / _MATCHED_VIEWS
            self.fit = self.fit._replace(matched=self.fit.matched + float(step))

    def _has_looked_round(self) -> bool:
        headings = np.sort([pose.yaw for pose, _ in self._views.values()])
        widest_rad = _WIDEST_MAPPED_GAP_RAD if self._has_no_map else _WIDEST_GAP_RAD
        return bool(np.diff(headings, append=headings[0] + math.tau).max() < widest_rad)

    def _try_placing(self, odom_from_body: np.ndarray) -> None:
        guess, first, all_round = self.fit.map_from_odom, self._filter is None, self._has_looked_round()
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
            self._growing = GrowingSurfels(self._placer.surfels) if self.explores else None
            self.fit = self.fit._replace(matched=placing.matched)
        elif all_round and (first or placing.poor):
            self.fit = self.fit._replace(state=EstimateState.LOST, matched=placing.matched, detail=problem)

    def _report(self, time_s: float) -> PoseEstimate:
        self.fit = self.fit._replace(time_s=time_s)
        is_first_turn = self._has_no_map and self.fit.state is EstimateState.SEARCHING
        if self._filter is not None and self.fit.state is not EstimateState.LOST and not is_first_turn:
            limits, deviation_m = self._settings, self._filter.deviation_m
            state = EstimateState.GOOD if deviation_m <= limits.uncertain_m else EstimateState.UNCERTAIN
            state = EstimateState.LOST if deviation_m > limits.lost_m else state
            detail = "" if state is EstimateState.GOOD else f"depth fixes the drone's place only to {deviation_m:.2f} m"
            self.fit = self.fit._replace(
                state=state, map_from_odom=self._filter.map_from_odom, deviation_m=deviation_m, detail=detail
            )
        return self.fit
