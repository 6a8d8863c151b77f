"""Turns a graph into a launch description. Only the launch files import this."""

from __future__ import annotations

import atexit
import functools
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any, Callable, Mapping

from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from casmo_ros.errors import CasmoError
from casmo_ros.files import config_path
from casmo_ros.graph.description import Graph, NodeSpec
from casmo_ros.graph.launch_arguments import COMMON, LaunchArguments, help_for
from launch import LaunchDescription  # type: ignore[attr-defined]  # mypy finds our launch folder

# The nodes stay until the drone is down, and a pilot who has taken over still flies on the pose that they pass on.
_LINGER_S = "1800"


def describe(build: Callable[[LaunchArguments], Graph], *arguments: str) -> LaunchDescription:
    """`arguments` are those of launch_arguments.py that this file takes besides the common ones."""
    names = (*arguments, *COMMON)

    def start(context: Any) -> list[Any]:
        configurations: Mapping[str, str] = context.launch_configurations
        try:
            given = LaunchArguments(
                {name: configurations[name] for name in configurations if name in names or "." in name}
            )
            return _actions(build(given), given)
        except CasmoError as error:
            raise RuntimeError(f"casmo: {error}") from None

    declarations = [DeclareLaunchArgument(name, default_value="", description=help_for(name)) for name in names]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _actions(graph: Graph, given: LaunchArguments) -> list[Any]:
    given.check_clock(graph)
    given.check_namespace(graph)
    folder = tempfile.mkdtemp(prefix="casmo-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with_rviz = given.flag("rviz", False)
    viewer = replace(graph.nodes[0], name="visualizer", use_sim_time=False, required=False)  # of a team's first drone
    actions = [LogInfo(msg=note) for note in graph.notes]
    for node in (*graph.nodes, *[viewer] * with_rviz):
        parameters, environment = graph.prepare(node, Path(folder))
        shared = {
            "namespace": node.namespace or given.text("namespace"),
            "remappings": graph.remappings(node),
            # Idle BLAS threads spin, and would take the cores from the other nodes.
            "additional_env": {"OPENBLAS_NUM_THREADS": "1", "PYTHONUNBUFFERED": "1", **environment},
            "output": "screen",
        }
        actions.append(
            Node(
                package="casmo_ros",
                executable=node.name,
                name=node.name,
                parameters=[str(parameters), {"use_sim_time": node.use_sim_time}],
                sigterm_timeout=_LINGER_S,
                sigkill_timeout=_LINGER_S,
                on_exit=functools.partial(_on_exit, graph, node),
                **shared,
            )
        )
    if with_rviz:
        view = ["-d", str(config_path("casmo.rviz"))]
        clock = {"use_sim_time": any(node.use_sim_time for node in graph.nodes)}
        # First, so that a missing RViz stops the launch before any other node has begun.
        actions.insert(0, Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock], **shared))
    return actions


def _on_exit(graph: Graph, node: NodeSpec, event: Any, context: Any) -> list[Any]:
    """As in the runner: the graph ends with a required node, with one that refuses its input, or on a crash."""
    ends_graph = node.required or event.returncode == 2 or (event.returncode == 1 and graph.ends_on_crash)
    return [Shutdown(reason=f"{node.title} has ended")] if ends_graph and not context.is_shutdown else []
