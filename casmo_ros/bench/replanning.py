"""What replanning in flight gains: each seed's mission is flown without it and with it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Hashable, NamedTuple, Sequence

import cv2
import numpy as np

from casmo_ros.bench.missions import Row, mission_row
from casmo_ros.bench.paper.trials import margin95
from casmo_ros.bench.tables import estimate_text, print_table
from casmo_ros.perception.detector import load_detector
from casmo_ros.planning import warm_up
from casmo_ros.settings import Settings
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.rooms import generate_room

FIGURES = {"mean_detection_s": "Time to detection", "duration_s": "Mission, with the way home"}
COUNTS = {
    "targets": "Targets",
    "found": "Found",
    "false": "False targets",
    "replans": "Replans",
    "landed": "Landed",
    "collisions": "Collisions",
}


class Pair(NamedTuple):
    fixed: Row
    replanned: Row


@dataclass(frozen=True)
class PairedTrial:
    """The seed makes the room, places the targets and seeds the noise. Both flights begin with the same route."""

    settings: Settings
    seed: int

    def identity(self) -> dict[str, Any]:
        return {"settings": self._settings(replan=True).changed(), "seed": self.seed}

    def batch(self) -> Hashable:
        return self.seed

    def run(self) -> Pair:
        cv2.setNumThreads(self.settings.detector.threads)
        warm_up(self._settings(replan=True))  # or the first flight would be charged for compiling
        return Pair(self._fly(replan=False), self._fly(replan=True))

    def _settings(self, replan: bool) -> Settings:
        chosen = {"planner.name": "casmo-plus", "flight.replan": replan, "sim.seed": self.seed}
        return self.settings.updated({**chosen, "mission.start": generate_room(self.seed).start})

    def _fly(self, replan: bool) -> Row:
        settings = self._settings(replan)
        flight = DirectFlight(generate_room(self.seed).voxel_map(), settings, detector=load_detector(settings))
        return mission_row(flight.fly(), settings, self.seed)


def summarise(pairs: Sequence[Pair]) -> dict[str, dict[str, Any]]:
    """The means of FIGURES, with the mean saving and its interval, and the sums of COUNTS."""
    summary: dict[str, dict[str, Any]] = {}
    for key in (*FIGURES, *COUNTS):
        fixed, replanned = np.array([[row[key] for row in pair] for pair in pairs], float).T
        if key in COUNTS:
            summary[key] = {"fixed": int(fixed.sum()), "replanned": int(replanned.sum())}
            continue
        saved = fixed - replanned
        means = {"fixed": fixed.mean(), "replanned": replanned.mean(), "saved": saved.mean()}
        summary[key] = {**means, "saved_ci95": margin95(saved.tolist())}
    return summary


def print_summary(summary: dict[str, dict[str, Any]], seeds: int) -> None:
    rows = []
    for key, title in {**{key: f"{title}, s" for key, title in FIGURES.items()}, **COUNTS}.items():
        line = summary[key]
        saved = estimate_text(line["saved"], line["saved_ci95"], None, 1) if key in FIGURES else ""
        rows.append([title, f"{round(line['fixed'], 1)}", f"{round(line['replanned'], 1)}", saved])
    print_table(
        f"casmo-plus on {seeds} paired seeds, +/- the 95 % interval. A miss counts as the budget.",
        ["", "Without replanning", "With it", "Saved"],
        rows,
    )
