"""`casmo bench planners`: the planners against each other and the optimum."""

from __future__ import annotations

import argparse
import itertools
from typing import Any, Callable

from tqdm import tqdm

from casmo_ros.bench.planners import summary
from casmo_ros.bench.planners.compare import FLYING, METHODS, PRIORS, Case, against_optimum, compare
from casmo_ros.bench.planners.optimum import reach_ceiling
from casmo_ros.bench.planners.tables import print_tables
from casmo_ros.cli.experiments import number_within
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
    add_setting_option(parser, "--seed", "sim.seed", metavar="N", help="the first room")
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
    # The baselines and the optimum know only plain coverage, and the paper's price of a leg.
    settings = settings_from(arguments).updated({"detector.sensor_model": PLAIN, "planner.ideal_vehicle": True})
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
    print_tables(results, budget_s, budgets_s, arguments.trials)
    if arguments.plot:
        summary.plot(results["rows"], arguments.plot)
    return 0


def _cases(settings: Settings) -> Callable[[int], Case]:
    if settings.map.path:
        start = settings.mission.start_pose()
        voxel_map = load_map(settings.map.path, settings.map, settings.mission.start)
        print(*voxel_map.notes, sep="\n")
        return lambda trial: Case(trial, voxel_map, start, settings.updated({"planner.seed": trial}))
    first = settings.sim.seed
    return lambda trial: Case(trial, generate_room(first + trial).voxel_map(), Pose(*generate_room(0).start), settings)


def _save(arguments: argparse.Namespace, results: dict[str, Any]) -> None:
    if arguments.output:
        write_json(arguments.output, results)
