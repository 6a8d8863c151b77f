"""The sightings that are taken to be of one object, and where that object may be by now."""

from __future__ import annotations

import math
from collections import deque
from typing import Callable

import numpy as np

from casmo_ros.perception.evidence import Candidate, Sighting, Target, Verdict
from casmo_ros.perception.view import Place

_KEPT = 60
_WALKERS = ("person", "cat", "dog")
_WALK_M_S = 2.0
_STRIDE_S = 1.1  # seen this recently, a walker may be anywhere within reach
_PACE_OVER_S, _LEAST_WALK_M = 2.1, 0.3
_PREDICTED_S = 5.0
_ELSEWHERE_M = 0.6


def distance_m(first: Sighting, second: Sighting) -> float:
    """Between two centres. Views of a tall thing differ in height, so a difference within its own counts nothing."""
    dx, dy, dz = (a - b for a, b in zip(first.position, second.position))
    return math.hypot(dx, dy, max(0.0, abs(dz) - max(first.half_height_m, second.half_height_m)))


class Track:
    """False sightings have tracks of their own, so that a poster never swallows someone who stands before it."""

    def __init__(self, time_s: float, sighting: Sighting) -> None:
        self.is_false = sighting.flaw.verdict is Verdict.FALSE
        self.mean = self.last = sighting
        self.last_s = time_s
        self.views = deque([(time_s, sighting)], maxlen=_KEPT)  # those far enough apart to be independent
        self.seen_with: set[Track] = set()  # these are other objects, however near
        self.target: Target | None = None
        self.candidate: Candidate | None = None
        self.is_barred = False  # by the operator
        self.picture = b""
        self._placing = deque([sighting], maxlen=_KEPT)
        self._empty_frames = 0  # that showed its place empty since it was last seen
        self._first_eye = sighting.seen_from
        self._is_seen_from_elsewhere = False

    @property
    def walks(self) -> bool:
        return self.mean.label in _WALKERS and not self.is_false

    @property
    def has_left(self) -> bool:
        return self._empty_frames >= 2

    def watch(self, place_of: Callable[[Sighting], Place]) -> Place:
        """What this frame shows where it was. One poor view may have misplaced it, so its mean place is asked too."""
        place = place_of(self.last)
        if place is Place.EMPTY and place_of(self.mean) is Place.TAKEN:
            place = Place.TAKEN
        self._empty_frames = 0 if place is Place.TAKEN else self._empty_frames + (place is Place.EMPTY)
        return place

    def add(self, time_s: float, sighting: Sighting, view_s: float, has_moved: bool) -> None:
        self.last, self.last_s, self._empty_frames = sighting, time_s, 0
        self._is_seen_from_elsewhere |= math.dist(self._first_eye, sighting.seen_from) >= _ELSEWHERE_M
        is_new_view = time_s - self.views[-1][0] >= view_s
        if is_new_view:
            self.views.append((time_s, sighting))
        if has_moved:
            self._placing.clear()
        if is_new_view or has_moved:  # so that its position does not depend on the frame rate
            self._placing.append(sighting)
            numbers = np.array([(*seen.position, seen.radius_m, seen.half_height_m) for seen in self._placing])
            weights = np.array([seen.error_m**-2 for seen in self._placing])
            x, y, z, radius_m, half_height_m = (weights @ numbers / weights.sum()).tolist()
            confidence = max(self.mean.confidence, sighting.confidence)
            self.mean = Sighting(sighting.label, confidence, (x, y, z), radius_m, half_height_m)

    def count(self, since_s: float) -> tuple[int, int]:
        """Its views since then, and how many of them are good."""
        worst = Verdict.ODD if self._is_seen_from_elsewhere else Verdict.SOUND
        verdicts = [seen.flaw.verdict for time_s, seen in self.views if time_s >= since_s]
        return len(verdicts), sum(verdict <= worst for verdict in verdicts)

    def may_have_walked(self, time_s: float, to: Sighting, reach_m: float, place: Place) -> bool:
        """`place` is what the present frame shows where it was last seen."""
        gone_s, apart_m = time_s - self.last_s, distance_m(self.last, to)
        if not self.walks or apart_m > reach_m + _WALK_M_S * gone_s:
            return False
        if self.has_left or (place is Place.EMPTY and gone_s <= _PREDICTED_S):
            return True
        velocity = self._velocity()
        if place is Place.TAKEN or gone_s > _PREDICTED_S:
            return False
        if gone_s <= _STRIDE_S and (place is Place.HIDDEN or velocity.any()):
            return apart_m <= _WALK_M_S * gone_s + 0.2
        expected = self.last._replace(position=(self.last.position + velocity * gone_s).tolist())
        return bool(velocity.any()) and distance_m(expected, to) <= reach_m + math.hypot(*velocity) * gone_s / 2

    def _velocity(self) -> np.ndarray:
        """Zero unless it has gone further than poor views could put it."""
        then_s, then = next(
            view for view in (*self.views, (self.last_s, self.last)) if self.last_s - view[0] <= _PACE_OVER_S
        )
        step = np.subtract(self.last.position, then.position) * (1, 1, 0)
        return step / (self.last_s - then_s) if math.hypot(*step) >= _LEAST_WALK_M else np.zeros(3)
