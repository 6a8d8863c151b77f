"""From sightings in single frames to targets: one false frame confirms nothing, and one object counts once."""

from __future__ import annotations

import math
from collections import deque
from typing import Iterable, NamedTuple, Sequence

import numpy as np

from casmo_ros.settings.perception import DetectorSettings

_KEPT_SIGHTINGS = 60
_SPACING_S = 0.49  # between the sightings kept of a target, so that its position does not depend on the frame rate
_REPORTED_MOVE_M = 0.03
_OVERLAP = 0.7  # two objects cannot be nearer than this share of their radii's sum
_FOLLOW_S = 1.5  # a track seen this recently may be of something that moves


class Sighting(NamedTuple):
    """One object in one frame, in the map frame."""

    label: str
    confidence: float
    position: Sequence[float]  # the centre
    radius_m: float = 0.1  # half its width
    half_height_m: float = 0.1
    error_m: float = 0.1  # how far off the centre may be; the better views weigh more


class Target(NamedTuple):
    id: int
    label: str
    confidence: float  # the best so far
    position: tuple[float, float, float]
    time_s: float  # the stamp of the confirming image


class _Track:
    """The sightings that are taken to be of one object."""

    def __init__(self, time_s: float, sighting: Sighting) -> None:
        self.sightings = deque([sighting], maxlen=_KEPT_SIGHTINGS)
        self.mean = self.last = sighting
        self._kept_s = time_s
        self.times_s = deque([time_s], maxlen=_KEPT_SIGHTINGS)
        self.seen_with: set[_Track] = set()  # these are other objects, however near
        self.target: Target | None = None

    def add(self, time_s: float, sighting: Sighting) -> None:
        self.times_s.append(time_s)
        self.last = sighting
        if self.target and self.sightings and time_s - self._kept_s < _SPACING_S:
            return
        self._kept_s = time_s
        self.sightings.append(sighting)
        numbers = np.array([(*seen.position, seen.radius_m, seen.half_height_m) for seen in self.sightings])
        weights = np.array([seen.error_m**-2 for seen in self.sightings])
        x, y, z, radius_m, half_height_m = (weights @ numbers / weights.sum()).tolist()
        confidence = max(self.mean.confidence, sighting.confidence)
        self.mean = Sighting(sighting.label, confidence, (x, y, z), radius_m, half_height_m)


def _distance_m(first: Sighting, second: Sighting) -> float:
    """Between two centres. Views of a tall thing differ in height, so a difference within its own counts nothing."""
    dx, dy, dz = (a - b for a, b in zip(first.position, second.position))
    return math.hypot(dx, dy, max(0.0, abs(dz) - max(first.half_height_m, second.half_height_m)))


class Confirmer:
    """Give `add` the sightings of each frame, in the order of time, and read `targets`."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._settings = settings
        self.reset()

    def reset(self) -> None:
        self._tracks: list[_Track] = []
        self._last_s = -math.inf

    @property
    def targets(self) -> list[Target]:
        """In the order of confirmation."""
        return sorted(track.target for track in self._tracks if track.target)

    def add(self, time_s: float, sightings: Iterable[Sighting]) -> bool:
        """True if `targets` changed. A frame that comes twice counts once."""
        if time_s == self._last_s:
            return False
        self._last_s = time_s
        oldest_s = time_s - self._settings.confirm_window_s
        self._tracks = [track for track in self._tracks if track.target or track.times_s[-1] >= oldest_s]
        seen = self._assign(time_s, _distinct(sightings))
        for track in seen:
            track.seen_with.update(other for other in seen if other.mean.label == track.mean.label)
        changed = False
        for track in seen:
            if track.target or sum(seen_s >= oldest_s for seen_s in track.times_s) >= self._settings.confirm_frames:
                changed |= self._report(time_s, track)
        return changed

    def _is_near(self, first: Sighting, second: Sighting) -> bool:
        reach_m = max(self._settings.merge_distance_m, 1.2 * first.radius_m, 1.2 * second.radius_m)
        return first.label == second.label and _distance_m(first, second) <= reach_m

    def _assign(self, time_s: float, sightings: list[Sighting]) -> list[_Track]:
        """Add each sighting to a track of its own, nearest pairs first, and return those tracks."""
        pairs = []
        for track in self._tracks:
            places = [track.mean, track.last] if time_s - track.times_s[-1] <= _FOLLOW_S else [track.mean]
            for index, sighting in enumerate(sightings):
                pairs += [(_distance_m(at, sighting), index, track) for at in places if self._is_near(at, sighting)]
        assigned: dict[int, _Track] = {}
        for _, index, track in sorted(pairs, key=lambda pair: pair[:2]):
            if index not in assigned and track not in assigned.values():
                assigned[index] = track
                if not self._is_near(track.mean, sightings[index]):  # it has walked away from where it was
                    track.sightings.clear()
                track.add(time_s, sightings[index])
        new = [_Track(time_s, sighting) for index, sighting in enumerate(sightings) if index not in assigned]
        self._tracks += new
        return [*assigned.values(), *new]

    def _report(self, time_s: float, track: _Track) -> bool:
        mean, known = track.mean, track.target
        x, y, z = (float(part) for part in mean.position)
        if known:
            if math.dist(known.position, (x, y, z)) < _REPORTED_MOVE_M and known.confidence == mean.confidence:
                return False
            track.target = known._replace(confidence=mean.confidence, position=(x, y, z))
            return True
        # A track that began with a poor view can settle on an object that is already confirmed.
        for other in self._tracks:
            if other.target and other not in track.seen_with and self._is_near(other.mean, mean):
                self._tracks.remove(track)
                return False
        track.target = Target(len(self.targets), mean.label, mean.confidence, (x, y, z), time_s)
        return True


def _distinct(sightings: Iterable[Sighting]) -> list[Sighting]:
    """Without second boxes on one object, such as a person's legs below a table and torso above it."""
    kept: list[Sighting] = []
    for sighting in sorted(sightings, key=lambda seen: -seen.confidence):
        if math.isfinite(sum(sighting.position)) and not any(
            other.label == sighting.label
            and _distance_m(other, sighting) < _OVERLAP * (other.radius_m + sighting.radius_m)
            for other in kept
        ):
            kept.append(sighting)
    return kept
