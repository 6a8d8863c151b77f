"""Keeps an exploring drone's map in the mission's folder, from a thread of its own."""

from __future__ import annotations

import contextlib
import itertools
import math
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from casmo_ros.errors import CasmoError
from casmo_ros.flight.folder import GROWTH_FILE, MAP_FILE
from casmo_ros.maps import VoxelMap, save_map
from casmo_ros.maps.bounds import is_take_off_map
from casmo_ros.recording.map_growth import Growth
from casmo_ros.wiring.signals import MapUpdate

_SAVE_EVERY_S = 3.0  # of real time
_PATIENCE_S = 10.0  # for a mapper that may be dead


class MapKeeper:
    """Nothing here blocks but `close`, and nothing raises: `problem` says what is wrong."""

    def __init__(self, known: VoxelMap) -> None:
        self.problem = ""
        self.folder: Path | None = None  # of the mission that is under way
        self._voxel_map = known
        self._assumed = known if is_take_off_map(known) else None  # nothing was seen of it, so it is not saved
        self._growth = Growth.beginning(known, 0.0)
        self._saved: Growth | None = None
        self._saved_s = -math.inf
        self._thread = ThreadPoolExecutor(1, "map")
        self._saving: Future[None] | None = None

    def begin(self, folder: Path, time_s: float) -> None:
        self.finish()
        self.folder, self._growth, self._saved_s = folder, Growth.beginning(self._voxel_map, time_s), -math.inf
        self._thread.submit(_set_aside, folder / MAP_FILE)

    def add(self, update: MapUpdate) -> None:
        if update.voxel_map is not self._voxel_map:
            self._voxel_map, self._growth = update.voxel_map, self._growth.grown(update.voxel_map, update.time_s)

    def tick(self, now_s: float) -> None:
        """Saves if that is due. `now_s` is any steady wall clock."""
        is_idle = self._saving is None or self._saving.done()
        if self.folder and is_idle and self._growth is not self._saved and now_s - self._saved_s >= _SAVE_EVERY_S:
            self._saved, self._saved_s = self._growth, now_s
            self._saving = self._thread.submit(self._write, self.folder, self._voxel_map, self._growth)

    def finish(self) -> None:
        if self.folder:
            self._thread.submit(self._write, self.folder, self._voxel_map, replace(self._growth, is_final=True))
            self.folder = None

    def close(self) -> None:
        self.finish()
        self._thread.shutdown()

    def _write(self, folder: Path, voxel_map: VoxelMap, growth: Growth) -> None:
        try:
            if voxel_map is not self._assumed:
                save_map(voxel_map, folder / MAP_FILE)
            growth.save(folder / GROWTH_FILE)  # second, since it says when the map is final
            self.problem = ""
        except CasmoError as error:
            self.problem = str(error)


def has_final_map(folder: Path) -> bool:
    with contextlib.suppress(CasmoError):
        return Growth.load(folder / GROWTH_FILE).is_final
    return False


def await_final_map(folder: Path) -> None:
    """The mapper hears of a mission's end no sooner than whoever reports on it."""
    deadline_s = time.monotonic() + _PATIENCE_S
    while not has_final_map(folder) and time.monotonic() < deadline_s:
        time.sleep(0.1)


def _set_aside(path: Path) -> None:
    """A map that is there already, as after a restart of the mapper, becomes map.1.npz, map.2.npz and so on."""
    if path.exists():
        numbered = (path.with_suffix(f".{number}.npz") for number in itertools.count(1))
        path.rename(next(other for other in numbered if not other.exists()))
