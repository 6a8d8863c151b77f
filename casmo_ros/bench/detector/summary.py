"""The tables and the plot of a score."""

from __future__ import annotations

import math
from collections import Counter
from pathlib import Path
from typing import Mapping, NamedTuple, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from casmo_ros.bench.detector.fitting import FOLDS, held_out_chances
from casmo_ros.bench.detector.scoring import Outcome, Score
from casmo_ros.files import atomic_path
from casmo_ros.sensor_model import ANY_CLASS, INPUT_PIXELS, Curve, SensorModel
from casmo_ros.settings import Settings

_SIZE_EDGES_PX = (0, 16, 32, 64, 128, 256, math.inf)
_CHANCE_EDGES = (0, 0.1, 0.3, 0.5, 0.7, math.inf)
_PLOTTED_CLASSES = 5


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def size_table(score: Score) -> Table:
    rows = [
        [name, *_counted_share(things), *_counted_share(detections)]
        for name, things, detections in zip(size_names(), by_size(score.things), by_size(score.detections))
    ]
    rows.append(["all", *_counted_share(score.things), *_counted_share(score.detections)])
    title = f"By size: the square root of a box's area, in a picture scaled to {INPUT_PIXELS} pixels"
    return Table(title, ["Size, px", "Things", "Recall", "Detections", "Precision"], rows)


def class_table(score: Score, curves: Mapping[str, Curve], settings: Settings) -> Table:
    camera, sizes = settings.camera, SensorModel(settings.updated({"detector.sensor_model": "plain"}))
    focal_px = INPUT_PIXELS / 2 / math.tan(math.radians(camera.horizontal_fov_deg) / 2)
    rows = []
    for label, _ in Counter(thing.label for thing in score.things).most_common():
        things, detections = _of_class(score.things, label), _of_class(score.detections, label)
        near_px = focal_px * sizes.size_m(label) / camera.range_m if sizes.knows_size(label) else math.inf
        near = [thing for thing in things if thing.size_px >= near_px]
        curve = f"{curves[label].top:.2f}, {curves[label].half_px:.0f} px" if label in curves else "pooled"
        rows.append([label, *_counted_share(things), *_counted_share(near), *_counted_share(detections), curve])
    title = f"By class. Near things are at least as large as a typical one at {camera.range_m:g} m"
    header = ["Class", "Things", "Recall", "Near", "Recall", "Detections", "Precision", "Curve: top, half at"]
    return Table(title, header, rows)


def calibration_table(score: Score) -> Table:
    chances = np.array(held_out_chances(score.things))
    bands, rows = np.digitize(chances, _CHANCE_EDGES) - 1, []
    for band, name in enumerate(_band_names([100 * edge for edge in _CHANCE_EDGES])):
        if things := [thing for thing, its_band in zip(score.things, bands) if its_band == band]:
            count, found = _counted_share(things)
            rows.append([name, count, f"{100 * chances[bands == band].mean():.1f} %", found])
    title = f"The model on pictures that it was not fitted to, in {FOLDS} folds"
    return Table(title, ["Chance, %", "Things", "Expected", "Found"], rows)


def plot(score: Score, curves: Mapping[str, Curve], title: str, path: Path) -> None:
    figure = Figure((10, 4.6), dpi=110, constrained_layout=True)
    recall, precision = figure.subplots(1, 2, sharex=True, sharey=True)
    sizes_px = np.geomspace(6, INPUT_PIXELS, 100)
    commonest = [label for label, _ in Counter(thing.label for thing in score.things).most_common() if label in curves]
    for index, label in enumerate([ANY_CLASS, *commonest[:_PLOTTED_CLASSES]]):
        colour, name = ("black", "all; the curve weighs classes alike") if index == 0 else (f"C{index - 1}", label)
        recall.plot(sizes_px, 100 * curves[label].chance(sizes_px), color=colour, label=name.replace("$", r"\$"))
        _plot_shares(recall, _of_class(score.things, label), colour)
        _plot_shares(precision, _of_class(score.detections, label), colour)
    recall.set(title="Recall, and the fitted curves", ylabel="%, with one standard error", ylim=(-2, 102), xscale="log")
    precision.set(title="Precision")
    recall.legend(loc="upper left")
    for axes in (recall, precision):
        axes.set_xticks([8, 16, 32, 64, 128, 256, 512], ["8", "16", "32", "64", "128", "256", "512"])
        axes.set(xlabel=f"size in a picture of {INPUT_PIXELS} pixels")
        axes.minorticks_off()
        axes.grid(True, alpha=0.3)
    figure.suptitle(title.replace("$", r"\$"), fontsize=10)
    with atomic_path(path) as temporary:
        figure.savefig(temporary)


def _plot_shares(axes: Axes, outcomes: Sequence[Outcome], colour: str) -> None:
    for band in filter(None, by_size(outcomes)):
        matched, count = sum(outcome.is_matched for outcome in band), len(band)
        cautious = (matched + 1) / (count + 2)  # or 1 of 1 would look certain
        error = math.sqrt(cautious * (1 - cautious) / count)
        size_px = np.median([outcome.size_px for outcome in band])
        axes.errorbar(size_px, 100 * matched / count, 100 * error, fmt="o", color=colour, markersize=4, linewidth=0.8)


def _of_class(outcomes: Sequence[Outcome], label: str) -> list[Outcome]:
    return [outcome for outcome in outcomes if label in (ANY_CLASS, outcome.label)]


def by_size(outcomes: Sequence[Outcome]) -> list[list[Outcome]]:
    bands = zip(_SIZE_EDGES_PX, _SIZE_EDGES_PX[1:])
    return [[outcome for outcome in outcomes if low <= outcome.size_px < high] for low, high in bands]


def size_names() -> list[str]:
    return _band_names(_SIZE_EDGES_PX)


def _band_names(edges: Sequence[float]) -> list[str]:
    return [f"{low:g} to {high:g}" if high < math.inf else f"over {low:g}" for low, high in zip(edges, edges[1:])]


def _counted_share(outcomes: Sequence[Outcome]) -> tuple[str, str]:
    matched = sum(outcome.is_matched for outcome in outcomes)
    return str(len(outcomes)), f"{100 * matched / len(outcomes):.1f} %" if outcomes else "-"
