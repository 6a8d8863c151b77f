"""A part that needs each depth image together with its pose."""

from __future__ import annotations

from typing import Any

import numpy as np

from casmo_ros.perception.poses import PoseBuffer
from casmo_ros.wiring.signals import Depth, Handlers, Part, Signal


class DepthSynchroniser(Part):
    """Holds a depth image back until the odometry has caught up with it."""

    def __init__(self) -> None:
        self._poses = PoseBuffer(history_s=5.0)
        self._awaiting_pose: Depth | None = None

    def inputs(self) -> Handlers:
        return {Signal.ODOMETRY: self._on_odometry, Signal.DEPTH: self._on_depth}

    def _on_pose(self, time_s: float, odom_from_body: np.ndarray) -> None:
        raise NotImplementedError

    def _on_posed_depth(self, depth: Depth, odom_from_body: np.ndarray) -> None:
        raise NotImplementedError

    def _on_odometry(self, sample: Any) -> None:
        self._poses.add(sample.time_s, sample.odom_from_body)
        if self._awaiting_pose is not None:
            self._on_depth(self._awaiting_pose)
        if np.isfinite(sample.odom_from_body).all():
            self._on_pose(sample.time_s, sample.odom_from_body)

    def _on_depth(self, depth: Depth) -> None:
        self._awaiting_pose = depth if depth.time_s > self._poses.newest_s else None
        pose = None if self._awaiting_pose else self._poses.at(depth.time_s)
        if pose is not None and depth.depth_m.shape == (depth.intrinsics.height, depth.intrinsics.width):
            self._on_posed_depth(depth, pose)
