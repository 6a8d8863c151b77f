"""Runs the network on a picture at two sizes. YOLOv5n is unsure of what fills the frame, and surer once it shrinks."""

from __future__ import annotations

import abc

import numpy as np

from casmo_ros.perception.boxes import Detection, is_same_thing
from casmo_ros.settings.perception import DetectorSettings


class TwoSizeDetector(abc.ABC):
    """What our back ends share. A user's own detector needs only the Detector protocol."""

    def __init__(self, settings: DetectorSettings) -> None:
        self.inference_cpu_s = 0.0
        self._settings = settings

    @abc.abstractmethod
    def detect_once(self, rgb: np.ndarray, threshold: float, share: float = 1.0) -> list[Detection]:
        """One run of the network, on the picture scaled to this share of the model's input."""

    def detect(self, rgb: np.ndarray, threshold: float) -> list[Detection]:
        full = self.detect_once(rgb, threshold)
        half = self.detect_once(rgb, threshold, 0.5) if self._settings.half_size_pass else []
        return _merged(full, half, max(threshold, self._settings.threshold))


def _merged(full: list[Detection], half: list[Detection], threshold: float) -> list[Detection]:
    """One box a thing, with its own confidence: the full size's if that reaches the threshold, or else the surer."""
    kept_full = [box for box in full if box.confidence >= threshold]
    kept_half: list[Detection] = []
    others = [(box, kept_full, kept_half) for box in full if box.confidence < threshold]
    others += [(box, kept_half, kept_full) for box in half]
    for box, own, rivals in sorted(others, key=lambda entry: -entry[0].confidence):
        if not any(is_same_thing(box, rival) for rival in rivals):
            own.append(box)
    return sorted(kept_full + kept_half, key=lambda box: -box.confidence)
