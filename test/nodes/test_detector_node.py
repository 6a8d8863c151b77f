"""The detector as a process of its own, fed a photograph by the kinds of driver that people have."""

import math
import signal

import cv2
import numpy as np
import pytest

from casmo_ros import names
from casmo_ros.geometry import Intrinsics, Pose
from casmo_ros.perception.distortion import with_distortion
from casmo_ros.settings.mission import TopicSettings

pytest.importorskip("rclpy")
pytestmark = pytest.mark.ros

from geometry_msgs.msg import TransformStamped  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from sensor_msgs.msg import CameraInfo, Image  # noqa: E402
from support.node_process import running  # noqa: E402

from casmo_ros import msg  # noqa: E402
from casmo_ros.nodes import convert  # noqa: E402
from casmo_ros.nodes.base import LATCHED, sensor_qos  # noqa: E402
from casmo_ros.nodes.images import to_camera_info, to_image  # noqa: E402

TOPICS = TopicSettings(odometry="any/vio")
BALL = (10.0, 2.0, 1.0)  # straight ahead of a camera at (10, 0, 1) that faces y


class Driver:
    def __init__(self, peer, rgb):
        self.peer, self.rgb, self.time_s = peer, rgb, 100.0
        self.lens = Intrinsics(*rgb.shape[1::-1], 500, 500, 500, 168)  # the ball is on the optical axis
        kinds = {TOPICS.color: Image, TOPICS.depth: Image, TOPICS.camera_info: CameraInfo, TOPICS.odometry: Odometry}
        self._publishers = {
            reliable: [peer.node.create_publisher(kind, topic, qos) for topic, kind in kinds.items()]
            for reliable, qos in ((True, 10), (False, sensor_qos(10)))
        }
        self._ties = peer.node.create_publisher(TransformStamped, names.MAP_TO_ODOM, LATCHED)
        self.answers = peer.listen(msg.DetectionArray, names.DETECTIONS, 100)
        self.targets = peer.listen(msg.TargetArray, names.TARGETS, LATCHED)

    def begin_mission(self):
        self.time_s += 1
        self._ties.publish(convert.to_transform(self.time_s, "map", "odom", Pose(10, 0, 0).matrix()))
        # Exactly: after a bag has looped, an older message may bear a later stamp.
        self.peer.wait_for(lambda: self.targets and convert.seconds(self.targets[-1].header.stamp) == self.time_s)

    def send(self, reliable=True, color="rgb8", depth="16UC1", skew_s=0.0, depth_frame="eye", odometry=True):
        """The drone turns through the image's time, so that only the interpolated pose is right."""
        self.time_s += 0.5
        colors, depths, infos, poses = self._publishers[reliable]
        for offset_s in (-0.1, 0.1) if odometry else ():
            message = Odometry(header=convert.to_header(self.time_s + offset_s, "odom"))
            message.pose.pose = convert.to_pose(Pose(0, 0, 1, math.pi / 2 + 2 * offset_s).matrix())
            poses.publish(message)
        header = convert.to_header(self.time_s, "eye")
        infos.publish(to_camera_info(header, self.lens))
        depth_m = np.full(self.rgb.shape[:2], np.inf, np.float32)
        depth_m[157:180, 486:514] = 1.97
        if depth:
            depths.publish(to_image(convert.to_header(self.time_s + skew_s, depth_frame), depth_m, depth))
        colors.publish(to_image(header, self.rgb if color == "rgb8" else self.rgb[:, :, ::-1], color))

    def ask(self, **options):
        """The answer to a frame, which is sent again if it gets lost."""
        after_s = self.time_s
        self.peer.wait_for(
            lambda: self.answers and convert.seconds(self.answers[-1].header.stamp) > after_s,
            lambda: self.send(**options),
        )
        return self.answers[-1]

    def confirm(self, **options):
        self.peer.wait_for(lambda: self.targets[-1].targets, lambda: self.ask(**options))
        return self.targets[-1]


@pytest.fixture(scope="module")
def driver(data, weights, tmp_path_factory):
    settings = {"detector.weights": weights, "topics.odometry": TOPICS.odometry}
    with pytest.MonkeyPatch.context() as patch, running(
        "detector", settings, patch, tmp_path_factory.mktemp("log")
    ) as peer:
        driver = Driver(peer, cv2.imread(str(data / "images" / "person_and_ball.jpg"))[:, :, ::-1])
        driver.before_any_mission = driver.ask()
        yield driver


def test_after_a_mission_it_places_nothing_until_the_next(driver):
    status = driver.peer.node.create_publisher(msg.MissionStatus, names.STATUS, LATCHED)
    driver.begin_mission()
    assert driver.ask().posed
    status.publish(msg.MissionStatus(header=convert.to_header(driver.time_s), state="done"))
    driver.peer.wait_for(lambda: not driver.answers[-1].posed, driver.ask)
    driver.begin_mission()
    assert driver.ask().posed


def test_it_answers_before_there_is_a_map(driver):
    answer = driver.before_any_mission
    assert not answer.posed and answer.header.frame_id == "eye"
    assert [(found.label, found.located) for found in answer.detections[:2]] == [
        ("sports ball", False),
        ("person", False),
    ]
    driver.peer.wait_for(lambda: driver.targets)
    assert (driver.targets[0].detector, len(driver.targets[0].targets)) == ("yolov5", 0)


@pytest.mark.parametrize(
    "options",
    [{}, {"reliable": False, "color": "bgr8", "depth": "32FC1"}, {"skew_s": 0.03}, {"skew_s": -0.03}],
    ids=["realsense-ros", "best effort with inf metres", "late depth", "early depth"],
)
def test_any_driver_gives_the_same_target_and_each_mission_begins_with_none(driver, options):
    driver.begin_mission()
    began_s = driver.time_s
    assert not driver.targets[-1].targets
    (target,) = driver.confirm(**options).targets  # the people have no depth, so they cannot be targets
    assert target.label == "sports ball"
    assert convert.xyz(target.position) == pytest.approx(BALL, abs=0.02)
    assert convert.seconds(target.confirmed_at) >= began_s + 1.5


def test_a_backlog_is_skipped_for_the_newest_frame(driver):
    driver.ask()
    driver.peer.process.send_signal(signal.SIGSTOP)
    try:
        for _ in range(5):
            driver.send()
    finally:
        driver.peer.process.send_signal(signal.SIGCONT)
    sent_s = driver.time_s
    driver.ask()
    assert sum(sent_s - 2.1 < convert.seconds(answer.header.stamp) <= sent_s for answer in driver.answers) < 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"depth_frame": "depth_eye"}, "aligned"), ({"depth": None}, "no depth on"), ({"odometry": False}, "any/vio")],
)
def test_a_missing_or_unaligned_input_is_named_and_the_frame_is_not_posed(driver, options, cause):
    driver.begin_mission()
    driver.peer.wait_for_diagnosis(cause, lambda: driver.send(**options))
    assert not driver.ask(**options).posed


def test_a_silent_camera_is_reported(driver):
    driver.peer.wait_for_diagnosis(f"no colour images on {TOPICS.color}")


def test_a_looping_bag_empties_the_targets(driver):
    driver.begin_mission()
    driver.confirm()
    driver.answers.clear()
    driver.time_s -= 50
    driver.peer.wait_for(lambda: not driver.targets[-1].targets, driver.send)
    assert convert.seconds(driver.confirm().targets[0].confirmed_at) <= driver.time_s


def test_the_annotated_image_shows_the_boxes(driver):
    pictures = driver.peer.listen(Image, names.ANNOTATED_IMAGE, 1)
    driver.peer.wait_for(lambda: pictures, driver.send)
    assert np.reshape(pictures[0].data, driver.rgb.shape)[170, 486].tolist() == [255, 200, 0]


def test_vision_msgs_carry_the_same_detections(driver):
    vision = pytest.importorskip("vision_msgs.msg")
    driver.begin_mission()
    flats = driver.peer.listen(vision.Detection2DArray, names.DETECTIONS_2D, 10)
    solids = driver.peer.listen(vision.Detection3DArray, names.DETECTIONS_3D, 10)
    driver.peer.wait_for(lambda: flats and solids and solids[-1].detections, driver.send)
    flat, (solid,) = flats[-1].detections[0], solids[-1].detections  # the people have no depth
    assert (flats[-1].header.frame_id, solids[-1].header.frame_id) == ("eye", "map")
    assert {box.results[0].hypothesis.class_id for box in (flat, solid)} == {"sports ball"}
    centre = flat.bbox.center.position
    assert (centre.x, centre.y, flat.bbox.size_x, flat.bbox.size_y) == pytest.approx((500, 168.5, 28, 23), abs=1.5)
    assert convert.xyz(solid.bbox.center.position) == pytest.approx(BALL, abs=0.05)
    assert convert.xyz(solid.bbox.size) == pytest.approx((0.11, 0.11, 0.09), abs=0.01)


def test_a_distorting_lens_leaves_the_boxes_in_its_pixels_and_an_unknown_one_is_named(driver, monkeypatch):
    monkeypatch.setattr(driver, "lens", with_distortion(driver.lens, "plumb_bob", [-0.1]))
    driver.peer.wait_for(
        lambda: driver.ask().detections[0].confidence != driver.before_any_mission.detections[0].confidence
    )
    (ball,) = [box for box in driver.answers[-1].detections if box.label == "sports ball"]
    assert ball.box == pytest.approx((486, 157, 28, 23), abs=2)
    driver.lens.model = "omnidirectional"
    driver.peer.wait_for_diagnosis("'omnidirectional'", driver.send)
