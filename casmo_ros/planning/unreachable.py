"""The parts of a map that the drone would fit into, and cannot get to."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np

from casmo_ros.planning.airspace import Airspace, Point
from casmo_ros.planning.plan import Region

_SMALLEST_M3 = 2.0
_NARROWEST_M = 0.15  # half a gap. No drone with a depth camera takes less.


def unreachable_regions(airspace: Airspace, start: Point, with_gaps: bool = True) -> tuple[Region, ...]:
    """Largest first. Each has the free space that is nearer to it than to any other part."""
    grid, parts, node = airspace.grid, airspace.parts, airspace.node_at(start)
    if node is None or parts.labels[node] < 0:
        return ()
    gaps_m = _widest_ways(parts.count, parts.labels[node], [(a, b, math.inf) for a, b in parts.labels[grid.links]])
    if np.isinf(gaps_m).all():
        return ()
    shut = np.isfinite(gaps_m)
    if with_gaps:
        joints = [(*passage.parts, 2 * passage.clearance_m) for passage in parts.passages(_NARROWEST_M)]
        gaps_m = _widest_ways(parts.count, np.flatnonzero(~shut), joints)
    owners = parts.grown(0.0)[0]
    volumes_m3 = np.bincount(owners[owners >= 0], minlength=parts.count) * grid.resolution**3
    regions = []
    for part in np.flatnonzero(shut & (volumes_m3 >= _SMALLEST_M3)):
        places = grid.positions(np.flatnonzero(parts.labels == part))
        x, y, z = places[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()].round(2).tolist()
        gap_m = math.floor(100 * gaps_m[part] + 1e-6) / 100
        regions.append(Region((x, y, z), round(float(volumes_m3[part]), 1), gap_m))
    return tuple(sorted(regions, key=lambda region: -region.volume_m3))


def _widest_ways(count: int, sources: np.ndarray | int, joints: Sequence[tuple[int, int, float]]) -> np.ndarray:
    """For each part, the narrowest joint on the widest way to it; 0 without one."""
    widths = np.zeros(count)
    widths[sources] = math.inf
    before = None
    while not np.array_equal(before, widths):  # type: ignore[arg-type]
        before = widths.copy()
        for one, other, width in joints:
            widths[one] = max(widths[one], min(widths[other], width))
            widths[other] = max(widths[other], min(widths[one], width))
    return widths
