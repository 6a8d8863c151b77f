"""`casmo start`, `pause`, `resume`, `home`, `land`, `reject` and `grounded`."""

from __future__ import annotations

import argparse
import os
import tempfile
from pathlib import Path

from casmo_ros.cli.options import add_config_options, settings_from
from casmo_ros.errors import CasmoError
from casmo_ros.graph.dds import operator_environment
from casmo_ros.graph.description import checked_namespace, loopback_environment
from casmo_ros.graph.runner import require_ros
from casmo_ros.settings.team import TeamSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    if parser.prog.endswith("reject"):
        parser.add_argument("id", type=int, metavar="ID", help="the target's, as `casmo start --follow` prints it")
    if parser.prog.endswith("grounded"):
        parser.add_argument("drone", metavar="NAME", help="the drone that you have seen on the ground, disarmed")
    whom = parser.add_mutually_exclusive_group()
    whom.add_argument("--namespace", default="", help="that the nodes were launched in; in a team, the drone's name")
    whom.add_argument("--all", action="store_true", help="every drone of the team, at once")
    parser.add_argument("--timeout", type=float, metavar="S", help="how long to wait. Default: 10, or 30 for a team.")
    parser.add_argument(
        "--follow", action="store_true", help="show progress until the mission ends; Ctrl-C here does not stop it"
    )
    parser.add_argument(
        "--on-spot", action="store_true", help="with start: the drone is on its spot, whatever its tracker says"
    )
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    team = settings_from(arguments).team  # to find the drones by: the running nodes keep their own settings
    if arguments.on_spot and arguments.command != "start":
        raise CasmoError(f"--on-spot goes with start, not {arguments.command}.")
    target_id = getattr(arguments, "id", None)
    if target_id is not None and not 0 <= target_id < 2**32:
        raise CasmoError(f"no target can have the id {target_id}. Ids count up from 0.")
    namespace = checked_namespace(arguments.namespace)
    require_ros()
    for_team = arguments.all or arguments.command == "grounded" or team.size > 1 or team.network
    if arguments.timeout is None:
        arguments.timeout = 30.0 if for_team else 10.0
    if for_team:
        return _run_for_team(arguments, team, namespace)
    # Before Fast DDS 2.14, as on Humble, a process without the nodes' profile cannot reach them while Wi-Fi is up.
    os.environ.update({name: os.environ.get(name) or ours for name, ours in loopback_environment().items()})
    from casmo_ros.nodes.operating import operate

    return operate(
        arguments.command, arguments.namespace, arguments.timeout, arguments.follow, arguments.on_spot, target_id
    )


def _run_for_team(arguments: argparse.Namespace, team: TeamSettings, namespace: str) -> int:
    command, members = arguments.command, team.members() if team.size > 1 else ()
    if not 0 < arguments.timeout <= 600:
        raise CasmoError(f"--timeout must be over 0 and at most 600 s, not {arguments.timeout:g}.")
    if command == "reject" and not namespace:
        raise CasmoError("each drone numbers its own targets. Name the finder with --namespace; it tells the others.")
    if not (arguments.all or namespace):
        raise CasmoError(f"say which drone is to hear `{command}`: --namespace NAME, or --all.")
    for name in (namespace, getattr(arguments, "drone", "")):
        if name and members and name not in members:
            raise CasmoError(f"{name!r} is not of the team: {', '.join(members)}.")
    fields = {name: getattr(arguments, name) for name in ("command", "on_spot", "id", "drone") if name in arguments}
    from casmo_ros.nodes.team_operating import operate_team

    with tempfile.TemporaryDirectory(prefix="casmo-") as folder:
        os.environ.update(operator_environment(team, Path(folder)))
        drones = members if arguments.all else [namespace]
        return operate_team(drones, arguments.all, arguments.timeout, arguments.follow, **fields)
