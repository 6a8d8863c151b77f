"""Runs Gazebo, PX4 and ros_gz_bridge for as long as the drone needs them, and starts the search once it can fly."""

from __future__ import annotations

import tempfile
from pathlib import Path

from rclpy.task import Future
from std_srvs.srv import Trigger

from casmo_ros import names
from casmo_ros.msg import MissionStatus
from casmo_ros.nodes.base import CasmoNode, run_node
from casmo_ros.nodes.operating import Progress
from casmo_ros.sim.gazebo import programs
from casmo_ros.sim.gazebo.install import ensure_gazebo, find_gazebo
from casmo_ros.sim.gazebo.processes import RunningPrograms
from casmo_ros.sim.gazebo.world import write_world
from casmo_ros.sim.scene import load_scene, true_world


class GazeboNode(CasmoNode):
    """Owns the programs of a software-in-the-loop flight."""

    def __init__(self) -> None:
        super().__init__("gazebo")
        self._folder = tempfile.TemporaryDirectory(prefix="casmo-gazebo-")
        self._programs = RunningPrograms(Path(self._folder.name))
        self._start_wanted = self.settings.mission.autostart
        self._start_search = self.create_client(Trigger, names.OPERATOR_SERVICES["start"])
        self._recorder = self.create_client(Trigger, names.FINISH_RECORDING)
        self._request: Future | None = None
        self._progress = Progress()
        self.create_wall_timer(0.5, self._programs.check)

    def start(self) -> None:
        settings, folder = self.settings, Path(self._folder.name)
        wanted = [programs.bridge_program(settings, folder, self.get_namespace())]
        if not settings.gazebo.attach:
            gazebo = find_gazebo(with_binding=False) or ensure_gazebo(download=False)
            world = true_world(*load_scene(settings))
            write_world(world, settings, folder, for_px4=True)
            for target in world.targets:
                self.get_logger().info(f"a {target.label} is at {target.position.round(2).tolist()}")
            wanted += programs.gazebo_programs(gazebo, settings, folder, paused=False)
            instance = programs.instance_sending_to(settings.flight.autopilot)
            wanted.append(programs.px4_program(gazebo, settings, folder, instance))
        for program in wanted:
            self._programs.start(program)

    def on_status(self, status: MissionStatus) -> None:
        super().on_status(status)
        self._progress.show(status)
        if status.state != MissionStatus.IDLE:
            self._start_wanted = False
        elif self._start_wanted and status.awaiting == status.AWAITING_START:
            self._start_when_recording()
        else:
            self.get_logger().info(f"executor: {status.detail}", throttle_duration_sec=15.0)

    def on_interrupt(self) -> None:
        self._start_wanted = False

    def close(self) -> None:
        self._programs.stop()
        self._folder.cleanup()

    def _start_when_recording(self) -> None:
        unanswered = self._request is not None and not self._request.done()
        if not unanswered and self._start_search.service_is_ready() and self._recorder.service_is_ready():
            self._request = self._start_search.call_async(Trigger.Request())


if __name__ == "__main__":
    run_node(GazeboNode)
