"""`casmo bench team`."""

from __future__ import annotations

import argparse
from typing import Any

from casmo_ros.bench.paper.trials import in_parallel
from casmo_ros.bench.team import lossy
from casmo_ros.bench.team.speedup import print_speedups
from casmo_ros.bench.team.trials import DDS, FLOWN, LOSSY, NAMESPACES, PLANNED, Trial, describe, failure
from casmo_ros.cli.experiments import number_within
from casmo_ros.cli.options import add_config_options, add_setting_option, add_start_option, settings_from
from casmo_ros.errors import CasmoError
from casmo_ros.files import read_json, write_json
from casmo_ros.settings.team import MOST_DRONES

_FORMAT_VERSION = 1
_SIZES = {PLANNED: (2, 4), FLOWN: (2, 4), LOSSY: (2, 3, 4), DDS: (3,), NAMESPACES: (3,)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--part",
        choices=_SIZES,
        default=FLOWN,
        help="the time to search a share, as planned or as flown (the default); missions on a lossy network; "
        "or every node as a process over real DDS, on loopback or in network namespaces with a link cut",
    )
    parser.add_argument(
        "--drones",
        nargs="+",
        type=number_within(2, MOST_DRONES),
        metavar="N",
        help="the sizes of team. Default: 2 and 4; with lossy, 2, 3 and 4 in turn; over DDS, 3",
    )
    parser.add_argument("--trials", type=number_within(1, 10_000), default=1, metavar="N", help="how many seeds")
    parser.add_argument("--jobs", type=number_within(1, 1024), default=1, metavar="N", help="seeds at a time")
    parser.add_argument("-o", "--output", metavar="FILE", help="write the figures as JSON, after each seed")
    parser.add_argument("--table", nargs="+", metavar="FILE", help="fly nothing, and sum up these files together")
    add_setting_option(parser, "--map", "map.path", help="the map file. Default: a generated floor of 40 x 28 m")
    add_setting_option(parser, "--scene", "sim.scene", help="room or flat, in place of the floor; over DDS, the room")
    add_start_option(parser)
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    add_setting_option(parser, "--seed", "sim.seed", metavar="N", help="the first seed")
    add_setting_option(parser, "--planner", "planner.name")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.table:
        return _sum_up([row for path in arguments.table for row in _read(path)])
    settings, rows = settings_from(arguments), []
    if settings.team.size > 1 or settings.sim.backend == "gazebo" or settings.sim.autopilot:
        raise CasmoError("this makes its own teams, in the built-in simulator. Give --drones, or use casmo demo.")
    on_floor = not (settings.map.path or getattr(arguments, "sim.scene"))
    sizes, first = tuple(arguments.drones or _SIZES[arguments.part]), settings.sim.seed
    seeds = (settings.updated({"sim.seed": seed}) for seed in range(first, first + arguments.trials))
    for some in in_parallel(Trial.run, [Trial(arguments.part, one, sizes, on_floor) for one in seeds], arguments.jobs):
        rows += some
        print(describe(some[0]), flush=True)
        if arguments.output:
            write_json(arguments.output, {"format_version": _FORMAT_VERSION, "team_rows": rows})
    return _sum_up(rows)


def _sum_up(rows: list[dict[str, Any]]) -> int:
    if timed := [row for row in rows if row["part"] in (PLANNED, FLOWN)]:
        print_speedups(timed)
    if missions := [row for row in rows if row["part"] == LOSSY]:
        print(lossy.totals(missions))
    failures = [f"FAILED seed {row['seed']}: {cause}" for row in rows if (cause := failure(row))]
    print(*failures, sep="\n", end="\n" * bool(failures))
    return int(bool(failures))


def _read(path: str) -> list[dict[str, Any]]:
    document = read_json(path, _FORMAT_VERSION)
    if "team_rows" not in document:
        raise CasmoError(f"{path}: was not written by casmo bench team. Check the path.")
    return list(document["team_rows"])
