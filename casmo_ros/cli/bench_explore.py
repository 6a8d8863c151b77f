"""`casmo bench explore`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from casmo_ros.bench.explore.flights import ARMS, COMPARE, EXPLORING, FAULTS, FLOWN_PARTS, GIVEN_MAP, Trial
from casmo_ros.bench.explore.speed import SIZES, measure
from casmo_ros.bench.explore.tables import print_runs
from casmo_ros.bench.missions import describe
from casmo_ros.bench.paper.trials import in_parallel
from casmo_ros.cli.experiments import number_within
from casmo_ros.cli.options import add_config_options, add_setting_option, add_start_option, settings_from
from casmo_ros.errors import CasmoError
from casmo_ros.files import read_json, write_json
from casmo_ros.settings import Settings

_FORMAT_VERSION = 1
_SPEED = "speed"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--parts",
        nargs="+",
        choices=(*FLOWN_PARTS, _SPEED),
        default=[COMPARE],
        help="compare searches (the default), coverage with nothing to find, faults, or speed beside OctoMap",
    )
    parser.add_argument(
        "--arms",
        nargs="+",
        choices=ARMS,
        help="exploring, the same planner given the map, or the nearest frontier. Default: all to compare, else ours",
    )
    parser.add_argument("--trials", type=number_within(1, 10_000), default=10, metavar="N", help="how many seeds")
    parser.add_argument("--land-when-found", action="store_true", help="skip the way home once all is found")
    parser.add_argument("--sizes", nargs="+", choices=SIZES, default=SIZES, help="where speed is measured")
    parser.add_argument("--jobs", type=number_within(1, 1024), default=1, metavar="N", help="flights at a time")
    parser.add_argument("-o", "--output", metavar="FILE", help="write the figures as JSON, after each flight")
    parser.add_argument("--table", nargs="+", metavar="FILE", help="fly nothing, and print the tables of these files")
    add_setting_option(parser, "--map", "map.path")
    add_setting_option(parser, "--scene", "sim.scene")
    add_start_option(parser)
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    add_setting_option(parser, "--seed", "sim.seed", metavar="N", help="the first seed")
    add_setting_option(parser, "--planner", "planner.name")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.table:
        print_runs([_read(path) for path in arguments.table])
        return 0
    settings = settings_from(arguments)
    trials, scene = _trials(arguments, settings), Path(settings.map.path).name or settings.sim.scene
    results: dict[str, Any] = {
        "format_version": _FORMAT_VERSION,
        "title": ", ".join([scene, *arguments.config, *arguments.set, f"budget {settings.mission.budget_s:g} s"]),
        "settings": {name: value for name, value in settings.changed().items() if name != "sim.seed"},
        "rows": [],
        "speed": {},
    }

    def save() -> None:
        if arguments.output:
            write_json(arguments.output, results)

    for row in in_parallel(Trial.fly, trials, arguments.jobs):
        results["rows"].append(row)
        print(describe(row), row["part"], row["arm"], flush=True)
        save()
    for size in arguments.sizes if _SPEED in arguments.parts else ():
        results["speed"][size] = measure(settings, size)
        save()
    print_runs([results])
    return 0


def _trials(arguments: argparse.Namespace, settings: Settings) -> list[Trial]:
    if settings.sim.backend == "gazebo" or settings.sim.autopilot:
        raise CasmoError("this flies in one process. For Gazebo or PX4, give mission.explore to casmo bench missions.")
    if FAULTS in arguments.parts and settings.map.path:
        raise CasmoError("--parts faults flies generated rooms or flats. Leave out --map.")
    pairs = []
    for part in filter(arguments.parts.__contains__, FLOWN_PARTS):
        arms = dict.fromkeys(arguments.arms or (ARMS if part == COMPARE else [EXPLORING]))
        if part != COMPARE and list(arms) == [GIVEN_MAP]:
            raise CasmoError(f"--parts {part} is for the arms that explore. Give --arms exploring or frontier.")
        pairs += [(part, arm) for arm in arms if part == COMPARE or arm != GIVEN_MAP]
    seeds = range(settings.sim.seed, settings.sim.seed + arguments.trials)
    return [Trial(part, arm, settings, seed, not arguments.land_when_found) for seed in seeds for part, arm in pairs]


def _read(path: str) -> dict[str, Any]:
    results = read_json(path, _FORMAT_VERSION)
    if not results.keys() >= {"title", "settings", "rows", "speed"}:
        raise CasmoError(f"{path}: was not written by casmo bench explore. Check the path.")
    return results
