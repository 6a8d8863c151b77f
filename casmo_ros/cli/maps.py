"""`casmo map`: inspect, convert or build a map. Also the map flags that other commands share."""

from __future__ import annotations

import argparse
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from casmo_ros.cli.options import add_config_options, add_setting_option, add_start_option, settings_from
from casmo_ros.errors import CasmoError, StartBlockedError
from casmo_ros.maps import VoxelMap, load_map, save_map
from casmo_ros.maps.describe import cell_counts, flyable_cells, point_text, suggest_start, summary
from casmo_ros.maps.finish import far_notes
from casmo_ros.settings import Settings

_BOX = ("X0", "Y0", "Z0", "X1", "Y1", "Z1")
_INFO_VERSION = 1


def add_map_options(parser: argparse.ArgumentParser) -> None:
    """The flags that say how to read a map. The command adds the map's path and --start itself."""
    add_setting_option(parser, "--resolution", "map.resolution_m", metavar="M")
    add_setting_option(parser, "--scale", "map.scale")
    add_setting_option(parser, "--up-axis", "map.up_axis", metavar="AXIS")
    add_setting_option(parser, "--level", "map.level", action="store_const", const=True)
    add_setting_option(parser, "--height", "map.height_m", metavar="M")
    add_setting_option(parser, "--crop", "map.crop", nargs=6, metavar=_BOX)
    add_setting_option(parser, "--keep-out", "map.keep_out", nargs=6, metavar=_BOX, action="extend")


def add_bag_options(parser: argparse.ArgumentParser) -> None:
    """The flags that say how to take a bag's depth and poses."""
    add_setting_option(parser, "--depth-unit", "map.depth_unit_m", metavar="M")
    add_setting_option(parser, "--pose-axes", "map.pose_axes", metavar="AXES")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(required=True, dest="action", metavar="ACTION")
    info = actions.add_parser("info", help="print extent, cell counts, flyable volume and a start")
    convert = actions.add_parser("convert", help="write any map as .npz")
    build = actions.add_parser("build", help="fuse a recording of depth and poses into a map")
    for action in (info, convert):
        add_setting_option(action, "map.path", "map.path", metavar="MAP", help="The map file, in any known format.")
        add_start_option(action)
    info.add_argument("--json", action="store_true", help="print JSON")
    info.add_argument("--slices", metavar="PICTURE", help="draw horizontal slices, as .png, .svg or .pdf")
    info.add_argument("--at", nargs="+", type=float, default=[], metavar="Z", help="the heights of the slices")
    convert.add_argument("output", metavar="OUT.npz")
    convert.add_argument(
        "--origin", nargs=3, type=float, metavar=("X", "Y", "Z"), help="the point that becomes 0 0 0 in the output"
    )
    build.add_argument("bag", metavar="BAG", help="a rosbag2, or a mission's folder")
    build.add_argument("-o", "--output", required=True, metavar="OUT.npz")
    add_bag_options(build)
    for action, function in ((info, _info), (convert, _convert), (build, _build)):
        action.set_defaults(function=function)
        add_map_options(action)
        add_config_options(action)


def run(arguments: argparse.Namespace) -> int:
    arguments.function(arguments, settings_from(arguments))
    return 0


def _info(arguments: argparse.Namespace, settings: Settings) -> None:
    if arguments.at and not arguments.slices:
        raise CasmoError("--at gives the heights of a picture's slices. Add --slices PICTURE.")
    voxel_map, clearance_m = _load(settings), settings.vehicle.route_clearance_m
    flyable = flyable_cells(voxel_map, clearance_m)
    flyable_m3 = np.count_nonzero(flyable) * voxel_map.resolution**3
    suggested = suggest_start(voxel_map, flyable, clearance_m)
    start = np.array(settings.mission.start) if settings.mission.start else None
    problem = None if start is None else _start_problem(voxel_map, start, clearance_m)
    if arguments.slices:
        from casmo_ros.maps.slices import draw_slices

        draw_slices(voxel_map, flyable, suggested if start is None else start, arguments.slices, arguments.at)
    if arguments.json:
        document = {
            "format_version": _INFO_VERSION,
            "resolution": voxel_map.resolution,
            "shape": voxel_map.cells.shape,
            "origin": voxel_map.origin.round(6).tolist(),
            "high": voxel_map.high.round(6).tolist(),
            "extent": (voxel_map.high - voxel_map.origin).round(6).tolist(),
            "cells": cell_counts(voxel_map),
            "clearance_m": clearance_m,
            "flyable_m3": round(flyable_m3, 3),
            "suggested_start": None if suggested is None else suggested.round(3).tolist(),
            "start_problem": problem,
            "notes": voxel_map.notes,
        }
        print(json.dumps(document, indent=2))
        return
    print(summary(voxel_map))
    print(f"Flyable with {clearance_m:g} m of clearance: {flyable_m3:,.1f} m3")
    if start is not None:
        print(f"Blocked: {problem}" if problem else f"The start {point_text(start)} is clear.")
    elif suggested is not None:
        print(f"A clear start: --start {point_text(suggested)}")
    else:
        print("The drone fits nowhere. Check the scale, or try a finer --resolution or a lower vehicle.clearance_m.")


def _start_problem(voxel_map: VoxelMap, start: np.ndarray, clearance_m: float) -> str | None:
    from casmo_ros.planning.airspace import Airspace

    try:
        Airspace(voxel_map, clearance_m).check_start(start)
    except StartBlockedError as error:
        return str(error)
    return None


def _convert(arguments: argparse.Namespace, settings: Settings) -> None:
    _check_output(arguments.output)
    voxel_map = load_map(settings.map.path, settings.map, settings.mission.start)
    if arguments.origin:
        if not np.isfinite(arguments.origin).all():
            raise CasmoError("--origin needs three finite numbers.")
        notes = tuple(note for note in voxel_map.notes if note not in far_notes(voxel_map))
        voxel_map = replace(voxel_map, origin=(voxel_map.origin - arguments.origin).round(6), notes=notes)
        voxel_map = voxel_map.noting(*far_notes(voxel_map))
    _save(_with_notes_shown(voxel_map), arguments.output)


def _build(arguments: argparse.Namespace, settings: Settings) -> None:
    from tqdm import tqdm

    from casmo_ros.recording.map_building import build_map

    _check_output(arguments.output)
    with tqdm(desc="Fusing", unit=" frames", leave=False, disable=None) as progress:
        voxel_map = build_map(arguments.bag, settings, progress.update)
    _save(_with_notes_shown(voxel_map), arguments.output)


def _check_output(path: str) -> None:
    """Swapped arguments must not overwrite the user's scan."""
    if Path(path).suffix.lower() != ".npz":
        raise CasmoError(f"{path}: maps are written only as .npz. End the output's name in .npz.")


def _load(settings: Settings) -> VoxelMap:
    return _with_notes_shown(load_map(settings.map.path, settings.map, settings.mission.start))


def _with_notes_shown(voxel_map: VoxelMap) -> VoxelMap:
    for note in voxel_map.notes:
        print(note, file=sys.stderr)
    return voxel_map


def _save(voxel_map: VoxelMap, path: str) -> None:
    save_map(voxel_map, path)
    print(f"Wrote {path}: {summary(voxel_map)}")
