"""The chance that the detector sees a thing: from its size in pixels, and so from its class, range and the camera."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Iterable, Mapping, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from casmo_ros.errors import SettingsError
from casmo_ros.files import config_path, read_json, write_json
from casmo_ros.settings import Settings

FORMAT_VERSION = 1
PLAIN = "plain"
ANY_CLASS = "*"
INPUT_PIXELS = 640  # sizes in pixels are those in a picture scaled to this on its longer side
# A detector repeats its misses. Views from one side of a thing share one chance, and those from another get their own.
SIDES = 6
UNKNOWN_SIZE_M = 0.3
# The square root of width times height of a typical one's box, seen from the side.
SIZES_M = {
    "person": 0.9, "cat": 0.33, "dog": 0.55, "bicycle": 1.1, "bench": 0.9, "backpack": 0.38, "umbrella": 0.4,
    "handbag": 0.3, "tie": 0.2, "suitcase": 0.5, "frisbee": 0.15, "sports ball": 0.22, "baseball bat": 0.25,
    "baseball glove": 0.25, "skateboard": 0.35, "tennis racket": 0.4, "bottle": 0.14, "wine glass": 0.12, "cup": 0.1,
    "fork": 0.07, "knife": 0.08, "spoon": 0.07, "bowl": 0.12, "banana": 0.12, "apple": 0.08, "sandwich": 0.1,
    "orange": 0.08, "broccoli": 0.12, "carrot": 0.08, "hot dog": 0.09, "pizza": 0.18, "donut": 0.07, "cake": 0.16,
    "chair": 0.65, "couch": 1.2, "potted plant": 0.45, "bed": 1.2, "dining table": 1.0, "toilet": 0.6, "tv": 0.65,
    "laptop": 0.28, "mouse": 0.06, "remote": 0.08, "keyboard": 0.18, "cell phone": 0.09, "microwave": 0.38, "oven": 0.6,
    "toaster": 0.23, "sink": 0.35, "refrigerator": 1.1, "book": 0.14, "clock": 0.27, "vase": 0.19, "scissors": 0.11,
    "teddy bear": 0.28, "hair drier": 0.2, "toothbrush": 0.06,
}  # fmt: skip


class Curve(NamedTuple):
    """Recall against size: a logistic curve in the logarithm of the size."""

    top: float  # for the largest things
    half_px: float  # the size at which half of that is reached
    steepness: float

    def chance(self, size_px: ArrayLike) -> np.ndarray:
        return self.top / (1 + (self.half_px / np.maximum(size_px, 1e-3)) ** self.steepness)


def save_curves(path: str | Path, curves: Mapping[str, Curve], source: str) -> None:
    """`curves` is by class, with ANY_CLASS for the others. `source` says what they were fitted to."""
    rounded = {
        label: {key: round(value, 3) for key, value in curve._asdict().items()} for label, curve in curves.items()
    }
    write_json(path, {"format_version": FORMAT_VERSION, "source": source, "curves": rounded})


def load_curves(path: str | Path) -> dict[str, Curve]:
    remedy = "Write it with `casmo bench detector`."
    document = read_json(path, FORMAT_VERSION)
    try:
        curves = {
            label: Curve(*(float(values[key]) for key in Curve._fields)) for label, values in document["curves"].items()
        }
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise SettingsError(f"{path}: is not a sensor model ({error}). {remedy}") from error
    if ANY_CLASS not in curves:
        raise SettingsError(f"{path}: has no curve {ANY_CLASS!r} for the classes that it does not name. {remedy}")
    for label, curve in curves.items():
        if not (0 < curve.top <= 1 and 0 < curve.half_px < 1e5 and 0 < curve.steepness <= 30):
            raise SettingsError(f"{path}: the curve of {label!r} is out of range: {tuple(curve)}. {remedy}")
    return curves


class SensorModel:
    """Nothing counts beyond camera.range_m. The plain model sees all within it."""

    def __init__(self, settings: Settings) -> None:
        camera, name = settings.camera, settings.detector.sensor_model
        self.range_m = camera.range_m
        self._curves = None if name == PLAIN else load_curves(name or config_path("yolov5n_sensor_model.json"))
        self._sizes_m = {**SIZES_M, **settings.detector.sizes_m()}
        width_px = camera.size[0] * min(1.0, INPUT_PIXELS / max(camera.size))
        self._focal_px = width_px / 2 / math.tan(math.radians(camera.horizontal_fov_deg) / 2)

    @property
    def is_plain(self) -> bool:
        return self._curves is None

    def knows_size(self, label: str) -> bool:
        return label in self._sizes_m

    def notes(self, labels: Iterable[str]) -> tuple[str, ...]:
        return tuple(
            f"A {label} is taken to be {UNKNOWN_SIZE_M} m across. Give its size in detector.sizes, as {label}:0.2."
            for label in labels
            if not (self.knows_size(label) or self.is_plain)
        )

    def size_m(self, label: str) -> float:
        return self._sizes_m.get(label, UNKNOWN_SIZE_M)

    def chance(
        self, label: str, distance_m: ArrayLike, size_m: float | None = None, sweep_rad_s: float = 0.0
    ) -> np.ndarray:
        """Of a detection from one side, in clear view. The size defaults to the class's.

        `sweep_rad_s` is how fast the thing moves through the picture, which blurs it.
        """
        in_range = np.asarray(distance_m) <= self.range_m
        if self._curves is None:
            return in_range.astype(float)
        size_px = self._focal_px * (size_m or self.size_m(label)) / np.maximum(distance_m, 1e-3)
        return self._curves.get(label, self._curves[ANY_CLASS]).chance(size_px) * in_range


def side_of(towards_camera: np.ndarray) -> np.ndarray:
    """From which of its SIDES a thing is seen, by the offsets [..., 2 or 3] from it to the camera."""
    return (np.arctan2(towards_camera[..., 1], towards_camera[..., 0]) // (math.tau / SIDES)).astype(int) % SIDES
