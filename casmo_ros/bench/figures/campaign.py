"""Flies what the scoreboard still lacks."""

from __future__ import annotations

import contextlib
import platform
import re
import time
import traceback
from pathlib import Path
from typing import Generator, NamedTuple, Sequence

from casmo_ros.bench.figures.flights import Flight
from casmo_ros.bench.figures.journal import Entry, Journal, current_commit
from casmo_ros.bench.figures.rows import Figure
from casmo_ros.bench.missions import Row
from casmo_ros.bench.paper.trials import in_parallel


class Job(NamedTuple):
    flight: Flight
    seed: int

    def run(self) -> tuple[Job, Row, str, float]:
        """A flight that raises is a result like any other, and must not end the rest."""
        began_s = time.process_time()
        try:
            row, error = self.flight.fly(self.seed), ""
        except Exception:
            row, error = {}, traceback.format_exc()
        return self, row, error, time.process_time() - began_s


def waiting_jobs(figures: Sequence[Figure], journal: Journal, most: int | None = None) -> list[Job]:
    """Of each row's first `most` seeds. They are interleaved, so that a stopped run has a like share of each row."""
    jobs = []
    for figure in figures:
        flown = {entry.seed for entry in journal.entries(figure) if not entry.error}
        places = enumerate(figure.seeds[:most])
        jobs += [(index / figure.flights, Job(figure.flight, seed)) for index, seed in places if seed not in flown]
    return [job for _, job in sorted(jobs, key=lambda pair: pair[0])]


def fly(jobs: Sequence[Job], journal: Journal, workers: int) -> Generator[Entry, None, None]:
    """Gives each flight once it is in the journal."""
    commit, processor = current_commit(), _processor()
    with contextlib.closing(in_parallel(Job.run, jobs, min(workers, len(jobs)), in_order=False)) as finished:
        for job, row, error, cpu_s in finished:
            entry = Entry(repr(job.flight), job.seed, row, error, round(cpu_s, 3), commit, processor)
            journal.add(entry)
            yield entry


def _processor() -> str:
    with contextlib.suppress(OSError):
        if named := re.search(r"^model name\s*: (.+)$", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return f"{named[1]} ({platform.machine()})"
    return platform.machine()
