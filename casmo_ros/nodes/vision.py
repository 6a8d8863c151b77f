"""The detections again as vision_msgs, for other people's tools. Humble and Jazzy have the same layout, that of 4.x."""

from __future__ import annotations

from typing import Any, Sequence

import numpy as np

from casmo_ros import names
from casmo_ros.geometry import Intrinsics, Pose, body_from_optical, invert, transform_points
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import CasmoNode
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.wiring.signals import Picture


class VisionPublisher:
    """Does nothing where vision_msgs is not installed."""

    def __init__(self, node: CasmoNode, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._body_from_optical = body_from_optical(node.settings.camera.position, node.settings.camera.pitch_down_deg)
        self._messages: Any = None
        try:
            from vision_msgs import msg
        except ImportError:
            return
        if not hasattr(msg, "Point2D"):
            node.get_logger().warning("vision_msgs is older than 4.0, so no Detection2DArray is published. Upgrade it.")
            return
        self._messages = msg
        self._flat = node.create_publisher(msg.Detection2DArray, names.DETECTIONS_2D, 10)
        self._solid = node.create_publisher(msg.Detection3DArray, names.DETECTIONS_3D, 10)

    def publish(self, picture: Picture, detections: Sequence[Detection]) -> None:
        if self._messages is None:
            return
        if self._flat.get_subscription_count():
            boxes = [self._to_2d(picture.header, box) for box in detections]
            self._flat.publish(self._messages.Detection2DArray(header=picture.header, detections=boxes))
        if self._solid.get_subscription_count():
            header = convert.to_header(0.0)
            header.stamp = picture.header.stamp  # exactly, for those who pair the two
            map_from_odom, odom_from_body = self._pipeline.map_from_odom, self._pipeline.poses.at(picture.time_s)
            boxes = []
            if picture.intrinsics and map_from_odom is not None and odom_from_body is not None:
                body = map_from_odom @ odom_from_body
                boxes = [self._to_3d(header, box, picture.intrinsics, body) for box in detections if box.position]
            self._solid.publish(self._messages.Detection3DArray(header=header, detections=boxes))

    def _to_2d(self, header: Any, box: Detection) -> Any:
        left, top, width, height = (float(value) for value in box.box)
        message = self._messages.Detection2D(header=header, results=[self._hypothesis(box)])
        message.bbox.center.position.x, message.bbox.center.position.y = left + width / 2, top + height / 2
        message.bbox.size_x, message.bbox.size_y = width, height
        return message

    def _to_3d(self, header: Any, box: Detection, lens: Intrinsics, map_from_body: np.ndarray) -> Any:
        """Upright, turned as the drone is, and taken to be as deep as it is wide."""
        position = np.array(box.position)
        depth_m = abs(transform_points(invert(map_from_body @ self._body_from_optical), position)[2])
        width_m, height_m = box.box[2] / lens.fx * depth_m, box.box[3] / lens.fy * depth_m
        x, y, z = position.tolist()
        message = self._messages.Detection3D(header=header, results=[self._hypothesis(box)])
        centre = convert.to_pose(Pose(x, y, z, Pose.from_matrix(map_from_body).yaw).matrix())
        message.bbox.center = message.results[0].pose.pose = centre
        message.bbox.size = convert.to_vector((width_m, width_m, height_m))
        return message

    def _hypothesis(self, box: Detection) -> Any:
        hypothesis = self._messages.ObjectHypothesis(class_id=box.label, score=float(box.confidence))
        return self._messages.ObjectHypothesisWithPose(hypothesis=hypothesis)
