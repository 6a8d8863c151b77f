"""Where each simulated drone of a team truly is. In a file, simulators in several processes share it."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from casmo_ros.geometry import Pose

_TIME, _POSE, _ARMED, _COLUMNS = 0, slice(1, 5), 5, 6


class GroundTruth:
    def __init__(self, spots: list[Pose], path: Path | None = None) -> None:
        """A file that does not exist is made. The drones then stand on their spots, at time 0."""
        self._rows = np.array([(0.0, *spot, 0.0) for spot in spots])
        if path is not None:
            if not path.exists():
                self._rows.tofile(path)
            self._rows = np.memmap(path, np.float64, "r+", shape=(len(spots), _COLUMNS))

    def put(self, drone: int, time_s: float, pose: Pose, is_armed: bool) -> None:
        self._rows[drone] = (time_s, *pose, is_armed)

    def leave(self, drone: int) -> None:
        """Its simulator has ended, and no clock need wait for it."""
        self._rows[drone, _TIME], self._rows[drone, _ARMED] = math.inf, False

    def others(self, drone: int) -> list[tuple[Pose, bool]]:
        """Each one's pose, and whether it is armed."""
        return [(Pose(*row[_POSE]), bool(row[_ARMED])) for row in np.delete(self._rows, drone, axis=0).tolist()]

    def slowest_s(self) -> float:
        return float(self._rows[:, _TIME].min())
