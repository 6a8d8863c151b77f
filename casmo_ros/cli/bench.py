"""`casmo bench`: hands over to the chosen benchmark's module."""

from __future__ import annotations

import argparse
import importlib

_BENCHMARKS = {
    "figures": "the scoreboard of docs/results.md; it resumes after a stop",
    "ex1": "the paper's simulated worlds (Tables II and III)",
    "ex2": "the paper's room (Table IV)",
    "planners": "the planners against each other and the optimum",
    "speed": "visibility, selection, planning and detection times",
    "detector": "recall and precision on labelled pictures, and the sensor model that fits them",
    "missions": "whole simulated missions, with or without faults",
    "hazards": "short flights at things, people and walkers that the map lacks",
    "explore": "searching without a map, beside having one and a frontier baseline; coverage; speed beside OctoMap",
    "team": "how much sooner a team searches; its safety on a bad network; and over real DDS",
    "localiser": "our matching of depth to the map, beside small_gicp's",
    "decoys": "whether posters, screens and mirrors end a search, on paired missions with YOLOv5",
    "replanning": "what replanning in flight gains, on paired missions with YOLOv5",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "benchmark", choices=_BENCHMARKS, help="; ".join(f"{name}: {text}" for name, text in _BENCHMARKS.items())
    )
    parser.add_argument("options", nargs=argparse.REMAINDER, help="see `casmo bench BENCHMARK --help`")


def run(arguments: argparse.Namespace) -> int:
    module = importlib.import_module(f"casmo_ros.cli.bench_{arguments.benchmark}")
    parser = argparse.ArgumentParser(
        prog=f"casmo bench {arguments.benchmark}", description=_BENCHMARKS[arguments.benchmark]
    )
    module.add_arguments(parser)
    return module.run(parser.parse_args(arguments.options))
