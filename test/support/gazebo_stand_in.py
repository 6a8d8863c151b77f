"""The built-in simulator, made to publish as Gazebo and ros_gz_bridge do. It takes the bridge's arguments.

Its settings are in the file that STAND_IN_SETTINGS names.
"""

import os
from pathlib import Path

import numpy as np
import yaml

from casmo_ros import names
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import run_node
from casmo_ros.nodes.images import to_camera_info, to_image
from casmo_ros.nodes.sim import SimNode
from casmo_ros.settings import Settings
from casmo_ros.sim import sensors

TOPICS = {"color": "camera/image", "depth": "camera/depth_image", "camera_info": "camera/camera_info"}


class GazeboStandIn(SimNode):
    def __init__(self):
        super().__init__()
        self._simulation.tracker.odom_from_map = np.eye(4)  # Gazebo's odometry is the pose in the world

    def _declare_settings(self):
        bridged = yaml.safe_load(Path(self._parameter_overrides["config_file"].value).read_text())
        ros_names = {entry["gz_topic_name"]: entry["ros_topic_name"] for entry in bridged}
        topics = {f"topics.{key}": ros_names[f"/casmo/{name}"] for key, name in TOPICS.items()}
        topics["topics.odometry"] = ros_names["/casmo/odometry"]
        return Settings().updated_from_file(os.environ["STAND_IN_SETTINGS"]).updated(topics)

    def _publish_confidence(self, every_time):
        """Gazebo has none."""

    def _publish_frame(self, frame):
        time_s = self._simulation.drone.time_s
        header = convert.to_header(time_s, names.OPTICAL_FRAME)
        depth_m = np.where(np.isnan(frame.depth_m), np.inf, frame.depth_m)
        depth_m[:2] = -np.inf  # nearer than the clip plane
        self._color.publish(to_image(header, frame.color, "rgb8"))
        self._depth.publish(to_image(header, depth_m, "32FC1"))
        self._camera_info.publish(to_camera_info(header, self._simulation.camera.intrinsics))
        self._pacer.frame_sent(time_s)

    def may_exit(self):
        """Like Gazebo, it knows nothing of a landing."""
        return True


if __name__ == "__main__":
    sensors._COVARIANCE[:] = 0.0  # as Gazebo reports it for odometry without noise
    run_node(GazeboStandIn)
