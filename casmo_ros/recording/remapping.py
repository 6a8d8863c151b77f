"""Builds an exploring mission's map again from its bag, with the part that built it in flight."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Callable

from casmo_ros.errors import CasmoError
from casmo_ros.flight.folder import GROWTH_FILE, MAP_FILE
from casmo_ros.maps import VoxelMap
from casmo_ros.perception.distortion import Rectifier
from casmo_ros.recording.bag_reader import Odometry
from casmo_ros.recording.comparison import FILE_NAME
from casmo_ros.recording.map_keeper import MapKeeper
from casmo_ros.settings import Settings
from casmo_ros.wiring.mapping import Mapping
from casmo_ros.wiring.signals import Bus, Depth, Handlers, MapUpdate, Part, Signal


class Remapping(Part):
    """`send` it the guess, the fits, odometry and depth, then `save`."""

    def __init__(self, known: VoxelMap, settings: Settings, directory: Path) -> None:
        if (directory / MAP_FILE).exists() and not (directory / FILE_NAME).exists():
            raise CasmoError(f"{directory}: holds a {MAP_FILE} that a replay would overwrite. Choose another folder.")
        self.on_map: Callable[[MapUpdate], object] = lambda _update: None
        self._directory, self._keeper, self._rectifier = directory, MapKeeper(known), Rectifier(settings)
        self._newest_s = -math.inf
        Bus(Mapping(known, settings), self)

    def inputs(self) -> Handlers:
        return {Signal.MAP: self._on_map, Signal.ODOMETRY: self._on_odometry}

    def add_depth(self, depth: Depth) -> None:
        self.send(Signal.DEPTH, Depth(depth.time_s, *self._rectifier.depth(depth.depth_m, depth.intrinsics)))

    def save(self) -> None:
        self.send(Signal.ENDED, self._newest_s)
        self._keeper.close()
        if self._keeper.problem:
            raise CasmoError(self._keeper.problem)

    def _on_odometry(self, sample: Odometry) -> None:
        self._newest_s = sample.time_s

    def _on_map(self, update: MapUpdate) -> None:
        if self._keeper.folder is None:
            for name in (MAP_FILE, GROWTH_FILE):  # an earlier replay's
                (self._directory / name).unlink(missing_ok=True)
            self._keeper.begin(self._directory, update.time_s)
        self._keeper.add(update)
        self.on_map(update)
