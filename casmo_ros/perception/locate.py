"""From a box and a depth image to the centre of the object in the map."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import Intrinsics, transform_points
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.confirm import Sighting

_SAMPLES = 24  # along each side of the box
_MARGIN = 0.25  # of the box's width, looked at on either side of it
_LAYER_M = 0.2  # half the depth of the slab that is taken to be the object
_LEAST_SHARE = 0.04  # of the box that the object must fill with valid depth
_EDGE = 0.02  # a box that ends within this share of the image's border is cut by it
_HIDDEN_SHARE = 0.4
# Often only part of a person is in view, and the rest has to be assumed.
_PERSON_HEIGHT_M = 1.7
_PERSON_HALF_DEPTH_M = 0.1


def locate(
    detection: Detection, depth_m: np.ndarray, intrinsics: Intrinsics, map_from_optical: np.ndarray, max_depth_m: float
) -> Sighting | None:
    """None if the box holds too little depth to tell."""
    left, top, width, height = detection.box
    steps = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    columns, rows = left + steps * width, top + steps * height
    inside = _sample(depth_m, rows, columns)
    margin = steps[::4] * max(width * _MARGIN, 3.0) + 1
    beside = _sample(depth_m, rows, np.concatenate([left - margin, left + width + margin]))
    on_object = _object_mask(inside, beside)
    if on_object.mean() < _LEAST_SHARE:
        return None
    row, column = np.nonzero(on_object)
    z = inside[row, column].astype(float)
    surface_m = float(np.sort(z)[len(z) // 2])
    if surface_m > max_depth_m:
        return None

    # A box counts from the pixel's corner, the intrinsics from its centre.
    x, y = (columns[column] - 0.5 - intrinsics.cx) / intrinsics.fx, (rows[row] - 0.5 - intrinsics.cy) / intrinsics.fy
    points = transform_points(map_from_optical, np.column_stack([x * z, y * z, z]))
    radius_m, half_height_m = surface_m * width / intrinsics.fx / 2, surface_m * height / intrinsics.fy / 2
    centre = points.mean(axis=0)
    ray = centre - map_from_optical[:3, 3]
    # Depth shows the near surface. That of a sphere lies on average two thirds of its radius before its centre.
    is_person = detection.label == "person"
    centre += ray / np.linalg.norm(ray) * (_PERSON_HALF_DEPTH_M if is_person else min(radius_m, half_height_m) * 2 / 3)
    error_m = 0.05 + 0.02 * surface_m
    if is_person:
        gap = np.array([0.02, 0.05]) * height + 1
        ends_hidden = [
            edge_px <= _EDGE * intrinsics.height or _is_hidden(_sample(depth_m, beyond, columns), surface_m)
            for edge_px, beyond in ((top, top - gap), (intrinsics.height - top - height, top + height + gap))
        ]
        if any(ends_hidden) and width < 1.3 * height + (intrinsics.width if all(ends_hidden) else 0):  # not lying
            centre[2], doubt_m = _standing_centre_m(points[:, 2].min(), points[:, 2].max(), *ends_hidden)
            half_height_m = _PERSON_HEIGHT_M / 2
            error_m = math.hypot(error_m, doubt_m)
    return Sighting(detection.label, detection.confidence, centre.tolist(), radius_m, half_height_m, error_m)


def _sample(depth_m: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The depths on a grid, less the rows and columns that fall outside the image."""
    height, width = depth_m.shape
    rows, columns = rows[(rows >= 0) & (rows < height)], columns[(columns >= 0) & (columns < width)]
    return depth_m[rows.astype(int)[:, None], columns.astype(int)]


def _object_mask(inside: np.ndarray, beside: np.ndarray) -> np.ndarray:
    """The slab of depth that fills the box but not its surroundings.

    A box also holds the wall behind the object and the table before it, but those go on beyond its sides.
    """
    depths, others = np.sort(inside[inside > 0]), np.sort(beside[beside > 0])
    if not depths.size:
        return np.zeros(inside.shape, bool)
    candidates = depths[:: max(1, len(depths) // 64)]

    def share_near(values: np.ndarray) -> np.ndarray:
        count = np.searchsorted(values, candidates + _LAYER_M) - np.searchsorted(values, candidates - _LAYER_M)
        return count / max(1, len(values))

    # The surroundings count for less than the box, so that a ball against a wall is still found.
    best_m = candidates[np.argmax(share_near(depths) - 0.9 * share_near(others))]
    return np.abs(inside - best_m) <= _LAYER_M


def _is_hidden(beyond_end: np.ndarray, surface_m: float) -> bool:
    """Whether something stands in front where the box ends. The floor at a person's feet is not that much nearer."""
    return bool(beyond_end.size and (beyond_end < 0.85 * surface_m - 0.1).mean() > _HIDDEN_SHARE)


def _standing_centre_m(low_m: float, high_m: float, head_hidden: bool, feet_hidden: bool) -> tuple[float, float]:
    """The height of a person's centre, and its uncertainty, from the part in view."""
    unseen_m = max(0.0, _PERSON_HEIGHT_M - (high_m - low_m))
    middle_m = (low_m + high_m) / 2
    if head_hidden and feet_hidden:
        return middle_m, unseen_m / 2
    return middle_m + (unseen_m if head_hidden else -unseen_m) / 2, unseen_m / 6
