"""`casmo bench missions`."""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path

from casmo_ros.bench.junit import Case, write_junit
from casmo_ros.bench.missions import Row, describe, failure, fly_demo, fly_faulty, totals, with_faults
from casmo_ros.cli.options import (
    add_config_options,
    add_gazebo_options,
    add_setting_option,
    add_start_option,
    settings_from,
)
from casmo_ros.errors import CasmoError
from casmo_ros.files import write_json
from casmo_ros.settings import Settings
from casmo_ros.sim.gazebo.install import ensure_gazebo


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trials", type=int, default=10, metavar="N", help="how many seeds to fly")
    parser.add_argument(
        "--faults", action="store_true", help="inject faults; without --gazebo, in one process and without YOLOv5"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write every mission's figures as JSON")
    parser.add_argument("--junit", metavar="FILE", help="write JUnit XML, with a test for each seed")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep each mission's folder, as DIR/seed-N")
    add_gazebo_options(parser)
    add_setting_option(parser, "--map", "map.path")
    add_start_option(parser)
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    add_setting_option(parser, "--seed", "sim.seed", metavar="N", help="the first seed")
    add_setting_option(parser, "--planner", "planner.name")
    add_setting_option(parser, "--weights", "detector.weights", metavar="FILE")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    in_gazebo = settings.sim.backend == "gazebo"
    if arguments.trials < 1:
        raise CasmoError("--trials must be at least 1.")
    if arguments.faults and not in_gazebo and (arguments.keep or vars(arguments)["map.path"]):
        raise CasmoError("--faults flies generated rooms and writes no folders. --map and --keep need --gazebo.")
    rows: list[Row] = []
    cases: list[Case] = []
    for seed in range(settings.sim.seed, settings.sim.seed + arguments.trials):
        began_s = time.monotonic()
        try:
            if in_gazebo and not rows:  # here, where the user sees what is downloaded
                ensure_gazebo(settings.gazebo.download)
            row = _fly(settings, seed, arguments)
            rows.append(row)
            cases.append(Case(f"seed {seed}", time.monotonic() - began_s, describe(row), failure(row)))
            print(describe(row), flush=True)
        except CasmoError as error:
            cases.append(Case(f"seed {seed}", time.monotonic() - began_s, error=str(error)))
            raise
        finally:
            if arguments.junit:
                write_junit(arguments.junit, f"casmo.missions.{settings.sim.backend}", cases)
        if arguments.output:
            write_json(arguments.output, {"format_version": 1, "rows": rows})
    print(totals(rows))
    failed = [case for case in cases if case.failure]
    for case in failed:
        print(f"FAILED {case.name}: {case.failure}", file=sys.stderr)
    # Without --gazebo or --junit it is a benchmark, whose callers expect 0 whatever the figures.
    return int(bool(failed) and (in_gazebo or bool(arguments.junit)))


def _fly(settings: Settings, seed: int, arguments: argparse.Namespace) -> Row:
    if arguments.faults and settings.sim.backend != "gazebo":
        return fly_faulty(settings, seed)
    return fly_demo(with_faults(settings, seed) if arguments.faults else settings, seed, arguments.keep)
