"""EX1: nine methods in cubes of 8 and 16 cells a side. Gives the paper's Tables II and III, and its Fig. 6."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Hashable, Sequence

import numpy as np

from casmo_ros.bench.paper import published
from casmo_ros.bench.paper.arena import Episode
from casmo_ros.bench.paper.grid import random_world, shared_grid
from casmo_ros.bench.paper.routes import follow_route, plan_route
from casmo_ros.bench.paper.sweeps import search_exhaustively, search_randomly
from casmo_ros.bench.paper.trials import Outcome, margin95
from casmo_ros.bench.tables import estimate_text, print_table
from casmo_ros.settings import Settings

POMDP_METHODS = ("MR-POUCT", "Options+POUCT", "POMCP", "Porollout", "POUCT")
ROUTE_METHODS = ("GCB-TSP", "CASMO")
METHODS = ("Exhaustive", *POMDP_METHODS, "Random", *ROUTE_METHODS)
RANDOM_DETECT = "Random+Detect"  # not in the paper: Random, but never passing over a target that it sees
TABLE_ONE = {
    "camera.range_m": 2.0,
    "camera.horizontal_fov_deg": 45.0,
    "camera.vertical_fov_deg": 45.0,
    "vehicle.speed_m_s": 1.3,
    "vehicle.yaw_rate_deg_s": 45.0,
    "mission.budget_s": 1200.0,
}


@dataclass(frozen=True)
class Setup:
    settings: Settings
    simulations: int
    step_s: float
    spacing: int  # cells between subgoals


@dataclass(frozen=True)
class GridTrial:
    setup: Setup
    method: str
    size: int
    targets: int
    number: int

    def identity(self) -> dict[str, Any]:
        setup = self.setup
        identity = {**vars(self), "setup": setup.settings.changed()}
        if self.method in POMDP_METHODS:
            identity.update(simulations=setup.simulations, step_s=setup.step_s)
        if self.method in ROUTE_METHODS:
            identity.update(spacing=setup.spacing)
        return identity

    def batch(self) -> Hashable:
        return self.method, self.size, self.number

    def run(self) -> Outcome:
        setup, settings = self.setup, self.setup.settings
        grid = shared_grid(self.size, settings)
        world = random_world(grid, self.targets, settings.sim.seed, self.number)
        episode = Episode(world, settings.mission.budget_s)
        random = np.random.default_rng([settings.sim.seed, self.size, self.number, self.targets, 1])
        if self.method in POMDP_METHODS:
            from casmo_ros.bench.paper.pomdp import search_by_pomdp

            search_by_pomdp(episode, self.method, setup.simulations, setup.step_s, random)
        elif self.method in ROUTE_METHODS:
            follow_route(episode, plan_route(self.method, grid, setup.spacing, world.start, episode.limit_s))
        elif self.method == "Exhaustive":
            search_exhaustively(episode)
        else:
            search_randomly(episode, random, always_detect=self.method == RANDOM_DETECT)
        return Outcome.of(episode)


def list_trials(
    setup: Setup, methods: Sequence[str], sizes: Sequence[int], target_counts: Sequence[int], count: int
) -> list[GridTrial]:
    return [
        GridTrial(setup, method, size, targets, number)
        for number in range(count)
        for method in methods
        for size in sizes
        for targets in target_counts
    ]


def coverage_curve(setup: Setup, method: str, size: int) -> list[dict[str, Any]]:
    """What the plan from the first trial's start would see of the empty world, at each tenth of the budget."""
    settings = setup.settings
    grid = shared_grid(size, settings)
    start = random_world(grid, 1, settings.sim.seed, 0).start
    points = []
    for budget_s in (settings.mission.budget_s * tenths / 10 for tenths in range(1, 11)):
        route = plan_route(method, grid, setup.spacing, start, budget_s)
        figures = {"coverage": route.coverage, "cost_s": route.cost_s, "planning_s": route.planning_s}
        points.append({"method": method, "size": size, "budget_min": budget_s / 60, **figures})
    return points


def summarise(trials: Sequence[GridTrial], outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    """A row for each method, size and number of targets."""
    cases: dict[tuple[str, int, int], list[Outcome]] = {}
    for trial, outcome in zip(trials, outcomes):
        cases.setdefault((trial.method, trial.size, trial.targets), []).append(outcome)
    limit_s = trials[0].setup.settings.mission.budget_s
    rows = []
    for case, results in cases.items():
        found = [result.found for result in results]
        detection_min = [result.detection_s(limit_s) / 60 for result in results]
        rows.append(
            {
                **dict(zip(("method", "size", "targets"), case)),
                "trials": len(results),
                "found": float(np.mean(found)),
                "found_ci95": margin95(found),
                "published_found": published.FOUND.get(case),
                "ettd_min": float(np.mean(detection_min)),
                "ettd_ci95_min": margin95(detection_min),
                "published_ettd_min": published.ETTD_MIN.get(case),
                "coverage": float(np.mean([result.coverage for result in results])),
                "planning_s": float(np.mean([result.planning_s for result in results])),
                "looks": float(np.mean([result.looks for result in results])),
            }
        )
    return rows


def print_tables(rows: list[dict[str, Any]], curves: dict[tuple[str, int], list[dict[str, Any]]], trials: int) -> None:
    legend = f"mean of {trials} trials +/- its 95 % interval (published)"
    _print_means(f"Table II. Targets found: {legend}", rows, "found", "found_ci95", 2)
    _print_means(f"Table III. Minutes to detection: {legend}", rows, "ettd_min", "ettd_ci95_min", 1)
    if curves:
        budgets = [f"{point['budget_min']:.3g}" for point in next(iter(curves.values()))]
        print_table(
            "Coverage in % against the budget in minutes",
            ["Method", "Size", *budgets],
            [
                [method, str(size), *(f"{100 * point['coverage']:.1f}" for point in curve)]
                for (method, size), curve in curves.items()
            ],
        )


def _print_means(title: str, rows: list[dict[str, Any]], key: str, margin_key: str, digits: int) -> None:
    lines: dict[str, list[str]] = {}
    for row in rows:
        text = estimate_text(row[key], row[margin_key], row[f"published_{key}"], digits)
        lines.setdefault(row["method"], [row["method"]]).append(text)
    cases = dict.fromkeys(f"{row['size']}^3, {row['targets']} targets" for row in rows)
    print_table(title, ["Method", *cases], list(lines.values()))
