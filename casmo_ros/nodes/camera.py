"""The camera node: a D435i's colour, aligned depth, camera info and IMU, under realsense-ros's topic names."""

from __future__ import annotations

from sensor_msgs.msg import CameraInfo, Image, Imu
from tf2_msgs.msg import TFMessage

from casmo_ros import names
from casmo_ros.geometry import body_from_optical
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import LATCHED, run_node
from casmo_ros.nodes.images import to_camera_info, to_image
from casmo_ros.nodes.realsense import RealSenseNode
from casmo_ros.perception.d435i import D435i, ImuSample, RgbdFrame


class CameraNode(RealSenseNode):
    """Publishes a D435i."""

    def __init__(self) -> None:
        super().__init__("camera")
        camera, topics = self.settings.camera, self.settings.topics
        self.source = D435i(camera)
        # Reliable, which reliable and best-effort subscribers both hear.
        self._color = self.create_publisher(Image, topics.color, 2)
        self._depth = self.create_publisher(Image, topics.depth, 2)
        self._camera_info = self.create_publisher(CameraInfo, topics.camera_info, 2)
        self._imu = self.create_publisher(Imu, topics.imu, 50)
        mount = body_from_optical(camera.position, camera.pitch_down_deg)
        transform = convert.to_transform(self.now_s(), names.BODY_FRAME, names.OPTICAL_FRAME, mount)
        self.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[transform]))

    def publish(self, reading: RgbdFrame | ImuSample) -> None:
        if isinstance(reading, RgbdFrame):
            header = convert.to_header(reading.time_s, names.OPTICAL_FRAME)
            self._camera_info.publish(to_camera_info(header, reading.intrinsics))
            self._depth.publish(to_image(header, reading.depth_mm, "16UC1"))
            self._color.publish(to_image(header, reading.color, reading.encoding))
        elif self._imu.get_subscription_count():
            imu = Imu(
                header=convert.to_header(reading.time_s, names.OPTICAL_FRAME),
                angular_velocity=convert.to_vector(reading.turn_rate_rad_s),
                linear_acceleration=convert.to_vector(reading.acceleration_m_s2),
            )
            imu.orientation_covariance[0] = -1.0  # there is no orientation
            self._imu.publish(imu)


if __name__ == "__main__":
    run_node(CameraNode)
