"""PyTorch checkpoints and TensorRT engines, through the ultralytics package."""

from __future__ import annotations

import os
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from casmo_ros.errors import import_extra
from casmo_ros.perception.boxes import SAME_THING_OVERLAP, Detection
from casmo_ros.perception.two_sizes import TwoSizeDetector
from casmo_ros.perception.weights import WeightsError
from casmo_ros.settings.perception import DetectorSettings

_PADDING = (114, 114, 114)
_STRIDE = 32
_CLASSIC_REMEDY = "Export it with that repository's `export.py --include onnx`, and name the .onnx file."


class UltralyticsDetector(TwoSizeDetector):
    def __init__(self, path: Path, settings: DetectorSettings) -> None:
        _refuse_classic(path)
        # Otherwise it reports usage, and runs pip for whatever it misses.
        os.environ.update(YOLO_OFFLINE="true", YOLO_AUTOINSTALL="false", YOLO_VERBOSE="false")
        ultralytics = import_extra("ultralytics", "ultralytics")
        super().__init__(settings)
        self.description = f"{path.name} on ultralytics {ultralytics.__version__}"
        self._device = "cpu" if settings.device == "cpu" else None
        with tempfile.TemporaryDirectory() as folder:
            # Given the name yolov5n.pt, it would fetch yolov5nu.pt and run that in place of the user's file.
            alias = Path(folder) / f"model{path.suffix.lower()}"
            alias.symlink_to(path.absolute())
            try:
                self._model = ultralytics.YOLO(str(alias), task="detect")
                result = self._model.predict(np.zeros((32, 32, 3), np.uint8), device=self._device, verbose=False)[0]
            except Exception as cause:  # torch, pickle and TensorRT each raise their own
                reason = str(cause).strip().partition("\n")[0].replace(str(alias), path.name)
                raise WeightsError(
                    f"{path}: ultralytics cannot run it ({reason}). If it is from the ultralytics/yolov5 repository: "
                    f"{_CLASSIC_REMEDY} An engine must be built on the machine that runs it."
                ) from cause
        if result.boxes is None:
            raise WeightsError(f"{path}: is a model for another task than detection. Name a detection model.")
        self.labels = tuple(str(result.names[index]).lower() for index in range(len(result.names)))
        self._sides = list(self._model.predictor.imgsz)
        self._is_fixed = path.suffix.lower() != ".pt"

    def detect_once(self, rgb: np.ndarray, threshold: float, share: float = 1.0) -> list[Detection]:
        bgr, sides = cv2.cvtColor(rgb, cv2.COLOR_RGB2BGR), self._sides
        height, width = rgb.shape[:2]
        if not self._is_fixed:
            sides = [max(1, round(side * share / _STRIDE)) * _STRIDE for side in sides]
        elif share < 1:  # an engine has one size, so the picture shrinks within a border
            below, beside = (round(side / share) - side for side in (height, width))
            bgr = cv2.copyMakeBorder(bgr, 0, below, 0, beside, cv2.BORDER_CONSTANT, value=_PADDING)
        started_s = time.thread_time()
        (result,) = self._model.predict(
            bgr, imgsz=sides, conf=threshold, iou=SAME_THING_OVERLAP, device=self._device, verbose=False
        )
        self.inference_cpu_s += time.thread_time() - started_s
        return [
            Detection(self.labels[int(index)], confidence, (x, y, min(right, width) - x, min(bottom, height) - y))
            for x, y, right, bottom, confidence, index in result.boxes.data.tolist()
            if x < width and y < height
        ]


def _refuse_classic(path: Path) -> None:
    """Ultralytics reads the classic output layout as its own, and returns nonsense without an error."""
    if path.suffix.lower() == ".engine":
        with open(path, "rb") as file:
            classic = file.read(6)[4:] != b'{"'  # ultralytics puts a length and its metadata first
        if classic:
            raise WeightsError(
                f"{path}: was not exported by ultralytics. Build it with `yolo export format=engine`. "
                f"For a model of the ultralytics/yolov5 repository: {_CLASSIC_REMEDY}"
            )
