"""Positions off the lattice, and the lengths of the ways between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from casmo_ros.maps.compiled import kernel, lean_kernel
from casmo_ros.planning.roadmap import Roadmap
from casmo_ros.planning.solids import Solids, length_between, point_of, segment_keeps

_ANCHORS = 6
_NEIGHBOURS = 32


class Places(NamedTuple):
    """Two places are joined straight if that is clear, and otherwise through hubs that they have clear legs to."""

    positions: np.ndarray
    neighbours: np.ndarray  # [places, n], nearest first
    home_m: np.ndarray
    lengths_m: np.ndarray  # [places, places], filled on demand; 0 is not yet known
    anchors: np.ndarray  # [places, n] hubs
    anchors_m: np.ndarray
    hubs_m: np.ndarray
    solids: Solids


class District:
    """Some of the roadmap's positions, the hubs, to which free positions are tied.

    Home is the roadmap's position 0, and need not be a hub.
    """

    def __init__(self, roadmap: Roadmap, hubs: np.ndarray, home_m: np.ndarray) -> None:
        self.roadmap, self.hubs, self.positions = roadmap, hubs, roadmap.positions[hubs]
        self._index = cKDTree(self.positions)
        self._home_m = home_m[hubs]
        self._hubs_m = sparse.csgraph.dijkstra(roadmap.lengths_m[hubs][:, hubs])

    def anchors(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest hubs of each position, and their distances: infinite where the leg is not clear."""
        lengths_m, near = self._index.query(positions, np.arange(min(_ANCHORS, len(self.hubs))) + 1)
        starts = np.repeat(positions, near.shape[1], axis=0)
        clear = self.roadmap.airspace.are_clear(starts, self.positions[near.ravel()]).reshape(near.shape)
        return near, np.where(clear, lengths_m, np.inf)

    def hub_of(self, position: np.ndarray) -> int:
        """The roadmap's number of the nearest hub with a clear leg to this position."""
        near, lengths_m = self.anchors(position[None])
        return int(self.hubs[near[0, lengths_m[0].argmin()]])

    def places(self, positions: np.ndarray) -> Places:
        anchors, anchors_m = self.anchors(positions)
        airspace, home = self.roadmap.airspace, self.roadmap.positions[0]
        home_m = np.where(
            airspace.are_clear(positions, np.broadcast_to(home, positions.shape)),
            np.linalg.norm(positions - home, axis=1),
            (anchors_m + self._home_m[anchors]).min(axis=1),
        )
        count = len(positions)
        neighbours = cKDTree(positions).query(positions, min(_NEIGHBOURS, count))[1].reshape(count, -1)
        lengths_m = np.zeros((count, count), np.float32)
        return Places(positions, neighbours, home_m, lengths_m, anchors, anchors_m, self._hubs_m, airspace.solids)

    def path(self, a: np.ndarray, b: np.ndarray | None) -> np.ndarray:
        """The corners of a way that is no longer than `Places` says. Without b, it leads home."""
        airspace, end = self.roadmap.airspace, self.roadmap.positions[0] if b is None else b
        if airspace.is_clear(a, end):
            return np.array([a, end])
        anchors, anchors_m = self.anchors(np.array([a, end]))
        if b is None:
            ends = self.hubs[anchors[0, (anchors_m[0] + self._home_m[anchors[0]]).argmin()]], 0
        else:
            through_m = anchors_m[0, :, None] + self._hubs_m[np.ix_(*anchors)] + anchors_m[1]
            one, other = np.unravel_index(through_m.argmin(), through_m.shape)
            ends = self.hubs[anchors[0, one]], self.hubs[anchors[1, other]]
        return airspace.tightened(np.vstack([a, self.roadmap.path(*ends), end]))


@lean_kernel
def way_length_m(places: Places, one: int, other: int) -> float:
    if places.lengths_m[one, other] == 0:
        # Rounded up, so that single precision never breaks the budget.
        places.lengths_m[one, other] = places.lengths_m[other, one] = _measure(places, one, other) * (1 + 1e-6) + 1e-9
    return places.lengths_m[one, other]


@kernel
def _measure(places: Places, one: int, other: int) -> float:
    a, b = point_of(places.positions, one), point_of(places.positions, other)
    if segment_keeps(places.solids, a, b, places.solids.clearance_m):
        return length_between(a, b)
    shortest_m = np.inf
    for out in range(places.anchors.shape[1]):
        for back in range(places.anchors.shape[1]):
            between_m = places.hubs_m[places.anchors[one, out], places.anchors[other, back]]
            shortest_m = min(shortest_m, places.anchors_m[one, out] + between_m + places.anchors_m[other, back])
    return shortest_m
