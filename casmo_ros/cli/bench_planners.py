"""`casmo bench planners`: the planners against each other and the optimum."""

from __future__ import annotations

import argparse
import importlib.util
import itertools
from typing import Any, Callable

import numpy as np
from tqdm import tqdm

from casmo_ros.bench.paper.trials import margin95
from casmo_ros.bench.planners import summary
from casmo_ros.bench.planners.compare import FLYING, METHODS, PRIORS, Case, against_optimum, compare
from casmo_ros.bench.planners.optimum import reach_ceiling
from casmo_ros.cli.experiments import estimate_text, number_within, print_table
from casmo_ros.cli.maps import add_map_options
from casmo_ros.cli.options import add_config_options, add_setting_option, add_start_option, settings_from
from casmo_ros.errors import SettingsError
from casmo_ros.files import write_json
from casmo_ros.geometry import Pose
from casmo_ros.maps import load_map
from casmo_ros.planning import warm_up
from casmo_ros.planning.picture import check_picture_path
from casmo_ros.sensor_model import PLAIN
from casmo_ros.settings import Settings
from casmo_ros.sim.rooms import generate_room


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trials",
        type=number_within(1, 10_000),
        default=10,
        metavar="N",
        help="rooms, or seeds on a map (%(default)s)",
    )
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    parser.add_argument(
        "--other-budgets",
        type=number_within(1, 1e6, float),
        nargs="*",
        default=[150.0, 300.0, 1200.0],
        metavar="S",
        help="for the three planners that fly (%(default)s)",
    )
    parser.add_argument(
        "--exact", type=number_within(0, 30), default=10, metavar="N", help="subgoals of the exact cases; 0 skips them"
    )
    add_setting_option(parser, "--map", "map.path", help="a map in place of the generated rooms")
    add_start_option(parser)
    add_map_options(parser)
    parser.add_argument("--plot", metavar="FILE", help="draw the results against the budget")
    parser.add_argument("-o", "--output", metavar="FILE", help="write every trial's figures as JSON")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    # The baselines and the optimum know only plain coverage.
    settings = settings_from(arguments).updated({"detector.sensor_model": PLAIN})
    if settings.planner.subgoals:
        raise SettingsError("this benchmark compares the planners on a lattice. Leave planner.subgoals empty.")
    if arguments.plot:
        check_picture_path(arguments.plot)
    case_of, budget_s = _cases(settings), settings.mission.budget_s
    budgets_s = sorted({budget_s, *arguments.other_budgets})
    results: dict[str, Any] = {
        "format_version": 1,
        "settings": settings.changed(),
        "rows": [],
        "exact": [],
        "ceilings": [],
    }
    _save(arguments, results)
    warm_up(settings.updated({"planner.name": "casmo-plus"}))
    for trial, prior in tqdm(list(itertools.product(range(arguments.trials), PRIORS)), leave=False, disable=None):
        case = case_of(trial).under(prior)
        for each_s in budgets_s:
            results["rows"] += compare(case, each_s, METHODS if each_s == budget_s else FLYING)
        if trial == 0 or not settings.map.path:
            results["ceilings"].append({"trial": trial, "prior": prior, "share": reach_ceiling(case.ground_set())})
        if arguments.exact:
            results["exact"].append(against_optimum(case, arguments.exact))
        results["targets"] = [] if settings.map.path else summary.targets(results["rows"], budget_s)
        _save(arguments, results)
    _print_methods(results["rows"], budget_s, arguments.trials)
    _print_budgets(results, budgets_s)
    _print_exact(results["exact"])
    _print_targets(results["targets"])
    if arguments.plot:
        summary.plot(results["rows"], arguments.plot)
    return 0


def _cases(settings: Settings) -> Callable[[int], Case]:
    if settings.map.path:
        start = settings.mission.start_pose()
        voxel_map = load_map(settings.map.path, settings.map, settings.mission.start)
        print(*voxel_map.notes, sep="\n")
        return lambda trial: Case(trial, voxel_map, start, settings.updated({"planner.seed": trial}))
    return lambda trial: Case(trial, generate_room(trial).voxel_map(), Pose(*generate_room(trial).start), settings)


def _save(arguments: argparse.Namespace, results: dict[str, Any]) -> None:
    if arguments.output:
        write_json(arguments.output, results)


def _mean(rows: list[dict[str, Any]], figure: str, pattern: str, **where: Any) -> str:
    values = summary.values(rows, figure, **where)
    return format(np.mean(values), pattern) if values else "-"


def _print_methods(rows: list[dict[str, Any]], budget_s: float, trials: int) -> None:
    table = []
    for prior, method in itertools.product(PRIORS, METHODS):
        where = {"prior": prior, "method": method, "budget_s": budget_s}
        times_s = summary.values(rows, "expected_detection_s", **where)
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
