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
_SHIPPED = "yolov5n_sensor_model.json"
_REMEDY = "Write it with `casmo bench detector`."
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


class Blur(NamedTuple):
    """The share of detections that a smear leaves: a logistic curve in the logarithm of its length."""

    half_px: float  # the smear that leaves half, for a thing of 100 pixels
    growth: float  # the power of the size with which that length grows
    steepness: float

    def kept(self, smear_px: ArrayLike, size_px: ArrayLike) -> np.ndarray:
        half_px = self.half_px * (np.maximum(size_px, 1e-3) / 100) ** self.growth
        return 1 / (1 + (np.abs(smear_px) / half_px) ** self.steepness)


def save_curves(path: str | Path, curves: Mapping[str, Curve], source: str, blur: Blur | None = None) -> None:
    """`curves` is by class, with ANY_CLASS for the others. `source` says what they were fitted to."""

    def rounded(figures: Curve | Blur) -> dict[str, float]:
        return {key: round(value, 3) for key, value in figures._asdict().items()}

    fits = {"blur": rounded(blur)} if blur else {}
    by_class = {label: rounded(curve) for label, curve in curves.items()}
    write_json(path, {"format_version": FORMAT_VERSION, "source": source, **fits, "curves": by_class})


def load_curves(path: str | Path) -> dict[str, Curve]:
    document = read_json(path, FORMAT_VERSION)
    try:
        curves = {
            label: Curve(*(float(values[key]) for key in Curve._fields)) for label, values in document["curves"].items()
        }
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise SettingsError(f"{path}: is not a sensor model ({error}). {_REMEDY}") from error
    if ANY_CLASS not in curves:
        raise SettingsError(f"{path}: has no curve {ANY_CLASS!r} for the classes that it does not name. {_REMEDY}")
    for label, curve in curves.items():
        if not (0 < curve.top <= 1 and 0 < curve.half_px < 1e5 and 0 < curve.steepness <= 30):
            raise SettingsError(f"{path}: the curve of {label!r} is out of range: {tuple(curve)}. {_REMEDY}")
    return curves


def load_blur(path: str | Path) -> Blur:
    """A model that was fitted without smears takes the shipped one's."""
    values = read_json(path, FORMAT_VERSION).get("blur") or read_json(config_path(_SHIPPED), FORMAT_VERSION)["blur"]
    try:
        blur = Blur(*(float(values[key]) for key in Blur._fields))
    except (KeyError, TypeError, ValueError) as error:
        raise SettingsError(f"{path}: its blur cannot be read ({error}). {_REMEDY}") from error
    if not (0 < blur.half_px < 1e5 and 0 <= blur.growth <= 2 and 0 < blur.steepness <= 30):
        raise SettingsError(f"{path}: its blur is out of range: {tuple(blur)}. {_REMEDY}")
    return blur


class SensorModel:
    """Nothing counts beyond camera.range_m. The plain model sees all within it, however blurred."""

    def __init__(self, settings: Settings) -> None:
        camera, name = settings.camera, settings.detector.sensor_model
        self.range_m = camera.range_m
        path = name or config_path(_SHIPPED)
        self._fits = None if name == PLAIN else (load_curves(path), load_blur(path))
        self._exposure_s = camera.exposure_s
        self._sizes_m = {**SIZES_M, **settings.detector.sizes_m()}
        width_px = camera.size[0] * min(1.0, INPUT_PIXELS / max(camera.size))
        self._focal_px = width_px / 2 / math.tan(math.radians(camera.horizontal_fov_deg) / 2)

    @property
    def is_plain(self) -> bool:
        return self._fits is None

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
        self, label: str, distance_m: ArrayLike, size_m: float | None = None, sweep_rad_s: ArrayLike = 0.0
    ) -> np.ndarray:
        """Of a detection from one side, in clear view. The size defaults to the class's.

        `sweep_rad_s` is how fast the thing moves through the picture, which blurs it. It broadcasts with the distance.
        """
        in_range = np.asarray(distance_m) <= self.range_m
        if self._fits is None:
            return in_range * np.ones(np.shape(sweep_rad_s))
        curves, blur = self._fits
        size_px = self._focal_px * (size_m or self.size_m(label)) / np.maximum(distance_m, 1e-3)
        smear_px = self._focal_px * self._exposure_s * np.asarray(sweep_rad_s)
        return curves.get(label, curves[ANY_CLASS]).chance(size_px) * blur.kept(smear_px, size_px) * in_range


def side_of(towards_camera: np.ndarray) -> np.ndarray:
    """From which of its SIDES a thing is seen, by the offsets [..., 2 or 3] from it to the camera."""
    return (np.arctan2(towards_camera[..., 1], towards_camera[..., 0]) // (math.tau / SIDES)).astype(int) % SIDES
