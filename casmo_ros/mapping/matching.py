"""Point-to-plane matching in four numbers, since gravity is known: x, y, z, and a turn about the body's upright."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from casmo_ros.geometry import rotation_rpy, transform
from casmo_ros.mapping.patches import Patches
from casmo_ros.mapping.surfels import REACH_M, Surfels, nearest_planes

_GATE = 3.0  # standard deviations. What lies further from a surface is a person, or furniture that has moved.
_NARROWING = (1.0, 0.7, 0.4, 0.0, 0.0)  # the share of the prior's spread in the gate, at each iteration
_SETTLED_M = 0.002
_LEVER_M = 2.0  # makes a turn comparable with a shift
# A direction is constrained by this many patches, and this share. A scanned wall's wobble alone gives about 2 %.
_LEAST_PATCHES, _LEAST_SHARE = 4.0, 0.03


class Match(NamedTuple):
    """How well a view lies on the map's surfaces, and what would improve it."""

    change: np.ndarray  # nothing in the directions that the surfaces leave free
    information: np.ndarray  # 4 x 4, likewise
    weights: np.ndarray  # for each patch: 1 right on a surface, and 0 off all

    @property
    def on_surface(self) -> np.ndarray:
        return self.weights > 0


def change_matrix(change: np.ndarray, pivot: np.ndarray) -> np.ndarray:
    rotation = rotation_rpy(0.0, 0.0, change[3])
    return transform(pivot + change[:3] - rotation @ pivot, rotation)


def match(surfels: Surfels, patches: Patches, pivot: np.ndarray, prior: np.ndarray) -> Match:
    """The change that lays the patches on the surfels. `prior` is the covariance of their present pose."""
    variances = surfels.error_m**2 + patches.noise_m**2
    change, units, prior_information = np.zeros(4), np.array([1, 1, 1, _LEVER_M]), np.linalg.inv(prior)
    for spread in _NARROWING:
        moved = patches.moved(change_matrix(change, pivot))
        offsets_m, planes = nearest_planes(surfels, moved.points, moved.normals)
        arms = moved.points - pivot - change[:3]
        slopes = np.column_stack([planes, arms[:, 0] * planes[:, 1] - arms[:, 1] * planes[:, 0]])
        gates_m = _GATE * np.sqrt(variances + spread**2 * ((slopes @ prior) * slopes).sum(axis=1))
        weights = np.maximum(1 - (offsets_m / np.minimum(gates_m, REACH_M)) ** 2, 0) ** 2  # Tukey's
        slopes = slopes / units
        strengths, directions = np.linalg.eigh((slopes.T * weights) @ slopes)
        directions = directions[:, strengths >= max(_LEAST_PATCHES, _LEAST_SHARE * weights.sum())]
        slopes = slopes @ directions @ directions.T * units
        weighted = slopes.T * (weights / variances)
        information = weighted @ slopes
        pull = weighted @ np.where(weights > 0, offsets_m, 0) + prior_information @ change
        step = np.linalg.solve(information + prior_information, pull)
        change = change - step
        if np.abs(step * units).max() < _SETTLED_M and (gates_m < 1.2 * _GATE * np.sqrt(variances)).all():
            break
    return Match(change, information, weights)
