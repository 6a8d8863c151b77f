"""`casmo bench figures`."""

from __future__ import annotations

import argparse
import contextlib
import sys
from pathlib import Path

from tqdm import tqdm

from casmo_ros.bench.figures import campaign
from casmo_ros.bench.figures.journal import Journal, source_digest
from casmo_ros.bench.figures.page import page
from casmo_ros.bench.figures.rows import FIGURES
from casmo_ros.cli.experiments import add_jobs_option, number_within
from casmo_ros.files import write_text
from casmo_ros.perception.weights import find_weights


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = [figure.name for figure in FIGURES]
    parser.add_argument(
        "--only", nargs="+", choices=names, default=names, metavar="ROW", help=f"fly only these of {', '.join(names)}"
    )
    parser.add_argument(
        "--trials",
        type=number_within(0, 100_000),
        metavar="N",
        help="fly only each row's first N seeds. With 0, it writes the page from what has been flown",
    )
    add_jobs_option(parser)
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("docs", "results.md"), metavar="FILE", help="the page (%(default)s)"
    )
    parser.add_argument(
        "--journal",
        type=Path,
        default=Path("casmo_runs", "figures"),
        metavar="DIR",
        help="where finished flights are kept, and not flown again until the code changes (%(default)s)",
    )


def run(arguments: argparse.Namespace) -> int:
    journal = Journal(arguments.journal, source_digest())
    chosen = [figure for figure in FIGURES if figure.name in arguments.only]
    jobs = campaign.waiting_jobs(chosen, journal, arguments.trials)
    if any(getattr(job.flight, "with_yolo", False) for job in jobs):
        find_weights("")  # to fail, or to download, once and before any flight
    errors = 0
    try:
        with contextlib.closing(campaign.fly(jobs, journal, arguments.jobs)) as entries:
            for entry in tqdm(entries, total=len(jobs), unit="flight", smoothing=0, disable=None):
                if entry.error:
                    errors += 1
                    tqdm.write(f"FAILED {entry.flight}, seed {entry.seed}:\n{entry.error}", sys.stderr)
    finally:
        write_text(arguments.output, page(FIGURES, journal))
        waiting = len(campaign.waiting_jobs(FIGURES, journal))
        print(f"Wrote {arguments.output} from {journal.path}. {waiting:,} flights are still to fly.")
    return int(bool(errors))
