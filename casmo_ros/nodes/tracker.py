"""The tracker node: a T265's odometry of the body, /tf and tracking confidence."""

from __future__ import annotations

import numpy as np
from nav_msgs.msg import Odometry
from std_msgs.msg import UInt8
from tf2_msgs.msg import TFMessage

from casmo_ros import names
from casmo_ros.flight.signals import OdometrySample
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import ERROR, WARN, run_node
from casmo_ros.nodes.realsense import RealSenseNode
from casmo_ros.perception.t265 import T265, Tracking


class TrackerNode(RealSenseNode):
    """Publishes a T265."""

    def __init__(self) -> None:
        super().__init__("tracker")
        self.source = T265(self.settings.tracker)
        self._last_confidence = 0
        self._odometry = self.create_publisher(Odometry, self.settings.topics.odometry, 10)
        self._confidence = self.create_publisher(UInt8, self.settings.topics.confidence, 10)
        self._tf = self.create_publisher(TFMessage, "/tf", 10)

    def diagnose(self) -> tuple[bytes, str]:
        if self.source.problem or self._last_confidence >= 2:
            return super().diagnose()
        if self._last_confidence == 1:
            return WARN, "tracking confidence is low. Give the T265 light and texture, and move it a little."
        return ERROR, "tracking has failed or the pose is NaN, so no odometry goes out. Replug the T265."

    def publish(self, reading: Tracking) -> None:
        self._last_confidence = reading.confidence
        self._confidence.publish(UInt8(data=reading.confidence))  # first, so that a poor pose is known to be poor
        if reading.odometry is None:
            return
        pose, velocity, turn_rate, variances = reading.odometry
        covariance = np.diag(variances)
        sample = OdometrySample(reading.time_s, pose, velocity.tolist(), turn_rate.tolist(), covariance, covariance)
        self._odometry.publish(convert.to_odometry(sample))
        transform = convert.to_transform(reading.time_s, names.ODOM_FRAME, names.BODY_FRAME, pose)
        self._tf.publish(TFMessage(transforms=[transform]))


if __name__ == "__main__":
    run_node(TrackerNode)
