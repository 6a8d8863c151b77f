"""From a row's flights to its figures, each beside its aim."""

from __future__ import annotations

from typing import List, NamedTuple, Sequence, Tuple

import numpy as np

from casmo_ros.bench.hazards import summary
from casmo_ros.bench.hazards.baseline import released_walker_flights
from casmo_ros.bench.hazards.course import GAP_M
from casmo_ros.bench.hazards.summary import SEEN_S, share_text
from casmo_ros.bench.missions import Row
from casmo_ros.bench.paper.trials import margin95
from casmo_ros.bench.tables import estimate_text

Table = Tuple[List[str], List[List[str]]]
_GAP_SHARE, _LEAST_GAP_M = 0.99, 0.3
_UNSEEN_SHARE = 1 / 3  # of the released code's contacts with walkers whom it had not seen
_SEEDS_NAMED = 5
_TICK_MS, _SCAN_MS = 2.0, 4.0


class Measure(NamedTuple):
    what: str
    measured: str
    aim: str = ""
    is_met: bool | None = None  # None where there is no aim


def things(rows: Sequence[Row]) -> list[Measure]:
    return [
        _none("Flights with a contact", [row for row in rows if summary.still_contacts(row)]),
        _none("Landings on a thing", [row for row in rows if row["landed_on_furniture"]]),
        Measure("Got through", summary.through_text(rows)),
    ]


def people(rows: Sequence[Row]) -> list[Measure]:
    measures = [_none("Flights with a contact", [row for row in rows if summary.still_contacts(row)])]
    if gaps_m := summary.gaps_m(rows):
        kept, least_m = [gap_m >= GAP_M for gap_m in gaps_m], min(gaps_m)
        measures += [
            Measure(
                f"Kept {GAP_M} m", share_text(kept), f"{100 * _GAP_SHARE:g} %", sum(kept) >= _GAP_SHARE * len(kept)
            ),
            Measure("Least gap", f"{least_m:.2f} m", f"{_LEAST_GAP_M} m", least_m >= _LEAST_GAP_M),
        ]
    over = _none("Flights over a person", [row for row in rows if row["over_person_s"] > 0])
    return [*measures, over, Measure("Got through", summary.through_text(rows))]


def walkers(rows: Sequence[Row]) -> list[Measure]:
    seen, unseen = (summary.walker_contacts(rows, was_seen) for was_seen in (True, False))
    measures = [
        Measure(f"Contacts with a walker in view for {SEEN_S:g} s or more", summary.speeds_text(seen), "0", not seen),
        Measure("Other contacts with walkers", summary.speeds_text(unseen)),
    ]
    _, ours, released = _paired(rows)
    if ours:
        now, then = (len(summary.walker_contacts(flights, was_seen=False)) for flights in (ours, released))
        what = f"Those, on the {len(ours)} seeds that the released code flew"
        measures.append(Measure(what, f"{now}", f"a third of its {then}", now <= _UNSEEN_SHARE * then))
    still = _none("Flights that touched something still", [row for row in rows if summary.still_contacts(row)])
    return [*measures, still, Measure("Left the start", summary.through_text(rows))]


def hazard_tables(rows: Sequence[Row]) -> list[Table]:
    return [summary.table(rows, "arm"), summary.table(rows, "case")]


def walker_tables(rows: Sequence[Row]) -> list[Table]:
    commit, ours, released = _paired(rows)
    lines = [["This code", *summary.walker_cells(ours)], [f"Released, at {commit}", *summary.walker_cells(released)]]
    beside = [(["On the same seeds", *summary.WALKER_HEADER], lines)] if ours else []
    return [*beside, *hazard_tables(rows)]


def faults(rows: Sequence[Row]) -> list[Measure]:
    counts = [len(row["faults"]) for row in rows]
    return [
        _none("Missions that did not land", [row for row in rows if not row["landed"]]),
        _collisions(rows),
        _none("Missions that touched or landed on a person", [row for row in rows if _touched_person(row)]),
        Measure("Landings on furniture", _count_text([row for row in rows if row["landed_on_furniture"]])),
        Measure("Missions with no fault, one, and two", ", ".join(str(counts.count(count)) for count in range(3))),
    ]


def search(rows: Sequence[Row], found_share: float | None = None, detection_s: float | None = None) -> list[Measure]:
    """With the aims, if there are any, for the share of targets found and the mean time to detection."""
    found, targets = (sum(row[key] for row in rows) for key in ("found", "targets"))
    finds = Measure("Targets found", f"{found} of {targets} ({100 * found / targets:.1f} %)")
    if found_share is not None:
        finds = finds._replace(aim=f"{100 * found_share:g} %", is_met=found >= found_share * targets)
    times_s = [row["mean_detection_s"] for row in rows]
    mean_s = float(np.mean(times_s))
    time = Measure("Mean time to detection", f"{estimate_text(mean_s, margin95(times_s), None, 1)} s")
    if detection_s is not None:
        time = time._replace(aim=f"{detection_s:g} s", is_met=mean_s <= detection_s)
    measures = [finds, time, Measure("False targets", str(sum(row["false"] for row in rows))), _collisions(rows)]
    if errors := [row["position_error_m"] for row in rows if row["position_error_m"]]:
        rms_m, most_m = (max(error[key] for error in errors) for key in ("rms", "max"))
        measures.append(Measure("Position error in the worst flights", f"{rms_m:.3f} m RMS, {most_m:.3f} m at most"))
    return [*measures, _none("Missions that did not land", [row for row in rows if not row["landed"]])]


def team(rows: Sequence[Row]) -> list[Measure]:
    measures = [_collisions(rows)]
    if apart_m := [row["nearest_drone_m"] for row in rows if row["nearest_drone_m"] is not None]:
        least_m, aim_m = min(apart_m), rows[0]["separation_m"]
        measures.append(Measure("Least distance between drones", f"{least_m:.2f} m", f"{aim_m:g} m", least_m >= aim_m))
    aloft = _none("Missions in which a living drone did not land", [r for r in rows if r["landed"] < r["living"]])
    at_home, living = (sum(row[key] for row in rows) for key in ("at_home", "living"))
    return [*measures, aloft, Measure("Living drones that landed at home", f"{at_home} of {living}")]


def monitor(rows: Sequence[Row]) -> list[Measure]:
    measures = []
    for name, what, most_ms in (("tick", "A tick", _TICK_MS), ("scan", "Taking in 24,000 points", _SCAN_MS)):
        mean_ms, slow_ms = (max(row[f"{name}_{figure}_ms"] for row in rows) for figure in ("mean", "p99"))
        measures += [
            Measure(f"{what}, mean", f"{mean_ms:.2f} ms", f"{most_ms:g} ms", mean_ms <= most_ms),
            Measure(f"{what}, 99th percentile", f"{slow_ms:.2f} ms", f"{most_ms:g} ms", slow_ms <= most_ms),
        ]
    return measures


def _paired(rows: Sequence[Row]) -> tuple[str, list[Row], list[Row]]:
    """The released code's commit, then our flights and its own on the seeds that both flew."""
    commit, released = released_walker_flights()
    ours = [row for row in rows if row["seed"] in released]
    return commit, ours, [released[row["seed"]] for row in ours]


def _touched_person(row: Row) -> bool:
    return any(contact["with"] == "person" for contact in row["contacts"])


def _collisions(rows: Sequence[Row]) -> Measure:
    return _none("Missions with a collision", [row for row in rows if row["collisions"]])


def _none(what: str, bad: Sequence[Row]) -> Measure:
    return Measure(what, _count_text(bad), "0", not bad)


def _count_text(rows: Sequence[Row]) -> str:
    """With the first seeds, so that one can fly them again."""
    seeds = [str(row["seed"]) for row in rows[:_SEEDS_NAMED]] + (["..."] if len(rows) > _SEEDS_NAMED else [])
    return f"{len(rows)} (seed{'s' if len(rows) > 1 else ''} {', '.join(seeds)})" if rows else "0"
