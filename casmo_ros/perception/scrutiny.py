"""Whether what is in a box can be the real thing, by its size in metres and its relief."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.perception.evidence import NO_FLAW, Flaw, Sighting, Verdict
from casmo_ros.perception.locate import EDGE_PIXELS
from casmo_ros.perception.view import View, depth_noise_m
from casmo_ros.sensor_model import SensorModel

# Only these cannot be flat. A tv, a book or a built-in oven can, and nothing is known of a user's own classes.
_ROUND = frozenset({
    "person", "cat", "dog", "bird", "horse", "sheep", "cow", "elephant", "bear", "zebra", "giraffe", "teddy bear",
    "sports ball", "bottle", "wine glass", "cup", "bowl", "vase", "potted plant", "apple", "orange", "banana", "chair",
    "couch", "toilet", "backpack", "handbag", "bicycle", "motorcycle", "car", "bus", "truck", "train", "boat",
})  # fmt: skip
_STEPS = np.linspace(0.06, 0.94, 20)
_OWN_M = 0.3  # depth this near its surface is the thing's own, or that of the wall which it touches
_PERSON_RELIEF_M = 0.09  # the least deviation from a plane of someone with a wall at their back
_BODY_RELIEF_M = 0.012  # and of a body alone
_UPRIGHT = 0.5  # the most that a wall's normal points up
# Outside the inner pair a size is odd, and outside the outer pair impossible.
_PERSON_LENGTHS_M = (0.15, 0.45, 2.4, 3.2)
_SIZE_RATIOS = (0.0, 0.25, 3.0, 6.0)


def size_flaw(seen: Sighting, view: View, model: SensorModel) -> Flaw:
    """A part may be as small as it likes, so only what is whole can be too small."""
    width_m, height_m = _extent_m(seen, view)
    if seen.label == "person":
        size, (least, small, large, most) = max(width_m, height_m), _PERSON_LENGTHS_M
    elif model.knows_size(seen.label):
        size, (least, small, large, most) = math.sqrt(width_m * height_m) / model.size_m(seen.label), _SIZE_RATIOS
    else:
        return NO_FLAW
    if size <= large and (size >= small or not seen.is_whole):
        return NO_FLAW
    detail = f"at {width_m:.2f} x {height_m:.2f} m it is {'large' if size > large else 'small'} for a {seen.label}"
    return Flaw(Verdict.ODD if least <= size <= most else Verdict.FALSE, "size", detail)


def edge_flaw(seen: Sighting, view: View) -> Flaw:
    """Half of an object is easily taken for another. Half of a person is not."""
    left, _, width, _ = seen.box
    is_cut = min(left, view.lens.width - left - width) < EDGE_PIXELS and seen.label != "person"
    return Flaw(Verdict.ODD, "unclear", "the edge of the image cut it") if is_cut else NO_FLAW


def relief_flaw(seen: Sighting, view: View) -> Flaw:
    """A picture lies in one plane with what is round it. A real thing bulges, or has the background behind it."""
    if seen.label not in _ROUND:
        return NO_FLAW
    flaw = _relief_within(seen, view, _STEPS, _STEPS)
    if flaw is NO_FLAW:
        # Furniture before a screen lends its box relief, but seldom reaches the upper middle.
        core = _relief_within(seen, view, 0.55 * _STEPS, 0.25 + 0.5 * _STEPS)
        if core.verdict is Verdict.FALSE:
            return Flaw(Verdict.UNCLEAR, "flat", "its upper part is flat")
    return flaw


def _relief_within(seen: Sighting, view: View, down: np.ndarray, across: np.ndarray) -> Flaw:
    """Of the part at these shares of the box."""
    left, top, width, height = seen.box
    rows, columns = top + down * height, left + across * width
    inside = view.sample(rows, columns).reshape(-1, 3)
    own = inside[np.abs(inside[:, 2] - seen.surface_m) <= _OWN_M]
    if len(own) < 10:
        return Flaw(Verdict.UNCLEAR, "unclear", "too little of it has depth")
    plane = _fit_plane(own)
    noise_m, behind_m = depth_noise_m(seen.surface_m), _behind_m(inside, plane)
    relief_m = float(np.sqrt(np.mean(behind_m[np.abs(behind_m) <= _OWN_M] ** 2)))
    gap = np.array([2.0, 2.0 + 0.1 * width])
    beside_m = _behind_m(view.sample(rows, np.concatenate([left - gap, left + width + gap])).reshape(-1, 3), plane)
    within_m = 0.012 + 2.5 * noise_m
    is_framed = np.sum(np.abs(beside_m) < within_m) > 0.4 * np.isfinite(beside_m).sum()
    if relief_m > 0.008 + 1.8 * noise_m:
        return NO_FLAW
    if np.mean(behind_m > within_m) > 0.15 or not is_framed:
        is_cut_out = seen.label == "person" and max(relief_m, noise_m) < _BODY_RELIEF_M
        return Flaw(Verdict.UNCLEAR, "flat", "it has no relief, but stands free") if is_cut_out else NO_FLAW
    expected_m = _PERSON_RELIEF_M if seen.label == "person" else min(_extent_m(seen, view)) / 4
    if expected_m < max(2 * noise_m, 0.012):
        return Flaw(Verdict.UNCLEAR, "unclear", f"from {seen.surface_m:.1f} m, depth cannot tell it from a picture")
    # Someone under a blanket is nearly level with the bed, so only what is upright is surely a picture.
    is_upright = abs(view.map_from_optical[2, :3] @ plane) < _UPRIGHT * np.linalg.norm(plane)
    if is_upright and relief_m < 0.006 + 1.3 * noise_m and np.mean(np.abs(behind_m) < within_m) > 0.85:
        return Flaw(Verdict.FALSE, "flat", f"it is flat to {max(relief_m, 0.001):.3f} m, like a poster or a screen")
    return Flaw(Verdict.UNCLEAR, "flat", "it shows little relief")


def _extent_m(seen: Sighting, view: View) -> tuple[float, float]:
    return seen.box[2] * seen.surface_m / view.lens.fx, seen.box[3] * seen.surface_m / view.lens.fy


def _fit_plane(points: np.ndarray) -> np.ndarray:
    """The vector whose product with each point is 1. It is fitted in inverse depth, where stereo's noise is even."""
    return np.linalg.lstsq(points / points[:, 2:], 1 / points[:, 2], rcond=None)[0]


def _behind_m(points: np.ndarray, plane: np.ndarray) -> np.ndarray:
    """How much deeper each point is than the plane on its ray."""
    return points[:, 2] * (1 - 1 / np.maximum(points @ plane, 1e-6))
