"""The T265 tracking camera: odometry of the body, for any mounting."""

from __future__ import annotations

import math
import time
from typing import Any, Callable, NamedTuple, Sequence

import numpy as np

from casmo_ros.geometry import invert, rotation_from_quaternion, rotation_rpy, transform
from casmo_ros.perception.realsense import CaptureClock, Source
from casmo_ros.settings.perception import TrackerSettings

_BEST_CONFIDENCE = 3


class BodyOdometry(NamedTuple):
    odom_from_body: np.ndarray
    velocity_m_s: np.ndarray  # in the body frame
    turn_rate_rad_s: np.ndarray  # in the body frame
    variances: tuple[float, ...]  # x, y, z, roll, pitch, yaw; for the pose and the twist alike


class Tracking(NamedTuple):
    time_s: float
    confidence: int  # 0 (failed) to 3
    odometry: BodyOdometry | None  # None when the confidence is 0


class Mount:
    """How the T265 sits on the body."""

    def __init__(self, settings: TrackerSettings) -> None:
        roll, pitch, yaw = map(math.radians, (settings.roll_deg, settings.pitch_down_deg, settings.yaw_deg))
        self._lever_m = np.array(settings.position)
        self._sensor_from_body = invert(transform(self._lever_m, rotation_rpy(roll, pitch, yaw)))
        # The T265's world is level, and begins at the sensor with its heading. Ours begins at the body.
        self._odom_from_world = transform(self._lever_m, rotation_rpy(0.0, 0.0, yaw))

    def tracking(self, time_s: float, pose: Any) -> Tracking:
        """From the SDK's pose, whose velocities are in its world frame. Anything not finite counts as failed."""
        position, velocity, turn_rate, axis = (
            np.array([-vector.z, -vector.x, vector.y])  # from x right, y up, z backward
            for vector in (pose.translation, pose.velocity, pose.angular_velocity, pose.rotation)
        )
        rotation = rotation_from_quaternion([*axis.tolist(), pose.rotation.w])
        confidence = min(int(pose.tracker_confidence), _BEST_CONFIDENCE)
        if confidence <= 0 or not np.isfinite([position, velocity, turn_rate, *rotation]).all():
            return Tracking(time_s, 0, None)
        world_from_body = transform(position, rotation) @ self._sensor_from_body
        body_from_world = world_from_body[:3, :3].T
        turn_rate = body_from_world @ turn_rate
        velocity = body_from_world @ velocity - np.cross(turn_rate, self._lever_m)
        # The T265 reports no covariance. These are realsense-ros's, which autopilots have been tuned on.
        variance = 0.01 * 10 ** (_BEST_CONFIDENCE - confidence)
        variances = (variance,) * 3 + (variance / 100,) * 3
        odometry = BodyOdometry(self._odom_from_world @ world_from_body, velocity, turn_rate, variances)
        return Tracking(time_s, confidence, odometry)


class T265(Source[Tracking]):
    MODEL, PRODUCT_LINE, STREAMS = "T265", "T200", ("pose",)

    def __init__(self, settings: TrackerSettings, devices: Callable[[], Sequence[Any]] | None = None) -> None:
        super().__init__(settings, devices)
        self._mount = Mount(settings)
        self._period_s = 1 / settings.rate_hz

    def _start(self, device: Any) -> None:
        sensor, profile = self._profiles(device, "pose")[0]
        self._queue = self.rs.frame_queue(1)  # an old pose is of no use
        self._clock = CaptureClock()
        self._due_s = -math.inf
        self._confidence = -1
        # A corrected pose would be a step, which the autopilot would chase.
        self._stream(sensor, [profile], self._queue, enable_pose_jumping=0.0, enable_relocalization=0.0)

    def _read(self, timeout_s: float) -> list[Tracking]:
        deadline_s = time.monotonic() + timeout_s
        while (left_s := deadline_s - time.monotonic()) > 0:
            arrived, frame = self._queue.try_wait_for_frame(math.ceil(left_s * 1000))
            if not arrived:
                break
            self._alive()
            time_s = self._clock.time_s(frame.timestamp / 1000, time.time())
            pose = frame.as_pose_frame().get_pose_data()
            # A change of confidence does not wait its turn; nor does a pose after the clock was set back.
            if pose.tracker_confidence != self._confidence or not 0 < self._due_s - time_s <= 2 * self._period_s:
                late = abs(time_s - self._due_s) > self._period_s
                self._due_s = (time_s if late else self._due_s) + self._period_s
                self._confidence = pose.tracker_confidence
                return [self._mount.tracking(time_s, pose)]
        return []
