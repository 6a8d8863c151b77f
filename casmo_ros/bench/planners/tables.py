"""The tables of the planners against each other and the optimum."""

from __future__ import annotations

import importlib.util
import itertools
from typing import Any

import numpy as np

from casmo_ros.bench.paper.trials import margin95
from casmo_ros.bench.planners.compare import FLYING, METHODS, PRIORS
from casmo_ros.bench.planners.summary import values
from casmo_ros.bench.tables import estimate_text, print_table


def print_tables(results: dict[str, Any], budget_s: float, budgets_s: list[float], trials: int) -> None:
    _print_methods(results["rows"], budget_s, trials)
    _print_budgets(results, budgets_s)
    _print_exact(results["exact"])
    _print_targets(results["targets"])


def _mean(rows: list[dict[str, Any]], figure: str, pattern: str, **where: Any) -> str:
    samples = values(rows, figure, **where)
    return format(np.mean(samples), pattern) if samples else "-"


def _print_methods(rows: list[dict[str, Any]], budget_s: float, trials: int) -> None:
    table = []
    for prior, method in itertools.product(PRIORS, METHODS):
        where = {"prior": prior, "method": method, "budget_s": budget_s}
        times_s = values(rows, "expected_detection_s", **where)
        if times_s:
            figures = (("find_probability", ".1%"), ("coverage", ".1%"), ("cpu_s", ".2f"))
            expected = estimate_text(float(np.mean(times_s)), margin95(times_s), None, 0)
            table.append([prior, method, expected, *(_mean(rows, name, pattern, **where) for name, pattern in figures)])
    print_table(
        f"At {budget_s:g} s: means of {trials} trials, +/- the 95 % interval",
        ["Prior", "Planner", "Expected time, s", "Prior seen", "Coverage", "CPU, s"],
        table,
    )
    if importlib.util.find_spec("pyvrp") is None:
        print("PyVRP is missing, so its baseline did not run. In the checkout, run: pip install '.[bench]'")


def _print_budgets(results: dict[str, Any], budgets_s: list[float]) -> None:
    rows, table = results["rows"], []
    for prior, budget_s in itertools.product(PRIORS, budgets_s):
        where = {"prior": prior, "budget_s": budget_s}
        planners = [
            f"{_mean(rows, 'expected_detection_s', '.0f', method=method, **where)} s, "
            + _mean(rows, "find_probability", ".1%", method=method, **where)
            for method in FLYING
        ]
        bounds = [_mean(rows, "lattice_bound", ".1%", **where), _mean(results["ceilings"], "share", ".1%", prior=prior)]
        table.append([prior, f"{budget_s:g}", *planners, *bounds])
    print_table(
        "By budget: expected time and prior seen, and the most that could be seen",
        ["Prior", "Budget, s", *FLYING, "Bound on the lattice", "In sight at all"],
        table,
    )


def _print_exact(cases: list[dict[str, Any]]) -> None:
    if cases:
        gaps = {method: [case["gaps"][method] for case in cases] for method in FLYING}
        print_table(
            f"Expected time over HiGHS's optimum: {len(cases)} cases of {cases[0]['subgoals']} subgoals, "
            f"{sum(case['proven'] for case in cases)} proven (the rest against its lower bound)",
            ["Planner", "Mean", "Worst"],
            [[method, f"{np.mean(gaps[method]):.2%}", f"{max(gaps[method]):.2%}"] for method in FLYING],
        )


def _print_targets(targets: list[dict[str, Any]]) -> None:
    table = [
        [
            target["prior"],
            f"expected time over that of {target['rival']}" if target["rival"] else "prior seen",
            f"{target['value']:.3f}",
            f"at {'most' if target['rival'] else 'least'} {target['limit']:.2f}",
            "yes" if target["met"] else "NO",
        ]
        for target in targets
    ]
    if table:
        print_table(
            "casmo-plus's targets, which are set for 600 s", ["Prior", "Figure", "Measured", "Target", "Met"], table
        )
