"""`casmo map`: inspect, convert or build a map. Also the map flags that other commands share."""

from __future__ import annotations

import argparse

from casmo_ros.cli.options import add_setting_option

_BOX = ("X0", "Y0", "Z0", "X1", "Y1", "Z1")


def add_map_options(parser: argparse.ArgumentParser) -> None:
    """The flags that say how to read a map. The command adds the map's path and --start itself."""
    add_setting_option(parser, "--resolution", "map.resolution_m", metavar="M")
    add_setting_option(parser, "--scale", "map.scale")
    add_setting_option(parser, "--up-axis", "map.up_axis", metavar="AXIS")
    add_setting_option(parser, "--height", "map.height_m", metavar="M")
    add_setting_option(parser, "--crop", "map.crop", nargs=6, metavar=_BOX)
    add_setting_option(parser, "--keep-out", "map.keep_out", nargs=6, metavar=_BOX, action="extend")
