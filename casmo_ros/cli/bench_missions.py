"""`casmo bench missions`."""

from __future__ import annotations

import argparse

from casmo_ros.bench.missions import fly_demo, fly_faulty, totals
from casmo_ros.cli.options import add_config_options, add_setting_option, settings_from
from casmo_ros.errors import CasmoError
from casmo_ros.files import write_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--trials", type=int, default=10, metavar="N", help="how many seeds to fly")
    parser.add_argument("--faults", action="store_true", help="inject faults, in one process and without YOLOv5")
    parser.add_argument("-o", "--output", metavar="FILE", help="write every mission's figures as JSON")
    add_setting_option(parser, "--seed", "sim.seed", metavar="N", help="the first seed")
    add_setting_option(parser, "--planner", "planner.name")
    add_setting_option(parser, "--weights", "detector.weights", metavar="FILE")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings, rows = settings_from(arguments), []
    if arguments.trials < 1:
        raise CasmoError("--trials must be at least 1.")
    for seed in range(settings.sim.seed, settings.sim.seed + arguments.trials):
        row = (fly_faulty if arguments.faults else fly_demo)(settings, seed)
        rows.append(row)
        print(
            f"seed {seed:3}: {row['reason']:18} {row['duration_s']:4.0f} s, found {row['found']}/{row['targets']}, "
            f"{row['collisions']} collisions, {'landed' if row['landed'] else 'NOT LANDED'} {' '.join(row['faults'])}",
            flush=True,
        )
        if arguments.output:
            write_json(arguments.output, {"format_version": 1, "rows": rows})
    print(totals(rows))
    return 0
