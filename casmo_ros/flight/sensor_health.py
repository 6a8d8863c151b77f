"""Whether depth, the detector, the localiser and the mapper keep up."""

from __future__ import annotations

from collections import deque

from casmo_ros.flight.preflight import MAPPER_SILENT_S
from casmo_ros.flight.signals import Fault, Observation
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.settings import Settings

NO_DEPTH = Fault("camera_lost", "no usable depth images")
_LATELY_S, _OLDEST_S = 1.5, 3.0
_DETECTOR_LATENCY_S, _LOCALISER_AGE_S = 0.5, 1.0  # what is usual
_UNCERTAIN_SHARE = 0.5


def timed_out(seen: Observation, settings: Settings, is_searching: bool) -> Fault | None:
    """The way home needs only depth."""
    timeout_s = settings.flight.camera_timeout_s
    if seen.age_s(seen.depth_time_s) > timeout_s:
        return NO_DEPTH
    if is_searching and seen.age_s(seen.looked_time_s) > timeout_s:
        return Fault("detector_dead", "no word from the detector")
    if is_searching and seen.map_time_s is not None and seen.age_s(seen.map_time_s) > MAPPER_SILENT_S:
        return Fault("mapper_dead", "no word from the mapper")
    return None


class _Delay:
    """The greatest age that a stream has reached lately."""

    def __init__(self) -> None:
        self._ages: deque[tuple[float, float]] = deque()

    def measure(self, seen: Observation, stamp_s: float | None) -> float:
        age_s = min(seen.age_s(stamp_s), _OLDEST_S)
        while self._ages and self._ages[-1][1] <= age_s:
            self._ages.pop()
        self._ages.append((seen.now_s, age_s))
        while seen.now_s - self._ages[0][0] > _LATELY_S:
            self._ages.popleft()
        return self._ages[0][1]


class Lag:
    """Turns late detections and late fits into a share of the top speed."""

    def __init__(self, settings: Settings) -> None:
        self._usual_s, self._localises = 1 / settings.detector.rate_hz + _DETECTOR_LATENCY_S, settings.localiser.enabled
        self._detector, self._localiser = _Delay(), _Delay()

    def trust(self, seen: Observation, is_searching: bool) -> float:
        detector_s = self._detector.measure(seen, seen.looked_time_s) if is_searching else 0.0
        share = self._usual_s / max(detector_s, self._usual_s)
        if not self._localises:
            return share
        share = min(share, _LOCALISER_AGE_S / max(self._localiser.measure(seen, seen.localiser_time_s), 1e-9))
        return min(share, _UNCERTAIN_SHARE) if seen.fit and seen.fit.state is EstimateState.UNCERTAIN else share
