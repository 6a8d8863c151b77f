"""EX2: a person and a ball in a room. Gives the paper's Table IV, and flies some trials through ROS to compare."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Hashable, NamedTuple, Sequence

import numpy as np

from casmo_ros.bench.paper import published
from casmo_ros.bench.paper.arena import Episode
from casmo_ros.bench.paper.room import RoomWorld, shared_room
from casmo_ros.bench.paper.trials import Outcome, margin95
from casmo_ros.bench.tables import estimate_text, print_table
from casmo_ros.settings import Settings

PLANNERS = {"CASMO": "casmo", "GCB-TSP": "gcb-tsp"}
MR_POUCT = "MR-POUCT"
METHODS = (*PLANNERS, MR_POUCT)
_LEVELS = ((0, 1), (2, 2), (3, 4))  # blocks of 1, 4 and 8 voxels a side; moves of 1, 2 and 4 steps


@dataclass(frozen=True)
class RoomTrial:
    settings: Settings
    simulations: int
    step_s: float
    method: str
    placement: int | None  # None leaves nothing to find, to measure the coverage of a whole search
    number: int

    def identity(self) -> dict[str, Any]:
        return {**vars(self), "settings": self.settings.changed(), "map": shared_room(self.settings).digest}

    def batch(self) -> Hashable:
        return self.method, self.placement, self.number

    def run(self) -> Outcome:
        room, seed = shared_room(self.settings), self.settings.sim.seed + (self.placement or 0)
        random = np.random.default_rng([seed, self.number])
        targets = room.placement(seed)
        world = RoomWorld(room, [cells[:0] for cells in targets] if self.placement is None else targets, random)
        if self.method in PLANNERS:
            return room.follow(PLANNERS[self.method], world)
        from casmo_ros.bench.paper.pomdp import Level, search_by_pomdp

        episode = Episode(world, self.settings.mission.budget_s)
        levels = [Level(*level) for level in _LEVELS]
        search_by_pomdp(episode, self.method, self.simulations, self.step_s, random, levels)
        return Outcome.of(episode)


def summarise(trials: Sequence[RoomTrial], outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    """A row for each method. Trials of one placement are alike, so the interval is over the placements' means."""
    grouped: dict[str, dict[int | None, list[Outcome]]] = {}
    for trial, outcome in zip(trials, outcomes):
        grouped.setdefault(trial.method, {}).setdefault(trial.placement, []).append(outcome)
    settings, rows = trials[0].settings, []
    for method, placements in grouped.items():
        whole_searches = placements.pop(None)
        times_s = np.array([[one.detection_s(settings.mission.budget_s) for one in row] for row in placements.values()])
        found = np.array(
            [[[time_s is not None for time_s in one.found_s] for one in row] for row in placements.values()]
        )
        rows.append(
            {
                "method": method,
                "trials": times_s.size,
                "ettd_s": float(times_s.mean()),
                "ettd_ci95_s": margin95(times_s.mean(axis=1).tolist()),
                "std_s": float(times_s.std(ddof=1)) if times_s.size > 1 else 0.0,
                "coverage": float(np.mean([search.coverage for search in whole_searches])),
                "planning_s": float(np.mean([search.planning_s for search in whole_searches])),
                "looks": float(np.mean([search.looks for search in whole_searches])),
                "found": float(found.sum(axis=2).mean()),
                "found_by_target": found.mean(axis=(0, 1)).tolist(),
                "placements": [
                    {"ettd_s": float(seconds.mean()), "found": float(flags.sum(axis=1).mean())}
                    for seconds, flags in zip(times_s, found)
                ],
                "published": published.TABLE_FOUR[method],
            }
        )
    return rows


class Flown(NamedTuple):
    found: int
    mean_detection_s: float
    duration_s: float
    outcome: str
    detector: str
    collisions: int


@dataclass(frozen=True)
class Flight:
    """One placement through `casmo demo`."""

    settings: Settings
    method: str
    placement: int

    def identity(self) -> dict[str, Any]:
        digest = shared_room(self.settings).digest
        return {**vars(self), "settings": self.settings.changed(), "map": digest, "flown": True}

    def batch(self) -> Hashable:
        return self.method, self.placement

    def run(self) -> Flown:
        from casmo_ros.bench.missions import fly_demo

        # With no time held in reserve, the stack makes the very plan that the quick model follows.
        chosen = {"planner.name": PLANNERS[self.method], "flight.time_reserve": 0, "planner.ideal_vehicle": True}
        settings = self.settings.updated(chosen)
        row = fly_demo(settings, settings.sim.seed + self.placement)
        return Flown(*(row[name] for name in Flown._fields))


def print_table_four(rows: list[dict[str, Any]], placements: int, trials: int) -> None:
    print_table(
        f"Table IV. {placements} placements x {trials} trials, +/- the 95 % interval (published)",
        ["Method", "Seconds to detection", "Standard deviation", "Coverage, %", "Targets found"],
        [
            [
                row["method"],
                estimate_text(row["ettd_s"], row["ettd_ci95_s"], row["published"]["ettd_s"], 0),
                estimate_text(row["std_s"], None, row["published"]["std_s"], 0),
                estimate_text(100 * row["coverage"], None, 100 * row["published"]["coverage"], 1),
                f"{row['found']:.2f}",
            ]
            for row in rows
        ],
    )


def print_flights(flights: list[dict[str, Any]]) -> None:
    print_table(
        "Flown through ROS (the quick model's mean)",
        ["Method", "Placement", "Seconds to detection", "Targets found", "Outcome", "Detector"],
        [
            [
                flight["method"],
                str(flight["placement"]),
                f"{flight['mean_detection_s']:.0f} ({flight['quick_model']['ettd_s']:.0f})",
                f"{flight['found']} ({flight['quick_model']['found']:.1f})",
                flight["outcome"],
                flight["detector"],
            ]
            for flight in flights
        ],
    )
