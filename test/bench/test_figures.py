import json
from collections import Counter
from typing import NamedTuple

import pytest

from casmo_ros.bench.figures import measures
from casmo_ros.bench.figures.campaign import waiting_jobs
from casmo_ros.bench.figures.journal import Journal, source_digest
from casmo_ros.bench.figures.measures import Measure
from casmo_ros.bench.figures.rows import FIGURES, FIRST_SEED, Figure
from casmo_ros.bench.hazards.baseline import released_walker_flights
from casmo_ros.bench.hazards.summary import walker_contacts
from casmo_ros.cli import bench_figures, main

flown = []


class Fake(NamedTuple):
    name: str
    error: type = type(None)
    at_seed: int = -1

    def fly(self, seed):
        flown.append((self.name, seed))
        if seed == self.at_seed:
            raise self.error("it broke")
        return {"seed": seed}


def figure(flight, flights):
    return Figure(
        flight.name,
        flight.name,
        "",
        flight,
        flights,
        lambda rows: [Measure("N", str(len(rows)), "1", True)],
        first_seed=0,
    )


@pytest.fixture
def scoreboard(monkeypatch, tmp_path):
    monkeypatch.setattr(bench_figures, "source_digest", lambda: "digest")

    def run(figures, *options):
        flown.clear()
        monkeypatch.setattr(bench_figures, "FIGURES", figures)
        paths = ["-o", str(tmp_path / "results.md"), "--journal", str(tmp_path)]
        status = main(["bench", "figures", "--jobs", "1", *paths, *options])
        return status, (tmp_path / "results.md").read_text()

    return run


def test_any_stop_leaves_a_like_share_of_each_row(tmp_path):
    jobs = waiting_jobs(FIGURES, Journal(tmp_path, "none"))
    counts = Counter(repr(job.flight) for job in jobs[: len(jobs) // 4])
    assert len(counts) == len(FIGURES), "two rows fly the same"
    assert all(abs(counts[repr(one.flight)] - one.flights / 4) <= 2 for one in FIGURES)


def test_a_second_run_flies_only_what_is_missing_even_after_a_crash_in_mid_line(scoreboard, tmp_path):
    figures = [figure(Fake("a"), 4), figure(Fake("b"), 1)]
    _, page = scoreboard(figures, "--only", "a", "--trials", "2")
    assert "| a | 2 of 4 | N | 2 | 1 | yes so far |" in page
    assert "| b | 0 of 1 |" in page
    journal = tmp_path / "digest.jsonl"
    journal.write_text(journal.read_text()[:-9])
    status, page = scoreboard([*figures, figure(Fake("new"), 1)])
    assert (status, sorted(flown)) == (0, [("a", 1), ("a", 2), ("a", 3), ("b", 0), ("new", 0)])
    assert "| a | 4 of 4 | N | 4 | 1 | yes |" in page
    assert scoreboard(figures)[0] == 0
    assert not flown


def test_ctrl_c_still_writes_the_page(scoreboard):
    status, page = scoreboard([figure(Fake("a", KeyboardInterrupt, 2), 4)])
    assert status == 130
    assert "2 of 4 flights are flown" in page


def test_a_flight_that_raises_is_on_the_page_and_is_tried_again(scoreboard, capsys):
    figures = [figure(Fake("a", ValueError, 1), 3)]
    status, page = scoreboard(figures)
    assert status == 1
    assert "| 1, from seed 1 | 0 | **no** |" in page
    assert "it broke" in capsys.readouterr().err
    scoreboard(figures)
    assert flown == [("a", 1)]


def test_only_a_change_to_code_that_flies_voids_the_journal(tmp_path):
    def digest(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return source_digest(tmp_path)

    before = digest("flight/monitor.py", '"""Old."""\nGAP_M = 0.6\n')
    assert digest("flight/monitor.py", '"""New."""\n\nGAP_M = 0.6  # why\n') == before
    assert digest("cli/demo.py", "HELP = 'new'\n") == before
    assert digest("flight/monitor.py", "GAP_M = 0.5\n") != before


def test_walkers_are_held_to_the_released_code_on_the_same_seeds_alone():
    _, released = released_walker_flights()
    assert min(released) == FIRST_SEED
    then = len(walker_contacts(list(released.values()), was_seen=False))
    bump = {"with": "walker", "speed_m_s": 0.1, "in_view_s": 0.0}
    rows = [{"seed": seed, "contacts": [], "got_through": True} for seed in (*released, max(released) + 1)]
    rows[-1]["contacts"] = [bump] * then
    for count, is_met in ((then // 3, True), (then // 3 + 1, False)):
        rows[0]["contacts"] = [bump] * count
        (paired,) = (one for one in measures.walkers(rows) if "released" in one.what)
        assert (paired.measured, paired.aim, paired.is_met) == (str(count), f"a third of its {then}", is_met)


@pytest.mark.parametrize(("short", "is_met"), [(1, True), (2, False)])
def test_the_gap_must_be_kept_in_99_flights_of_100(short, is_met):
    quiet = {"kind": "people", "seed": 0, "contacts": [], "over_person_s": 0.0, "got_through": True}
    rows = [{**quiet, "nearest_person_m": 0.59 if number < short else 0.6} for number in range(100)]
    assert {one.what: one.is_met for one in measures.people(rows)}["Kept 0.6 m"] is is_met


def check_one_flight(row):
    rows = [json.loads(json.dumps(row.flight.fly(row.first_seed), allow_nan=False))]
    assert row.measure(rows)
    assert all(len(line) == len(header) for header, lines in row.tables(rows) for line in lines)


def test_a_row_of_hazards_is_flown_stored_and_measured():
    check_one_flight(FIGURES[0])


@pytest.mark.long
@pytest.mark.parametrize("row", FIGURES[1:], ids=lambda row: row.name)
def test_every_other_row_is_flown_stored_and_measured(row, request, monkeypatch):
    if getattr(row.flight, "with_yolo", False):
        monkeypatch.setenv("CASMO_WEIGHTS", str(request.getfixturevalue("weights")))
    check_one_flight(row)
