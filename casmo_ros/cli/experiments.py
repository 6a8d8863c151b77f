"""What the benchmarks that run many trials share."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path
from typing import Any, Callable, Sequence

from tqdm import tqdm

from casmo_ros.bench.paper.trials import Trial, run_trials
from casmo_ros.cli.options import add_config_options, add_setting_option
from casmo_ros.errors import CasmoError, SettingsError, import_extra
from casmo_ros.files import write_json
from casmo_ros.settings import Settings
from casmo_ros.sim.world import LABELS

MAX_TARGETS = 30  # the POMDP model keeps them as the bits of one integer
_FORMAT_VERSION = 1


def number_within(low: float, high: float, kind: type = int) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if low <= kind(text) <= high:
                return kind(text)
        except ValueError:
            pass
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f"must be {what} from {low} to {high}, not {text!r}")

    return parse


def add_experiment_options(parser: argparse.ArgumentParser, name: str, methods: Sequence[str], trials: int) -> None:
    parser.add_argument("--methods", nargs="+", metavar="NAME", help=f"any of {', '.join(methods)}")
    parser.add_argument(
        "--simulations",
        type=number_within(20, 100_000),
        default=100,
        metavar="N",
        help="the cap for each POMDP search tree at each step (%(default)s)",
    )
    parser.add_argument(
        "--step-seconds",
        type=number_within(0, 3600, float),
        default=3.0,
        metavar="S",
        help="the planning time charged for each POMDP step (%(default)s)",
    )
    add_trial_options(parser, name, trials)


def add_trial_options(parser: argparse.ArgumentParser, name: str, trials: int) -> None:
    parser.add_argument(
        "--trials", type=number_within(1, 10_000), default=trials, metavar="N", help="of each case (%(default)s)"
    )
    add_jobs_option(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("casmo_runs", f"{name}.json"),
        metavar="FILE",
        help="the results (%(default)s). Finished trials are kept beside it, and not run again",
    )
    parser.add_argument("--fresh", action="store_true", help="run the finished trials again too")
    add_setting_option(parser, "--seed", "sim.seed")
    add_config_options(parser)


def add_jobs_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=number_within(1, 1024), default=_cores(), metavar="N", help="processes (one for each core)"
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chosen_methods(names: Sequence[str], known: Sequence[str], needing_pomdp: Sequence[str]) -> list[str]:
    """The paper's spelling of each name. Case and hyphens do not matter, and commas separate too."""
    by_letters = {method.lower().replace("-", ""): method for method in known}
    methods = []
    for name in ",".join(names).strip(",").split(","):
        method = by_letters.get(name.strip().lower().replace("-", ""))
        if method is None:
            raise CasmoError(f"--methods: there is no method {name!r}. Choose from {', '.join(known)}.")
        methods.append(method)
    if set(methods) & set(needing_pomdp):
        import_extra("pomdp_py", "bench")
    return list(dict.fromkeys(methods))


def check_targets_can_be_placed(settings: Settings) -> None:
    for label in settings.mission.wanted().keys() - LABELS:
        raise SettingsError(f"mission.targets has {label!r}, which cannot be placed. Choose from {', '.join(LABELS)}.")


def run_with_progress(trials: Sequence[Trial], kind: Any, arguments: argparse.Namespace, workers: int) -> list[Any]:
    output = arguments.output
    if output.is_dir() or not output.name:
        raise CasmoError(f"{output}: is a folder. Give -o a file name, such as {output / 'results.json'}.")
    journal = output.with_name(f"{output.stem}.trials.jsonl")
    with tqdm(total=len(trials), unit="trial", disable=None) as bar:

        def note_resumed(count: int) -> None:
            bar.update(count)
            bar.write(f"{count} of {len(trials)} trials come from {journal}; --fresh runs them again.", sys.stderr)

        try:
            return run_trials(trials, kind, journal, workers, not arguments.fresh, bar.update, note_resumed)
        except KeyboardInterrupt:
            bar.write(f"Stopped. Finished trials are in {journal}; run again, without --fresh, to go on.", sys.stderr)
            raise


def save_results(arguments: argparse.Namespace, results: dict[str, Any]) -> None:
    limits = {"simulations": arguments.simulations, "step_s": arguments.step_seconds}
    write_json(arguments.output, {"format_version": _FORMAT_VERSION, **limits, **results})
    print(
        f"\nPOMDP planners get {arguments.simulations} simulations a tree, and pay {arguments.step_seconds:g} s a step."
    )
    print(f"Wrote {arguments.output}.")
