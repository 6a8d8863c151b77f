"""`casmo bench missions`."""

from __future__ import annotations

import argparse
import sys
import time
from pathlib import Path
from typing import NamedTuple

from casmo_ros.bench.junit import Case, write_junit
from casmo_ros.bench.missions import (
    Row,
    describe,
    failure,
    fly_demo,
    fly_direct,
    fly_faulty,
    rivals,
    totals,
    with_faults,
)
from casmo_ros.bench.paper.trials import in_parallel
from casmo_ros.cli.experiments import number_within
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

_ROUGHNESS = [
    f"sim.{key}"
    for key in ("start_error_m", "start_error_deg", "yaw_drift_deg_m", "scale_error", "depth_noise", "moved_share")
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trials", type=int, default=10, metavar="N", help="how many seeds to fly")
    parser.add_argument(
        "--faults", action="store_true", help="inject faults; without --gazebo, in one process and without YOLOv5"
    )
    parser.add_argument(
        "--direct", action="store_true", help="fly in one process, detecting from the truth: far faster"
    )
    parser.add_argument(
        "--compare", action="store_true", help="fly each seed with the localiser, without it, and in the exact world"
    )
    parser.add_argument("--yolo", action="store_true", help="fly in one process, with YOLOv5 on every frame")
    parser.add_argument(
        "--rivals",
        action="store_true",
        help="also fly each seed with the planners that hover",
    )
    parser.add_argument("--misplaced", action="store_true", help="put the drone down in the wrong room or flat")
    parser.add_argument("--jobs", type=number_within(1, 1024), default=1, metavar="N", help="missions at a time")
    parser.add_argument("-o", "--output", metavar="FILE", help="write every mission's figures as JSON")
    parser.add_argument("--junit", metavar="FILE", help="write JUnit XML, with a test for each seed")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep each mission's folder, as DIR/seed-N")
    add_gazebo_options(parser)
    add_setting_option(parser, "--map", "map.path")
    add_setting_option(parser, "--scene", "sim.scene")
    add_start_option(parser)
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    add_setting_option(parser, "--seed", "sim.seed", metavar="N", help="the first seed")
    add_setting_option(parser, "--planner", "planner.name")
    add_setting_option(parser, "--weights", "detector.weights", metavar="FILE")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    in_gazebo = settings.sim.backend == "gazebo"
    _check(arguments, settings)
    variants = rivals(settings) if arguments.rivals else {"": settings}
    if arguments.compare:
        exact = dict.fromkeys(_ROUGHNESS, 0)
        variants = {
            "localiser on": settings.updated({"localiser.enabled": True}),
            "localiser off": settings.updated({"localiser.enabled": False}),
            "exact world": settings.updated(exact),
        }
    flown: dict[str, list[Row]] = {name: [] for name in variants}
    cases: list[Case] = []
    seeds = range(settings.sim.seed, settings.sim.seed + arguments.trials)
    flights = [_Flight(name, chosen, seed, arguments) for seed in seeds for name, chosen in variants.items()]
    rows = next(iter(flown.values()))
    try:
        if in_gazebo:  # here, where the user sees what is downloaded
            ensure_gazebo(settings.gazebo.download)
        for flight, (row, took_s) in zip(flights, in_parallel(_Flight.fly, flights, arguments.jobs)):
            flown[flight.variant].append(row)
            if flown[flight.variant] is rows:
                cases.append(Case(f"seed {flight.seed}", took_s, describe(row), failure(row)))
            print(describe(row), flight.variant, flush=True)
            if arguments.junit:
                write_junit(arguments.junit, f"casmo.missions.{settings.sim.backend}", cases)
            if arguments.output:
                write_json(
                    arguments.output,
                    {"format_version": 1, "rows": rows, **{name: flown[name] for name in flown if name}},
                )
    except CasmoError as error:
        if arguments.junit:
            cases.append(Case(f"seed {seeds[min(len(cases), len(seeds) - 1)]}", 0.0, error=str(error)))
            write_junit(arguments.junit, f"casmo.missions.{settings.sim.backend}", cases)
        raise
    for name, variant_rows in flown.items():
        print(f"{name}: " * bool(name) + totals(variant_rows))
    failed = [case for case in cases if case.failure and not arguments.misplaced]
    for case in failed:
        print(f"FAILED {case.name}: {case.failure}", file=sys.stderr)
    return int(bool(failed))


def _check(arguments: argparse.Namespace, settings: Settings) -> None:
    in_gazebo, has_map = settings.sim.backend == "gazebo", bool(vars(arguments)["map.path"])
    if arguments.trials < 1:
        raise CasmoError("--trials must be at least 1.")
    if arguments.faults and not in_gazebo and (arguments.keep or has_map):
        raise CasmoError("--faults flies generated rooms and writes no folders. --map and --keep need --gazebo.")
    if arguments.rivals and arguments.compare:
        raise CasmoError("--rivals and --compare each fly their own variants. Give one of them.")
    if arguments.yolo and (arguments.faults or in_gazebo):
        raise CasmoError("--yolo flies in one process without faults. Leave out --faults and --gazebo, or --yolo.")
    if arguments.misplaced and (settings.sim.scene != "flat" or settings.map.path or arguments.faults):
        raise CasmoError("--misplaced flies generated flats. Give --scene flat, and neither --map nor --faults.")


class _Flight(NamedTuple):
    variant: str
    settings: Settings
    seed: int
    arguments: argparse.Namespace

    def fly(self) -> tuple[Row, float]:
        variant, settings, seed, arguments = self
        keep, began_s = arguments.keep and arguments.keep / variant.replace(" ", "-"), time.monotonic()
        if arguments.faults and settings.sim.backend != "gazebo":
            row = fly_faulty(settings, seed)
        elif arguments.faults:
            row = fly_demo(with_faults(settings, seed), seed, keep)
        elif arguments.direct or arguments.misplaced or arguments.yolo:
            is_rival = arguments.rivals and bool(variant)
            row = fly_direct(settings, seed, keep, arguments.misplaced, arguments.yolo, goes_home=not is_rival)
        else:
            row = fly_demo(settings, seed, keep)
        return row, time.monotonic() - began_s
