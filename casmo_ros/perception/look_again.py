"""A second look at a small glimpse, in a crop of the camera's own pixels. That is cheaper than flying to it."""

from __future__ import annotations

from typing import Container

import numpy as np

from casmo_ros.perception.boxes import SAME_THING_OVERLAP, Detection, Detector, is_same_thing, overlap
from casmo_ros.settings.perception import DetectorSettings

# Shares of the frame's longer side, and of the model's input. So the model sees the crop at least twice as large.
_LARGEST_GLIMPSE, _CROP_SHARE, _INPUT_SHARE = 0.1, 0.15, 0.3
_INPUT_PX = 192  # that share of the usual input
_SURROUNDINGS = 3  # the model needs to see what a thing stands on


def look_again(
    detector: Detector, rgb: np.ndarray, boxes: list[Detection], wanted: Container[str], settings: DetectorSettings
) -> list[Detection]:
    """The boxes, the surest first. A glimpse of a wanted class gives way to its box in a crop, if that is surer.

    One that the crop does not show stays a glimpse, as a third of those are real. A detector without `detect_once`
    is not asked again.
    """
    detect_once = getattr(detector, "detect_once", None)
    if detect_once is None:
        return boxes
    boxes = sorted(boxes, key=lambda box: -box.confidence)
    largest_px = _LARGEST_GLIMPSE * max(rgb.shape[:2])
    glimpses = [
        box
        for box in boxes
        if box.label in wanted and box.confidence < settings.threshold and max(box.box[2:]) <= largest_px
    ]
    for glimpse in glimpses[: settings.look_again_crops]:
        left, top, side = _crop_around(glimpse, *rgb.shape[:2])
        others = [box for box in boxes if box is not glimpse]
        for seen in detect_once(rgb[top : top + side, left : left + side], glimpse.confidence, _INPUT_SHARE):
            x, y, width, height = seen.box
            seen = seen._replace(box=(x + left, y + top, width, height))
            is_new = not any(box.confidence >= settings.threshold and is_same_thing(seen, box) for box in others)
            if is_new and seen.label == glimpse.label and overlap(seen.box, glimpse.box) > SAME_THING_OVERLAP:
                boxes = [*others, seen]
                break
    return sorted(boxes, key=lambda box: -box.confidence)


def _crop_around(glimpse: Detection, rows: int, columns: int) -> tuple[int, int, int]:
    """Left, top and side of a square within the frame."""
    x, y, width, height = glimpse.box
    unshrunk = max(_INPUT_PX, _SURROUNDINGS * max(width, height))
    side = max(1, round(min(_CROP_SHARE * max(rows, columns), unshrunk, rows, columns)))
    left = min(max(round(x + (width - side) / 2), 0), columns - side)
    top = min(max(round(y + (height - side) / 2), 0), rows - side)
    return left, top, side
