"""Where a team's simulated drones and the walkers truly are. In a file, simulators in several processes share it."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Sequence

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.settings.sim import MOST_WALKERS

_TIME, _POSE, _ARMED, _COLUMNS = 0, slice(1, 5), 5, 6
_TAKEN_OVER_AFTER_S = 0.5  # the clocks of living simulators are closer than this


class GroundTruth:
    def __init__(self, spots: list[Pose], path: Path | None = None) -> None:
        """A file that does not exist is made. The drones then stand on their spots, at time 0."""
        rows = np.array([(0.0, *spot, 0.0) for spot in spots] + [(0.0,) * _COLUMNS] * (1 + MOST_WALKERS))
        if path is not None:
            if not path.exists():
                rows.tofile(path)
            rows = np.memmap(path, np.float64, "r+", shape=rows.shape)
        # The lead is when the walkers last moved, and by which drone's simulator.
        self._rows, self._lead, self._walkers = rows[: len(spots)], rows[len(spots), :2], rows[len(spots) + 1 :, :5]

    def put(self, drone: int, time_s: float, pose: Pose, is_armed: bool) -> None:
        self._rows[drone] = (time_s, *pose, is_armed)

    def leave(self, drone: int) -> None:
        """Its simulator has ended, and no clock need wait for it."""
        self._rows[drone, _TIME], self._rows[drone, _ARMED] = math.inf, False

    def others(self, drone: int) -> list[tuple[Pose, bool]]:
        """Each one's pose, and whether it is armed."""
        return [(Pose(*row[_POSE]), bool(row[_ARMED])) for row in np.delete(self._rows, drone, axis=0).tolist()]

    def leads_walkers(self, drone: int, time_s: float) -> bool:
        """One simulator moves the walkers for all: the first drone's, and another if that falls silent."""
        moved_s, leader = self._lead.tolist()
        return bool(leader == drone or time_s - moved_s > _TAKEN_OVER_AFTER_S)

    def put_walkers(self, drone: int, time_s: float, walkers: Sequence[tuple[Pose, int]]) -> None:
        """Each one's feet, and the phase of their gait."""
        self._walkers[: len(walkers)] = [(*feet, phase) for feet, phase in walkers]
        self._lead[:] = time_s, drone

    def walkers(self) -> list[tuple[Pose, int]]:
        """Empty until they have first moved. There may be more rows than walkers."""
        return [(Pose(*row[:4]), int(row[4])) for row in self._walkers.tolist()] if self._lead[0] else []

    def slowest_s(self) -> float:
        return float(self._rows[:, _TIME].min())
