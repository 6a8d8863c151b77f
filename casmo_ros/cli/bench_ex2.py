"""`casmo bench ex2`: the paper's room."""

from __future__ import annotations

import argparse
import sys
from typing import Any

from casmo_ros.bench.paper import ex2
from casmo_ros.bench.paper.room import shared_room
from casmo_ros.bench.paper.trials import Outcome
from casmo_ros.cli import experiments
from casmo_ros.cli.experiments import MAX_TARGETS, number_within
from casmo_ros.cli.maps import add_map_options
from casmo_ros.cli.options import add_setting_option, add_start_option, settings_from
from casmo_ros.errors import CasmoError, MapError, SettingsError
from casmo_ros.files import config_path
from casmo_ros.maps import load_map
from casmo_ros.maps.describe import flyable_cells, point_text, suggest_start
from casmo_ros.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiments.add_experiment_options(parser, "ex2", ex2.METHODS, trials=10)
    parser.add_argument(
        "--placements", type=number_within(1, 10_000), default=5, metavar="N", help="of the targets (%(default)s)"
    )
    parser.add_argument(
        "--fly",
        type=number_within(0, 10_000),
        default=0,
        metavar="N",
        help="also fly the first N placements through ROS with `casmo demo`, for CASMO and GCB-TSP",
    )
    add_setting_option(parser, "--map", "map.path")
    add_start_option(parser)
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    add_setting_option(parser, "--weights", "detector.weights", metavar="FILE")
    add_map_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = _with_start(settings_from(arguments, Settings().updated_from_file(config_path("paper.yaml"))))
    methods = experiments.chosen_methods(arguments.methods or ex2.METHODS, ex2.METHODS, [ex2.MR_POUCT])
    planners = [method for method in methods if method in ex2.PLANNERS]
    _check(arguments, settings, planners)
    room = shared_room(settings)
    for note in room.voxel_map.notes:
        print(note, file=sys.stderr)
    plans = {method: room.plan(ex2.PLANNERS[method])[0] for method in planners}
    trials = [
        ex2.RoomTrial(settings, arguments.simulations, arguments.step_seconds, method, placement, number)
        for method in methods
        for placement in (None, *range(arguments.placements))
        for number in range(arguments.trials)
    ]
    rows = ex2.summarise(trials, experiments.run_with_progress(trials, Outcome, arguments, arguments.jobs))
    for row in rows:
        row["route_s"] = plans[row["method"]].cost_s if row["method"] in plans else None
    subgoals = len(plans["CASMO"].tree) - 1 if "CASMO" in plans else None
    print(f"{settings.map.path or 'The built-in room'}, from {point_text(room.start.position)}", end="")
    print(f", with {subgoals} subgoals." if subgoals else ".")
    ex2.print_table_four(rows, arguments.placements, arguments.trials)
    flights = _fly(arguments, settings, [row for row in rows if row["method"] in planners]) if arguments.fly else []
    results = {"settings": room.settings.changed(), "subgoals": subgoals, "rows": rows, "flights": flights}
    experiments.save_results(arguments, results)
    return 0


def _with_start(settings: Settings) -> Settings:
    """A map given without a start gets the one that `casmo map info` suggests."""
    if settings.mission.start or not settings.map.path:
        return settings
    voxel_map, clearance_m = load_map(settings.map.path, settings.map), settings.vehicle.route_clearance_m
    start = suggest_start(voxel_map, flyable_cells(voxel_map, clearance_m), clearance_m)
    if start is None:
        raise MapError(f"{settings.map.path}: the drone fits nowhere in it. Check it with `casmo map info`.")
    return settings.updated({"mission.start": start.round(3).tolist()})


def _check(arguments: argparse.Namespace, settings: Settings, planners: list[str]) -> None:
    experiments.check_targets_can_be_placed(settings)
    if sum(settings.mission.wanted().values()) > MAX_TARGETS:
        raise SettingsError(f"mission.targets asks for over {MAX_TARGETS} targets. Ask for fewer.")
    if arguments.fly > arguments.placements:
        raise CasmoError(f"--fly {arguments.fly} is more than the {arguments.placements} placements. Lower it.")
    if arguments.fly and not planners:
        raise CasmoError("--fly needs a planner that flies. Add CASMO or GCB-TSP to --methods.")


def _fly(arguments: argparse.Namespace, settings: Settings, rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    quick = {
        ex2.Flight(settings, row["method"], placement): row["placements"][placement]
        for placement in range(arguments.fly)
        for row in rows
    }
    flown = experiments.run_with_progress(list(quick), ex2.Flown, arguments, workers=1)  # each is many processes
    flights = [
        {"method": flight.method, "placement": flight.placement, **result._asdict(), "quick_model": quick[flight]}
        for flight, result in zip(quick, flown)
    ]
    ex2.print_flights(flights)
    return flights
