"""casmo detect: run the detector on a picture."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import cv2
import numpy as np

from casmo_ros.cli.options import add_config_options, add_setting_option, settings_from
from casmo_ros.errors import CasmoError
from casmo_ros.files import atomic_path
from casmo_ros.perception.boxes import annotate
from casmo_ros.perception.detector import open_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", type=Path, metavar="IMAGE", help="a JPEG, PNG or other picture")
    parser.add_argument("--json", action="store_true", help='print [{"label", "confidence", "box": [x, y, w, h]}]')
    parser.add_argument("-o", "--output", type=Path, metavar="PICTURE", help="write the picture with its boxes")
    add_setting_option(parser, "--weights", "detector.weights")
    add_setting_option(parser, "--threshold", "detector.threshold")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments).detector
    rgb = _read_picture(arguments.image)
    if arguments.output:
        _check_output(arguments.output, arguments.image)
    detections = open_model(settings).detect(rgb, settings.threshold)
    if arguments.output:
        bgr = cv2.cvtColor(annotate(rgb, detections), cv2.COLOR_RGB2BGR)
        with atomic_path(arguments.output) as temporary:
            temporary.write_bytes(cv2.imencode(arguments.output.suffix, bgr)[1].tobytes())
    if arguments.json:
        rows = [
            {"label": found.label, "confidence": round(found.confidence, 4), "box": [round(v, 1) for v in found.box]}
            for found in detections
        ]
        print(json.dumps(rows))
        return 0
    for label, confidence, (x, y, width, height), _ in detections:
        print(f"{label:<16} {confidence:.2f}  at x {x:.0f}, y {y:.0f}, {width:.0f} x {height:.0f} px")
    if not detections:
        print(f"Nothing at a confidence of {settings.threshold:g} or more.")
    return 0


def _read_picture(path: Path) -> np.ndarray:
    """RGB, turned upright as its EXIF data say."""
    try:
        data = np.frombuffer(path.read_bytes(), np.uint8)
    except OSError as cause:
        raise CasmoError(f"{path}: cannot be read ({cause.strerror}). Check the path.") from cause
    try:
        bgr = cv2.imdecode(data, cv2.IMREAD_COLOR)
    except cv2.error:  # empty, or of a size beyond OpenCV's limit
        bgr = None
    if bgr is None:
        raise CasmoError(f"{path}: is not a picture, or is damaged. Save it as JPEG or PNG.")
    return cv2.cvtColor(bgr, cv2.COLOR_BGR2RGB)


def _check_output(output: Path, image: Path) -> None:
    if output.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise CasmoError(f"{output}: is not the name of a picture. End it in .png or .jpg.")
    if output.exists() and output.samefile(image):
        raise CasmoError(f"{output}: would overwrite the picture itself. Choose another name.")
