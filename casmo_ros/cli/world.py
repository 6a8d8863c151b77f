"""`casmo world`: write a Gazebo world, with targets and the vehicle, from a map."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from casmo_ros.cli.maps import add_map_options
from casmo_ros.cli.options import add_config_options, add_setting_option, add_start_option, settings_from
from casmo_ros.graph.sitl import sitl_defaults
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.takeoff import check_takeoff
from casmo_ros.sim.gazebo.world import WORLD_FILE, write_world
from casmo_ros.sim.scene import load_scene, true_world, unmodelled_notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_option(parser, "map", "map.path", nargs="?", help="the map file; leave it out for the built-in room")
    parser.add_argument("-o", "--out", type=Path, required=True, metavar="DIR", help="the folder to write into")
    add_start_option(parser)
    add_setting_option(parser, "--targets", "mission.targets", nargs="+", metavar="CLASS")
    add_setting_option(parser, "--seed", "sim.seed", metavar="N")
    add_map_options(parser)
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    voxel_map, settings = load_scene(settings_from(arguments, sitl_defaults()))
    for note in (*voxel_map.notes, *unmodelled_notes(settings)):
        print(note, file=sys.stderr)
    check_takeoff(Airspace(voxel_map, settings.vehicle.route_clearance_m), settings.mission.start_pose())
    world = true_world(voxel_map, settings)
    write_world(world, settings, arguments.out, for_px4=True)
    for target in world.targets:
        print("{} at ({:.2f}, {:.2f}, {:.2f})".format(target.label, *target.position))
    print(f"Wrote {arguments.out / WORLD_FILE}; px4.env, px4.rc and truth.json are beside it.")
    return 0
