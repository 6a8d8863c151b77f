"""casmo replay: run the detector on a recording, and compare its targets with the flight's."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from tqdm import tqdm

from casmo_ros.cli.maps import add_bag_options
from casmo_ros.cli.options import add_config_options, add_setting_option, settings_from
from casmo_ros.flight.folder import MAP_FILE
from casmo_ros.maps import load_map
from casmo_ros.maps.describe import summary
from casmo_ros.recording.comparison import describe
from casmo_ros.recording.replay import flight_settings, open_bag, replay
from casmo_ros.recording.report import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting_option(parser, "bag", "recording.replay_bag", help="a bag's folder or file, or a mission's folder")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where the new result goes")
    add_setting_option(parser, "--weights", "detector.weights", help="the model file, if not the flight's")
    add_setting_option(parser, "--threshold", "detector.threshold", help="the least confidence, if not the flight's")
    add_setting_option(parser, "--rate", "recording.replay_rate")
    add_setting_option(parser, "--start", "recording.replay_start_s", metavar="SECONDS")
    add_setting_option(parser, "--localise", "recording.replay_localise", action="store_const", const=True)
    add_setting_option(parser, "--map", "map.path", help="with --localise: the map, if not the flight's")
    add_bag_options(parser)
    add_config_options(parser)


def run(arguments: argparse.Namespace) -> int:
    bag = open_bag(settings_from(arguments).recording.replay_bag)
    settings = settings_from(arguments, base=flight_settings(bag))
    with tqdm(unit=" frames", leave=False, disable=None) as progress:
        comparison = replay(bag, settings, arguments.out, progress.update)
    for note in bag.notes:
        print(f"note: {note}", file=sys.stderr)
    print(f"Replayed {comparison['frames']} frames.", *describe(comparison), sep="\n")
    if settings.mission.explore and (arguments.out / MAP_FILE).exists():
        print(f"Built the map again, as {arguments.out / MAP_FILE}: {summary(load_map(arguments.out / MAP_FILE))}")
    print(f"Wrote result.json, comparison.json and {write_report(arguments.out)}")
    return 0
