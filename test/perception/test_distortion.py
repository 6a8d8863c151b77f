from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.lenses import LENSES, raw_slopes
from support.scenes import LENS

from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.distortion import Rectifier, distortion_of, with_distortion
from casmo_ros.perception.images import ImageError, intrinsics_of
from casmo_ros.recording.bag_writer import build_camera_info
from casmo_ros.recording.messages import build_header
from casmo_ros.settings import Settings

RECTIFIER = Rectifier(Settings())
SMALL = LENS.every(4)


def camera_info(model, coefficients):
    return SimpleNamespace(width=4, height=2, k=[5, 0, 1, 0, 6, 2, 0, 0, 1], distortion_model=model, d=coefficients)


def off_the_wall_m(depth_m, lens):
    points = lens.unproject(depth_m)
    return np.abs(points[:, 2] - 0.6 * points[:, 0] - 2).max()


def slanting_wall(lens):
    return (2 / (1 - 0.6 * raw_slopes(lens)[..., 0])).astype(np.float32)


@pytest.mark.parametrize("model", LENSES)
def test_a_slanting_wall_comes_out_flat_and_as_wide_as_the_lens_saw_it(model):
    lens = with_distortion(LENS, model, LENSES[model])
    raw_m = slanting_wall(lens)
    depth_m, pinhole = RECTIFIER.depth(raw_m, lens)
    assert off_the_wall_m(depth_m, pinhole) < 0.01 and off_the_wall_m(raw_m, lens) > 0.1
    assert np.nanmax(depth_m[180]) == pytest.approx(raw_m[180].max(), rel=0.01)
    assert np.isfinite(depth_m).mean() > 0.9 and not any(distortion_of(pinhole)[1])


@settings(max_examples=20)
@given(st.floats(-0.15, 0.2), st.floats(0, 0.05), st.floats(-0.01, 0.01))
def test_any_ordinary_lens_is_undone(k1, k2, tangential):
    lens = with_distortion(SMALL, "plumb_bob", [k1, k2, tangential, -tangential])
    assert off_the_wall_m(*RECTIFIER.depth(slanting_wall(lens), lens)) < 0.02


def test_a_polynomial_that_turns_back_shows_nothing_twice():
    raw_m = np.tile(np.arange(1, SMALL.width + 1, dtype=np.float32), (SMALL.height, 1))
    depth_m, _ = RECTIFIER.depth(raw_m, with_distortion(SMALL, "plumb_bob", [-0.6, 0, 0, 0, 0]))
    assert np.isnan(depth_m).any() and all((np.diff(row[np.isfinite(row)]) >= 0).all() for row in depth_m)


@pytest.mark.parametrize("model", LENSES)
def test_a_box_goes_back_to_the_pixels_of_the_raw_image(model):
    lens, raw = with_distortion(LENS, model, LENSES[model]), np.zeros((360, 640, 3), np.uint8)
    cv2.circle(raw, (560, 80), 20, (255, 0, 0), cv2.FILLED)
    rgb = RECTIFIER.frame(raw, None, lens)[0]
    box = cv2.boundingRect((rgb[..., 0] > 128).astype(np.uint8))
    (moved,) = RECTIFIER.raw_boxes([Detection("sports ball", 0.9, box)], raw, lens)
    assert moved.box == pytest.approx((540, 60, 41, 41), abs=2) and box != pytest.approx(moved.box, abs=2)


@pytest.mark.parametrize(
    ("values", "coefficients"),
    [({}, []), ({}, [0.0] * 5), ({"camera.rectified": True}, [0.2]), ({"topics.color": "eye/image_rect_color"}, [0.2])],
)
def test_a_pinholes_images_are_not_even_copied(values, coefficients):
    frame = np.zeros((360, 640, 3), np.uint8), np.ones((360, 640)), with_distortion(LENS, "plumb_bob", coefficients)
    assert all(after is before for after, before in zip(Rectifier(Settings().updated(values)).frame(*frame), frame))


@pytest.mark.parametrize(
    ("model", "coefficients"), [("omni", [0.1]), ("equidistant", [0.1] * 5), ("plumb_bob", [np.nan])]
)
def test_a_distortion_that_cannot_be_undone_is_named(model, coefficients):
    with pytest.raises(ImageError, match=f"{model}.*Calibrate"):
        intrinsics_of(camera_info(model, coefficients))
    assert intrinsics_of(camera_info(model, [0.0] * 5)) == (4, 2, 5, 6, 1, 2)


@pytest.mark.parametrize("model", LENSES)
def test_a_written_camera_info_keeps_the_distortion(model):
    written = build_camera_info(build_header(0.0, "eye"), with_distortion(LENS, model, LENSES[model]))
    assert distortion_of(intrinsics_of(written)) == (model, LENSES[model])
