import numpy as np
import pytest
from support.lenses import raw_slopes

from casmo_ros.perception import realsense
from casmo_ros.perception.d435i import D435i, ImuSample, RgbdFrame
from casmo_ros.settings.perception import CameraSettings

rs = pytest.importorskip("pyrealsense2")
from support.software_cameras import FOCAL_PX, HEIGHT, WIDTH, SoftwareD435i, SoftwareT265, read_until  # noqa: E402


@pytest.fixture
def open_camera(monkeypatch):
    monkeypatch.setattr(realsense, "_RETRY_S", 0.0)
    opened = []

    def open_camera(plugged=(), size=(WIDTH, HEIGHT), **settings):
        opened.append(D435i(CameraSettings(size=size, **settings), lambda: [camera.device for camera in plugged]))
        opened[-1].read(0.0)
        return opened[-1]

    yield open_camera
    for camera in opened:
        camera.close()


def only(kind, readings):
    return [reading for reading in readings if isinstance(reading, kind)]


def first(kind, source, feed):
    return only(kind, read_until(source, lambda readings: only(kind, readings), feed))[0]


def test_colour_intrinsics_and_imu_come_with_their_capture_time(open_camera, monkeypatch):
    monkeypatch.setattr(realsense, "_PLAUSIBLE_DELAY_S", 600.0)  # however busy the machine is
    device = SoftwareD435i()

    def feed():
        device.send(age_s=0.1)

    camera = open_camera([SoftwareT265(), device])
    frame, imu = first(RgbdFrame, camera, feed), first(ImuSample, camera, feed)
    assert (frame.encoding, frame.color[5, 5].tolist()) == ("rgb8", [200, 10, 20])
    assert frame.intrinsics == (WIDTH, HEIGHT, FOCAL_PX, FOCAL_PX, WIDTH / 2, HEIGHT / 2)
    assert imu[1:] == ((0.25, 0.5, 0.75), (0, -9.75, 0))
    assert all(np.abs(np.subtract(device.captured_s, reading.time_s)).min() < 1e-5 for reading in (frame, imu))


@pytest.mark.skipif(not hasattr(rs.software_video_frame, "depth_units"), reason="this SDK's software depth has no unit")
@pytest.mark.parametrize("metres_per_unit", [0.001, 0.0001])
def test_depth_is_in_millimetres_and_moved_to_where_the_colour_camera_sees_it(open_camera, metres_per_unit):
    device = SoftwareD435i(metres_per_unit=metres_per_unit)
    row = first(RgbdFrame, open_camera([device]), device.send).depth_mm[HEIGHT // 2]
    # At 1 m the baseline is 5 pixels, so the post of columns 20 to 29 belongs in 25 to 34.
    assert row[[20, 25, 34, 38]].tolist() == [2000, 1000, 1000, 2000]


def test_the_serial_number_chooses_and_a_missing_mode_is_explained(open_camera):
    devices = [SoftwareD435i("1"), SoftwareD435i("2")]
    assert "Set camera.serial to 1 or 2" in open_camera(devices).problem
    assert "one of: 64 x 36 at 15" in open_camera(devices, size=(640, 360), serial="2").problem
    camera = open_camera(devices, serial="2", imu=False)
    assert not only(ImuSample, read_until(camera, lambda readings: len(readings) > 2, devices[1].send))


def test_it_reconnects_after_an_unplug(open_camera, monkeypatch):
    monkeypatch.setattr(realsense, "_SILENCE_S", 0.2)
    plugged = [SoftwareD435i()]
    camera = open_camera(plugged)
    first(RgbdFrame, camera, plugged[0].send)
    plugged.clear()
    read_until(camera, lambda _: "no D435i is connected" in camera.problem)
    plugged.append(SoftwareD435i())
    assert first(RgbdFrame, camera, plugged[0].send).color.any()


def test_a_real_cameras_recording_plays_aligned_and_loops(open_camera, data, monkeypatch):
    monkeypatch.setattr(realsense, "_SILENCE_S", 0.3)
    camera = open_camera(recording=str(data / "realsense" / "single_depth_color_640x480.bag"), loop=True)
    frame, again = read_until(camera, lambda readings: len(readings) == 2)
    assert frame.color.shape == (480, 640, 3) and frame.depth_mm.shape == (480, 640)
    assert (frame.depth_mm > 0).mean() > 0.5 and 200 < np.median(frame.depth_mm) < 5000
    assert frame.intrinsics.fx == pytest.approx(615, abs=10)  # the colour camera's; the depth camera's is near 385
    assert again.time_s > frame.time_s


def test_a_recording_with_an_imu_plays_images_and_imu(open_camera, tmp_path):
    device, path = SoftwareD435i(), tmp_path / ("d435i.bag" if hasattr(rs, "tm2") else "d435i.db3")
    recorder, sink = rs.recorder(str(path), device.device), rs.frame_queue(1)
    sensors = recorder.query_sensors()
    for sensor in sensors:
        sensor.open(sensor.get_stream_profiles())
        sensor.start(sink)
    for _ in range(10):
        device.send()
    for sensor in sensors:
        sensor.stop()
        sensor.close()
    del recorder, sensors, sensor
    camera = open_camera(recording=str(path))
    readings = read_until(camera, lambda readings: only(RgbdFrame, readings) and only(ImuSample, readings))
    assert only(RgbdFrame, readings)[0].color[0, 0].tolist() == [200, 10, 20]
    assert only(ImuSample, readings)[0].turn_rate_rad_s == (0.25, 0.5, 0.75)


@pytest.mark.parametrize(
    "model", ["brown_conrady", "modified_brown_conrady", "inverse_brown_conrady", "kannala_brandt4"]
)
def test_the_sdks_distortion_is_reported_so_that_we_project_as_it_does(open_camera, monkeypatch, model):
    fields = {"model": getattr(rs.distortion, model), "coeffs": [0.15, -0.05, 0.002, -0.001, 0.0]}
    monkeypatch.setattr(SoftwareD435i, "DISTORTION", fields)
    device = SoftwareD435i()
    slopes = raw_slopes(first(RgbdFrame, open_camera([device]), device.send).intrinsics)
    pixel = rs.rs2_project_point_to_pixel(device.color_lens(), [*slopes[8, 10], 1.0])
    assert pixel == pytest.approx([10, 8], abs=0.02)
