"""From a box and a depth image to the centre of the object in the map."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import Intrinsics, transform_points
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.evidence import Sighting

_STEPS = (np.arange(24) + 0.5) / 24  # where each side of the box is sampled
_MARGIN = 0.25  # of the box's width, looked at on either side of it
_LAYER_M = 0.2  # half the depth of the slab that is taken to be the object
_LEAST_SHARE = 0.04  # of the box that the object must fill with valid depth
_MOST_HOLES = 0.12  # in a box, beyond the share beside it
_ON_WALLS = ("tv", "clock")  # their glass has no depth, and the wall is where they are
EDGE_PIXELS = 3
# Often only part of a person is in view, and the rest has to be assumed.
_PERSON_HEIGHT_M = 1.7
_PERSON_HALF_DEPTH_M = 0.1
_LYING_HALF_M = 0.4


def locate(
    detection: Detection, depth_m: np.ndarray, intrinsics: Intrinsics, map_from_optical: np.ndarray, max_depth_m: float
) -> Sighting | None:
    """None if the box holds too little depth to tell, or leaves in doubt which depth is the object's."""
    left, top, width, height = detection.box
    rows = np.clip(top + _STEPS * height, 0, intrinsics.height - 1)
    columns = np.clip(left + _STEPS * width, 0, intrinsics.width - 1)
    margin = _STEPS[::4] * max(width * _MARGIN, 3.0) + 1
    flanks = np.concatenate([left - margin, left + width + margin])
    inside, beside = _sample(depth_m, rows, columns), _sample(depth_m, rows, flanks)
    reach = _STEPS[::4] * max(height * _MARGIN, 3.0) + 1
    over, under = _sample(depth_m, top - reach, columns), _sample(depth_m, top + height + reach, columns)
    on_object = _object_mask(inside, beside, over, under)
    row, column = np.nonzero(on_object)
    if len(row) < _LEAST_SHARE * inside.size:
        return None
    z = inside[row, column].astype(float)
    surface_m = float(np.sort(z)[len(z) // 2])
    is_cut = left < EDGE_PIXELS or left + width > intrinsics.width - EDGE_PIXELS
    if surface_m > max_depth_m or (is_cut and _has_nearer_thing(inside, beside, surface_m)):
        return None
    fills, fills_beside = len(row) / inside.size, _share_at(beside, surface_m)
    is_backdrop = fills_beside > fills / 2 and (not over.size or _share_at(over, surface_m) > fills / 4)
    lacks_depth = _share_of_holes(inside) - _share_of_holes(beside) > _MOST_HOLES
    if lacks_depth and is_backdrop and detection.label not in _ON_WALLS:
        return None  # the object has no depth, and this is the wall behind it
    is_post = min(_share_at(over, surface_m), _share_at(under, surface_m)) > 0.7 * fills > 2 * fills_beside
    if is_post and detection.label != "person":  # a box may hold only the middle of a person
        return None
    is_whole = not is_cut and top >= EDGE_PIXELS and top + height <= intrinsics.height - EDGE_PIXELS
    is_whole = is_whole and float(np.mean(inside < surface_m - 2 * _LAYER_M)) < _LEAST_SHARE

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
        head_hidden = _goes_on(depth_m[::-1], intrinsics.height - top, columns, flanks, surface_m)
        feet_hidden = _goes_on(depth_m, top + height, columns, flanks, surface_m)
        is_whole = is_whole and not (head_hidden or feet_hidden)
        # Above the camera, what lies just under an upright body cannot be the floor, however little nearer it is.
        if radius_m <= 0.8 * half_height_m and points[:, 2].min() > map_from_optical[2, 3]:
            just_under = _sample(depth_m, top + height + np.array([0.01, 0.02]) * intrinsics.height, columns)
            feet_hidden |= bool(np.sum(just_under < surface_m - 2 * _LAYER_M) > 0.4 * just_under.size)
        is_lying = radius_m > max(0.5, 1.3 * half_height_m)
        is_low = not head_hidden and (not feet_hidden or points[:, 2].max() < map_from_optical[2, 3] - _LYING_HALF_M)
        if is_low and not is_lying and 0.8 * half_height_m < radius_m and 0.15 < half_height_m < _LYING_HALF_M:
            centre[:2] += ray[:2] / np.linalg.norm(ray) * _LYING_HALF_M  # they lie end on, and this is one end
        elif is_low and feet_hidden:  # so far below the camera they do not stand, and would be completed into the floor
            error_m = math.hypot(error_m, _LYING_HALF_M)
        elif (head_hidden or feet_hidden) and not is_lying:
            low_m, high_m = points[:, 2].min(), points[:, 2].max()
            unseen_m = max(0.0, _PERSON_HEIGHT_M - (high_m - low_m))
            centre[2] = (low_m + high_m) / 2 + (head_hidden - feet_hidden) * unseen_m / 2
            if head_hidden and feet_hidden:  # what shows above furniture is high up; the drone flies near waist height
                centre[2] += np.clip(map_from_optical[2, 3] - centre[2], -unseen_m / 2, unseen_m / 2) / 2
            error_m = math.hypot(error_m, unseen_m / (2 if head_hidden and feet_hidden else 6))
            half_height_m = _PERSON_HEIGHT_M / 2
    seen = Sighting(detection.label, detection.confidence, centre.tolist(), radius_m, half_height_m, error_m)
    eye = map_from_optical[:3, 3].tolist()
    return seen._replace(box=detection.box, surface_m=surface_m, is_whole=is_whole, seen_from=eye)


def _sample(depth_m: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The depths on a grid, less the rows and columns that fall outside the image."""
    height, width = depth_m.shape
    rows, columns = rows[(rows >= 0) & (rows < height)], columns[(columns >= 0) & (columns < width)]
    return depth_m[rows.astype(int)[:, None], columns.astype(int)]


def _share_at(depths: np.ndarray, surface_m: float) -> float:
    return np.count_nonzero(np.abs(depths - surface_m) <= _LAYER_M) / max(1, depths.size)


def _share_of_holes(depths: np.ndarray) -> float:
    return np.count_nonzero(~(depths > 0)) / max(1, depths.size)


def _object_mask(inside: np.ndarray, beside: np.ndarray, over: np.ndarray, under: np.ndarray) -> np.ndarray:
    """The slab of depth that fills the box but not its surroundings.

    A box also holds the wall behind the object and the table before it, but those go on beyond its sides.
    A table's leg before it goes on above and below.
    """
    depths, others, higher, lower = (np.sort(part[part > 0]) for part in (inside, beside, over, under))
    if not depths.size:
        return np.zeros(inside.shape, bool)
    candidates = depths[:: max(1, len(depths) // 64)]

    def share_near(values: np.ndarray) -> np.ndarray:
        count = np.searchsorted(values, candidates + _LAYER_M) - np.searchsorted(values, candidates - _LAYER_M)
        return count / max(1, len(values))

    # The surroundings count for less than the box, so that a ball against a wall is still found.
    goes_on = np.maximum(share_near(others), np.minimum(share_near(higher), share_near(lower)))
    best_m = candidates[np.argmax(share_near(depths) - 0.9 * goes_on)]
    return np.abs(inside - best_m) <= _LAYER_M


def _has_nearer_thing(inside: np.ndarray, beside: np.ndarray, surface_m: float) -> bool:
    """With one side of the box out of view, a slanting wall behind a thin arm passes for the object."""
    nearer_m = surface_m - 2 * _LAYER_M
    share_beside = float(np.mean(beside < nearer_m)) if beside.size else 0.0
    return float(np.mean(inside < nearer_m)) - share_beside >= _LEAST_SHARE


def _goes_on(depth_m: np.ndarray, box_end: float, columns: np.ndarray, flanks: np.ndarray, surface_m: float) -> bool:
    """Whether the object goes on unseen below row `box_end`: behind something nearer, or out of the image."""
    height = len(depth_m)
    beyond = _sample(depth_m, np.minimum(box_end + np.array([0.02, 0.04]) * height, height - 1), columns)
    if beyond.size and (beyond < 0.85 * surface_m - 0.1).mean() > 0.4:  # the floor at its feet is not that much nearer
        return True
    gap = 1 - box_end / height
    if gap > 0.2:
        return False
    # The box of a cut object often stops short of the border, so ask the depth there.
    last_row = np.array([height - 1])
    under, beside = _sample(depth_m, last_row, columns), _sample(depth_m, last_row, flanks)
    is_wall_or_floor = 2 * np.count_nonzero(np.abs(beside - surface_m) <= _LAYER_M) > beside.size
    if is_wall_or_floor or np.isnan(under).mean() > 0.5:
        return bool(gap < 0.05)
    return bool(np.count_nonzero(np.abs(under - surface_m) <= _LAYER_M) >= 2)
