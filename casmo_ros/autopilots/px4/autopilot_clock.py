"""Turns the node's time into the autopilot's, so that a pose is fused at the time of its capture."""

from __future__ import annotations

import statistics
from collections import deque

_SAMPLES = 21  # a second's worth
_STEP_S = 0.5  # more is no delay on the link: one of the clocks was set
_MOST_AHEAD_S = 0.2


class AutopilotClock:
    """MAVSDK's own synchronisation runs on the wall clock, which a simulated PX4 does not."""

    def __init__(self) -> None:
        self._offsets_s: deque[float] = deque(maxlen=_SAMPLES)
        self._known: tuple[float, float] | None = None  # the offset, and the autopilot's last word

    def hear(self, autopilot_s: float, node_s: float) -> None:
        """Call as the node's clock has just ticked: a simulated one moves in steps, and lags in between."""
        offset_s = autopilot_s - node_s
        if self._known is not None and abs(offset_s - self._known[0]) > _STEP_S:
            self._offsets_s.clear()
        self._offsets_s.append(offset_s)
        self._known = statistics.median(self._offsets_s), autopilot_s

    def at(self, node_s: float) -> float | None:
        """Never far ahead: after a pose from the future, PX4's estimator drops all others until that time."""
        known = self._known
        return None if known is None else min(node_s + known[0], known[1] + _MOST_AHEAD_S)
