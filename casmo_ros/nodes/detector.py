"""The detector node: images and odometry in; detections, confirmed targets and an annotated image out."""

from __future__ import annotations

import math
import time

import cv2
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import CameraInfo, Image

from casmo_ros import msg, names
from casmo_ros.errors import CasmoError
from casmo_ros.maps import VoxelMap
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import ERROR, OK, WARN, CasmoNode, run_node
from casmo_ros.nodes.images import to_image
from casmo_ros.nodes.polling import Polled
from casmo_ros.nodes.vision import VisionPublisher
from casmo_ros.nodes.wires import Wires
from casmo_ros.perception import images
from casmo_ros.perception.boxes import annotate
from casmo_ros.perception.detector import load_detector
from casmo_ros.perception.pairing import FramePairer
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.recording import messages
from casmo_ros.recording.replay import map_of_walls, open_bag
from casmo_ros.wiring.detecting import Detecting
from casmo_ros.wiring.signals import Picture, Signal

_POLL_S, _SPIN_S, _CAMERA_INFO_S = 0.005, 0.25, 2.0
_STARVED_S = 3.0
_ODOMETRY_QUEUE = 400  # two seconds at a T265's full rate


class DetectorNode(CasmoNode):
    """Runs the detection pipeline on the newest image."""

    def __init__(self) -> None:
        super().__init__("detector")
        cv2.setNumThreads(self.settings.detector.threads)
        self.pipeline = Pipeline(self.settings, load_detector(self.settings))
        self._pairer = FramePairer(self.settings.detector.max_skew_s)
        self._camera_info: CameraInfo | None = None
        self._last_frame_s = time.monotonic()
        self._next_spin_s = self._next_camera_info_s = 0.0
        self._problem = ""
        self._part = Detecting(self.pipeline, self.settings, self._find_map())
        self._wires = Wires(self, self._part, own=(Signal.TIE, Signal.FIT, Signal.ODOMETRY))
        self._annotated = self.create_publisher(Image, names.ANNOTATED_IMAGE, 1)
        self._vision = VisionPublisher(self, self.pipeline)
        topics = self.settings.topics
        # One pass of rclpy's executor costs a millisecond, several times what reading a message does; so we poll.
        self._maps_to_odom = Polled(self, names.MAP_TO_ODOM, "geometry_msgs/msg/TransformStamped", 1, latched=True)
        self._fits = Polled(self, names.LOCALISATION, messages.LOCALISATION, 1)
        self._colors = Polled(self, topics.color, "sensor_msgs/msg/Image", 1)
        self._depths = Polled(self, topics.depth, "sensor_msgs/msg/Image", 1)
        self._camera_infos = Polled(self, topics.camera_info, "sensor_msgs/msg/CameraInfo", 1)
        self._odometry = Polled(self, topics.odometry, "nav_msgs/msg/Odometry", _ODOMETRY_QUEUE)
        self._part.send_targets(0.0)
        self.get_logger().info(f"running {self.pipeline.detector.description}")

    def diagnose(self) -> tuple[bytes, str]:
        if time.monotonic() - self._last_frame_s > _STARVED_S:
            return ERROR, f"no colour images on {self.settings.topics.color}. Start the camera, or set topics.color."
        if self._problem:
            return WARN, self._problem
        return OK, f"{self.pipeline.detector.description}; targets confirmed: {len(self.pipeline.targets)}"

    def on_status(self, status: msg.MissionStatus) -> None:
        super().on_status(status)
        self._wires.follow_status(status)

    def spin_once(self, executor: SingleThreadedExecutor) -> None:
        now_s = time.monotonic()
        if now_s > self._next_spin_s:
            self._next_spin_s = now_s + _SPIN_S
            executor.spin_once(timeout_sec=0.0)
        self._catch_up()
        needs_pose = self.pipeline.map_from_odom is not None
        frame = self._pairer.take(now_s, self.pipeline.poses.newest_s if needs_pose else math.inf)
        if frame is None:
            time.sleep(_POLL_S)
            return
        self._last_frame_s = now_s
        problem = self._process(*frame)
        if problem and problem != self._problem:
            self.get_logger().warning(problem, throttle_duration_sec=10.0)
        self._problem = problem

    def _find_map(self) -> VoxelMap | None:
        settings = self.settings
        try:
            if settings.recording.replay_bag:
                return map_of_walls(open_bag(settings.recording.replay_bag), settings)
            return self.load_map() if settings.map.path else None
        except CasmoError as error:  # the planner refuses such a map
            self.get_logger().warning(f"without the map, mirror images count as targets: {error}")
            return None

    def _catch_up(self) -> None:
        """Read what has come. The image queues hold one, so a slow model never sees an old frame."""
        for map_to_odom in self._maps_to_odom.messages():
            self._wires.deliver(Signal.TIE, map_to_odom)
        for color in self._colors.messages():
            self._pairer.add_color(color)
        for depth in self._depths.messages():
            self._pairer.add_depth(depth)
        if not self._pairer.is_waiting:
            return
        if self._camera_info is None or self._problem or time.monotonic() > self._next_camera_info_s:
            self._next_camera_info_s = time.monotonic() + _CAMERA_INFO_S
            self._camera_info = next(self._camera_infos.messages(), self._camera_info)
        for fit in self._fits.messages():
            self._wires.deliver(Signal.FIT, fit)
        for odometry in self._odometry.messages():  # only the pose: the rest would double what a message costs
            self.pipeline.poses.add(images.stamp_s(odometry), convert.from_pose(odometry.pose.pose))

    def _process(self, color: Image, depth: Image | None) -> str:
        """Publish what the frame shows. Gives what was wrong with it, if anything."""
        time_s, topics = images.stamp_s(color), self.settings.topics
        try:
            rgb = images.decode_color(color)
        except images.ImageError as error:
            return str(error)
        depth_m, intrinsics, problem = None, None, ""
        if depth is None:
            problem = f"no depth on {topics.depth} within detector.max_skew_s of the colour image's stamp."
        elif self._camera_info is None:
            problem = f"no camera info on {topics.camera_info}."
        else:
            try:
                intrinsics = images.intrinsics_of(self._camera_info)
                images.check_aligned(color, depth, intrinsics)
                depth_m = images.decode_depth(depth)
            except images.ImageError as error:
                problem = str(error)
        if not problem and self.pipeline.poses.at(time_s) is None:
            problem = f"no odometry on {topics.odometry} at the colour image's stamp. Both must use one clock."

        picture = Picture(time_s, rgb, depth_m, intrinsics, color.header)
        result = self._part.process(picture)
        self._vision.publish(picture, result.detections)
        if self._annotated.get_subscription_count():
            self._annotated.publish(to_image(color.header, annotate(rgb, result.detections), "rgb8"))
        return problem


if __name__ == "__main__":
    run_node(DetectorNode)
