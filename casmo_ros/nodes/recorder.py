"""Records each mission into <directory>/bag, and then writes its report."""

from __future__ import annotations

import threading
import time
from pathlib import Path

from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from casmo_ros import names
from casmo_ros.errors import CasmoError
from casmo_ros.msg import MissionStatus
from casmo_ros.nodes.base import ERROR, OK, WARN, CasmoNode, run_node
from casmo_ros.nodes.polling import Polled
from casmo_ros.recording import messages
from casmo_ros.recording.map_keeper import await_final_map
from casmo_ros.recording.map_message import MapDecoder
from casmo_ros.recording.mission_setup import Setup
from casmo_ros.recording.recorder import Recorder, sources

_POLL_PERIOD_S = 0.05
_QUEUED_IMAGES, _QUEUED_MESSAGES = 16, 1000
_LAST_STATUS_S = 2.0  # how long after Ctrl-C a silent executor may still say "done"


class RecorderNode(CasmoNode):
    """Keeps one bag for each mission."""

    def __init__(self) -> None:
        super().__init__("recorder")
        self._inputs = {}
        for source in sources(self.settings.topics, self.settings.team.size > 1):
            depth = _QUEUED_IMAGES if source.type_name == messages.IMAGE else _QUEUED_MESSAGES
            self._inputs[source] = Polled(self, source.topic, source.type_name, depth, source.latched)
        try:
            voxel_map = self.load_map()
        except CasmoError as error:  # the planner refuses it; the attempt is still worth recording
            self.get_logger().warning(f"recording without the map: {error}")
            voxel_map = None
        self._recorder = Recorder(Setup(self.settings, voxel_map), self._on_closed)
        self._maps, self._decode_map = Polled(self, names.MAP, messages.VOXEL_MAP, 1, latched=True), MapDecoder()
        self._reports: list[threading.Thread] = []
        self._polled_s = self._status_s = 0.0
        self._logged_problem = ""
        self.create_service(Trigger, names.FINISH_RECORDING, self._finish)

    def spin_once(self, executor: SingleThreadedExecutor) -> None:
        executor.spin_once(timeout_sec=max(0.0, self._polled_s + _POLL_PERIOD_S - time.monotonic()))
        if time.monotonic() >= self._polled_s + _POLL_PERIOD_S:
            self._poll()

    def diagnose(self) -> tuple[bytes, str]:
        writer = self._recorder.writer
        if writer is None:
            return OK, "waiting for a mission"
        counts = writer.counts
        level = ERROR if writer.failed else WARN if writer.problem or counts["dropped_frames"] else OK
        state = writer.problem or ("recording" if self._recorder.recording else "closed")
        return level, f"{state}; {counts['frames']} frames kept, {counts['dropped_frames']} dropped"

    def on_status(self, status: MissionStatus) -> None:
        super().on_status(status)
        self._status_s = time.monotonic()

    def may_exit(self) -> bool:
        awaits_done = self._recorder.recording and time.monotonic() < self._status_s + _LAST_STATUS_S
        return super().may_exit() and not awaits_done

    def close(self) -> None:
        self._poll()
        self._recorder.finish()
        for report in self._reports:
            report.join()

    def _poll(self) -> None:
        self._polled_s = time.monotonic()
        for grown in () if self._recorder.recording else self._maps.messages():
            self._recorder.begin_next_with(self._decode_map(grown).voxel_map)
        # Effects are taken before causes: a detection's image, published earlier, is then never a batch behind.
        batch = [(source, polled.take()) for source, polled in reversed(self._inputs.items())]
        for source, taken in reversed(batch):
            for data in taken:
                self._recorder.add(source, data, self._polled_s)
        self._recorder.tick(self._polled_s)
        writer = self._recorder.writer
        if writer and writer.problem not in ("", self._logged_problem):
            self._logged_problem = writer.problem
            self.get_logger().warning(writer.problem)

    def _finish(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._poll()
        self._recorder.finish()
        level, response.message = self.diagnose()
        response.success = level != ERROR
        return response

    def _on_closed(self, directory: Path) -> None:
        if self.settings.recording.report:
            self._reports.append(threading.Thread(target=self._write_report, args=(directory,)))
            self._reports[-1].start()

    def _write_report(self, directory: Path) -> None:
        from casmo_ros.recording.report import write_report  # numba and plotly need not be in memory in flight

        if self.settings.mission.explore:
            await_final_map(directory)
        try:
            self.get_logger().info(f"wrote {write_report(directory)}")
        except CasmoError as error:
            self.get_logger().error(f"no report: {error}")


if __name__ == "__main__":
    run_node(RecorderNode)
