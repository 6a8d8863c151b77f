"""The tables, from one run's results or from the files of several."""

from __future__ import annotations

import json
from typing import Any, Dict, Sequence

import numpy as np

from casmo_ros.bench.explore.flights import ARMS, COMPARE, COVERAGE, EXPLORING, FAULTS, FRONTIER, GIVEN_MAP
from casmo_ros.bench.missions import Row, failure, totals
from casmo_ros.bench.tables import print_table

Arms = Dict[str, Dict[int, Row]]  # by arm and seed
_NAMES = {EXPLORING: "exploring", GIVEN_MAP: "given the map", FRONTIER: "nearest frontier"}
_SAFETY = ["Arm", "Flights", "Collisions", "Landed", "Left the box"]
_SPEEDS = {
    "free_m3": "Mapped as free, m3",
    "seen_from": "Looks sent with a replan",
    "look_ms": "Mapper.look, ms",
    "add_ms": "DepthFusion.add, every pixel, ms",
    "octomap_ms": "OctoMap, every pixel, ms",
    "octomap_halved_ms": "OctoMap, the pixels of Mapper.look, ms",
    "snapshot_ms": "Mapper.voxel_map, ms",
    "replan_ms": "use_map and replan, ms",
    "whole_replan_ms": "The same, over the whole map, ms",
}


def print_runs(runs: Sequence[dict[str, Any]]) -> None:
    """Only runs with the same settings share a table. Of a flight that was flown twice, the later one counts."""
    alike: dict[str, list[dict[str, Any]]] = {}
    for run in runs:
        alike.setdefault(json.dumps(run["settings"], sort_keys=True), []).append(run)
    for group in alike.values():
        rows = [row for run in group for row in run["rows"]]
        for part, show in ((COMPARE, _print_comparison), (COVERAGE, _print_coverage), (FAULTS, _print_faults)):
            arms = {arm: {r["seed"]: r for r in rows if (r["part"], r["arm"]) == (part, arm)} for arm in ARMS}
            if flown := {arm: seeds for arm, seeds in arms.items() if seeds}:
                show(group[0]["title"], flown)
                _print_failures(flown)
        if speed := {size: figures for run in group for size, figures in run["speed"].items()}:
            _print_speed(group[0]["title"], speed)


def _print_comparison(title: str, arms: Arms) -> None:
    lines = []
    for arm, seeds in arms.items():
        rows = list(seeds.values())
        found = f"{_sum(rows, 'found'):.0f} of {_sum(rows, 'targets'):.0f}"
        lines.append([*_safety(arm, rows), found, f"{_sum(rows, 'mean_detection_s') / len(rows):.1f}"])
    header = [*_SAFETY, "Found", "Mean time to detection, s"]
    print_table(f"Searches: {title}. A miss counts as the budget.", header, lines)
    lines = []
    for arm in (GIVEN_MAP, FRONTIER):
        if shared := sorted(arms.get(EXPLORING, {}).keys() & arms.get(arm, {}).keys()):
            ours, theirs = ([arms[name][seed] for seed in shared] for name in (EXPLORING, arm))
            ratios = [_ratio(_sum(ours, key), _sum(theirs, key)) for key in ("found", "mean_detection_s")]
            findable = _ratio(*(_findable_s(arms, name, shared) for name in (EXPLORING, arm)))
            lines.append([_NAMES[arm], str(len(shared)), *ratios, findable])
    if lines:
        header = [
            "Exploring, divided by",
            "Seeds",
            "Targets found",
            "Mean time to detection",
            "Of those that some arm found",
        ]
        print_table("Ratios, on the seeds that both flew", header, lines)


def _findable_s(arms: Arms, arm: str, seeds: Sequence[int]) -> float:
    """The arm's time in all, without the targets that every arm missed: those add the same budget to each."""
    total_s = 0.0
    for seed in seeds:
        own, rivals = arms[arm][seed], [rows[seed].get("found_at_s", ()) for rows in arms.values() if seed in rows]
        for own_s, *times_s in zip(own.get("found_at_s", ()), *rivals):
            if any(time_s is not None for time_s in times_s):
                total_s += own["budget_s"] if own_s is None else own_s
    return total_s


def _print_coverage(title: str, arms: Arms) -> None:
    lines = []
    for arm, seeds in arms.items():
        rows = list(seeds.values())
        line = [*_safety(arm, rows), f"{_sum(rows, 'duration_s') / len(rows):.0f}"]
        for key, worst_of, digits in (("mapped_share", np.argmin, 1), ("falsely_free_share", np.argmax, 2)):
            shares = [row[key] for row in rows]
            worst = rows[int(worst_of(shares))]
            line += [f"{np.mean(shares):.{digits}%}", f"{worst[key]:.{digits}%} (seed {worst['seed']})"]
        lines.append(line)
    header = [*_SAFETY, "Mean flight, s", "Reachable volume mapped", "Worst", "Free cells truly solid", "Worst"]
    print_table(f"With nothing to find: {title}", header, lines)


def _print_faults(title: str, arms: Arms) -> None:
    print_table(f"With faults: {title}", _SAFETY, [_safety(arm, list(seeds.values())) for arm, seeds in arms.items()])
    for arm, seeds in arms.items():
        print(f"\n{_NAMES[arm]}: {totals(list(seeds.values()))}")


def _print_failures(arms: Arms) -> None:
    for arm, seeds in arms.items():
        for seed, row in seeds.items():
            causes = [failure(row), f"it left the box by {row['beyond_box_m']} m" * bool(row["beyond_box_m"])]
            if any(causes):
                print(f"FAILED {_NAMES[arm]}, seed {seed}: {', '.join(filter(None, causes))}")


def _print_speed(title: str, speed: dict[str, dict[str, float]]) -> None:
    lines = []
    for key, name in _SPEEDS.items():
        room, tenfold = (speed.get(size, {}).get(key) for size in ("room", "tenfold"))
        texts = ["-" if value is None else f"{value:.1f}".replace(".0", "") for value in (room, tenfold)]
        lines.append([name, *texts, _ratio(tenfold, room) if room and tenfold else "-"])
    header = ["", "13 x 9 m room", "Ten times the area", "Growth"]
    print_table(f"Median CPU time in half-explored maps, with frames 640 pixels wide: {title}", header, lines)
    if not all("octomap_ms" in figures for figures in speed.values()):
        print("\nOctoMap was not timed. With Python 3.10 or later, run: pip install '.[bench]'")


def _safety(arm: str, rows: Sequence[Row]) -> list[str]:
    counts = len(rows), _sum(rows, "collisions"), _sum(rows, "landed"), sum(row["beyond_box_m"] > 0 for row in rows)
    return [_NAMES[arm], *map(str, counts)]


def _sum(rows: Sequence[Row], key: str) -> float:
    return sum(row[key] for row in rows)


def _ratio(ours: float, theirs: float) -> str:
    return f"{ours / theirs:.2f}" if theirs else "-"
