"""Runs trials in parallel, and keeps each finished one in a journal so that a broken run can go on."""

from __future__ import annotations

import contextlib
import gc
import itertools
import json
import multiprocessing
import os
import signal
import threading
from concurrent import futures
from pathlib import Path
from typing import Any, Callable, Generator, Hashable, NamedTuple, Protocol, Sequence, TypeVar

import numpy as np
from scipy import special

from casmo_ros import __version__
from casmo_ros.bench.paper.arena import Episode
from casmo_ros.errors import CasmoError
from casmo_ros.files import read_text

_Result = TypeVar("_Result", bound=NamedTuple)


class Outcome(NamedTuple):
    found_s: list[float | None]  # for each target; None if it was not found
    coverage: float  # the share of the cells seen when the search ended
    planning_s: float
    looks: int

    @classmethod
    def of(cls, episode: Episode) -> Outcome:
        return cls(episode.found_s, float(episode.seen.mean()), episode.planning_s, episode.looks)

    @property
    def found(self) -> int:
        return len(self.found_s) - self.found_s.count(None)

    def detection_s(self, limit_s: float) -> float:
        """The mean time to detection. As in the paper, a target not found counts as the time limit."""
        return float(np.mean([limit_s if time_s is None else time_s for time_s in self.found_s]))


def margin95(values: Sequence[float]) -> float | None:
    """Half the width of Student's 95 % interval for the mean. One value has none."""
    if len(values) < 2:
        return None
    return float(special.stdtrit(len(values) - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(len(values)))


class Trial(Protocol):
    def identity(self) -> dict[str, Any]:
        """All that the outcome depends on."""

    def batch(self) -> Hashable:
        """Neighbours in one batch go to one process, which can then reuse a plan."""

    def run(self) -> NamedTuple: ...


def run_trials(
    trials: Sequence[Trial],
    kind: type[_Result],
    journal: Path,
    workers: int = 1,
    resume: bool = True,
    on_progress: Callable[[int], object] = lambda count: None,
    on_resumed: Callable[[int], object] = lambda count: None,
) -> list[_Result]:
    """The outcomes, of this `kind`, in the order of `trials`. Those already in the journal are not run again."""
    outcomes = _read_journal(journal, kind) if resume else {}
    waiting = [trial for trial in trials if _key(trial) not in outcomes]
    if len(waiting) < len(trials):
        on_resumed(len(trials) - len(waiting))
    batches = [list(batch) for _, batch in itertools.groupby(waiting, lambda trial: trial.batch())]
    append_to_journal(journal, "\n")  # ends a line that a crash cut short, and shows early if the path is unusable
    with contextlib.closing(
        in_parallel(_run_batch, batches, min(workers, len(batches)), in_order=False)
    ) as finished_batches:
        for finished in finished_batches:
            outcomes.update(finished)
            lines = [json.dumps({"trial": json.loads(key), **finished[key]._asdict()}) + "\n" for key in finished]
            append_to_journal(journal, "".join(lines))
            on_progress(len(finished))
    return [outcomes[_key(trial)] for trial in trials]


def _key(trial: Trial) -> str:
    return json.dumps({"version": __version__, **trial.identity()}, sort_keys=True)


def _read_journal(journal: Path, kind: Any) -> dict[str, Any]:
    outcomes = {}
    for line in read_text(journal).splitlines() if journal.exists() else []:
        with contextlib.suppress(ValueError, KeyError, TypeError):  # a damaged line's trial is simply run again
            entry = json.loads(line)
            outcomes[json.dumps(entry["trial"], sort_keys=True)] = kind(*(entry[name] for name in kind._fields))
    return outcomes


def append_to_journal(journal: Path, text: str) -> None:
    try:
        journal.parent.mkdir(parents=True, exist_ok=True)
        with open(journal, "a", encoding="utf-8") as file:
            file.write(text)
    except OSError as cause:
        raise CasmoError(f"{journal}: cannot be written ({cause.strerror}). Choose another path.") from cause


def in_parallel(
    work: Callable[[Any], Any], items: Sequence[Any], workers: int, in_order: bool = True
) -> Generator[Any, None, None]:
    if workers <= 1:
        yield from map(work, items)
        return
    with futures.ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        pending = [pool.submit(work, item) for item in items]
        try:
            for future in pending if in_order else futures.as_completed(pending):
                yield future.result()
        except futures.BrokenExecutor as cause:
            raise CasmoError("a worker died, perhaps for lack of memory. Run again with fewer --jobs.") from cause
        finally:
            for future in pending:
                future.cancel()


def _run_batch(batch: list[Trial]) -> dict[str, NamedTuple]:
    gc.collect()  # or the last batch's rubbish is frozen too, and never freed
    gc.freeze()  # else the search trees make the collector walk numba's objects, a quarter of all the time
    try:
        return {_key(trial): trial.run() for trial in batch}
    finally:
        gc.unfreeze()


def _start_worker() -> None:
    """Ctrl-C is the parent's to handle, and a worker ends with its parent however that ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def end_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
