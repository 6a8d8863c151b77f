"""Picks the newest colour image whose depth and pose have arrived too."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

from casmo_ros.perception.images import stamp_s
from casmo_ros.perception.poses import CLOCK_RESTART_S

_PATIENCE_S = 0.5
_SAME_STAMP_S = 0.002
_KEPT_IMAGES = 20


class FramePairer:
    """Holds image messages undecoded, since most are never used."""

    def __init__(self, max_skew_s: float) -> None:
        self._max_skew_s = max_skew_s
        self._colors: deque[Any] = deque(maxlen=_KEPT_IMAGES)
        self._depths: deque[Any] = deque(maxlen=_KEPT_IMAGES)
        self._waiting_since_s: float | None = None

    @property
    def is_waiting(self) -> bool:
        return bool(self._colors)

    def add_color(self, image: Any) -> None:
        _append(self._colors, image)

    def add_depth(self, image: Any) -> None:
        _append(self._depths, image)

    def take(self, now_s: float, posed_until_s: float) -> tuple[Any, Any | None] | None:
        """A colour image and its depth, or None to wait. Older images are dropped.

        If depth or pose stays away, the newest colour image comes out all the same, so that starvation shows.
        """
        if not self._colors:
            return None
        if self._waiting_since_s is None:
            self._waiting_since_s = now_s
        # Once a depth image is as new as the colour image, no nearer one can come.
        complete_until_s = min(posed_until_s, stamp_s(self._depths[-1]) if self._depths else -math.inf)
        count = sum(stamp_s(image) <= complete_until_s + _SAME_STAMP_S for image in self._colors)
        if not count and now_s - self._waiting_since_s < _PATIENCE_S:
            return None
        color = [self._colors.popleft() for _ in range(count or len(self._colors))][-1]
        self._waiting_since_s = None
        time_s = stamp_s(color)
        while len(self._depths) > 1 and stamp_s(self._depths[1]) <= time_s:
            self._depths.popleft()
        near = [depth for depth in self._depths if abs(stamp_s(depth) - time_s) <= self._max_skew_s]
        return color, min(near, key=lambda depth: abs(stamp_s(depth) - time_s), default=None)


def _append(images: deque[Any], image: Any) -> None:
    if images and stamp_s(image) < stamp_s(images[-1]) - CLOCK_RESTART_S:
        images.clear()
    if not images or stamp_s(image) >= stamp_s(images[-1]):
        images.append(image)
