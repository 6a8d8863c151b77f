"""Where the drone stands after a flight. Before its first, there is only the operator's word that it is on its spot."""

from __future__ import annotations

import math
from typing import Tuple

import numpy as np

from casmo_ros.flight import frames
from casmo_ros.flight.signals import OdometrySample
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.settings.localiser import LocaliserSettings

_SILENCE_S = 1.0  # a tracker takes longer to restart, and then reads as if it stood where it was first switched on
_SAME_M, _SAME_RAD = 0.15, math.radians(3)
_NEAR_M, _NEAR_HEIGHT_M = 0.5, 0.2  # how far from the spot a landing at home may end
_SAME = (_SAME_M, _SAME_RAD)
Within = Tuple[float, float]  # metres and radians
PUT_BACK = "put it on its spot, facing along the arrow"


class GroundPose:
    """Follows the drone by its odometry from one tie of the frames, for as long as that can be trusted."""

    def __init__(self, spot: Pose, map_from_odom: np.ndarray, sample: OdometrySample, within: Within = _SAME) -> None:
        """`within` is how nearly it must be put back on its spot."""
        self.map_from_odom, self._within = map_from_odom, within
        self._spot, self._sample = spot, sample
        self._left_at = self.pose  # where it last came to rest, or was last vouched for
        self._lost = ""

    @property
    def pose(self) -> Pose:
        return Pose.from_matrix(self.map_from_odom @ self._sample.odom_from_body)

    @property
    def was_moved(self) -> bool:
        return not _same(self.pose, self._left_at)

    def follow(self, sample: OdometrySample, in_flight: bool) -> None:
        """Give it every good sample."""
        before, self._sample = self._sample, sample
        gap_s = abs(sample.time_s - before.time_s)
        if gap_s > _SILENCE_S:
            self.lose(f"there was no good odometry for {gap_s:.1f} s")
        elif not in_flight and _is_reset(before, sample, gap_s):
            self.lose("odometry jumped on the ground")
        if in_flight:
            self._left_at = self.pose

    def lose(self, cause: str) -> None:
        self._lost = self._lost or cause

    def problem(self) -> str:
        """Why the drone may not take off from where it is, or nothing."""
        pose, spot = self.pose, self._spot
        if self._lost:
            return f"the drone's place is unknown, since {self._lost}: {PUT_BACK}, and run `casmo start --on-spot`"
        if self.was_moved:
            if _same(pose, spot, self._within):
                return ""
            # It was set down carelessly, or the tracker has drifted. Only the operator can see which.
            turn_deg = abs(math.degrees(wrap_angle(pose.yaw - spot.yaw)))
            return (
                f"the drone was moved, and odometry has it {math.dist(pose[:3], spot[:3]):.2f} m and {turn_deg:.0f} "
                f"degrees off its spot: {PUT_BACK}, or if it is there, run `casmo start --on-spot`"
            )
        if math.dist(pose[:2], spot[:2]) > _NEAR_M + self._within[0] - _SAME_M or abs(pose.z - spot.z) > _NEAR_HEIGHT_M:
            return f"the drone landed {math.dist(pose[:3], spot[:3]):.2f} m from its spot: {PUT_BACK}"
        return ""

    def for_next_flight(self) -> GroundPose:
        """Call only if there is no problem. A drone that was put back is tied afresh, which ends the drift."""
        if self.was_moved:
            return on_spot(self._spot, self._sample, self._within)
        return GroundPose(self._spot, self.map_from_odom, self._sample, self._within)


def put_back_within(settings: LocaliserSettings) -> Within:
    return (settings.start_within_m, math.radians(settings.start_within_deg)) if settings.enabled else _SAME


def on_spot(spot: Pose, sample: OdometrySample, within: Within = _SAME) -> GroundPose:
    return GroundPose(spot, frames.tie(spot, Pose.from_matrix(sample.odom_from_body)), sample, within)


def _same(one: Pose, other: Pose, within: Within = _SAME) -> bool:
    return math.dist(one[:3], other[:3]) <= within[0] and abs(wrap_angle(one.yaw - other.yaw)) <= within[1]


def _is_reset(before: OdometrySample, after: OdometrySample, gap_s: float) -> bool:
    """A step that the tracker's own speeds do not explain. The pose guard, made for flight, lets larger ones by."""
    speed_m_s = max(math.hypot(*sample.velocity) for sample in (before, after))
    rate_rad_s = max(math.hypot(*sample.angular_velocity) for sample in (before, after))
    step_m = math.dist(before.odom_from_body[:3, 3], after.odom_from_body[:3, 3])
    cosine = (float(np.sum(before.odom_from_body[:3, :3] * after.odom_from_body[:3, :3])) - 1) / 2
    turn_rad = math.acos(max(-1.0, min(1.0, cosine)))
    return step_m > _SAME_M + 2 * speed_m_s * gap_s or turn_rad > _SAME_RAD + 2 * rate_rad_s * gap_s
