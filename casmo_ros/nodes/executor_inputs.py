"""The executor's subscriptions: each message is converted and handed to the flight code."""

from __future__ import annotations

from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import UInt8

from casmo_ros import msg, names
from casmo_ros.flight.executive import Executive
from casmo_ros.flight.signals import Sighting
from casmo_ros.flight.vehicle import Vehicle
from casmo_ros.geometry import Intrinsics
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import LATCHED, CasmoNode, sensor_qos
from casmo_ros.perception.images import ImageError, decode_depth, intrinsics_of

# A T265 gives 200 poses and a D435i 30 images a second: more than a serial link, or this thread, should carry.
_POSE_PERIOD_S = 0.019
_DEPTH_PERIOD_S = 0.09


class ExecutorInputs:
    def __init__(self, node: CasmoNode, executive: Executive, vehicle: Vehicle) -> None:
        self.detector = "yolov5"
        self.odom_frame = names.ODOM_FRAME
        self._node, self._executive, self._vehicle = node, executive, vehicle
        self._intrinsics: Intrinsics | None = None
        self._pose_sent_s = self._depth_s = -1.0
        topics = node.settings.topics
        node.create_subscription(UInt8, topics.confidence, self._on_confidence, sensor_qos(1))
        node.create_subscription(Odometry, topics.odometry, self._on_odometry, sensor_qos(10))
        node.create_subscription(CameraInfo, topics.camera_info, self._on_camera_info, sensor_qos(1))
        node.create_subscription(Image, topics.depth, self._on_depth, sensor_qos(1))
        node.create_subscription(msg.TargetArray, names.TARGETS, self._on_targets, LATCHED)
        node.create_subscription(msg.DetectionArray, names.DETECTIONS, self._on_detections, 10)

    def _on_confidence(self, confidence: UInt8) -> None:
        self._executive.pose_guard.confidence = confidence.data

    def _on_odometry(self, odometry: Odometry) -> None:
        sample = convert.from_odometry(odometry)
        self.odom_frame = odometry.header.frame_id or names.ODOM_FRAME
        now_s = self._node.now_s()
        good = self._executive.on_odometry(sample, now_s)
        if good and abs(sample.time_s - self._pose_sent_s) >= _POSE_PERIOD_S:
            self._pose_sent_s = sample.time_s
            captured = sample._replace(time_s=min(sample.time_s, now_s))  # a driver's clock may run ahead
            self._vehicle.send_pose(captured, self._executive.pose_guard.resets)

    def _on_camera_info(self, camera_info: CameraInfo) -> None:
        try:
            self._intrinsics = intrinsics_of(camera_info)
        except ImageError as error:
            self._node.get_logger().error(str(error), throttle_duration_sec=10)

    def _on_depth(self, image: Image) -> None:
        time_s = convert.seconds(image.header.stamp)
        if self._intrinsics is not None and abs(time_s - self._depth_s) >= _DEPTH_PERIOD_S:
            self._depth_s = time_s
            try:
                self._executive.on_depth(time_s, decode_depth(image), self._intrinsics)
            except ImageError as error:
                self._node.get_logger().error(str(error), throttle_duration_sec=10)

    def _on_targets(self, array: msg.TargetArray) -> None:
        self.detector = array.detector
        self._executive.on_targets(
            tuple(
                Sighting(
                    found.label, convert.xyz(found.position), found.confidence, convert.seconds(found.confirmed_at)
                )
                for found in array.targets
            )
        )

    def _on_detections(self, array: msg.DetectionArray) -> None:
        time_s = convert.seconds(array.header.stamp)
        # A detection that is never confirmed is as much worth a second look as a faint one.
        glimpses = tuple(
            Sighting(box.label, convert.xyz(box.position), box.confidence, time_s)
            for box in (*array.detections, *array.glimpses)
            if box.located
        )
        self._executive.on_detections(time_s, array.posed, glimpses)
