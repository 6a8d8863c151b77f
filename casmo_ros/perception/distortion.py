"""Lens distortion. Images are rectified where they come in, so that all else can take the camera for a pinhole."""

from __future__ import annotations

import functools
import math
from typing import Any, Sequence

import cv2
import numpy as np

from casmo_ros.geometry import Intrinsics
from casmo_ros.perception.boxes import Detection
from casmo_ros.settings import Settings

# ROS's names, and the numbers of coefficients that OpenCV takes.
_POLYNOMIAL_COUNTS = (4, 5, 8, 12, 14)
MODELS = {"plumb_bob": _POLYNOMIAL_COUNTS, "rational_polynomial": _POLYNOMIAL_COUNTS, "equidistant": (4,)}
_WIDEST_HALF_ANGLE = math.radians(60)  # a wider pinhole would leave few pixels for the middle
_OUTSIDE = -10.0
_GREY = (114, 114, 114)
_NO_MAP: Any = None  # OpenCV takes both coordinates from the first


class DistortedIntrinsics(Intrinsics):
    """Of a camera that is no pinhole. It unpacks and compares as its pinhole part, as callers of Intrinsics expect."""

    model = "plumb_bob"
    coefficients: tuple[float, ...] = (0.0,) * 5


def with_distortion(intrinsics: Intrinsics, model: str, coefficients: Sequence[float]) -> Intrinsics:
    """As in ROS, zeros mean a pinhole whatever the model. Raises ValueError for a model that we cannot undo."""
    values = np.trim_zeros(np.array(coefficients, float), "b").tolist()
    if not values:
        return intrinsics
    if model not in MODELS:
        raise ValueError(f"has the distortion model {model!r}, which is none of {', '.join(MODELS)}")
    if len(values) > max(MODELS[model]) or not math.isfinite(sum(values)):
        raise ValueError(f"has coefficients that do not fit {model}: {values}")
    count = min(count for count in MODELS[model] if count >= min(len(coefficients), max(MODELS[model])))
    distorted = DistortedIntrinsics(*intrinsics)
    distorted.model, distorted.coefficients = model, (*values, *[0.0] * (count - len(values)))
    return distorted


def distortion_of(intrinsics: Intrinsics | None) -> tuple[str, tuple[float, ...]]:
    """The model and coefficients, as a CameraInfo has them."""
    lens = intrinsics if isinstance(intrinsics, DistortedIntrinsics) else DistortedIntrinsics
    return lens.model, lens.coefficients


class Rectifier:
    """What comes from a pinhole is passed on as it is, at no cost."""

    def __init__(self, settings: Settings) -> None:
        # image_proc's rectified topics share the raw image's CameraInfo, distortion and all.
        is_named_so = "image_rect" in settings.topics.color or "image_rect" in settings.topics.depth
        self._is_needed = not (settings.camera.rectified or is_named_so)

    def depth(self, depth_m: np.ndarray, intrinsics: Intrinsics) -> tuple[np.ndarray, Intrinsics]:
        """As a pinhole would see it, and that pinhole. Depth of another size is passed on, for its user to refuse."""
        view = self._view(depth_m, intrinsics)
        if view is None:
            return depth_m, intrinsics
        # The nearest pixel, since a blend across an edge would float between its two sides.
        return cv2.remap(depth_m, view.sources, _NO_MAP, cv2.INTER_NEAREST, borderValue=(math.nan,)), view.pinhole

    def frame(
        self, rgb: np.ndarray, depth_m: np.ndarray | None, intrinsics: Intrinsics | None
    ) -> tuple[np.ndarray, np.ndarray | None, Intrinsics | None]:
        view = self._view(rgb, intrinsics)
        if view is None or intrinsics is None:
            return rgb, depth_m, intrinsics
        rgb = cv2.remap(rgb, view.sources, _NO_MAP, cv2.INTER_LINEAR, borderValue=_GREY)
        return rgb, None if depth_m is None else self.depth(depth_m, intrinsics)[0], view.pinhole

    def raw_boxes(self, boxes: list[Detection], rgb: np.ndarray, intrinsics: Intrinsics | None) -> list[Detection]:
        """Boxes in a rectified frame, moved to the pixels of the image that it was made from."""
        view = self._view(rgb, intrinsics)
        return boxes if view is None else [box._replace(box=view.raw_box(*box.box)) for box in boxes]

    def _view(self, image: np.ndarray, intrinsics: Intrinsics | None) -> _PinholeView | None:
        if not (self._is_needed and isinstance(intrinsics, DistortedIntrinsics)):
            return None
        if image.shape[:2] != (intrinsics.height, intrinsics.width):
            return None
        return _view_of(Intrinsics(*intrinsics), *distortion_of(intrinsics))


class _PinholeView:
    """A pinhole of the raw image's size that sees as far to the sides, and up and down."""

    def __init__(self, raw: Intrinsics, model: str, coefficients: tuple[float, ...]) -> None:
        self._raw, self._model, self._coefficients = raw, model, np.array(coefficients)
        self._matrix = _matrix_of(raw)
        zoom = min(self._zoom_to_fit(axis, sign) for axis in (0, 1) for sign in (-1, 1))
        self.pinhole = raw._replace(fx=raw.fx * zoom, fy=raw.fy * zoom)
        lens = (self._matrix, self._coefficients, np.eye(3), _matrix_of(self.pinhole), raw[:2], cv2.CV_32FC1)
        make_map = cv2.fisheye.initUndistortRectifyMap if model == "equidistant" else cv2.initUndistortRectifyMap
        x, y = make_map(*lens)
        self.sources = np.dstack([x, y])  # of each pixel, in the raw image
        if min(raw[:2]) > 1:  # beyond its calibrated range a polynomial turns back, and would show things twice
            (x_down, x_across), (y_down, y_across) = np.gradient(x), np.gradient(y)
            self.sources[~((x_across * y_down > x_down * y_across) & (x_across + y_down > 0))] = _OUTSIDE

    def raw_box(self, left: float, top: float, width: float, height: float) -> tuple[float, float, float, float]:
        """Through the middles of its sides, where most things touch their box."""
        middles = np.array([[0, 0.5], [0.5, 0], [1, 0.5], [0.5, 1]]) * (width, height) + (left, top)
        pixels = np.clip(self._project((middles - self.pinhole[4:]) / self.pinhole[2:4]), 0, self._raw[:2])
        (left, top), (width, height) = pixels.min(axis=0).tolist(), np.ptp(pixels, axis=0).tolist()
        return left, top, width, height

    def _project(self, slopes: np.ndarray) -> np.ndarray:
        """The raw pixels [n, 2] of rays, given as x / z and y / z."""
        rays, still = np.column_stack([slopes, np.ones(len(slopes))])[None], np.zeros(3)
        project = cv2.fisheye.projectPoints if self._model == "equidistant" else cv2.projectPoints
        return np.reshape(project(rays, still, still, self._matrix, self._coefficients)[0], (-1, 2))

    def _zoom_to_fit(self, axis: int, sign: int) -> float:
        """The focal length, as a share of the raw one, that puts this side's middle at the pinhole's edge."""
        size, focal, centre = self._raw[axis::2]
        room_px = max(size - 1 - centre if sign > 0 else centre, 1)
        slopes = np.zeros((1000, 2))
        slopes[:, axis] = sign * np.tan(np.linspace(0, _WIDEST_HALF_ANGLE, len(slopes)))
        out_px = sign * (self._project(slopes)[:, axis] - centre)
        is_seen = np.logical_and.accumulate((out_px[1:] <= room_px) & (np.diff(out_px) > 0))
        return float(room_px / focal / abs(slopes[max(is_seen.sum(), 1), axis]))


def _matrix_of(lens: Intrinsics) -> np.ndarray:
    return np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]], float)


_view_of = functools.lru_cache(maxsize=4)(_PinholeView)
