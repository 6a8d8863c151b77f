"""How the camera's own motion smears its colour image. The world stands still, and the shutter is taken as global."""

from __future__ import annotations

import math
from typing import NamedTuple

import cv2
import numpy as np

from casmo_ros.geometry import Intrinsics
from casmo_ros.sim.airframe import BodyState

_LEAST_SMEAR_PX = 1.0
_FLOW_EVERY_PX = 8
_COPIES_APART_PX = 2.0  # interpolation fills the gaps between them


class CameraMotion(NamedTuple):
    """In the optical frame."""

    velocity: np.ndarray
    angular_velocity: np.ndarray

    @classmethod
    def of(cls, body: BodyState, body_from_optical: np.ndarray) -> CameraMotion:
        rotation, mount = body_from_optical[:3, :3], body_from_optical[:3, 3]
        velocity = body.velocity @ body.map_from_body[:3, :3] + np.cross(body.angular_velocity, mount)
        return cls(velocity @ rotation, body.angular_velocity @ rotation)

    def flow(self, points: np.ndarray) -> np.ndarray:
        """How fast points [..., 3] ahead of the camera move right and down its picture, in focal lengths a second."""
        moving = -self.velocity - np.cross(self.angular_velocity, points)
        return (moving[..., :2] - points[..., :2] / points[..., 2:] * moving[..., 2:]) / points[..., 2:]


def blurred(
    color: np.ndarray, depth_m: np.ndarray, lens: Intrinsics, motion: CameraMotion, exposure_s: float
) -> np.ndarray:
    """The mean of copies spread along each pixel's smear. Each pass doubles their number."""
    smear_px = _smear_px(depth_m, lens, motion, exposure_s)
    longest_px = float(np.linalg.norm(smear_px, axis=2).max())
    if longest_px < _LEAST_SMEAR_PX:
        return color
    pixels = cv2.merge(np.meshgrid(*(np.arange(count, dtype=np.float32) for count in (lens.width, lens.height))))
    shift = cv2.resize(smear_px.astype(np.float32), (lens.width, lens.height)) / 4
    color = cv2.cvtColor(color, cv2.COLOR_RGB2RGBA)  # OpenCV remaps four channels twice as fast as three
    for _ in range(max(1, math.ceil(math.log2(longest_px / _COPIES_APART_PX)))):
        early, late = (
            cv2.remap(color, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
            for places in (pixels - shift, pixels + shift)
        )
        color = cv2.addWeighted(early, 0.5, late, 0.5, 0)
        shift /= 2
    return cv2.cvtColor(color, cv2.COLOR_RGBA2RGB)


def _smear_px(depth_m: np.ndarray, lens: Intrinsics, motion: CameraMotion, exposure_s: float) -> np.ndarray:
    """On a coarse grid. What has no depth is taken to be far away."""
    rows, columns = (np.arange(_FLOW_EVERY_PX // 2, count, _FLOW_EVERY_PX) for count in depth_m.shape)
    if not len(rows):
        return np.zeros((1, 1, 2))
    x, y = np.meshgrid((columns - lens.cx) / lens.fx, (rows - lens.cy) / lens.fy)
    z = np.nan_to_num(depth_m[np.ix_(rows, columns)], nan=1e3)
    return motion.flow(np.stack([x * z, y * z, z], axis=2)) * (lens.fx * exposure_s, lens.fy * exposure_s)
