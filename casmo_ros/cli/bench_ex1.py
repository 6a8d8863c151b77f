"""`casmo bench ex1`: the paper's simulated worlds."""

from __future__ import annotations

import argparse

from casmo_ros.bench.paper import ex1
from casmo_ros.bench.paper.grid import random_world, shared_grid
from casmo_ros.bench.paper.routes import lattice
from casmo_ros.bench.paper.trials import Outcome
from casmo_ros.cli import experiments
from casmo_ros.cli.experiments import MAX_TARGETS, number_within
from casmo_ros.cli.options import add_setting_option, settings_from
from casmo_ros.settings import Settings

_KNOWN_METHODS = (*ex1.METHODS, ex1.RANDOM_DETECT)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiments.add_experiment_options(parser, "ex1", _KNOWN_METHODS, trials=40)
    parser.add_argument(
        "--sizes", nargs="+", type=number_within(4, 32), default=[8, 16], metavar="N", help="cells a side (8 16)"
    )
    parser.add_argument(
        "--targets",
        nargs="+",
        type=number_within(1, MAX_TARGETS),
        default=[2, 4, 6],
        metavar="N",
        help="how many (2 4 6)",
    )
    parser.add_argument(
        "--spacing", type=number_within(1, 32), default=3, metavar="N", help="cells between subgoals (%(default)s)"
    )
    add_setting_option(parser, "--range", "camera.range_m", metavar="CELLS", help="of the camera (2)")
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S", help="for planning and moving (1200)")


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments, Settings().updated(ex1.TABLE_ONE))
    methods = experiments.chosen_methods(arguments.methods or ex1.METHODS, _KNOWN_METHODS, ex1.POMDP_METHODS)
    planners = [method for method in methods if method in ex1.ROUTE_METHODS]
    sizes, target_counts = sorted(set(arguments.sizes)), sorted(set(arguments.targets))
    for size in sizes:  # refuse now what would otherwise fail well into the run
        grid = shared_grid(size, settings)
        random_world(grid, target_counts[-1], settings.sim.seed, 0)
        if planners:
            lattice(grid, arguments.spacing)
    setup = ex1.Setup(settings, arguments.simulations, arguments.step_seconds, arguments.spacing)
    trials = ex1.list_trials(setup, methods, sizes, target_counts, arguments.trials)
    rows = ex1.summarise(trials, experiments.run_with_progress(trials, Outcome, arguments, arguments.jobs))
    curves = {(method, size): ex1.coverage_curve(setup, method, size) for size in sizes for method in planners}
    ex1.print_tables(rows, curves, arguments.trials)
    coverage = [point for curve in curves.values() for point in curve]
    results = {"settings": settings.changed(), "spacing": setup.spacing, "rows": rows, "coverage": coverage}
    experiments.save_results(arguments, results)
    return 0
