"""The localiser's part, and the one that lets another localiser stand in."""

from __future__ import annotations

import math
from typing import Any, Callable

import numpy as np

from casmo_ros.mapping.fit import EstimateState, PoseEstimate
from casmo_ros.mapping.localiser import Localiser
from casmo_ros.maps import VoxelMap
from casmo_ros.settings import Settings
from casmo_ros.wiring.signals import Depth, Handlers, MapToOdom, MapUpdate, Part, Signal
from casmo_ros.wiring.synchroniser import DepthSynchroniser

_SPEAK_EVERY_S = 0.55  # without depth too, so that silence means a dead localiser
_OTHER_SILENT_S = 3.0


def localising(voxel_map: Callable[[], VoxelMap], settings: Settings) -> Localising | Relaying:
    if settings.localiser.source == "tf":
        return Relaying()
    localiser = Localiser(voxel_map(), settings)
    localiser.warm_up()
    return Localising(localiser)


class Localising(DepthSynchroniser):
    """Turns depth, odometry and a guess of the start into pose estimates."""

    OUTPUTS = (Signal.FIT,)
    DEPTH_PERIOD_S = 0.19

    def __init__(self, localiser: Localiser) -> None:
        super().__init__()
        self._localiser = localiser
        self._grown: VoxelMap | None = None

    @property
    def fit(self) -> PoseEstimate:
        return self._localiser.fit

    def inputs(self) -> Handlers:
        exploring: Handlers = {Signal.MAP: self._on_map, Signal.ENDED: self._on_ended}
        return {Signal.GUESS: self._on_guess, **super().inputs(), **(exploring if self._localiser.explores else {})}

    def _on_guess(self, guess: MapToOdom) -> None:
        self._localiser.begin(*guess)

    def _on_map(self, update: MapUpdate) -> None:
        self._grown = update.voxel_map

    def _on_ended(self, time_s: float) -> None:
        """The next take-off finds its place in the map that this flight has made."""
        if self._grown is not None and time_s > self.fit.guess_s and self.fit.state is not EstimateState.IDLE:
            self._localiser.use_map(self._grown)

    def _on_pose(self, time_s: float, odom_from_body: np.ndarray) -> None:
        if abs(time_s - self.fit.time_s) > _SPEAK_EVERY_S:
            self.send(Signal.FIT, self._localiser.coast(time_s, odom_from_body))

    def _on_posed_depth(self, depth: Depth, odom_from_body: np.ndarray) -> None:
        self.send(Signal.FIT, self._localiser.look(depth.time_s, odom_from_body, depth.depth_m, depth.intrinsics))


class Relaying(Part):
    """Another localiser's transform is good for as long as it keeps coming. A static one has an infinite stamp."""

    OUTPUTS = (Signal.FIT,)

    def __init__(self) -> None:
        self.fit = PoseEstimate(-math.inf, -math.inf, EstimateState.IDLE, np.eye(4))
        self._other = MapToOdom(-math.inf, np.eye(4))

    def inputs(self) -> Handlers:
        return {Signal.GUESS: self._on_guess, Signal.OTHER_TIE: self._on_other, Signal.ODOMETRY: self._on_odometry}

    def _on_guess(self, guess: MapToOdom) -> None:
        self.fit = PoseEstimate(guess.time_s, guess.time_s, EstimateState.SEARCHING, guess.map_from_odom)

    def _on_other(self, map_to_odom: MapToOdom) -> None:
        if np.isfinite(map_to_odom.map_from_odom).all():
            self._other = map_to_odom

    def _on_odometry(self, sample: Any) -> None:
        if abs(sample.time_s - self.fit.time_s) < Localising.DEPTH_PERIOD_S:
            return
        fit = self.fit._replace(time_s=sample.time_s, detail="")
        if sample.time_s - self._other.time_s > _OTHER_SILENT_S:
            state = EstimateState.LOST if fit.is_usable else fit.state
            fit = fit._replace(state=state, detail="no transform from map to odom comes on /tf")
        elif fit.state is not EstimateState.IDLE:
            fit = fit._replace(state=EstimateState.GOOD, map_from_odom=self._other.map_from_odom)
        self.fit = fit
        self.send(Signal.FIT, fit)
