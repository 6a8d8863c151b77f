"""`casmo demo`: a whole mission in the built-in simulator or in Gazebo."""

from __future__ import annotations

import argparse
import dataclasses
import os

from casmo_ros.cli.maps import add_map_options
from casmo_ros.cli.options import (
    add_config_options,
    add_exploring_options,
    add_gazebo_options,
    add_setting_option,
    add_start_option,
    settings_from,
)
from casmo_ros.graph.runner import private_domain, require_ros, run_graph


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_option(parser, "--map", "map.path")
    add_setting_option(parser, "--scene", "sim.scene")
    add_start_option(parser)
    add_exploring_options(parser)
    add_setting_option(parser, "--drones", "team.drones", metavar="N")
    add_setting_option(parser, "--planner", "planner.name")
    add_setting_option(parser, "--prior", "planner.prior")
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    add_setting_option(parser, "--targets", "mission.targets", nargs="+", metavar="CLASS")
    add_setting_option(parser, "--seed", "sim.seed", metavar="N")
    add_setting_option(parser, "--fault", "sim.faults", action="append", metavar="NAME@SECONDS")
    add_setting_option(parser, "--autopilot", "sim.autopilot", metavar="URL")
    add_setting_option(parser, "--weights", "detector.weights", metavar="FILE")
    add_setting_option(parser, "--out", "mission.out", metavar="DIR")
    add_gazebo_options(parser)
    add_map_options(parser)
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    require_ros()
    print("Checking the map, the start and the model. The first run also compiles the planner.", flush=True)
    from casmo_ros.graph.sim import sim_graph  # here, so that --help needs no extra

    graph = sim_graph(settings)
    # A domain of its own keeps a demo apart from other demos, and from a real drone's nodes.
    with private_domain() as domain:
        chosen = str(domain) if settings.mission.autostart else os.environ.get("ROS_DOMAIN_ID", "0")
        print(f"Starting {len(graph.nodes)} nodes on loopback, in ROS_DOMAIN_ID={chosen}.", flush=True)
        return run_graph(dataclasses.replace(graph, environment={**graph.environment, "ROS_DOMAIN_ID": chosen}))
