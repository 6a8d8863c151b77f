"""Which camera frames go into the bag.

All of a D435i's would fill gigabytes, yet replay has to confirm what the flight did. So a frame waits for the
detector's verdict. One that counts towards confirming a target is kept without loss; of the rest, a few a second are.
"""

from __future__ import annotations

import math
from collections import deque
from typing import Any, Callable, Iterator, NamedTuple

from casmo_ros.recording.messages import seconds, stamp_ns, xyz
from casmo_ros.settings import Settings

_VERDICT_WAIT_S = 1.0  # with the flush period, this bounds what a power cut takes
_HELD_FRAMES = 64
_CLOCK_RESTART_S = 60.0  # further back than any held frame
_SAME_OBJECT_M = 0.5
_NEAR_MISS = 0.1  # JPEG can lift a confidence by about this much
_DECISIVE_SHARE = 0.25


class KeptFrame(NamedTuple):
    """Serialized messages, as they arrived."""

    color: bytes
    depth: bytes | None
    camera_info: bytes | None
    lossless: bool
    allowance: Allowance  # to charge, once the size is known


class Allowance:
    """Bytes that build up with time. The writer's thread adds to `spent`; only the keeper's touches the rest."""

    def __init__(self, bytes_per_s: float, capacity: float) -> None:
        self.spent = 0
        self._bytes_per_s, self._capacity = bytes_per_s, capacity
        self._earned = capacity
        self._time_s = math.inf

    def share_left(self, time_s: float) -> float:
        earned = self._earned + max(0.0, time_s - self._time_s) * self._bytes_per_s
        self._earned, self._time_s = min(earned, self.spent + self._capacity), time_s
        return (self._earned - self.spent) / self._capacity


class FrameKeeper:
    """`on_missed` is called for a deciding frame that reached the detector and is not here."""

    def __init__(self, settings: Settings, on_missed: Callable[[], None]) -> None:
        self._on_missed = on_missed
        self._wanted = settings.mission.wanted()
        self._max_skew_s = settings.detector.max_skew_s
        self._near_miss = settings.detector.threshold - _NEAR_MISS
        self._period_s = 0.95 / settings.recording.frame_rate_hz  # a camera of the same rate loses none to jitter
        bytes_per_s = settings.recording.image_mb_per_minute * 1e6 / 60
        self._ordinary = Allowance(bytes_per_s * (1 - _DECISIVE_SHARE), bytes_per_s * 5)
        self._decisive = Allowance(bytes_per_s * _DECISIVE_SHARE, bytes_per_s * 90)
        self._colors: dict[int, tuple[float, bytes]] = {}  # by stamp: when it arrived, and the image
        self._depths: deque[bytes] = deque(maxlen=_HELD_FRAMES)
        self._kept_s = -math.inf
        self.camera_info: bytes | None = None
        self.targets: list[Any] = []  # the confirmed casmo_ros/Target messages
        self.rejected: list[Any] = []  # casmo_ros/Candidate messages; a poster must not use up the lossless frames

    def add_color(self, data: bytes, now_s: float) -> None:
        self._colors[stamp_ns(data)] = now_s, data

    def add_depth(self, data: bytes) -> None:
        self._depths.append(data)

    def judge(self, time_ns: int, verdict: Any) -> KeptFrame | None:
        """The frame of this DetectionArray, if it is to be kept."""
        time_s = time_ns * 1e-9
        decisive = self._shows_something_new(time_s, verdict.detections)
        if time_ns not in self._colors:
            if decisive:
                self._on_missed()
            return None
        color, left = self._colors.pop(time_ns)[1], self._decisive.share_left(time_s)
        if decisive and left > 0:
            return self._keep(color, lossless=True)
        if not self._is_due(time_ns):
            return None
        near_misses = [glimpse for glimpse in verdict.glimpses if glimpse.confidence >= self._near_miss]
        return self._keep(color, lossless=left > 0.5 and self._shows_something_new(time_s, near_misses))

    def overdue(self, now_s: float) -> Iterator[KeptFrame]:
        """Frames that the detector passed over, kept only where no judged one is near in time."""
        for time_ns, (arrived_s, color) in list(self._colors.items()):
            if now_s - arrived_s < _VERDICT_WAIT_S and len(self._colors) <= _HELD_FRAMES:
                return
            del self._colors[time_ns]
            if self._is_due(time_ns):
                yield self._keep(color, lossless=False)

    def _is_due(self, time_ns: int) -> bool:
        since_s = time_ns * 1e-9 - self._kept_s
        if -_CLOCK_RESTART_S < since_s < self._period_s:
            return False
        if self._depths and 0 < since_s < 2 * self._period_s and self._depth_at(time_ns) is None:
            return False  # the next frame may have its depth
        return self._ordinary.share_left(time_ns * 1e-9) > 0

    def _depth_at(self, time_ns: int) -> bytes | None:
        depth = min(self._depths, key=lambda data: abs(stamp_ns(data) - time_ns), default=None)
        return depth if depth and abs(stamp_ns(depth) - time_ns) * 1e-9 <= self._max_skew_s else None

    def _shows_something_new(self, time_s: float, detections: list[Any]) -> bool:
        """Whether a detection is left over once each target confirmed before this frame has explained one."""
        known = [target for target in self.targets if seconds(target.confirmed_at) < time_s - 1e-3]
        known += [candidate for candidate in self.rejected if seconds(candidate.seen_at) < time_s - 1e-3]
        for detection in detections:
            if detection.located and detection.label.lower() in self._wanted:
                match = next((target for target in known if _same_object(target, detection)), None)
                if match is None:
                    return True
                known.remove(match)
        return False

    def _keep(self, color: bytes, lossless: bool) -> KeptFrame:
        time_ns = stamp_ns(color)
        self._kept_s = time_ns * 1e-9
        allowance = self._decisive if lossless else self._ordinary
        return KeptFrame(color, self._depth_at(time_ns), self.camera_info, lossless, allowance)


def _same_object(target: Any, detection: Any) -> bool:
    """Height is left out, because views of a tall thing disagree on it."""
    apart_m = math.dist(xyz(target.position)[:2], xyz(detection.position)[:2])
    return target.label.lower() == detection.label.lower() and apart_m < _SAME_OBJECT_M
