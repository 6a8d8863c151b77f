"""casmo report: write report.html for a mission's, a replay's or a team's folder."""

from __future__ import annotations

import argparse
from pathlib import Path

from casmo_ros.cli.maps import add_map_options
from casmo_ros.cli.options import add_config_options, add_setting_option, add_start_option, settings_from
from casmo_ros.recording.report import write_report
from casmo_ros.recording.team_folders import find_drones, holds_lone_mission


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "directory",
        type=Path,
        metavar="DIR",
        help="the folder of a mission or of a replay, or one with a team's mission folders",
    )
    add_setting_option(parser, "--map", "map.path", help="the map to show, if the bag holds none")
    add_start_option(parser)
    add_map_options(parser)
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    folder, settings = arguments.directory, settings_from(arguments)
    if holds_lone_mission(folder) or not find_drones(folder).folders:
        print(f"Wrote {write_report(folder, settings)}")
        return 0
    from casmo_ros.recording.team import write_team_folder  # here, since it loads the planner

    result = write_team_folder(folder, settings=settings)
    for name, own in result.drones.items():
        print(f"{name}: {own.outcome} ({own.detail or own.reason})")
    print(f"Wrote {folder / 'report.html'}, and the team's result.json beside it")
    return 0
