"""The mapper's part."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import Intrinsics, Pose
from casmo_ros.mapping.fit import EstimateState, PoseEstimate
from casmo_ros.mapping.mapper import Mapper
from casmo_ros.maps import VoxelMap
from casmo_ros.maps.bounds import is_take_off_map
from casmo_ros.settings import Settings
from casmo_ros.wiring.signals import Depth, Handlers, MapToOdom, MapUpdate, Signal
from casmo_ros.wiring.synchroniser import DepthSynchroniser

_SEND_EVERY_S = 0.55
_SPEAK_EVERY_S = 1.0  # on the ground too, so that silence means a dead mapper
_FRESH_FIT_S = 2.0


class Mapping(DepthSynchroniser):
    """It fuses from arming to the mission's end, while the drone knows where it is."""

    OUTPUTS = (Signal.MAP,)
    DEPTH_PERIOD_S = 0.19

    def __init__(self, known: VoxelMap, settings: Settings) -> None:
        super().__init__()
        warm = Mapper(known, settings)  # compiles now, since in flight the wait would look like a dead mapper
        depth_m = np.full((30, 40), 2.0, np.float32)
        warm.look(0.0, settings.mission.start_pose().matrix(), depth_m, Intrinsics(40, 30, 30, 30, 20, 15))
        self._mapper, self._is_localised = Mapper(known, settings), settings.localiser.enabled
        self.voxel_map = known  # as it was last sent
        self._guess_s: float | None = None
        self._map_to_odom: MapToOdom | None = None
        self._is_searching = False
        self._sent_s, self._has_news = -math.inf, False

    def inputs(self) -> Handlers:
        return {
            **super().inputs(),
            Signal.GUESS: self._on_guess,
            Signal.FIT: self._on_fit,
            Signal.ENDED: self._on_ended,
        }

    def _on_guess(self, guess: MapToOdom) -> None:
        self._guess_s, self._map_to_odom = guess.time_s, None if self._is_localised else guess._replace(time_s=math.inf)
        self._is_searching = not self._is_localised

    def _on_fit(self, fit: PoseEstimate) -> None:
        if self._guess_s is not None and abs(fit.guess_s - self._guess_s) < 1e-3:
            # Without a map, the guess is what the map's frame means.
            is_first_turn = fit.state is EstimateState.SEARCHING and is_take_off_map(self.voxel_map)
            self._map_to_odom = MapToOdom(fit.time_s, fit.map_from_odom) if fit.is_usable or is_first_turn else None
            self._is_searching = fit.is_usable

    def _on_ended(self, time_s: float) -> None:
        if self._guess_s is not None and time_s > self._guess_s:
            self._guess_s = self._map_to_odom = None
            self._send_map(time_s)

    def _on_pose(self, time_s: float, odom_from_body: np.ndarray) -> None:
        if abs(time_s - self._sent_s) >= _SPEAK_EVERY_S:
            self._send_map(time_s)

    def _on_posed_depth(self, depth: Depth, odom_from_body: np.ndarray) -> None:
        if self._map_to_odom is not None and depth.time_s - self._map_to_odom.time_s < _FRESH_FIT_S:
            map_from_body = self._map_to_odom.map_from_odom @ odom_from_body
            self._has_news |= self._mapper.look(depth.time_s, map_from_body, *depth[1:])
            if self._is_searching:
                self._mapper.note_search(Pose.from_matrix(map_from_body))
        if self._has_news and abs(depth.time_s - self._sent_s) >= _SEND_EVERY_S:
            self._send_map(depth.time_s)

    def _send_map(self, time_s: float) -> None:
        if self._has_news:
            self.voxel_map = self._mapper.voxel_map()
        self._sent_s, self._has_news = time_s, False
        self.send(Signal.MAP, MapUpdate(time_s, self.voxel_map))
