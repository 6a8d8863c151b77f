"""The few points that a scanner puts far from the rest, by a reflection or through a window."""

from __future__ import annotations

import numpy as np
from scipy import sparse, spatial

_SAMPLE = 100_000
_MOST_SHARE, _MOST_IN_A_GROUP = 0.05, 0.01
_MOST_POINTS_IN_A_GROUP = 1000  # more could be a room
_BINS_ACROSS, _GAP_BINS = 8, 2
_SWELLING = 4.0


def far_strays(points: np.ndarray) -> np.ndarray:
    """Which of these finite points lie apart, in small groups, and would swell the map's box several times.

    They lie outside the box of the rest, where all is unknown, so leaving them out frees nothing.
    """
    none = np.zeros(len(points), bool)
    if len(points) < 1 / _MOST_IN_A_GROUP:
        return none
    low, high = np.quantile(points[:: len(points) // _SAMPLE + 1], [_MOST_SHARE, 1 - _MOST_SHARE], axis=0)
    bin_size = (high - low).max() / _BINS_ACROSS
    if not bin_size > 0:
        return none
    low, high = low - bin_size, high + bin_size
    outer = np.flatnonzero(((points < low) | (points > high)).any(axis=1))
    if not len(outer):
        return none
    places = np.floor(np.clip((points[outer] - low) / bin_size, -1e9, 1e9))
    bins, bin_of = np.unique(places, axis=0, return_inverse=True)
    pairs = spatial.cKDTree(bins).query_pairs(_GAP_BINS, p=np.inf, output_type="ndarray")
    links = sparse.coo_matrix((np.ones(len(pairs)), pairs.T), (len(bins), len(bins)))
    group_of = sparse.csgraph.connected_components(links, directed=False)[1][bin_of.ravel()]
    is_small = np.bincount(group_of) <= min(_MOST_IN_A_GROUP * len(points), _MOST_POINTS_IN_A_GROUP)
    # Lone points can form a chain, so a large group must also be denser than they are.
    is_small |= np.bincount(group_of) < 2 * np.bincount(group_of[np.unique(bin_of.ravel(), return_index=True)[1]])
    body = np.delete(points, outer[is_small[group_of]], axis=0)
    low, high = body.min(axis=0), body.max(axis=0)
    strays = ((points < low - bin_size) | (points > high + bin_size)).any(axis=1)
    swelling = np.prod((np.ptp(points.astype(float), axis=0) + bin_size) / (high - low + bin_size))
    return strays if swelling > _SWELLING and strays.mean() <= _MOST_SHARE else none
