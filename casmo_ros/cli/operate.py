"""`casmo start`, `pause`, `resume`, `home`, `land` and `reject`."""

from __future__ import annotations

import argparse

from casmo_ros.cli.options import add_config_options, settings_from
from casmo_ros.errors import CasmoError
from casmo_ros.graph.runner import require_ros


def add_arguments(parser: argparse.ArgumentParser) -> None:
    if parser.prog.endswith("reject"):
        parser.add_argument("id", type=int, metavar="ID", help="the target's, as `casmo start --follow` prints it")
    parser.add_argument("--namespace", default="", help="the namespace that the nodes were launched in")
    parser.add_argument("--timeout", type=float, default=10.0, metavar="S", help="how long to wait for the executor")
    parser.add_argument(
        "--follow", action="store_true", help="show progress until the mission ends; Ctrl-C here does not stop it"
    )
    parser.add_argument(
        "--on-spot", action="store_true", help="with start: the drone is on its spot, whatever its tracker says"
    )
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings_from(arguments)  # only checked: the running nodes keep their own
    if arguments.on_spot and arguments.command != "start":
        raise CasmoError(f"--on-spot goes with start, not {arguments.command}.")
    target_id = getattr(arguments, "id", None)
    if target_id is not None and not 0 <= target_id < 2**32:
        raise CasmoError(f"no target can have the id {target_id}. Ids count up from 0.")
    require_ros()
    from casmo_ros.nodes.operating import operate

    return operate(
        arguments.command, arguments.namespace, arguments.timeout, arguments.follow, arguments.on_spot, target_id
    )
