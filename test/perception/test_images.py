from types import SimpleNamespace

import numpy as np
import pytest
from support.scenes import LENS, image_message

from casmo_ros.perception.images import ImageError, check_aligned, decode_color, decode_depth, intrinsics_of

RGB = np.arange(24, dtype=np.uint8).reshape(2, 4, 3)


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize(
    ("encoding", "channels"),
    [("rgb8", [0, 1, 2]), ("bgr8", [2, 1, 0]), ("rgba8", [0, 1, 2, 0]), ("bgra8", [2, 1, 0, 0])],
)
def test_every_channel_order_gives_rgb(encoding, channels, padding):
    assert np.array_equal(decode_color(image_message(RGB[:, :, channels], encoding, padding=padding)), RGB)


@pytest.mark.parametrize(("encoding", "red"), [("yuv422", [90, 81, 240, 81]), ("yuv422_yuy2", [81, 90, 81, 240])])
def test_yuv_gives_rgb(encoding, red):
    rgb = decode_color(image_message(np.array(red, np.uint8).reshape(1, 2, 2), encoding))
    assert rgb[0, 0] == pytest.approx([255, 0, 0], abs=2)


@pytest.mark.parametrize("padding", [0, 1])
@pytest.mark.parametrize(
    ("encoding", "kind", "values"),
    [
        ("16UC1", "<u2", [1500, 0, 65535, 0, 0]),
        ("mono16", ">u2", [1500, 0, 0, 0, 0]),
        ("32FC1", "<f4", [1.5, np.inf, -np.inf, np.nan, 0]),  # Gazebo gives the infinities
        ("64FC1", ">f8", [1.5, -1, np.inf, np.nan, 0]),
    ],
)
def test_millimetres_and_metres_give_the_same_depth_and_holes(encoding, kind, values, padding):
    depth_m = decode_depth(image_message(np.array([values] * 2, kind), encoding, padding=padding))
    assert depth_m.dtype == np.float32
    np.testing.assert_allclose(depth_m, [[1.5] + [np.nan] * 4] * 2, rtol=1e-6)


def test_swapped_topics_and_cut_images_are_refused():
    with pytest.raises(ImageError, match=r"'rgb8'.*topics\.depth"):
        decode_depth(image_message(RGB, "rgb8"))
    with pytest.raises(ImageError, match=r"'16UC1'.*topics\.color"):
        decode_color(image_message(np.zeros((2, 2), np.uint16), "16UC1"))
    cut = image_message(RGB, "rgb8")
    cut.data = cut.data[:-1]
    with pytest.raises(ImageError, match="23 bytes"):
        decode_color(cut)


def test_intrinsics_are_read_and_an_uncalibrated_camera_is_refused():
    assert intrinsics_of(SimpleNamespace(width=4, height=2, k=[5, 0, 1, 0, 6, 2, 0, 0, 1])) == (4, 2, 5, 6, 1, 2)
    with pytest.raises(ImageError, match="Calibrate"):
        intrinsics_of(SimpleNamespace(width=4, height=2, k=[0.0] * 9))


@pytest.mark.parametrize(
    ("shape", "frame", "width", "cause"),
    [((2, 5), "optical", 4, "5 x 2"), ((2, 4), "depth_optical", 4, "depth_optical"), ((2, 4), "optical", 8, "8 x 2")],
)
def test_depth_or_intrinsics_of_another_camera_are_refused(shape, frame, width, cause):
    color, lens = image_message(RGB, "rgb8"), LENS._replace(width=4, height=2)
    check_aligned(color, image_message(np.zeros((2, 4), "u2"), "16UC1", frame="/optical"), lens)
    with pytest.raises(ImageError, match=cause):
        check_aligned(color, image_message(np.zeros(shape, "u2"), "16UC1", frame=frame), lens._replace(width=width))
