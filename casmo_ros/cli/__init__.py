"""The `casmo` command. Each subcommand's module has `add_arguments(parser)` and `run(arguments) -> int`."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from typing import Sequence

from casmo_ros import __version__
from casmo_ros.errors import CasmoError

# Only the chosen command's module is imported, so that none pays for another's dependencies.
_COMMANDS = {
    "demo": ("demo", "fly a search in the built-in simulator or in Gazebo"),
    "plan": ("plan", "plan a search on a map, without ROS"),
    "map": ("maps", "inspect, convert or build a map"),
    "detect": ("detect", "run the detector on a picture"),
    "doctor": ("doctor", "check ROS, cameras, weights and the autopilot"),
    "onboard": ("onboard", "start the drone's nodes, without arming"),
    "start": ("operate", "arm, take off and search"),
    "pause": ("operate", "hold the present position"),
    "resume": ("operate", "go on after a pause"),
    "home": ("operate", "return to the start and land"),
    "land": ("operate", "land where the drone is"),
    "reject": ("operate", "say that a target is none, so that the search goes on"),
    "grounded": ("operate", "tell a team that a silent or absent drone is on the ground"),
    "replay": ("replay", "run the detector on a recording"),
    "report": ("report", "write report.html for a mission's folder"),
    "world": ("world", "write a Gazebo world from a map"),
    "bench": ("bench", "run the paper's experiments and the benchmarks"),
    "settings": ("settings", "list every setting"),
}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="casmo", description="Make an indoor drone find things.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    try:
        for name, (module_name, summary) in _COMMANDS.items():
            command = commands.add_parser(name, help=summary, description=summary)
            if words[:1] == [name]:
                module = importlib.import_module(f"casmo_ros.cli.{module_name}")
                module.add_arguments(command)
        arguments = parser.parse_args(words)
        status = module.run(arguments)
        sys.stdout.flush()
        return status
    except CasmoError as error:
        print(f"casmo: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as after `| head`; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
