import dataclasses

import pytest

from casmo_ros.bench.paper.ex1 import TABLE_ONE, Setup, list_trials
from casmo_ros.bench.paper.trials import Outcome, margin95, run_trials
from casmo_ros.errors import CasmoError
from casmo_ros.settings import Settings

SETUP = Setup(Settings().updated(TABLE_ONE), 100, 3.0, 3)
TRIALS = list_trials(SETUP, ["Random", "Exhaustive"], [4], [2], 3)


def counted_run(trials, journal, **options):
    counts = []
    return run_trials(trials, Outcome, journal, on_progress=counts.append, **options), sum(counts)


def test_an_interrupted_run_goes_on_to_the_same_results(tmp_path):
    def interrupt(count):
        raise KeyboardInterrupt

    journal = tmp_path / "new" / "journal.jsonl"
    with pytest.raises(KeyboardInterrupt):
        run_trials(TRIALS, Outcome, journal, on_progress=interrupt)
    with open(journal, "a") as file:
        file.write('{"trial": {"cut sho')
    whole = [trial.run() for trial in TRIALS]
    assert counted_run(TRIALS, journal) == (whole, 5)
    assert counted_run(TRIALS, journal) == (whole, 0)
    assert counted_run(TRIALS, journal, resume=False) == (whole, 6)


def test_trials_of_another_setup_are_not_reused(tmp_path):
    run_trials(TRIALS, Outcome, tmp_path / "journal")
    reseeded = dataclasses.replace(SETUP, settings=SETUP.settings.updated({"sim.seed": 1}))
    assert counted_run([dataclasses.replace(trial, setup=reseeded) for trial in TRIALS], tmp_path / "journal")[1] == 6


def test_workers_give_the_same_results_in_the_same_order(tmp_path):
    assert run_trials(TRIALS, Outcome, tmp_path / "journal", workers=2) == [trial.run() for trial in TRIALS]


def test_an_unusable_path_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(CasmoError, match="cannot be written"):
        run_trials(TRIALS, Outcome, tmp_path / "file" / "journal")


def test_known_statistics():
    assert Outcome([100.0, None], 0, 0, 0).detection_s(600) == 350
    assert margin95([1, 2, 3]) == pytest.approx(4.303 / 3**0.5, abs=1e-3)
    assert margin95([1]) is None
