"""The camera and tracker as processes of their own, playing SDK recordings."""

import math
import time

import numpy as np
import pytest

from casmo_ros import names
from casmo_ros.geometry import Pose
from casmo_ros.perception.images import check_aligned, decode_color, decode_depth, intrinsics_of, stamp_s
from casmo_ros.settings.mission import TopicSettings

pytest.importorskip("pyrealsense2")
rclpy = pytest.importorskip("rclpy")
pytestmark = pytest.mark.ros

from nav_msgs.msg import Odometry  # noqa: E402
from sensor_msgs.msg import CameraInfo, Image, Imu  # noqa: E402
from std_msgs.msg import UInt8  # noqa: E402
from support.node_process import Peer, running  # noqa: E402
from support.software_cameras import HEIGHT, WIDTH, SoftwareD435i, SoftwareT265, sdk_pose  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402

from casmo_ros.nodes import convert  # noqa: E402
from casmo_ros.nodes.base import ERROR, LATCHED, sensor_qos  # noqa: E402
from casmo_ros.nodes.camera import CameraNode  # noqa: E402
from casmo_ros.nodes.tracker import TrackerNode  # noqa: E402
from casmo_ros.perception import realsense  # noqa: E402

TOPICS = TopicSettings()


def test_the_camera_publishes_a_real_frame_with_its_mount(data, monkeypatch, tmp_path):
    recording = data / "realsense" / "single_depth_color_640x480.bag"
    settings = {"camera.recording": recording, "camera.loop": "true", "camera.position": "[0.1,0.0,0.0]"}
    with running("camera", settings, monkeypatch, tmp_path) as peer:
        colors, depths = peer.listen(Image, TOPICS.color, 5), peer.listen(Image, TOPICS.depth, sensor_qos(5))
        infos, mounts = peer.listen(CameraInfo, TOPICS.camera_info, 5), peer.listen(TFMessage, "/tf_static", LATCHED)
        peer.wait_for(lambda: mounts and colors and depths and infos and colors[-1].header == depths[-1].header)
    check_aligned(colors[-1], depths[-1], intrinsics_of(infos[-1]))
    assert decode_color(colors[-1]).std() > 10 and np.nanmedian(decode_depth(depths[-1])) == pytest.approx(1.6, abs=0.3)
    assert abs(stamp_s(colors[-1]) - time.time()) < 60
    (mount,) = mounts[0].transforms
    assert (mount.child_frame_id, mount.transform.translation.x) == (colors[-1].header.frame_id, 0.1)


def test_the_tracker_publishes_body_odometry_tf_and_confidence(data, monkeypatch, tmp_path):
    recording = data / "realsense" / "synthetic_pose.bag"
    settings = {"tracker.recording": recording, "tracker.loop": "true", "tracker.yaw_deg": 180}
    with running("tracker", settings, monkeypatch, tmp_path) as peer:
        poses, levels = peer.listen(Odometry, TOPICS.odometry, 20), peer.listen(UInt8, TOPICS.confidence, 20)
        transforms = peer.listen(TFMessage, "/tf", 20)
        peer.wait_for(
            lambda: poses and levels and transforms and transforms[-1].transforms[0].header == poses[-1].header
        )
    odometry = poses[-1]
    pose = Pose.from_matrix(convert.from_pose(odometry.pose.pose))
    assert pose.x < 0 and pose[1:] == pytest.approx((0, 1, 0), abs=1e-6)  # the way its lenses face is backward
    assert (odometry.header.frame_id, odometry.child_frame_id) == (names.ODOM_FRAME, names.BODY_FRAME)
    assert all((np.reshape(part.covariance, (6, 6)).diagonal() > 0).all() for part in (odometry.pose, odometry.twist))
    assert Pose.from_matrix(convert.from_transform(transforms[-1].transforms[0])) == pytest.approx(pose)
    assert levels[-1].data == 3


@pytest.fixture
def plug_in(ros_domain, monkeypatch, tmp_path):
    """Runs a node in this process, where alone a software device can be plugged in. Gives it and a listener."""
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    rclpy.init(args=["--ros-args", "-p", f"camera.size:=[{WIDTH},{HEIGHT}]"])
    nodes = []

    def plug_in(make_node, camera):
        monkeypatch.setattr(realsense, "connected", lambda *_: [camera.device])
        nodes.append(make_node())
        peer = Peer(nodes[0])
        nodes[0].source.read(0.0)
        return nodes[0], peer

    yield plug_in
    nodes[0].close()
    nodes[0].destroy_node()
    rclpy.shutdown()


def test_a_nan_pose_raises_a_fault_and_is_never_published(plug_in):
    camera = SoftwareT265()
    node, peer = plug_in(TrackerNode, camera)
    poses, levels = peer.listen(Odometry, TOPICS.odometry, 20), peer.listen(UInt8, TOPICS.confidence, 20)
    peer.wait_for(lambda: levels, lambda: camera.send(sdk_pose((math.nan, 0, 0))))
    assert levels[0].data == 0 and node.diagnose()[0] == ERROR
    peer.wait_for(lambda: poses, lambda: camera.send(sdk_pose(velocity=(0, 0, -0.25))))
    assert convert.xyz(poses[0].twist.twist.linear) == (0.25, 0, 0) and poses[0].pose.pose.position.y == 0


def test_the_imu_is_published_without_an_orientation(plug_in):
    camera = SoftwareD435i()
    _, peer = plug_in(CameraNode, camera)
    samples = peer.listen(Imu, TOPICS.imu, 5)
    peer.wait_for(lambda: samples, camera.send)
    assert convert.xyz(samples[0].angular_velocity) == (0.25, 0.5, 0.75)
    assert (samples[0].linear_acceleration.y, samples[0].orientation_covariance[0]) == (-9.75, -1)
