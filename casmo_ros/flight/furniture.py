"""Telling furniture from people by its top. A table or a sideboard ends in one level rim, and a person in a head."""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

_JOINED_M = 0.15  # things in neighbouring squares of this side are one, so whoever leans on a table spoils its rim
_LEVEL_M = 0.05
_LEAST_RIM_M = 0.3  # more than a head is wide
_UNDER_RIM_M = 0.2  # of a face that is far off or aslant, the top cell gets too few readings to show
_UPRIGHT_M, _LEAST_RIM_SHARE = 0.5, 0.6  # without these, someone lying down would pass for such a face
_BESIDE_RIM_M = 0.2  # depth's noise scatters a face by this much
_LEAST_OPEN_SHARE = 0.5


def is_furniture(points: np.ndarray, may_be_top: np.ndarray) -> np.ndarray:
    """For points [n, 3]. `may_be_top` is false where the thing may go on above, unseen, or lies on something."""
    found = np.zeros(len(points), bool)
    if not may_be_top.any():
        return found
    things = _things(points)
    for thing in np.unique(things[may_be_top]):
        its = things == thing
        found[its] = _has_level_rim(points[its], may_be_top[its])
    return found


def tops(points: np.ndarray) -> np.ndarray:
    """[things, 3]: the middle of each thing, at the greatest height seen of it."""
    things = _things(points) if len(points) else np.empty(0, int)
    each = (points[things == thing] for thing in np.unique(things))
    return np.reshape([(*its[:, :2].mean(axis=0), its[:, 2].max()) for its in each], (-1, 3))


def _things(points: np.ndarray) -> np.ndarray:
    squares = ((points[:, :2] - points[:, :2].min(axis=0)) // _JOINED_M).astype(int)
    taken = np.zeros(squares.max(axis=0) + 1, bool)
    taken[tuple(squares.T)] = True
    return ndimage.label(taken, np.ones((3, 3)))[0][tuple(squares.T)]


def _has_level_rim(points: np.ndarray, may_be_top: np.ndarray) -> bool:
    down_m = points[:, 2].max() - points[:, 2]
    on_rim = down_m < _LEVEL_M
    if np.ptp(points[on_rim, :2], axis=0).max() < _LEAST_RIM_M or may_be_top[on_rim].mean() < _LEAST_OPEN_SHARE:
        return False
    if np.ptp(points[:, 2]) < _UPRIGHT_M:
        return bool(_lie_beside(points, on_rim).all())
    return bool(
        _lie_beside(points, on_rim).mean() >= _LEAST_RIM_SHARE and _lie_beside(points, down_m < _UNDER_RIM_M).all()
    )


def _lie_beside(points: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    return cKDTree(points[chosen, :2]).query(points[:, :2])[0] <= _BESIDE_RIM_M
