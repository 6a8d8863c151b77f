"""A replay's result, and comparison.json, which sets its targets beside the flight's."""

from __future__ import annotations

import math
from collections import Counter
from pathlib import Path
from typing import Any, Sequence

from casmo_ros.errors import CasmoError
from casmo_ros.files import read_json, write_json
from casmo_ros.flight.result import ALL_FOUND, PLAN_COMPLETE, FoundTarget, Result
from casmo_ros.perception.evidence import Candidate
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.flight_log import LoggedTarget, read_flight_log
from casmo_ros.recording.mission_setup import SETUP_TOPIC, read_setup
from casmo_ros.settings import Settings

FORMAT_VERSION = 1
FILE_NAME = "comparison.json"
SAME_PLACE_M = 0.1
_SAME_OBJECT_M = 1.0
_COMPARED_SETTINGS = (
    "detector.",
    "camera.",
    "topics.",
    "mission.targets",
    "recording.replay_start_s",
    "recording.replay_localise",
)


def check_output(directory: Path) -> None:
    """An earlier replay may be replaced; a flight's results never."""
    if not (directory / FILE_NAME).exists() and any((directory / name).exists() for name in ("result.json", "bag")):
        raise CasmoError(f"{directory}: holds a flight, whose result a replay would overwrite. Choose another folder.")
    try:
        directory.mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        raise CasmoError(f"{directory}: cannot be made ({cause.strerror}). Choose another folder.") from cause


def write_comparison(
    directory: Path,
    bag: Bag,
    settings: Settings,
    targets: list[LoggedTarget],
    frames: int,
    candidates: Sequence[Candidate] = (),
) -> dict[str, Any]:
    """Writes comparison.json and result.json, and returns the former."""
    flight = read_flight_log(bag, settings.topics)
    zero_s = flight.start_s if flight.clock_zero_s is None else flight.clock_zero_s
    pairs = [_entry(*pair, zero_s) for pair in _pair_up(flight.targets, targets)]
    before = read_setup(bag).settings.values()
    comparison = {
        "format_version": FORMAT_VERSION,
        "bag": str(bag.path.absolute()),
        "frames": frames,
        "flight_detector": flight.detector or None,
        "same_targets": all(_agrees(pair) for pair in pairs) if flight.detector else None,
        "changed_settings": {
            name: {"flight": before[name] if SETUP_TOPIC in bag.topics else None, "replay": value}
            for name, value in settings.values().items()
            if name.startswith(_COMPARED_SETTINGS) and value != before[name]
        },
        "targets": pairs,
        "notes": bag.notes,
    }
    write_json(directory / FILE_NAME, comparison)
    missing = Counter(settings.mission.wanted()) - Counter(target.label for target in targets)
    found = [FoundTarget(t.label, round(t.stamp_s - zero_s, 3), t.position, round(t.confidence, 3)) for t in targets]
    result = Result(PLAN_COMPLETE if missing else ALL_FOUND, "replay", f"replayed {frames} frames", targets=found)
    result.duration_s, result.clock_zero_s = round(flight.end_s - zero_s, 3), zero_s
    for candidate in candidates:
        result.discount(candidate, candidate.time_s - zero_s)
    result.save(directory / "result.json")
    return comparison


def read_comparison(directory: Path) -> dict[str, Any] | None:
    return read_json(directory / FILE_NAME, FORMAT_VERSION) if (directory / FILE_NAME).exists() else None


def describe(comparison: dict[str, Any]) -> list[str]:
    """The verdict, then a line for each changed setting and each target."""
    verdicts = {
        True: f"The same targets as in flight, within {SAME_PLACE_M} m.",
        False: "The targets differ from the flight's.",
        None: "The bag holds no targets to compare with.",
    }
    lines = [verdicts[comparison["same_targets"]]]
    for name, values in comparison["changed_settings"].items():
        lines.append(f"{name}: {values['replay']}" + (f", in flight {values['flight']}" if values["flight"] else ""))
    for pair in comparison["targets"]:
        x, y, z = (pair["replay"] or pair["flight"])["position"]
        if pair["distance_m"] is not None:
            remark = f"{pair['distance_m']:.3f} m from the flight's"
        else:
            remark = "in replay only" if pair["replay"] else "in flight only"
        lines.append(f"{pair['label']} at ({x:.2f}, {y:.2f}, {z:.2f}): {remark}")
    return lines


def _pair_up(flown: list[LoggedTarget], replayed: list[LoggedTarget]) -> list[tuple[Any, Any]]:
    """Nearest first. Either side of a pair may be None."""
    candidates = sorted(
        (math.dist(first.position, second.position), flown_index, index)
        for flown_index, first in enumerate(flown)
        for index, second in enumerate(replayed)
        if first.label == second.label
    )
    left, partners = dict(enumerate(flown)), {}
    for distance_m, flown_index, index in candidates:
        if distance_m <= _SAME_OBJECT_M and flown_index in left and index not in partners:
            partners[index] = left.pop(flown_index)
    return [(partners.get(index), target) for index, target in enumerate(replayed)] + [(t, None) for t in left.values()]


def _entry(flown: LoggedTarget | None, replayed: LoggedTarget | None, zero_s: float) -> dict[str, Any]:
    entry: dict[str, Any] = {"label": "", "distance_m": None, "flight": None, "replay": None}
    for side, target in (("flight", flown), ("replay", replayed)):
        if target:
            entry[side] = {**target._asdict(), "time_s": round(target.stamp_s - zero_s, 3)}
            entry["label"] = entry[side].pop("label")
    if flown and replayed:
        entry["distance_m"] = round(math.dist(flown.position, replayed.position), 4)
    return entry


def _agrees(pair: dict[str, Any]) -> bool:
    return pair["distance_m"] is not None and pair["distance_m"] <= SAME_PLACE_M
