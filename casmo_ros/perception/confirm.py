"""From sightings in single frames to targets: one false frame confirms nothing, and one object counts once."""

from __future__ import annotations

import math
from typing import Callable, Iterable

from casmo_ros.perception.evidence import BEHIND_WALL, BY_OPERATOR, Candidate, Sighting, Target, Verdict
from casmo_ros.perception.tracks import Track, distance_m
from casmo_ros.perception.view import Place
from casmo_ros.settings.perception import DetectorSettings

_VIEW_S = 0.399  # frames nearer in time than this are one view
_REPORTED_MOVE_M = 0.03
_OVERLAP = 0.7  # two objects cannot be nearer than this share of their radii's sum
_FOLLOW_S = 1.5  # a track seen this recently may be of something that moves
_BARRED_WALK_M = 2.5
_NOT_THERE = "it lay behind a mapped wall, and nothing is there"


class Confirmer:
    """Give `add` the sightings of each frame, in the order of time, and read `targets` and `candidates`."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._settings = settings
        self._view_s = min(_VIEW_S, settings.confirm_window_s / settings.confirm_frames / 2)
        self.reset()

    def reset(self) -> None:
        self._tracks: list[Track] = []
        self._last_s = -math.inf
        self._next_id = 0

    @property
    def targets(self) -> list[Target]:
        """In the order of confirmation."""
        return sorted(track.target for track in self._tracks if track.target and not track.is_barred)

    @property
    def candidates(self) -> list[Candidate]:
        """A target overturns a rejection in its place, and a rejection settles a doubt."""
        listed = []
        for track in self._tracks:
            if track.candidate and (
                track.is_barred or not any(self._overrules(other, track) for other in self._tracks)
            ):
                listed.append(track.candidate)
        return listed

    def add(
        self,
        time_s: float,
        sightings: Iterable[Sighting],
        place_of: Callable[[Sighting], Place] = lambda _: Place.HIDDEN,
        picture_of: Callable[[Sighting], bytes] = lambda _: b"",
    ) -> bool:
        """True if `targets` changed. A frame that comes twice counts once."""
        if time_s == self._last_s:
            return False
        self._last_s, before = time_s, self.targets
        oldest_s = time_s - self._settings.confirm_window_s
        self._tracks = [track for track in self._tracks if track.target or track.candidate or track.last_s >= oldest_s]
        places = {track: track.watch(place_of) for track in self._tracks if track.walks or _may_be_image(track)}
        seen = self._assign(time_s, _distinct(sightings), places)
        for track in seen:
            track.seen_with.update(other for other in seen if other.mean.label == track.mean.label)
        for track in seen:
            self._judge(track, oldest_s, picture_of)
        for track in places:
            if track.candidate and track.has_left and _may_be_image(track) and time_s - track.last_s > _FOLLOW_S:
                track.candidate = track.candidate._replace(rejected=True, detail=_NOT_THERE)
        return self.targets != before

    def bar(self, target: Target) -> None:
        """The operator's word, which no view overturns. It holds for a target of an earlier run of the detector too."""
        known = (track for track in self._tracks if track.target and _is_same(track.target, target))
        track = next(known, None)
        if track is None:
            track = Track(target.time_s, Sighting(target.label, target.confidence, target.position))
            self._tracks.append(track)
        track.target, track.is_barred = target, True
        what = (target.label, target.confidence, target.position, tuple(track.last.seen_from), target.time_s)
        track.candidate = Candidate(True, BY_OPERATOR.reason, BY_OPERATOR.detail, *what, track.picture)

    def _reach_m(self, first: Sighting, second: Sighting) -> float:
        return max(self._settings.merge_distance_m, 1.2 * first.radius_m, 1.2 * second.radius_m)

    def _is_near(self, first: Sighting, second: Sighting) -> bool:
        return first.label == second.label and distance_m(first, second) <= self._reach_m(first, second)

    def _is_same_object(self, one: Track, other: Track) -> bool:
        return one is not other and other not in one.seen_with and self._is_near(one.mean, other.mean)

    def _overrules(self, other: Track, track: Track) -> bool:
        settles = other.target or (other.is_false and other.candidate and not track.is_false)
        return bool(settles) and self._is_same_object(track, other)

    def _assign(self, time_s: float, sightings: list[Sighting], places: dict[Track, Place]) -> list[Track]:
        """Add each sighting to a track of its own, and return those tracks. Nearest pairs go first, and walks last."""
        pairs = []
        for track in self._tracks:
            place = places.get(track, Place.HIDDEN)
            # Or what the operator rejected would go off with a real person who passes it.
            follows = time_s - track.last_s <= _FOLLOW_S and not (track.is_barred and place is Place.TAKEN)
            for index, seen in enumerate(sightings):
                if seen.label != track.mean.label or track.is_false != (seen.flaw.verdict is Verdict.FALSE):
                    continue
                near = [at for at in (track.mean, track.last)[: 1 + follows] if self._is_near(at, seen)]
                pairs += [(False, distance_m(at, seen), index, track) for at in near]
                reach_m = self._reach_m(track.last, seen)
                if not near and _may_be_walk(track, seen) and track.may_have_walked(time_s, seen, reach_m, place):
                    pairs.append((True, distance_m(track.last, seen), index, track))
        assigned: dict[int, Track] = {}
        for walked, _, index, track in sorted(pairs, key=lambda pair: pair[:3]):
            if index not in assigned and track not in assigned.values():
                assigned[index] = track
                has_moved = walked or not self._is_near(track.mean, sightings[index])
                track.add(time_s, sightings[index], self._view_s, has_moved)
        new = [Track(time_s, sighting) for index, sighting in enumerate(sightings) if index not in assigned]
        self._tracks += new
        return [*assigned.values(), *new]

    def _judge(self, track: Track, oldest_s: float, picture_of: Callable[[Sighting], bytes]) -> None:
        mean, last, known = track.mean, track.last, track.target
        x, y, z = (float(part) for part in mean.position)
        views, good_views = track.count(oldest_s)
        if known:
            is_news = math.dist(known.position, (x, y, z)) >= _REPORTED_MOVE_M or known.confidence != mean.confidence
            track.target = known._replace(confidence=mean.confidence, position=(x, y, z)) if is_news else known
        elif good_views >= self._settings.confirm_frames:
            # A track that began with a poor view can settle on an object that is already confirmed.
            if any(other.target and self._is_same_object(track, other) for other in self._tracks):
                self._tracks.remove(track)
                return
            track.target = Target(self._next_id, mean.label, mean.confidence, (x, y, z), track.last_s)
            track.candidate, track.picture = None, picture_of(last)
            self._next_id += 1
        elif views >= self._settings.confirm_frames and last.flaw.verdict is not Verdict.SOUND:
            is_listed = track.candidate and self._is_near(mean, mean._replace(position=track.candidate.position))
            if not is_listed:
                what = (mean.label, mean.confidence, (x, y, z), tuple(last.seen_from), track.last_s, picture_of(last))
                track.candidate = Candidate(track.is_false, last.flaw.reason, last.flaw.detail, *what)


def _is_same(one: Target, other: Target) -> bool:
    return one.id == other.id and abs(one.time_s - other.time_s) < 1e-3


def _may_be_image(track: Track) -> bool:
    return track.candidate is not None and not track.candidate.rejected and track.candidate.reason == BEHIND_WALL


def _may_be_walk(track: Track, seen: Sighting) -> bool:
    """Nobody walks into a poster or out of a mirror. Nor is someone new taken for whoever was rejected far off."""
    is_sound = max(track.last.flaw.verdict, seen.flaw.verdict) <= Verdict.ODD
    return is_sound and not (track.is_barred and distance_m(track.last, seen) > _BARRED_WALK_M)


def _distinct(sightings: Iterable[Sighting]) -> list[Sighting]:
    """Without second boxes on one object, such as a person's legs below a table and torso above it."""
    kept: list[Sighting] = []
    for sighting in sorted(sightings, key=lambda seen: (seen.flaw.verdict, -seen.confidence)):
        if math.isfinite(sum(sighting.position)) and not any(
            other.label == sighting.label
            and distance_m(other, sighting) < _OVERLAP * (other.radius_m + sighting.radius_m)
            for other in kept
        ):
            kept.append(sighting)
    return kept
