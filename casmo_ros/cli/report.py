"""casmo report: write report.html for a mission's or a replay's folder."""

from __future__ import annotations

import argparse
from pathlib import Path

from casmo_ros.cli.maps import add_map_options
from casmo_ros.cli.options import add_config_options, add_setting_option, add_start_option, settings_from
from casmo_ros.recording.report import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="the folder of a mission or of a replay")
    add_setting_option(parser, "--map", "map.path", help="the map to show, if the bag holds none")
    add_start_option(parser)
    add_map_options(parser)
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    print(f"Wrote {write_report(arguments.directory, settings_from(arguments))}")
    return 0
