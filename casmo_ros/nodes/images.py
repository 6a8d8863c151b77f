"""Arrays to sensor_msgs. The way back is in perception.images, which needs no ROS."""

from __future__ import annotations

import array as arrays

import numpy as np
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

from casmo_ros.geometry import Intrinsics
from casmo_ros.perception.distortion import distortion_of

_DEPTH_TYPES = {"16UC1": "<u2", "32FC1": "<f4"}


def to_image(header: Header, array: np.ndarray, encoding: str) -> Image:
    """For 16UC1, integers are millimetres; floats are metres and are converted, with 0 where there is no depth."""
    if encoding == "16UC1" and array.dtype.kind == "f":
        array = np.where((array > 0) & (array < 65.5), array * 1000 + 0.5, 0)
    pixels = np.ascontiguousarray(array, dtype=_DEPTH_TYPES.get(encoding, "u1"))
    height, width = pixels.shape[:2]
    data = arrays.array("B")  # rclpy would check any other sequence byte by byte
    data.frombytes(pixels.data.cast("B"))
    return Image(header=header, height=height, width=width, encoding=encoding, step=len(data) // height, data=data)


def to_camera_info(header: Header, intrinsics: Intrinsics) -> CameraInfo:
    fx, fy, cx, cy = (float(value) for value in intrinsics[2:])
    model, coefficients = distortion_of(intrinsics)
    return CameraInfo(
        header=header,
        width=int(intrinsics.width),
        height=int(intrinsics.height),
        distortion_model=model,
        d=list(coefficients),
        k=[fx, 0.0, cx, 0.0, fy, cy, 0.0, 0.0, 1.0],
        r=[1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0],
        p=[fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0],
    )
