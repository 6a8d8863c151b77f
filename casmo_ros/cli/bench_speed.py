"""`casmo bench speed`: visibility, selection, planning and detection times, side by side."""

from __future__ import annotations

import argparse

from tqdm import tqdm

from casmo_ros.bench.speed.parts import PARTS, Line, print_lines
from casmo_ros.cli.experiments import number_within
from casmo_ros.cli.options import add_config_options, add_setting_option, settings_from
from casmo_ros.errors import CasmoError
from casmo_ros.files import write_json
from casmo_ros.planning import warm_up


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trials",
        type=number_within(1, 1000),
        default=3,
        metavar="N",
        help="rooms, for the first three parts (%(default)s)",
    )
    parser.add_argument("--only", nargs="+", choices=PARTS, metavar="PART", help=f"any of {', '.join(PARTS)}")
    add_setting_option(parser, "--weights", "detector.weights", metavar="FILE")
    parser.add_argument("-o", "--output", metavar="FILE", help="write all figures as JSON")
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings, lines = settings_from(arguments), []
    warm_up(settings.updated({"planner.name": "casmo-plus", "planner.prior": "resting"}))
    for part in tqdm(arguments.only or PARTS, leave=False, disable=None):
        try:
            lines += PARTS[part](settings, arguments.trials)
        except CasmoError as error:
            lines.append(Line(part, f"not measured: {error}", "", None))
        if arguments.output:
            write_json(arguments.output, {"format_version": 1, "rows": [line._asdict() for line in lines]})
    print_lines(lines)
    return 0
