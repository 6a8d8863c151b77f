"""`casmo bench decoys`."""

from __future__ import annotations

import argparse

from casmo_ros.bench.decoys import DEFAULTS, DecoyTrial, Pair, table
from casmo_ros.bench.tables import print_table
from casmo_ros.cli import experiments
from casmo_ros.cli.options import add_setting_option, settings_from
from casmo_ros.errors import SettingsError
from casmo_ros.files import write_json
from casmo_ros.perception.detector import load_detector
from casmo_ros.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiments.add_trial_options(parser, "decoys", trials=100)
    add_setting_option(parser, "--planner", "planner.name")
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    add_setting_option(parser, "--weights", "detector.weights", metavar="FILE")


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments, Settings().updated(DEFAULTS))
    for name in settings.changed().keys() & {"sim.ground_truth", "sim.backend", "sim.autopilot"}:
        raise SettingsError(f"{name} is set, but this benchmark flies in one process, with YOLOv5. Leave it out.")
    if not settings.sim.decoy_kinds():
        raise SettingsError("sim.decoys is empty, so there is nothing to compare. Leave it out, or name some.")
    experiments.check_targets_can_be_placed(settings)
    load_detector(settings)  # to fail, or to download, once and before any flight
    trials = [DecoyTrial(settings, settings.sim.seed + number) for number in range(arguments.trials)]
    pairs = experiments.run_with_progress(trials, Pair, arguments, arguments.jobs)
    title = (
        f"{len(pairs)} seeds from {settings.sim.seed}, each flown with and without {', '.join(settings.sim.decoys)}."
    )
    print_table(title, ["", "With decoys", "Without"], table(pairs))
    results = {"settings": settings.changed(), "pairs": [pair._asdict() for pair in pairs]}
    write_json(arguments.output, {"format_version": 1, **results})
    print(f"\nWrote {arguments.output}.")
    return 0
