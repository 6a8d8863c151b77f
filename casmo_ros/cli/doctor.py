"""`casmo doctor`: is this computer, and the drone that it is on, ready to fly? Exits with 1 if not."""

from __future__ import annotations

import argparse
import functools
import json
from typing import Callable, Iterator

from casmo_ros.cli.onboard import add_drone_options
from casmo_ros.cli.options import settings_from
from casmo_ros.doctor import computer
from casmo_ros.doctor.finding import FAIL, Finding
from casmo_ros.doctor.link import check_autopilot
from casmo_ros.errors import CasmoError
from casmo_ros.graph.onboard import named, onboard_defaults
from casmo_ros.perception import realsense
from casmo_ros.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_drone_options(parser)
    parser.add_argument("--timeout", type=float, default=5.0, metavar="S", help="how long to wait for the autopilot")
    parser.add_argument("--json", action="store_true", help="print a list of {check, level, message}")


def run(arguments: argparse.Namespace) -> int:
    if not 0 < arguments.timeout <= 600:
        raise CasmoError(f"--timeout must be over 0 and at most 600 s, not {arguments.timeout:g}.")
    findings = []
    settings = named(settings_from(arguments, onboard_defaults()), arguments.namespace)
    for finding in _examine(settings, arguments):
        findings.append(finding)
        if not arguments.json:
            print(f"{finding.level.upper():4}  {finding.check:10}  {finding.message}", flush=True)
    if arguments.json:
        print(json.dumps([finding._asdict() for finding in findings], indent=2))
    return int(any(finding.level == FAIL for finding in findings))


def _examine(settings: Settings, arguments: argparse.Namespace) -> Iterator[Finding]:
    survey = functools.lru_cache(realsense.survey)
    checks: dict[str, Callable[[], list[Finding]]] = {
        "ros": computer.check_ros,
        "camera": lambda: [] if arguments.no_camera else computer.check_camera(settings, survey()),
        "mount": lambda: computer.check_mount(settings),
        "tracker": lambda: [] if arguments.no_tracker else computer.check_tracker(settings, survey()),
        "weights": lambda: computer.check_weights(settings),
        "map": lambda: computer.check_map(settings),
        "disk": lambda: computer.check_disk(settings),
        "network": lambda: computer.check_team_network(settings),
        "link": lambda: check_autopilot(settings, arguments.timeout),
    }
    for name, check in checks.items():
        try:
            yield from check()
        except CasmoError as error:
            yield Finding(name, FAIL, str(error))
