"""YOLOv5 through onnxruntime, in the classic output layout and in ultralytics'."""

from __future__ import annotations

import ast
import functools
import math
import re
import time
from pathlib import Path

import cv2
import numpy as np
import onnx
import onnxruntime

from casmo_ros.perception import yolov5_head
from casmo_ros.perception.boxes import SAME_THING_OVERLAP, Detection
from casmo_ros.perception.two_sizes import TwoSizeDetector
from casmo_ros.perception.weights import WeightsError
from casmo_ros.settings.perception import DetectorSettings

# TensorRT's provider is left out: it would build its engine for minutes at every start. Give an .engine file instead.
_GPU_PROVIDERS = ("CUDAExecutionProvider", "MIGraphXExecutionProvider", "ROCMExecutionProvider")
_CPU_PROVIDER = "CPUExecutionProvider"
_NEWEST_IR_VERSION = 9  # that onnxruntime 1.16, as on JetPack 5, accepts
_TOO_NEW = re.compile(r"Opset \d+ is under development")  # onnxruntime's words for any opset after its own
_USUAL_SIZE = 640
_LARGEST_STRIDE = 64
_PADDING = 114 / 255
_REMEDY = "Export a detection model with YOLOv5's `export.py --include onnx` or with `yolo export format=onnx`."


class OnnxDetector(TwoSizeDetector):
    def __init__(self, path: Path, settings: DetectorSettings) -> None:
        super().__init__(settings)
        self._levels: list[yolov5_head.Level] = []
        self._buffers = functools.lru_cache(maxsize=4)(self._new_buffers)  # a camera's frames need three sizes
        try:
            self._load(path, settings)
        except WeightsError:
            raise
        except Exception as cause:  # neither protobuf's errors nor onnxruntime's share a narrower base
            reason = str(cause).strip().partition("\n")[0]
            if _TOO_NEW.search(reason):
                raise WeightsError(
                    f"{path}: uses an ONNX opset too new for onnxruntime {onnxruntime.__version__}. Export it with "
                    "`yolo export format=onnx opset=17` or with YOLOv5's `export.py --include onnx --opset 17`."
                ) from cause
            raise WeightsError(f"{path}: is damaged or is not a YOLO model ({reason}). {_REMEDY}") from cause
        self.description = f"{path.name} on onnxruntime's {self._session.get_providers()[0]}"

    def _load(self, path: Path, settings: DetectorSettings) -> None:
        model = onnx.load(str(path), format="protobuf")
        metadata = {entry.key: entry.value for entry in model.metadata_props}
        if "names" not in metadata:
            raise WeightsError(f"{path}: does not name its classes, as exports since YOLOv5 v6.2 do. {_REMEDY}")
        names = ast.literal_eval(metadata["names"])
        self.labels = tuple(str(names[index]).lower() for index in range(len(names)))
        if len(model.graph.output) != 1 or metadata.get("task", "detect") != "detect":
            raise WeightsError(f"{path}: is a model for another task than detection. {_REMEDY}")
        sides = [side.dim_value for side in model.graph.input[0].type.tensor_type.shape.dim[2:]]
        self._height, self._width = (side or _USUAL_SIZE for side in sides)
        self._stride = 0 if all(sides) else int(metadata.get("stride", _LARGEST_STRIDE))  # 0 for a fixed size

        # Exporters stamp the newest version that they know, though a YOLO model uses nothing that later ones added.
        model.ir_version = min(model.ir_version, _NEWEST_IR_VERSION)
        present = onnxruntime.get_available_providers() if settings.device == "auto" else []
        gpus = [provider for provider in _GPU_PROVIDERS if provider in present]
        session = _open_session(model.SerializeToString(), gpus, settings.threads) if gpus else None
        # A GPU build of onnxruntime falls back to the CPU when it finds no driver.
        if session is None or session.get_providers()[0] == _CPU_PROVIDER:
            self._levels = yolov5_head.find_levels(model)
            source = yolov5_head.without_head(model, self._levels) if self._levels else model.SerializeToString()
            session = _open_session(source, [], settings.threads)
            self._stride = max((level.stride for level in self._levels), default=self._stride)
        self._session = session
        (image,) = session.get_inputs()
        self._input_name, self._takes_half = image.name, image.type == "tensor(float16)"
        self.detect_once(np.zeros((1, self._width, 3), np.uint8), 1.0)  # so that a strange output is refused now

    def detect_once(self, rgb: np.ndarray, threshold: float, share: float = 1.0) -> list[Detection]:
        blob, scale, corner = self._letterbox(rgb, share)
        blob = blob.astype(np.float16) if self._takes_half else blob
        started_s = time.thread_time()
        outputs = self._session.run(None, {self._input_name: blob})
        self.inference_cpu_s += time.thread_time() - started_s
        boxes, scores = self._candidates(outputs, threshold)
        if not len(boxes):
            return []
        classes, confidences = scores.argmax(axis=1), scores.max(axis=1)
        size = rgb.shape[1::-1]
        low = np.clip((boxes[:, :2] - boxes[:, 2:] / 2 - corner) / scale, 0, size)
        high = np.clip((boxes[:, :2] + boxes[:, 2:] / 2 - corner) / scale, 0, size)
        boxes = np.hstack([low, high - low])
        likely = np.flatnonzero((confidences >= threshold) & (high > low).all(axis=1))
        kept = cv2.dnn.NMSBoxesBatched(
            boxes[likely].tolist(), confidences[likely].tolist(), classes[likely].tolist(), 0.0, SAME_THING_OVERLAP
        )
        return [
            Detection(self.labels[classes[index]], float(confidences[index]), tuple(boxes[index].tolist()))
            for index in likely[list(kept)]
        ]

    def _letterbox(self, rgb: np.ndarray, share: float) -> tuple[np.ndarray, float, tuple[int, int]]:
        """The input with the image scaled and centred in it, the scale, and the image's corner."""
        scale = share * min(self._height / rgb.shape[0], self._width / rgb.shape[1])
        height, width = (max(1, round(side * scale)) for side in rgb.shape[:2])
        blob, planes = self._buffers(height, width)
        while rgb.shape[1] > 2 * width and rgb.shape[0] > 2 * height:  # a longer step would skip pixels, and alias
            rgb = cv2.resize(rgb, (rgb.shape[1] // 2, rgb.shape[0] // 2), interpolation=cv2.INTER_LINEAR)
        if rgb.shape[:2] != (height, width):
            rgb = cv2.resize(rgb, (width, height), interpolation=cv2.INTER_LINEAR)
        top, left = (blob.shape[2] - height) // 2, (blob.shape[3] - width) // 2
        inside = blob[0, :, top : top + height, left : left + width]
        for plane, scaled in zip(cv2.split(rgb, planes), inside):  # three times as fast as NumPy's transposing
            cv2.addWeighted(plane, 1 / 255, plane, 0, 0, dst=scaled, dtype=cv2.CV_32F)
        return blob, scale, (left, top)

    def _new_buffers(self, height: int, width: int) -> tuple[np.ndarray, list[np.ndarray]]:
        """A grey input that holds an image of this size, and room for the image's colour planes."""
        sides = [self._height, self._width]
        if self._stride:
            sides = [math.ceil(side / self._stride) * self._stride for side in (height, width)]
        return np.full((1, 3, *sides), _PADDING, np.float32), list(np.empty((3, height, width), np.uint8))

    def _candidates(self, outputs: list[np.ndarray], threshold: float) -> tuple[np.ndarray, np.ndarray]:
        """Boxes by centre and size [n, 4], and their class scores [n, classes]."""
        rows = yolov5_head.decode(outputs, self._levels, threshold) if self._levels else outputs[0][0]
        if rows.shape[1:] == (5 + len(self.labels),):  # classic: a row a box, with objectness
            rows = rows[rows[:, 4] >= threshold].astype(np.float32)
            return rows[:, :4], rows[:, 5:] * rows[:, 4:5]
        if rows.ndim == 2 and len(rows) == 4 + len(self.labels):  # ultralytics: a column a box, without
            rows = rows[:, rows[4:].max(axis=0) >= threshold].T.astype(np.float32)
            return rows[:, :4], rows[:, 4:]
        raise ValueError(f"its output of shape {outputs[0].shape} fits neither layout for {len(self.labels)} classes")


def _open_session(source: bytes, gpus: list[str], threads: int) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.inter_op_num_threads = 1
    options.log_severity_level = 3
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # idle threads would starve the flight
    return onnxruntime.InferenceSession(source, options, providers=[*gpus, _CPU_PROVIDER])
