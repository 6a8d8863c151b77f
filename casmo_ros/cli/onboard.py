"""`casmo onboard`: start the real drone's nodes, where `ros2 launch` is not installed."""

from __future__ import annotations

import argparse

from casmo_ros.cli.maps import add_map_options
from casmo_ros.cli.options import (
    add_config_options,
    add_exploring_options,
    add_setting_option,
    add_start_option,
    settings_from,
)
from casmo_ros.graph.onboard import onboard_defaults, onboard_graph
from casmo_ros.graph.runner import require_ros, run_graph


def add_drone_options(parser: argparse.ArgumentParser) -> None:
    """Shared with `casmo doctor`, so that the same command line checks a set-up and starts it."""
    add_setting_option(parser, "--map", "map.path", help="the map file")
    add_start_option(parser)
    add_exploring_options(parser)
    add_setting_option(parser, "--planner", "planner.name")
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    add_setting_option(parser, "--targets", "mission.targets", nargs="+", metavar="CLASS")
    add_setting_option(parser, "--weights", "detector.weights", metavar="FILE")
    link = f"the MAVSDK address. Default: {onboard_defaults().flight.autopilot}"
    add_setting_option(parser, "--autopilot", "flight.autopilot", metavar="URL", help=link)
    parser.add_argument("--no-camera", action="store_true", help="another driver publishes the RGB-D topics")
    parser.add_argument("--no-tracker", action="store_true", help="another driver publishes the odometry")
    parser.add_argument("--namespace", default="", help="of every node and topic; in a team, this drone's name")
    add_map_options(parser)
    add_config_options(parser)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_drone_options(parser)
    add_setting_option(parser, "--out", "mission.out", metavar="DIR")


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments, onboard_defaults())
    require_ros()
    return run_graph(onboard_graph(settings, not arguments.no_camera, not arguments.no_tracker, arguments.namespace))
