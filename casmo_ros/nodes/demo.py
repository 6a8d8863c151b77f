"""The operator of a simulated mission: starts the search, shows progress, and scores the result."""

from __future__ import annotations

import json
import math
import sys
import time
from pathlib import Path
from typing import Any

from rclpy.action import ActionClient
from rclpy.task import Future
from std_msgs.msg import String
from std_srvs.srv import Trigger

from casmo_ros import msg, names
from casmo_ros.action import Search
from casmo_ros.flight.folder import MAP_FILE
from casmo_ros.flight.result import ABORTED
from casmo_ros.flight.signals import State
from casmo_ros.maps import VoxelMap, load_map
from casmo_ros.nodes.awaiting import Awaiting, AwaitingListener
from casmo_ros.nodes.base import LATCHED, CasmoNode, run_node
from casmo_ros.nodes.operating import Progress
from casmo_ros.recording.map_keeper import await_final_map
from casmo_ros.recording.report import write_report
from casmo_ros.sim.scene import load_scene, true_map_path
from casmo_ros.sim.scoring import add_score, summarise

# All in real time.
_START_UP_S = 240.0
_TELL_EVERY_S = 20.0
_SILENCE_S = 5.0
_GONE_S = 90.0
_RECORDER_S = 30.0


class DemoNode(CasmoNode):
    def __init__(self) -> None:
        super().__init__("demo")
        self._search = ActionClient(self, Search, names.SEARCH)
        self._recorder = self.create_client(Trigger, names.FINISH_RECORDING)
        self.create_subscription(String, names.SCORE, self._on_score, LATCHED)
        self.create_wall_timer(0.1, self._advance)
        self._awaiting = AwaitingListener(self)
        self._progress = Progress()
        self._progress.listen(self)
        self._status = msg.MissionStatus(state=State.IDLE.value, detail="the executor has not started")
        self._score: dict[str, Any] = {}
        self._began_s = self._heard_s = self._told_s = time.monotonic()
        self._asked_s = -math.inf
        self._bag_closed: Future | None = None
        self._closing_since_s = math.inf
        self._interrupted = False
        self._scored = ""  # the last mission's folder, once it holds the score

    def on_status(self, status: msg.MissionStatus) -> None:
        super().on_status(status)
        self._status, self._heard_s = status, time.monotonic()
        self._progress.show(status)

    def on_interrupt(self) -> None:
        self._interrupted = True

    def may_exit(self) -> bool:
        """An interrupted mission is scored like any other, unless the simulator has died under it."""
        unscorable = self._status.state != State.DONE and not self.count_publishers(names.SCORE)
        return self._status.state == State.IDLE or self._status.directory == self._scored or unscorable

    def close(self) -> None:
        self._search.destroy()

    def _on_score(self, score: String) -> None:
        self._score = json.loads(score.data)

    def _advance(self) -> None:
        silent_s = time.monotonic() - self._heard_s
        if self._status.state == State.IDLE:
            self._start_when_ready()
        elif self._status.directory == self._scored:
            return
        elif self._closing_since_s < math.inf:
            closed = self._bag_closed is None or self._bag_closed.done()
            if closed or time.monotonic() - self._closing_since_s > _RECORDER_S:
                self._finish()
        elif silent_s > _GONE_S or self._has_ended(silent_s):
            self._closing_since_s = time.monotonic()
            if self._recorder.service_is_ready() and not self._interrupted:
                self._bag_closed = self._recorder.call_async(Trigger.Request())

    def _has_ended(self, silent_s: float) -> bool:
        if self._status.state == State.DONE:
            return bool(self._score.get("landed")) or self._status.in_flight or self._interrupted
        return silent_s > _SILENCE_S and self._status.in_flight and bool(self._score.get("landed"))

    def _start_when_ready(self) -> None:
        if not self.settings.mission.autostart:
            return
        now_s, awaited = time.monotonic(), self._awaited()
        if now_s - self._began_s > _START_UP_S:
            print(f"casmo: the search could not start: {awaited or 'the executor refuses it'}", file=sys.stderr)
            self.exit_code = 1
        elif awaited and now_s - self._told_s > _TELL_EVERY_S:
            self._told_s = now_s
            print(f"Still waiting: {awaited}", flush=True)
        elif not awaited and not self._interrupted and now_s - self._asked_s > _SILENCE_S:
            self._asked_s = now_s
            self._search.send_goal_async(Search.Goal())

    def _awaited(self) -> str:
        if self._awaiting.code != Awaiting.START:
            return self._status.detail
        if not self._recorder.service_is_ready():
            return "the recorder is not running"
        return "" if self._search.server_is_ready() else "the search action is not offered yet"

    def _map_to_draw(self, folder: Path) -> VoxelMap:
        """An exploring drone's paths and targets are in the frame of its own map."""
        if self.settings.mission.explore:
            await_final_map(folder)
            if (folder / MAP_FILE).exists():
                return load_map(folder / MAP_FILE)
        return load_scene(self.settings)[0]

    def _finish(self) -> None:
        folder = Path(self._status.directory)
        result = add_score(folder, self._map_to_draw(folder), dict(self._score))
        print(summarise(result, self.settings.mission.wanted()), flush=True)
        print(f"Open {write_report(folder)}; result.json, plan.json, flight.png and bag/ are beside it.", flush=True)
        if self.settings.mission.explore and (folder / MAP_FILE).exists():
            world = f" --set sim.world={true_map_path(self.settings)}" * bool(true_map_path(self.settings))
            print(f"To go on from its map, run the same with: --map {folder / MAP_FILE}{world}", flush=True)
        if self.settings.sim.stay_up and self._status.state == State.DONE:
            print("`casmo start` begins another mission, and Ctrl-C ends the simulation.", flush=True)
            self._scored, self._closing_since_s, self._bag_closed = self._status.directory, math.inf, None
        else:
            self.exit_code = int(result.outcome == ABORTED)


if __name__ == "__main__":
    run_node(DemoNode)
