"""The room that a moving drone needs beyond its clearance: to round a corner, and to coast."""

from __future__ import annotations

import dataclasses
import math
from typing import Sequence

import numpy as np

from casmo_ros.maps.compiled import kernel
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.motion import ACCELERATION_GAIN, ACCELERATION_LEAD_S, STEP_S, Motion
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.solids import Solids, length_between, point_distance, point_of, segment_keeps
from casmo_ros.stopping import COAST_S

_COAST_S2 = 0.6  # a dead executor leaves its last acceleration in force too
_COAST_INTO_CLEARANCE_M = 0.1
_TIGHT_M, ROOMY_M = 0.05, 0.15  # over the clearance: in a door, and where there is room for full speed
_TIGHT_M_S = 0.5
_WIDE_BERTH_M = 0.25
_PUSHES_M = (0.1, 0.25)
_PROBES_M = np.array([0.0, 0.2, 0.4, 0.7, 1.0])  # along each leg of a corner


def loosened(route: Sequence[Waypoint], airspace: Airspace) -> list[Waypoint]:
    """Paths are pulled tight round what they pass. This moves their corners outwards, so that they can be rounded."""
    points = np.array([point.pose[:3] for point in route])
    movable = np.array([not point.is_view for point in route])
    _loosen(airspace.solids, points, movable)
    return [
        dataclasses.replace(point, x=x, y=y, z=z) if moves else point
        for point, moves, (x, y, z) in zip(route, movable, points.tolist())
    ]


def find_faults(positions: np.ndarray, airspace: Airspace, motion: Motion) -> tuple[np.ndarray, np.ndarray]:
    """For a trajectory's samples: where it lacks the clearance, and where it is too fast for the room that it has."""
    return _find_faults(airspace.solids, np.ascontiguousarray(positions), motion.speed_m_s, motion.is_continuous)


@kernel
def _find_faults(solids: Solids, positions: np.ndarray, top_m_s: float, rounds: bool) -> tuple[np.ndarray, np.ndarray]:
    cut, fast = np.zeros(len(positions), np.bool_), np.zeros(len(positions), np.bool_)
    clearance_m = solids.clearance_m
    for row in range(1, len(positions) - 1):
        last, here, following = point_of(positions, row - 1), point_of(positions, row), point_of(positions, row + 1)
        speed_m_s = length_between(last, following) / (2 * STEP_S)
        if speed_m_s < 1e-6:
            continue
        cut[row] = rounds and not segment_keeps(solids, last, here, clearance_m)
        if row % 2:
            continue
        room_m = point_distance(solids, here[0], here[1], here[2], clearance_m + ROOMY_M * (speed_m_s > _TIGHT_M_S))
        roomy = max(room_m - clearance_m - _TIGHT_M, 0.0) / (ROOMY_M - _TIGHT_M)
        soon = min(row + round(ACCELERATION_LEAD_S / STEP_S), len(positions) - 2)
        coasts_to = (_coast(positions, row, soon, 0), _coast(positions, row, soon, 1), _coast(positions, row, soon, 2))
        margin_m = min(clearance_m - _COAST_INTO_CLEARANCE_M, room_m - _TIGHT_M)
        is_too_fast = speed_m_s > _TIGHT_M_S + roomy * max(top_m_s - _TIGHT_M_S, 0.0) + 1e-3
        fast[row] = is_too_fast or not segment_keeps(solids, here, coasts_to, margin_m)
    return cut, fast


@kernel
def _coast(positions: np.ndarray, row: int, soon: int, axis: int) -> float:
    velocity = (positions[row + 1, axis] - positions[row - 1, axis]) / (2 * STEP_S)
    acceleration = (positions[soon + 1, axis] - 2 * positions[soon, axis] + positions[soon - 1, axis]) / STEP_S**2
    return positions[row, axis] + COAST_S * velocity + _COAST_S2 * ACCELERATION_GAIN * acceleration


@kernel
def _loosen(solids: Solids, points: np.ndarray, movable: np.ndarray) -> None:
    for _ in range(2):
        for corner in range(1, len(points) - 1):
            before, here, after = points[corner - 1], points[corner].copy(), points[corner + 1]
            best = _berth_m(solids, before, here, after) if movable[corner] else -1.0
            if best < 0:  # a passage, or a way out of a tight spot
                continue
            outwards = _unit(here - before) + _unit(here - after)
            for push_m in _PUSHES_M:
                moved = here + push_m * _unit(outwards)
                berth_m = _berth_m(solids, before, moved, after)
                if berth_m > best + 1e-3:
                    best = berth_m
                    points[corner, 0], points[corner, 1], points[corner, 2] = _xyz(moved)


@kernel
def _berth_m(solids: Solids, before: np.ndarray, corner: np.ndarray, after: np.ndarray) -> float:
    """The mean room near a corner, or -1 if one of its legs is not clear."""
    total_m = 0.0
    for end in (before, after):
        if not segment_keeps(solids, _xyz(corner), _xyz(end), solids.clearance_m):
            return -1.0
        way, length_m = _unit(end - corner), length_between(_xyz(corner), _xyz(end))
        for along_m in _PROBES_M:
            x, y, z = _xyz(corner + min(along_m, length_m) * way)
            total_m += point_distance(solids, x, y, z, solids.clearance_m + _WIDE_BERTH_M)
    return total_m / (2 * len(_PROBES_M))


@kernel
def _unit(vector: np.ndarray) -> np.ndarray:
    return vector / max(math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2), 1e-9)


@kernel
def _xyz(vector: np.ndarray) -> tuple[float, float, float]:
    return vector[0], vector[1], vector[2]
