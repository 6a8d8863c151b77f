"""Scores the same pictures sharp and smeared, and fits the share of detections that a smear leaves."""

from __future__ import annotations

import math
from typing import Callable, Mapping, NamedTuple, Sequence

import numpy as np
from scipy.optimize import least_squares

from casmo_ros.bench.detector.fitting import FOLDS
from casmo_ros.bench.detector.labels import DataSet
from casmo_ros.bench.detector.scoring import Outcome, score
from casmo_ros.bench.detector.summary import Table, by_size, size_names
from casmo_ros.perception.boxes import Detector
from casmo_ros.sensor_model import Blur
from casmo_ros.settings.perception import DetectorSettings

SMEARS_PX = (0.0, 4.0, 8.0, 16.0)
_VAGUE, _VAGUE_SPREAD = Blur(10.0, 0.5, 2.0), np.array([2.0, 1.0, 1.0])  # the first and last as logarithms
_BOUNDS = ([math.log(0.1), 0.0, math.log(0.3)], [math.log(1e3), 2.0, math.log(20)])

Found = Mapping[float, Sequence[Outcome]]  # the things that were found, by the length of the smear


class _Count(NamedTuple):
    """Of the things in one band of sizes."""

    smear_px: float
    sharp_sizes_px: np.ndarray  # of those found with no smear
    found: int

    def expected(self, blur: Blur) -> float:
        return float(blur.kept(self.smear_px, self.sharp_sizes_px).sum())


def spread_over(data_set: DataSet, count: int) -> DataSet:
    """At most so many of its pictures, evenly spaced by name."""
    pictures = sorted(data_set.pictures, key=lambda picture: picture.path)
    count = min(count, len(pictures))
    return data_set._replace(pictures=[pictures[index * len(pictures) // count] for index in range(count)])


def find_smeared(
    detector: Detector, data_set: DataSet, settings: DetectorSettings, on_picture: Callable[[], object]
) -> Found:
    scores = {smear_px: score(detector, data_set, settings, on_picture, smear_px) for smear_px in SMEARS_PX}
    return {smear_px: [thing for thing in one.things if thing.is_matched] for smear_px, one in scores.items()}


def fit_blur(found: Found) -> Blur:
    """To counts and not to single things, since a smear also brings a few into view."""
    counts = _counts(found)
    centre = np.array([math.log(_VAGUE.half_px), _VAGUE.growth, math.log(_VAGUE.steepness)])

    def blur_of(values: np.ndarray) -> Blur:
        return Blur(math.exp(values[0]), float(values[1]), math.exp(values[2]))

    def errors(values: np.ndarray) -> np.ndarray:
        # The standard deviation of a count of n things is at most half the root of n.
        misses = [
            (one.expected(blur_of(values)) - one.found) * 2 / math.sqrt(len(one.sharp_sizes_px) or 1) for one in counts
        ]
        return np.concatenate([misses, (values - centre) / _VAGUE_SPREAD])

    return blur_of(least_squares(errors, centre, bounds=_BOUNDS).x)


def blur_table(found: Found, pictures: int) -> Table:
    def part(fold: int, is_in: bool) -> Found:
        return {key: [one for one in things if (one.picture % FOLDS == fold) == is_in] for key, things in found.items()}

    expected = np.zeros(len(_counts(found)))
    for fold in range(FOLDS):
        blur = fit_blur(part(fold, False))
        expected += [count.expected(blur) for count in _counts(part(fold, True))]
    cells = [f"{count.found} ({mean:.0f})" for count, mean in zip(_counts(found), expected)]
    names = size_names()
    rows = [
        [name, str(len(sharp)), *cells[band :: len(names)]]
        for band, (name, sharp) in enumerate(zip(names, by_size(found[0])))
    ]
    title = (
        f"Things found in {pictures} pictures, by the smear (expected by a fit to the other pictures, in {FOLDS} folds)"
    )
    return Table(title, ["Size, px", "Sharp", *(f"{smear_px:g} px" for smear_px in SMEARS_PX[1:])], rows)


def _counts(found: Found) -> list[_Count]:
    return [
        _Count(smear_px, np.array([thing.size_px for thing in sharp]), len(smeared))
        for smear_px in SMEARS_PX[1:]
        for sharp, smeared in zip(by_size(found[0]), by_size(found[smear_px]))
    ]
