"""Fits recall against size: one curve to all classes, and one to each class that has enough things."""

from __future__ import annotations

import math
from collections import Counter
from typing import Mapping, Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit

from casmo_ros.bench.detector.scoring import Outcome
from casmo_ros.sensor_model import ANY_CLASS, Curve

LEAST_THINGS = 20  # for a curve of a class's own
FOLDS = 5
_MOST_WEIGHT = 100  # of one class in the pooled curve, in things. Otherwise it would be the curve of people.
# Priors are normal in the logit of the top and the logarithms of the other two. These are their deviations.
_VAGUE, _VAGUE_SPREAD = Curve(0.7, 40.0, 2.5), (2.0, 2.0, 1.0)
_CLASS_SPREAD = (1.0, 0.6, 0.3)
_BOUNDS = [(-5.0, 5.0), (0.0, math.log(1e4)), (math.log(0.3), math.log(20))]


def fit_curves(things: Sequence[Outcome]) -> dict[str, Curve]:
    """A class's curve is drawn towards the pooled one, the more so the fewer things it has."""
    counts = Counter(thing.label for thing in things)
    weights = np.array([min(1.0, _MOST_WEIGHT / counts[thing.label]) for thing in things])
    curves = {ANY_CLASS: _fit(things, weights, _VAGUE, _VAGUE_SPREAD)}
    for label in sorted(label for label, count in counts.items() if count >= LEAST_THINGS):
        own = [thing for thing in things if thing.label == label]
        curves[label] = _fit(own, np.ones(len(own)), curves[ANY_CLASS], _CLASS_SPREAD)
    return curves


def chance_of(thing: Outcome, curves: Mapping[str, Curve]) -> float:
    return float(curves.get(thing.label, curves[ANY_CLASS]).chance(thing.size_px))


def held_out_chances(things: Sequence[Outcome]) -> list[float]:
    """For each thing, the chance by curves that were fitted without its picture."""
    fits = [fit_curves([thing for thing in things if thing.picture % FOLDS != fold]) for fold in range(FOLDS)]
    return [chance_of(thing, fits[thing.picture % FOLDS]) for thing in things]


def _fit(things: Sequence[Outcome], weights: np.ndarray, prior: Curve, spread: Sequence[float]) -> Curve:
    sizes_px = np.array([thing.size_px for thing in things])
    is_found = np.array([thing.is_matched for thing in things], bool)
    centre = np.array([logit(prior.top), math.log(prior.half_px), math.log(prior.steepness)])

    def curve_of(values: np.ndarray) -> Curve:
        return Curve(float(expit(values[0])), math.exp(values[1]), math.exp(values[2]))

    def surprise(values: np.ndarray) -> float:
        chances = np.maximum(curve_of(values).chance(sizes_px), 1e-12)
        likelihood = weights @ np.log(np.where(is_found, chances, 1 - chances))
        return float(np.sum(((values - centre) / spread) ** 2) / 2 - likelihood)

    return curve_of(minimize(surprise, centre, method="L-BFGS-B", bounds=_BOUNDS).x)
