"""`casmo bench detector`."""

from __future__ import annotations

import argparse
from pathlib import Path

import cv2
from tqdm import tqdm

from casmo_ros.bench.detector import smearing, summary
from casmo_ros.bench.detector.fitting import LEAST_THINGS, fit_curves
from casmo_ros.bench.detector.load import load_data_set
from casmo_ros.bench.detector.scoring import score
from casmo_ros.bench.tables import print_table
from casmo_ros.cli.experiments import number_within
from casmo_ros.cli.options import add_config_options, add_setting_option, settings_from
from casmo_ros.errors import CasmoError
from casmo_ros.perception.detector import open_model
from casmo_ros.sensor_model import load_curves, save_curves


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="FOLDER", help="pictures with COCO or YOLO labels; or their .json or data.yaml"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("casmo_runs", "sensor_model.json"),
        metavar="FILE",
        help="the fitted model, for detector.sensor_model (%(default)s). The plot goes beside it, as .png",
    )
    parser.add_argument(
        "--blur",
        type=number_within(0, 1_000_000),
        default=0,
        metavar="N",
        help="also smear N of the pictures, to fit what motion blur costs. Otherwise the model takes YOLOv5n's figures",
    )
    add_setting_option(parser, "--weights", "detector.weights")
    add_setting_option(parser, "--threshold", "detector.threshold")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings, output = settings_from(arguments), arguments.output
    _check_output(output)
    cv2.setNumThreads(settings.detector.threads)
    detector = open_model(settings.detector)
    data_set = load_data_set(arguments.folder, detector.labels)
    sample = smearing.spread_over(data_set, arguments.blur)
    total = len(data_set.pictures) + len(smearing.SMEARS_PX) * len(sample.pictures)
    with tqdm(total=total, unit="picture", disable=None) as bar:
        result = score(detector, data_set, settings.detector, bar.update)
        smeared = smearing.find_smeared(detector, sample, settings.detector, bar.update) if sample.pictures else None
    curves = fit_curves(result.things)
    source = (
        f"{detector.description} at {settings.detector.threshold:g}: "
        f"{len(result.things)} things in {result.pictures} pictures of {arguments.folder.resolve().name}"
    )
    print(f"{source}. CPU time: {1000 * result.cpu_s:.0f} ms a picture.")
    print_table(*summary.size_table(result))
    print_table(*summary.class_table(result, curves, settings))
    print_table(*summary.calibration_table(result))
    if smeared:
        print_table(*smearing.blur_table(smeared, len(sample.pictures)))
    print()
    for note in result.notes:
        print(f"{note}.")
    if len(result.things) < LEAST_THINGS:
        print("So few things leave the curve mostly a guess. Label some hundreds, large and small.")
    if smeared and len(smeared[0]) < 5 * LEAST_THINGS:
        print("So few finds leave the blur mostly a guess. Give --blur some hundreds of pictures.")
    save_curves(output, curves, source, smearing.fit_blur(smeared) if smeared else None)
    summary.plot(result, curves, source, output.with_suffix(".png"))
    print(f"Wrote {output.with_suffix('.png')} and {output}. Plan with it: --set detector.sensor_model={output}")
    return 0


def _check_output(output: Path) -> None:
    if output.is_dir() or output.suffix.lower() != ".json":
        raise CasmoError(f"{output}: is not the name of a JSON file. Give -o one such as sensor_model.json.")
    try:
        if output.exists():
            load_curves(output)
    except CasmoError as cause:  # it may well be the labels
        raise CasmoError(f"{output}: exists, and is not a sensor model. Give -o another name.") from cause
