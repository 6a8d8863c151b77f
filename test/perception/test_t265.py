import fcntl
import math
import os
import time

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from casmo_ros.geometry import Pose, invert, rotation_rpy, transform
from casmo_ros.perception import realsense
from casmo_ros.perception.d435i import D435i
from casmo_ros.perception.realsense import CaptureClock, DeviceError
from casmo_ros.perception.t265 import T265, Mount
from casmo_ros.settings.perception import CameraSettings, TrackerSettings

rs = pytest.importorskip("pyrealsense2")
from support.software_cameras import SoftwareT265, read_until, sdk_pose  # noqa: E402

T265_FROM_ROS = np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]])  # x right, y up, z backward


@pytest.fixture
def open_tracker(monkeypatch):
    monkeypatch.setattr(realsense, "_RETRY_S", 0.0)
    opened = []

    def open_tracker(cameras=None, **settings):
        devices = None if cameras is None else lambda: [camera.device for camera in cameras]
        opened.append(T265(TrackerSettings(**settings), devices))
        opened[-1].read(0.0)
        return opened[-1]

    yield open_tracker
    for tracker in opened:
        tracker.close()


def exchange(tracker, camera, pose, time_s=None):
    camera.send(pose, time_s)
    return read_until(tracker, bool)[0]


def test_known_answers_for_a_forward_mount():
    quarter_left = (0, math.sin(math.pi / 4), 0, math.cos(math.pi / 4))
    pose = sdk_pose((1, 2, -3), quarter_left, velocity=(-0.2, 0, 0), turn_rate=(0, 0.5, 0))
    odometry = Mount(TrackerSettings()).tracking(0.0, pose).odometry
    assert Pose.from_matrix(odometry.odom_from_body) == pytest.approx((3, -1, 2, math.pi / 2))
    assert odometry.velocity_m_s == pytest.approx((0.2, 0, 0), abs=1e-6)  # it faces left and moves left: forward
    assert odometry.turn_rate_rad_s == pytest.approx((0, 0, 0.5), abs=1e-6)


def test_known_answer_for_a_rear_mount():
    backing_away = sdk_pose((0, 0, 1), velocity=(0, 0, 0.2))
    odometry = Mount(TrackerSettings(yaw_deg=180, position=(-0.1, 0, 0))).tracking(0.0, backing_away).odometry
    assert Pose.from_matrix(odometry.odom_from_body) == pytest.approx((1, 0, 0, 0), abs=1e-6)
    assert odometry.velocity_m_s == pytest.approx((0.2, 0, 0), abs=1e-6)


@pytest.mark.parametrize("angles_deg", [(0, 0, 0), (0, 0, 180), (0, 45, 0), (0, 90, 0), (180, 30, 180), (0, 0, -90)])
def test_every_mount_gives_the_same_body_motion(open_tracker, angles_deg):
    lever, angles = (0.12, -0.03, -0.05), np.radians(angles_deg)
    body_from_sensor = transform(lever, Rotation.from_euler("xyz", angles).as_matrix())
    world_from_odom = invert(Pose(*lever, angles[2]).matrix())
    body = transform((2.0, -1.0, 1.2), rotation_rpy(0.1, -0.15, 2.0))
    velocity, turn_rate, step_s = np.array([0.2, 0.05, -0.1]), np.array([0.3, -0.2, 1.5]), 1e-6
    moved = body @ transform(velocity * step_s, Rotation.from_rotvec(turn_rate * step_s).as_matrix())
    now, later = (world_from_odom @ at @ body_from_sensor for at in (body, moved))
    pose = sdk_pose(
        T265_FROM_ROS @ now[:3, 3],
        Rotation.from_matrix(T265_FROM_ROS @ now[:3, :3] @ T265_FROM_ROS.T).as_quat(),
        T265_FROM_ROS @ (later - now)[:3, 3] / step_s,
        T265_FROM_ROS @ Rotation.from_matrix(later[:3, :3] @ now[:3, :3].T).as_rotvec() / step_s,
    )
    camera = SoftwareT265()
    tracker = open_tracker([camera], position=lever, **dict(zip(("roll_deg", "pitch_down_deg", "yaw_deg"), angles_deg)))
    odometry = exchange(tracker, camera, pose).odometry
    np.testing.assert_allclose(odometry.odom_from_body, body, atol=1e-5)
    np.testing.assert_allclose([odometry.velocity_m_s, odometry.turn_rate_rad_s], [velocity, turn_rate], atol=1e-4)


@pytest.mark.parametrize(
    "fault",
    [
        {"position": (math.nan, 0, 0)},
        {"xyzw": (0, 0, 0, math.nan)},
        {"xyzw": (0, 0, 0, 0)},
        {"velocity": (0, math.inf, 0)},
        {"confidence": 0},
    ],
)
def test_a_nan_or_failed_pose_gives_confidence_zero_and_no_odometry(open_tracker, fault):
    camera = SoftwareT265()
    assert exchange(open_tracker([camera]), camera, sdk_pose(**fault))[1:] == (0, None)


def test_variance_grows_as_confidence_falls_and_a_fall_is_passed_on_at_once(open_tracker):
    camera = SoftwareT265()
    tracker = open_tracker([camera], rate_hz=1)
    variances = [exchange(tracker, camera, sdk_pose(confidence=level)).odometry.variances for level in (3, 2, 1)]
    assert (np.diff(variances, axis=0) > 0).all() and np.min(variances) > 0


def test_poses_are_thinned_to_the_rate_and_keep_their_capture_time(open_tracker, monkeypatch):
    camera, start_s = SoftwareT265(), time.time()
    monkeypatch.setattr(time, "time", lambda: start_s + 0.5)
    monkeypatch.setattr(realsense, "_SILENCE_S", 60.0)
    tracker, readings = open_tracker([camera], rate_hz=50), []
    for step in range(40):
        camera.send(sdk_pose(), start_s + step * 0.005)
        readings += tracker.read(0.005)
    assert 5 <= len(readings) <= 11
    assert all(start_s - 1e-6 <= reading.time_s < start_s + 0.2 for reading in readings)


def test_jumping_and_relocalisation_are_switched_off(open_tracker):
    camera = SoftwareT265()
    open_tracker([camera])
    options = (rs.option.enable_pose_jumping, rs.option.enable_relocalization)
    assert [camera.sensor.get_option(option) for option in options] == [0, 0]


def test_the_serial_number_chooses_even_without_its_leading_zero(open_tracker):
    cameras = [SoftwareT265("0111"), SoftwareT265("0222")]
    assert "Set tracker.serial to 0111 or 0222" in open_tracker(cameras).problem
    assert "no T265 has serial 333" in open_tracker(cameras, serial="333").problem
    assert exchange(open_tracker(cameras, serial=222), cameras[1], sdk_pose()).confidence == 3


def test_it_waits_for_the_device_and_reconnects_after_an_unplug(open_tracker, monkeypatch):
    monkeypatch.setattr(realsense, "_SILENCE_S", 0.1)
    cameras = []
    tracker = open_tracker(cameras)
    for _ in range(2):
        read_until(tracker, lambda _: "no T265 is connected" in tracker.problem)
        cameras.append(SoftwareT265())
        assert read_until(tracker, bool, lambda: cameras[0].send(sdk_pose()))[0].confidence == 3
        cameras.clear()


def test_it_plays_a_recording_in_ros_axes_to_its_end(open_tracker, data):
    tracker = open_tracker(recording=str(data / "realsense" / "synthetic_pose.bag"))
    readings = read_until(tracker, lambda _: "has ended" in tracker.problem)
    assert readings[-1].odometry.odom_from_body[:3, 3] == pytest.approx((1.0, 0, 1), abs=0.11)
    assert all(abs(reading.time_s - time.time()) < 60 for reading in readings)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("none.bag", "no such file"), ("single_depth_color_640x480.bag", "no pose stream"), ("posed_rgbd/pose.txt", "")],
)
def test_a_bad_recording_is_refused(open_tracker, data, name, cause):
    with pytest.raises(DeviceError, match=f"{name}.*{cause}.*tracker.recording"):
        open_tracker(recording=str(data / "realsense" / name))


def test_an_sdk_too_new_for_the_t265_says_so(open_tracker, monkeypatch):
    monkeypatch.setattr(realsense, "connected", lambda *_: [])  # whatever is plugged into this machine
    if hasattr(rs, "tm2"):
        assert realsense.survey().t265_problem == ""
        assert "no T265 is connected" in open_tracker().problem
    else:
        assert "2.53.1" in realsense.survey().t265_problem
        with pytest.raises(DeviceError, match=f"{rs.__version__} is too new for the T265"):
            open_tracker()


def test_the_survey_lists_devices(monkeypatch):
    assert all(device.name for device in realsense.survey().devices)
    camera = SoftwareT265("77")
    monkeypatch.setattr(realsense, "connected", lambda *_: [camera.device])
    assert realsense.survey().devices == (("Intel RealSense T265", "77", "", ""),)


def test_each_node_asks_again_and_again_for_its_own_product_line_alone(monkeypatch):
    asked = []
    monkeypatch.setattr(realsense, "_RETRY_S", 0.0)
    monkeypatch.setattr(realsense, "t265_problem", lambda: "")
    monkeypatch.setattr(realsense, "connected", lambda line, _: asked.append(int(getattr(rs.product_line, line))) or [])
    for source in (T265(TrackerSettings()), D435i(CameraSettings())) * 2:
        source.read(0.0)
    assert [bool(mask & int(rs.product_line.T200)) for mask in asked] == [True, False] * 2
    assert [bool(mask & int(rs.product_line.D400)) for mask in asked] == [False, True] * 2


@pytest.mark.parametrize("other_hangs", [False, True])
def test_processes_list_devices_in_turn_since_listing_boots_the_t265(tmp_path, monkeypatch, other_hangs):
    other, events, context = os.open(tmp_path, os.O_RDONLY), [], rs.context

    def other_can_lock():
        try:
            fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    def wait(_seconds):
        events.append("waits")
        if not other_hangs:
            fcntl.flock(other, fcntl.LOCK_UN)

    monkeypatch.setattr(realsense, "_USB_FOLDER", tmp_path)
    monkeypatch.setattr(realsense, "_LONGEST_TURN_S", 0.05 if other_hangs else 60.0)
    monkeypatch.setattr(time, "sleep", wait)
    monkeypatch.setattr(rs, "context", lambda: events.append("shares" if other_can_lock() else "alone") or context())
    assert other_can_lock()
    realsense.connected("DEPTH", [])
    assert events[-1] == "shares" if other_hangs else events == ["waits", "alone"]
    assert other_can_lock()
    os.close(other)


def test_a_devices_own_clock_is_mapped_without_the_delivery_jitter_and_survives_a_jump():
    clock, random = CaptureClock(), np.random.default_rng(0)
    for start_s in (5.0, 0.0, 900.0):
        captured_s = 1e9 + 3 * start_s + np.arange(200) * 0.01
        device_s = start_s + np.arange(200) * 0.01
        times_s = [clock.time_s(own, at + random.uniform(0, 0.03)) for own, at in zip(device_s, captured_s)]
        assert times_s[100:] == pytest.approx(captured_s[100:], abs=0.003)
