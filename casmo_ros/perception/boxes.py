"""What a detector gives, and how it is drawn."""

from __future__ import annotations

from typing import Iterable, NamedTuple, Protocol, Sequence

import cv2
import numpy as np

SAME_THING_OVERLAP = 0.45  # YOLOv5's own, for suppressing boxes
_PART_INSIDE = 0.8
_THUMBNAIL_PIXELS = 400
_INK, _PAPER = (0, 0, 0), (255, 200, 0)


class Detection(NamedTuple):
    label: str
    confidence: float
    box: tuple[float, float, float, float]  # left, top, width and height in pixels
    position: tuple[float, float, float] | None = None  # the object's centre in the map, once located


class Detector(Protocol):
    labels: tuple[str, ...]
    description: str  # the file, and what runs it
    inference_cpu_s: float  # the total that the calling thread has spent in the network itself

    def detect(self, rgb: np.ndarray, threshold: float) -> list[Detection]:
        """The boxes of at least this confidence, the surest first."""


def shared_area(box: Sequence[float], other: Sequence[float]) -> float:
    width = min(box[0] + box[2], other[0] + other[2]) - max(box[0], other[0])
    height = min(box[1] + box[3], other[1] + other[3]) - max(box[1], other[1])
    return max(width, 0.0) * max(height, 0.0)


def overlap(box: Sequence[float], other: Sequence[float]) -> float:
    """Intersection over union."""
    shared = shared_area(box, other)
    return shared and shared / (box[2] * box[3] + other[2] * other[3] - shared)


def is_same_thing(one: Detection, other: Detection) -> bool:
    """Of boxes from two runs of the network, one of which may have boxed only a part of the thing."""
    if one.label != other.label:
        return False
    smaller = min(width * height for _, _, width, height in (one.box, other.box))
    return overlap(one.box, other.box) > SAME_THING_OVERLAP or shared_area(one.box, other.box) > _PART_INSIDE * smaller


def annotate(rgb: np.ndarray, detections: Iterable[Detection]) -> np.ndarray:
    """A copy of the image with labelled boxes."""
    image = rgb.copy()
    for detection in detections:
        left, top, width, height = (round(value) for value in detection.box)
        text = f"{detection.label} {detection.confidence:.2f}"
        (text_width, text_height), below = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.5, 1)
        x, y = max(0, min(left, image.shape[1] - text_width)), max(top, text_height + below)
        cv2.rectangle(image, (left, top), (left + width, top + height), _PAPER, 2)
        cv2.rectangle(image, (x, y - text_height - below), (x + text_width, y), _PAPER, cv2.FILLED)
        cv2.putText(image, text, (x, y - below + 1), cv2.FONT_HERSHEY_SIMPLEX, 0.5, _INK, 1, cv2.LINE_AA)
    return image


def thumbnail(rgb: np.ndarray, detection: Detection) -> bytes:
    """A small JPEG of the frame, with this box."""
    scale = min(1.0, _THUMBNAIL_PIXELS / max(rgb.shape))
    left, top, width, height = (scale * value for value in detection.box)
    small = cv2.resize(rgb, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    bgr = annotate(small, [detection._replace(box=(left, top, width, height))])[..., ::-1]
    return cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, 80])[1].tobytes()
