"""What is checked of a cloud or a mesh before it becomes cells: its coordinates, its strays and its slope."""

from __future__ import annotations

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.grid import check_coordinates
from casmo_ros.maps.level import levelling, normals_of_points, normals_of_triangles, slope_deg, up_of
from casmo_ros.maps.plausible import is_taller_than_wide
from casmo_ros.maps.strays import far_strays

_LEAST_SLOPE_DEG = 2.0
_COARSEST_STEP_M = 0.05
_SAMPLE = 300_000


def cleaned_cloud(points: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Without holes and far strays, and what the user should know of it."""
    is_finite = np.isfinite(points).all(axis=1)
    points = points if is_finite.all() else points[is_finite]
    if not len(points):
        return points, []
    notes = []
    with np.errstate(all="ignore"):  # a damaged number can be of any size
        strays = far_strays(points)
        points = points[~strays] if strays.any() else points
        farthest, spans = np.abs(points).max(axis=0), np.ptp(points, axis=0)
    if strays.any():
        notes.append(f"Left out {np.count_nonzero(strays):,} stray points that lie far from the rest.")
    if 0 < spans[:2].min() <= spans[:2].max() < 0.002 * spans[2] and 1 < farthest[:2].max() <= 180:
        raise MapError("seems to give latitude and longitude. Export it in metres, in a local or projected system.")
    return points, notes


def precision_notes(corners: np.ndarray, scale: float) -> list[str]:
    """Of points, or of triangles."""
    sample = corners[:: len(corners) // _SAMPLE + 1]
    with np.errstate(all="ignore"):
        single = sample.astype(np.float32)
    step_m = float(np.spacing(np.abs(single).max(initial=0))) * scale
    if not (step_m > _COARSEST_STEP_M and (single == sample).all()):
        return []
    return [
        f"Warning: so far from the origin, its 32-bit numbers have steps of {step_m:.2g} m, and walls may be out by "
        "as much. Export it again from its source, shifted near the origin."
    ]


def levelled(
    points: np.ndarray, triangles: np.ndarray, matrix: np.ndarray, level: bool
) -> tuple[np.ndarray, list[str]]:
    """The matrix from the file to the map, levelled if that is asked for, and a word on the slope."""
    corners = triangles.reshape(-1, 3) if len(triangles) else points
    if not len(corners):
        return matrix, []
    sample = corners[:: len(corners) // _SAMPLE + 1] @ matrix.T
    check_coordinates(sample.min(axis=0), sample.max(axis=0))
    normals = (normals_of_triangles(triangles) if len(triangles) else normals_of_points(points)) @ matrix.T
    up = up_of(normals / np.linalg.norm(matrix[0]))
    if up is None:
        return matrix, ["Warning: no floor was found to level it by, so it is as it was."] if level else []
    if level:
        return levelling(up) @ matrix, [f"Levelled by {slope_deg(up):.1f} degrees, about the file's origin."]
    size = np.append(np.ptp(sample, axis=0)[:2], np.ptp(sample @ up))
    # In a room on its side, that slope is only the heading of its walls.
    if slope_deg(up) < _LEAST_SLOPE_DEG or is_taller_than_wide(size):
        return matrix, []
    return matrix, [f"Warning: its floor is {slope_deg(up):.0f} degrees off level. Give --level to turn it level."]
