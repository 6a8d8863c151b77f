"""The mapper node: depth and poses in; the growing map out, on casmo/map and as map.npz in the mission's folder."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np

from casmo_ros.maps import FREE
from casmo_ros.msg import MissionStatus
from casmo_ros.nodes.base import ERROR, OK, WARN, CasmoNode, run_node
from casmo_ros.nodes.wires import Wires
from casmo_ros.recording.map_keeper import MapKeeper, has_final_map
from casmo_ros.wiring.mapping import Mapping
from casmo_ros.wiring.signals import MapUpdate, Signal

_STARVED_S = 5.0  # of the mission's clock


class MapperNode(CasmoNode):
    """Grows the map while the drone explores."""

    def __init__(self) -> None:
        super().__init__("mapper")
        known = self.load_map()
        self._part, self._keeper = Mapping(known, self.settings), MapKeeper(known)
        self._wires = Wires(self, self._part)
        self._wires.on_sent = self._on_sent
        self._directory, self._logged_problem = "", ""
        self._last: MapUpdate | None = None
        self._fused_s = 0.0
        self._is_searching = False
        self.create_wall_timer(0.5, self._save_if_due)

    def diagnose(self) -> tuple[bytes, str]:
        voxel_map = self._part.voxel_map
        mapped = f"{np.count_nonzero(voxel_map.cells == FREE) * voxel_map.resolution**3:.1f} m3 mapped"
        if self._keeper.problem:
            return ERROR, f"{mapped}, but not saved: {self._keeper.problem}"
        if self._last is None or self.status_time_s - self._last.time_s > _STARVED_S:
            return WARN, f"{mapped}; no odometry on {self.settings.topics.odometry}"
        if self._is_searching and self._last.time_s - self._fused_s > _STARVED_S:
            return WARN, f"{mapped}; fusing nothing, for want of depth or of a good fit"
        return OK, mapped

    def on_status(self, status: MissionStatus) -> None:
        super().on_status(status)
        self._is_searching = status.state in (status.FLYING, status.HOVERING)
        if status.directory != self._directory:
            self._directory = status.directory
            if status.directory and not has_final_map(Path(status.directory)):  # "done" is latched
                self._keeper.begin(Path(status.directory), self.status_time_s)
        self._wires.follow_status(status)  # at the end, this sends the last map
        if status.state == status.DONE:
            self._keeper.finish()

    def close(self) -> None:
        self._keeper.close()
        self._log_problem()

    def _on_sent(self, _signal: Signal, update: MapUpdate) -> None:
        if self._last is None or update.voxel_map is not self._last.voxel_map:
            self._fused_s = update.time_s
        self._last = update
        self._keeper.add(update)

    def _save_if_due(self) -> None:
        self._keeper.tick(time.monotonic())
        self._log_problem()

    def _log_problem(self) -> None:
        if self._keeper.problem not in ("", self._logged_problem):
            self._logged_problem = self._keeper.problem
            self.get_logger().error(self._logged_problem)


if __name__ == "__main__":
    run_node(MapperNode)
