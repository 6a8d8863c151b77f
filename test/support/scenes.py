"""Depth images and image messages made by hand, for tests of the detector."""

from types import SimpleNamespace

import numpy as np

from casmo_ros.geometry import Intrinsics

LENS = Intrinsics(640, 360, 465.0, 465.0, 319.5, 179.5)


def image_message(pixels, encoding, time_s=0.0, frame="optical", padding=0):
    """Has the fields of a sensor_msgs Image."""
    rows = np.ascontiguousarray(pixels).view(np.uint8).reshape(len(pixels), -1)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=77)
    sec, nanosec = divmod(round(time_s * 1e9), 10**9)
    return SimpleNamespace(
        header=SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=nanosec), frame_id=frame),
        height=pixels.shape[0],
        width=pixels.shape[1],
        encoding=encoding,
        is_bigendian=pixels.dtype.byteorder == ">",
        step=rows.shape[1],
        data=rows.tobytes(),
    )


def paint(depth_m, camera_z, distance_m, left_m, right_m, low_m, high_m):
    """Draw an upright board as a level camera sees it, and return its box. Across is measured to the right."""
    left, right = np.clip(np.array([left_m, right_m]) / distance_m * LENS.fx + 320, 0, LENS.width).round().astype(int)
    top, bottom = (
        np.clip((camera_z - np.array([high_m, low_m])) / distance_m * LENS.fy + 180, 0, 360).round().astype(int)
    )
    depth_m[top:bottom, left:right] = np.minimum(depth_m[top:bottom, left:right], distance_m)
    return left, top, right - left, bottom - top


def empty_room(camera_z, wall_m=5.0):
    """A floor and a far wall."""
    below = np.maximum((np.arange(LENS.height) - LENS.cy) / LENS.fy, 1e-6)
    return np.tile(np.minimum(camera_z / below, wall_m)[:, None], LENS.width).astype(np.float32)
