"""`casmo bench replanning`."""

from __future__ import annotations

import argparse

from casmo_ros.bench.replanning import Pair, PairedTrial, print_summary, summarise
from casmo_ros.cli import experiments
from casmo_ros.cli.options import add_setting_option, settings_from
from casmo_ros.errors import SettingsError
from casmo_ros.files import write_json
from casmo_ros.perception.detector import load_detector


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiments.add_trial_options(parser, "replanning", trials=300)
    add_setting_option(parser, "--budget", "mission.budget_s", metavar="S")
    add_setting_option(parser, "--weights", "detector.weights", metavar="FILE")


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    for name in settings.changed().keys() & {"map.path", "mission.start", "sim.world", "sim.ground_truth"}:
        raise SettingsError(f"{name} is set, but this benchmark flies its own rooms with YOLOv5. Leave it out.")
    experiments.check_targets_can_be_placed(settings)
    load_detector(settings)  # to fail, or to download, once and before any flight
    trials = [PairedTrial(settings, settings.sim.seed + number) for number in range(arguments.trials)]
    pairs = experiments.run_with_progress(trials, Pair, arguments, arguments.jobs)
    summary = summarise(pairs)
    print_summary(summary, len(pairs))
    results = {"settings": settings.changed(), "summary": summary, "pairs": [pair._asdict() for pair in pairs]}
    write_json(arguments.output, {"format_version": 1, **results})
    print(f"\nWrote {arguments.output}.")
    return 0
