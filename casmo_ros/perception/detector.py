"""One front door to the YOLO back ends."""

from __future__ import annotations

import difflib

from casmo_ros.errors import SettingsError
from casmo_ros.perception.boxes import Detector
from casmo_ros.perception.onnx_detector import OnnxDetector
from casmo_ros.perception.ultralytics_detector import UltralyticsDetector
from casmo_ros.perception.weights import find_weights
from casmo_ros.settings import Settings
from casmo_ros.settings.perception import DetectorSettings


def open_model(settings: DetectorSettings) -> Detector:
    """The model, whatever its classes. Every .onnx goes to onnxruntime, which alone reads both layouts."""
    path = find_weights(settings.weights)
    return (OnnxDetector if path.suffix.lower() == ".onnx" else UltralyticsDetector)(path, settings)


def load_detector(settings: Settings) -> Detector:
    """The model, checked to know every class in mission.targets."""
    detector = open_model(settings.detector)
    for label in settings.mission.wanted():
        if label not in detector.labels:
            near = [known for known in detector.labels if label in known.split()]
            near = near or difflib.get_close_matches(label, detector.labels, n=2, cutoff=0.7)
            advice = f"Did you mean {' or '.join(near)}?" if near else f"It has: {', '.join(detector.labels)}."
            raise SettingsError(f"mission.targets has {label!r}, which is no class of {detector.description}. {advice}")
    return detector
