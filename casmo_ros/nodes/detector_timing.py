"""The two processes of the detector benchmark: the node with a stopwatch, and a camera that waits for it."""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image

from casmo_ros import msg, names
from casmo_ros.geometry import Intrinsics
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import LATCHED, CasmoNode, run_node
from casmo_ros.nodes.detector import DetectorNode
from casmo_ros.nodes.images import to_camera_info, to_image

_WARM_UP_FRAMES = 5
_LOST_FRAME_S = 2.0
_ODOMETRY_PERIOD_S = 0.02  # the tracker's default


class TimedDetector(DetectorNode):
    """Writes what `frames` frames cost the whole process, with the threads of DDS, and exits."""

    def __init__(self, frames: int, output: Path) -> None:
        super().__init__()
        self._frames, self._output = frames, output
        self._readings: list[tuple[float, float]] = []

    def _process(self, color: Image, depth: Image | None) -> str:
        problem = super()._process(color, depth)
        if not problem and self.pipeline.map_from_odom is not None:
            self._readings.append((time.process_time(), self.pipeline.detector.inference_cpu_s))
        if len(self._readings) > _WARM_UP_FRAMES + self._frames:
            node_s, inference_s = np.subtract(self._readings[-1], self._readings[_WARM_UP_FRAMES]) / self._frames
            figures = {"detector": self.pipeline.detector.description, "node_s": node_s, "inference_s": inference_s}
            self._output.write_text(json.dumps(figures))
            self.exit_code = 0
        return problem


class Feeder(CasmoNode):
    """Sends one view again and again, each time that the detector has answered, with a flight's share of odometry."""

    def __init__(self, view: Path) -> None:
        super().__init__("feeder")
        with np.load(view) as arrays:
            self._header = convert.to_header(0.0, names.OPTICAL_FRAME)
            self._pose = convert.to_pose(arrays["pose"])
            info = to_camera_info(self._header, Intrinsics(*arrays["intrinsics"]))
            color, depth = (
                to_image(self._header, arrays["rgb"], "rgb8"),
                to_image(self._header, arrays["depth"], "16UC1"),
            )
        topics = self.settings.topics
        self._outputs = [
            (self.create_publisher(kind, topic, 1), message)
            for kind, topic, message in (
                (CameraInfo, topics.camera_info, info),
                (Image, topics.depth, depth),
                (Image, topics.color, color),
            )
        ]
        self._odometry = self.create_publisher(Odometry, topics.odometry, 50)
        self._frame_s = self._odometry_s = self._sent_s = 0.0
        map_to_odom = convert.to_transform(0.0, names.MAP_FRAME, names.ODOM_FRAME, np.eye(4))
        self.create_publisher(TransformStamped, names.MAP_TO_ODOM, LATCHED).publish(map_to_odom)
        self.create_subscription(msg.DetectionArray, names.DETECTIONS, lambda _answer: self._send(), 1)
        self.create_wall_timer(0.2, self._send_if_lost)

    def _send_if_lost(self) -> None:
        if time.monotonic() - self._sent_s > _LOST_FRAME_S and self._odometry.get_subscription_count():
            self._send()

    def _send(self) -> None:
        self._sent_s = time.monotonic()
        self._frame_s += 1 / self.settings.camera.frame_rate_hz
        while self._odometry_s < self._frame_s:
            self._odometry_s += _ODOMETRY_PERIOD_S
            odometry = Odometry(header=convert.to_header(self._odometry_s, names.ODOM_FRAME))
            odometry.pose.pose = self._pose
            self._odometry.publish(odometry)
        self._header.stamp = convert.to_stamp(self._frame_s)
        for publisher, message in self._outputs:
            publisher.publish(message)


if __name__ == "__main__":
    if sys.argv[1] == "feed":
        run_node(lambda: Feeder(Path(sys.argv[2])))
    else:
        run_node(lambda: TimedDetector(int(sys.argv[2]), Path(sys.argv[3])))
