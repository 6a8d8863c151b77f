"""What the camera and tracker nodes share."""

from __future__ import annotations

from typing import Any

from rclpy.executors import SingleThreadedExecutor

from casmo_ros.nodes.base import ERROR, OK, CasmoNode
from casmo_ros.perception.realsense import Source

_WAIT_S = 0.025


class RealSenseNode(CasmoNode):
    """Waits on the device in place of the executor, so that it needs no thread."""

    source: Source[Any]
    _logged = "starting"

    def publish(self, reading: Any) -> None:
        raise NotImplementedError

    def diagnose(self) -> tuple[bytes, str]:
        return (ERROR, self.source.problem) if self.source.problem else (OK, self.source.name)

    def spin_once(self, executor: SingleThreadedExecutor) -> None:
        for reading in self.source.read(_WAIT_S):
            self.publish(reading)
        if self.source.problem != self._logged:
            self._logged = self.source.problem
            if self._logged:
                self.get_logger().error(self._logged)
            else:
                self.get_logger().info(f"streaming from {self.source.name}")
        executor.spin_once(timeout_sec=0.0)

    def close(self) -> None:
        self.source.close()
