"""Runs the detector on labelled pictures, and matches its boxes to the labels as COCO does."""

from __future__ import annotations

import math
import time
from typing import Callable, Collection, NamedTuple, Sequence

import cv2
import numpy as np

from casmo_ros.bench.detector.labels import DataSet, LabelsError, Thing, counted
from casmo_ros.perception.boxes import Detection, Detector, overlap, shared_area
from casmo_ros.perception.images import ImageError
from casmo_ros.perception.look_again import look_again
from casmo_ros.sensor_model import INPUT_PIXELS
from casmo_ros.settings.perception import DetectorSettings

_LEAST_OVERLAP = 0.5


class Outcome(NamedTuple):
    """Of a labelled thing, or of a detection."""

    picture: int
    label: str
    size_px: float  # as the sensor model measures it
    is_matched: bool


class Score(NamedTuple):
    things: list[Outcome]
    detections: list[Outcome]
    pictures: int
    cpu_s: float  # a picture
    notes: list[str]


def score(
    detector: Detector,
    data_set: DataSet,
    settings: DetectorSettings,
    on_picture: Callable[[], object] = lambda: None,
    smear_px: float = 0.0,
) -> Score:
    """Only classes that are labelled somewhere count: the others' detections cannot be judged."""
    classes = {thing.label for picture in data_set.pictures for thing in picture.things}
    things, detections, unusable, cpu_s = [], [], [], 0.0
    for index, picture in enumerate(data_set.pictures):
        on_picture()
        try:
            rgb, labelled = picture.read()
        except ImageError as error:
            unusable.append(str(error).rstrip("."))
            continue
        scale = INPUT_PIXELS / max(rgb.shape[:2])
        rgb = smeared(rgb, smear_px / scale) if smear_px else rgb
        started_s = time.process_time()
        found = _detect(detector, rgb, classes, settings)
        cpu_s += time.process_time() - started_s
        for box, is_matched in match(labelled, found):
            outcome = Outcome(index, box.label, scale * math.sqrt(box.box[2] * box.box[3]), is_matched)
            if isinstance(box, Detection):
                detections.append(outcome)
            elif outcome.size_px > 0:
                things.append(outcome)
    notes = counted("Pictures that cannot be used", unusable)
    if not things:
        cause = notes[0] if notes else f"{data_set.pictures[0].path.parent}: only crowds and empty boxes are labelled"
        raise LabelsError(f"{cause}. No labelled thing is left to find. Export the pictures and labels again.")
    count = len(data_set.pictures) - len(unusable)
    return Score(things, detections, count, cpu_s / count, data_set.notes + notes)


def smeared(rgb: np.ndarray, length_px: float) -> np.ndarray:
    """Sideways, as by a camera that turns."""
    reach = math.ceil(length_px / 2)
    weights = np.clip(length_px / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    return cv2.filter2D(rgb, -1, weights[None] / weights.sum())


def match(labelled: Sequence[Thing], found: Sequence[Detection]) -> list[tuple[Thing | Detection, bool]]:
    """Each thing and each detection, and whether it has a partner. Crowds, and spare detections in them, drop out."""
    unfound = [thing for thing in labelled if not thing.is_crowd]
    crowds = [thing for thing in labelled if thing.is_crowd]
    results: list[tuple[Thing | Detection, bool]] = []
    for box in sorted(found, key=lambda box: -box.confidence):
        overlaps = [overlap(box.box, thing.box) * (thing.label == box.label) for thing in unfound]
        enough = _LEAST_OVERLAP * box.box[2] * box.box[3]
        if max(overlaps, default=0) >= _LEAST_OVERLAP:
            results += [(box, True), (unfound.pop(int(np.argmax(overlaps))), True)]
        elif not any(crowd.label == box.label and shared_area(box.box, crowd.box) >= enough for crowd in crowds):
            results.append((box, False))
    return results + [(thing, False) for thing in unfound]


def _detect(
    detector: Detector, rgb: np.ndarray, classes: Collection[str], settings: DetectorSettings
) -> list[Detection]:
    """What the drone would see of each class, were it searching for that one."""
    boxes = detector.detect(rgb, min(settings.threshold, settings.glimpse_threshold))
    for label in sorted({box.label for box in boxes if box.label in classes}):
        boxes = look_again(detector, rgb, boxes, [label], settings)
    return [box for box in boxes if box.label in classes and box.confidence >= settings.threshold]
