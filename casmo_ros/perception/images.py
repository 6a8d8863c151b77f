"""Decoding of pictures and sensor_msgs images. Any object with the message's fields will do, so bags need no ROS."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from casmo_ros.errors import CasmoError
from casmo_ros.geometry import Intrinsics
from casmo_ros.perception.distortion import with_distortion

# Encoding: bytes a pixel, and the conversion to RGB.
_COLOR_ENCODINGS = {
    "rgb8": (3, None),
    "bgr8": (3, cv2.COLOR_BGR2RGB),
    "8uc3": (3, cv2.COLOR_BGR2RGB),  # what cv_bridge calls an OpenCV image that it passes through
    "rgba8": (4, cv2.COLOR_RGBA2RGB),
    "bgra8": (4, cv2.COLOR_BGRA2RGB),
    "mono8": (1, cv2.COLOR_GRAY2RGB),
    "8uc1": (1, cv2.COLOR_GRAY2RGB),
    "uyvy": (2, cv2.COLOR_YUV2RGB_UYVY),
    "yuv422": (2, cv2.COLOR_YUV2RGB_UYVY),
    "yuyv": (2, cv2.COLOR_YUV2RGB_YUY2),
    "yuv422_yuy2": (2, cv2.COLOR_YUV2RGB_YUY2),
}
# REP 118: integers are millimetres, floats are metres.
_DEPTH_ENCODINGS = {"16uc1": "u2", "mono16": "u2", "32fc1": "f4", "64fc1": "f8"}


class ImageError(CasmoError):
    code = "bad_image"


def stamp_s(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec * 1e-9)


def decode_color(message: Any) -> np.ndarray:
    """RGB uint8 [height, width, 3]. It may share the message's memory."""
    if message.encoding.lower() not in _COLOR_ENCODINGS:
        raise ImageError(f"the colour image has encoding {message.encoding!r}. Publish rgb8 or bgr8 on topics.color.")
    channels, conversion = _COLOR_ENCODINGS[message.encoding.lower()]
    if channels == 2 and message.width % 2:
        raise ImageError(f"a {message.encoding} image cannot be {message.width} pixels wide. Check the driver.")
    pixels = _rows(message, channels).reshape(message.height, message.width, channels)
    return pixels if conversion is None else cv2.cvtColor(pixels, conversion)


def decode_depth(message: Any) -> np.ndarray:
    """float32 metres [height, width], NaN wherever the camera measured nothing."""
    if message.encoding.lower() not in _DEPTH_ENCODINGS:
        raise ImageError(
            f"the depth image has encoding {message.encoding!r}. "
            "Publish 16UC1 (millimetres) or 32FC1 (metres) on topics.depth."
        )
    kind = np.dtype((">" if message.is_bigendian else "<") + _DEPTH_ENCODINGS[message.encoding.lower()])
    raw = _rows(message, kind.itemsize).view(kind)
    depth_m = raw.astype(np.float32)
    if kind.kind == "u":
        depth_m *= np.float32(0.001)
    beyond = 0xFFFF if kind.kind == "u" else math.inf
    np.copyto(depth_m, np.float32(np.nan), where=(raw <= 0) | (raw == beyond))
    return depth_m


def read_picture(path: Path) -> np.ndarray:
    """RGB, turned upright as its EXIF data say."""
    try:
        data = np.frombuffer(path.read_bytes(), np.uint8)
    except OSError as cause:
        raise ImageError(f"{path}: cannot be read ({cause.strerror}). Check the path.") from cause
    try:
        bgr = cv2.imdecode(data, cv2.IMREAD_COLOR)
    except cv2.error:  # empty, or of a size beyond OpenCV's limit
        bgr = None
    if bgr is None:
        raise ImageError(f"{path}: is not a picture, or is damaged. Save it as JPEG or PNG.")
    return cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB)


def intrinsics_of(camera_info: Any) -> Intrinsics:
    """They carry the distortion, if there is any. A Rectifier makes a pinhole's images of such a camera's."""
    matrix = camera_info.k if hasattr(camera_info, "k") else camera_info.K  # ROS 1 spells it K
    fx, fy, cx, cy = (float(matrix[index]) for index in (0, 4, 2, 5))
    if not (min(fx, fy, camera_info.width, camera_info.height) > 0 and math.isfinite(fx + fy + cx + cy)):
        raise ImageError("the camera info has no focal length or no size. Calibrate the camera.")
    pinhole = Intrinsics(int(camera_info.width), int(camera_info.height), fx, fy, cx, cy)
    coefficients = getattr(camera_info, "d", getattr(camera_info, "D", ()))
    try:
        return with_distortion(pinhole, getattr(camera_info, "distortion_model", ""), coefficients)
    except ValueError as cause:
        raise ImageError(
            f"the camera info {cause}. Calibrate the camera again, or publish rectified images with zero distortion."
        ) from cause


def check_aligned(color: Any, depth: Any, intrinsics: Intrinsics) -> None:
    """Refuse depth or intrinsics that belong to another camera than the colour image."""
    remedy = "Set topics.depth to the depth that is aligned to colour (align_depth.enable in realsense-ros)."
    size = f"the colour image is {color.width} x {color.height}"
    if (depth.width, depth.height) != (color.width, color.height):
        raise ImageError(f"{size} but depth is {depth.width} x {depth.height}. {remedy}")
    frames = [image.header.frame_id.lstrip("/") for image in (color, depth)]
    if all(frames) and frames[0] != frames[1]:
        raise ImageError(f"the colour image is in frame {frames[0]!r} but depth is in {frames[1]!r}. {remedy}")
    if intrinsics[:2] != (color.width, color.height):
        raise ImageError(
            f"{size} but the camera info is for {intrinsics.width} x {intrinsics.height}. "
            "Set topics.camera_info to the colour camera's."
        )


def _rows(message: Any, pixel_bytes: int) -> np.ndarray:
    """The bytes of each row, without its padding."""
    data = np.frombuffer(message.data, np.uint8)
    row_bytes = message.width * pixel_bytes
    step = message.step or row_bytes
    if not (message.height > 0 and 0 < row_bytes <= step and data.size >= step * message.height):
        raise ImageError(
            f"a {message.width} x {message.height} {message.encoding} image came with {data.size} bytes "
            f"and a step of {message.step}. Check the driver."
        )
    return np.ascontiguousarray(data[: step * message.height].reshape(message.height, step)[:, :row_bytes])
