"""Whether posters, screens and mirrors end a search: the same missions with and without them, with real YOLOv5."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any, Dict, Hashable, NamedTuple, Sequence

import cv2

from casmo_ros.flight.result import ALL_FOUND, FoundTarget
from casmo_ros.perception.detector import load_detector
from casmo_ros.planning import warm_up
from casmo_ros.settings import Settings
from casmo_ros.settings.sim import POSTURES
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.figures import Placed
from casmo_ros.sim.scene import load_scene

Row = Dict[str, Any]  # one mission's figures
DEFAULTS = {"sim.decoys": ("poster:2", "screen", "mirror"), "sim.postures": POSTURES, "mission.targets": ("person",)}
_FOUND_WITHIN_M = 0.5
_SUMMED = {
    "True targets": "targets",
    "True targets found": "found",
    "Ended on a decoy": "ended_on_decoy",
    "Decoys counted": "decoys_counted",
    "Other false targets": "other_false",
    "Decoys rejected": "decoys_rejected",
    "True things rejected": "true_rejected",
    "Left doubtful": "doubtful",
    "Second looks": "second_looks",
    "Collisions": "collisions",
}


class Pair(NamedTuple):
    with_decoys: Row
    without: Row


@dataclass(frozen=True)
class DecoyTrial:
    """The seed places the same targets in both flights."""

    settings: Settings
    seed: int

    def identity(self) -> dict[str, Any]:
        return {"settings": self.settings.updated({"sim.seed": self.seed}).changed()}

    def batch(self) -> Hashable:
        return self.seed

    def run(self) -> Pair:
        cv2.setNumThreads(self.settings.detector.threads)
        warm_up(self.settings)  # or the first flight would be charged for compiling
        return Pair(_fly(self.settings, self.seed, True), _fly(self.settings, self.seed, False))


def _fly(settings: Settings, seed: int, with_decoys: bool) -> Row:
    began_s, detector = time.process_time(), load_detector(settings)
    chosen = {"sim.seed": seed, "sim.decoys": settings.sim.decoys if with_decoys else ()}
    flight = DirectFlight(*load_scene(settings.updated(chosen)), detector=detector)
    result, truth = flight.fly(), flight.simulation.world.targets
    score = result.simulation or {}
    found = sum(any(_is_on(target, thing) for target in result.targets) for thing in truth)
    return {
        "seed": seed,
        "outcome": result.outcome,
        "reason": result.reason,
        "duration_s": result.duration_s,
        "targets": len(truth),
        "found": found,
        "ended_on_decoy": result.outcome == ALL_FOUND and found < len(truth) and score["decoys_counted"] > 0,
        "other_false": max(0, len(result.targets) - found - score["decoys_counted"]),
        "doubtful": len(result.doubtful),
        "second_looks": sum(event.code == "second_look" for event in result.events),
        **{key: score[key] for key in ("decoys_counted", "decoys_rejected", "true_rejected", "collisions")},
        "nearest_person_m": score["nearest_person_m"],
        "cpu_s": round(time.process_time() - began_s, 1),
    }


def table(pairs: Sequence[Pair]) -> list[list[str]]:
    """A column for the missions with decoys, and one for those without."""
    arms = list(zip(*pairs))
    lines = [[name, *(str(sum(row[key] for row in arm)) for arm in arms)] for name, key in _SUMMED.items()]
    return [*lines, ["Mean mission", *(f"{sum(row['duration_s'] for row in arm) / len(arm):.0f} s" for arm in arms)]]


def _is_on(target: FoundTarget, thing: Placed) -> bool:
    """Near the line along a person, standing or lying, or an object's centre."""
    level_m, up_m = math.dist(target.position[:2], thing.position[:2]), abs(target.position[2] - thing.position[2])
    beyond_m = math.hypot(max(0.0, level_m - max(0.0, thing.radius_m - 0.3)), max(0.0, up_m - thing.height_m / 2))
    return target.label == thing.label and beyond_m <= _FOUND_WITHIN_M
