"""casmo detect: run the detector on a picture."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

import cv2

from casmo_ros.cli.options import add_config_options, add_setting_option, settings_from
from casmo_ros.errors import CasmoError
from casmo_ros.files import atomic_path
from casmo_ros.perception.boxes import annotate
from casmo_ros.perception.detector import open_model
from casmo_ros.perception.images import read_picture
from casmo_ros.perception.look_again import look_again


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", type=Path, metavar="IMAGE", help="a JPEG, PNG or other picture")
    parser.add_argument("--json", action="store_true", help='print [{"label", "confidence", "box": [x, y, w, h]}]')
    parser.add_argument("-o", "--output", type=Path, metavar="PICTURE", help="write the picture with its boxes")
    add_setting_option(parser, "--weights", "detector.weights")
    add_setting_option(parser, "--threshold", "detector.threshold")
    add_setting_option(
        parser, "--targets", "mission.targets", nargs="+", metavar="CLASS", help="whose glimpses get a second look"
    )
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    everything = settings_from(arguments)
    settings, wanted = everything.detector, everything.mission.wanted()
    rgb = read_picture(arguments.image)
    if arguments.output:
        _check_output(arguments.output, arguments.image)
    detector = open_model(settings)
    boxes = detector.detect(rgb, min(settings.threshold, settings.glimpse_threshold))
    boxes = look_again(detector, rgb, boxes, wanted, settings)
    detections = [box for box in boxes if box.confidence >= settings.threshold]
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


def _check_output(output: Path, image: Path) -> None:
    if output.suffix.lower() not in (".png", ".jpg", ".jpeg"):
        raise CasmoError(f"{output}: is not the name of a picture. End it in .png or .jpg.")
    if output.exists() and output.samefile(image):
        raise CasmoError(f"{output}: would overwrite the picture itself. Choose another name.")
