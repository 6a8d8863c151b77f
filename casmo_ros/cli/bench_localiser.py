"""`casmo bench localiser`."""

from __future__ import annotations

import argparse
from pathlib import Path

from casmo_ros.bench.localising import compare, print_errors, real_cases, simulated_cases
from casmo_ros.cli.experiments import number_within
from casmo_ros.cli.options import add_config_options, add_setting_option, settings_from
from casmo_ros.files import write_json
from casmo_ros.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--flats", type=number_within(1, 1000), default=10, metavar="N", help="with 20 frames each")
    parser.add_argument(
        "--real", type=Path, metavar="DIR", help="real frames too: pose.txt and depth/N.pgm of slambook2"
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write the figures as JSON")
    add_setting_option(parser, "--seed", "sim.seed", metavar="N")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments, Settings().updated_from_file("rough"))
    real = list(real_cases(arguments.real)) if arguments.real else []
    results = {"simulated": compare(simulated_cases(settings, arguments.flats), settings.sim.seed)}
    if real:
        results["real"] = compare(iter(real), settings.sim.seed)
    print_errors(results)
    if arguments.output:
        write_json(arguments.output, {"format_version": 1, **results})
    return 0
