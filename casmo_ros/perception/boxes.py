"""What a detector gives, and how it is drawn."""

from __future__ import annotations

from typing import Iterable, NamedTuple, Protocol

import cv2
import numpy as np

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
