import itertools
import json
import math

import pytest

from casmo_ros.bench.hazards import flights
from casmo_ros.bench.hazards.course import COLUMN_HEIGHT_M, COLUMN_RADIUS_M, LATE_BEYOND_M, Ending
from casmo_ros.bench.hazards.flights import ARMS, KINDS, Trial, trials
from casmo_ros.bench.hazards.people import KEPT_M
from casmo_ros.bench.hazards.summary import table
from casmo_ros.cli import main
from casmo_ros.maps import FREE
from casmo_ros.settings import Settings


def first(kind, case):
    return next(trials(kind, Settings(), case))


def row(kind, **values):
    quiet = {"contacts": [], "nearest_person_m": None, "over_person_s": 0.0, "landed_on_furniture": False}
    rest = {"case": "c", "variant": "", "arm": "a", "seed": 0, "got_through": True, "reason": "cut", "cpu_s": 1.0}
    return {"kind": kind, **quiet, **rest, **values}


def contact(other, in_view_s=0.0, speed_m_s=0.5):
    return {"time_s": 20.0, "with": other, "speed_m_s": speed_m_s, "in_view_s": in_view_s}


@pytest.mark.parametrize("kind", KINDS)
def test_any_run_of_seeds_takes_each_case_in_each_arm_once(kind):
    count = len(KINDS[kind]) * len(ARMS)
    run = itertools.islice(trials(kind, Settings().updated({"sim.seed": 100_001})), count)
    assert len({(trial.case, trial.arm) for trial in run}) == count


@pytest.mark.parametrize("kind", ["things", "people"])
def test_no_course_asks_the_impossible(kind):
    """Nothing is in the take-off column or within the gap from the start, unless it comes once the drone has left."""
    for seed in range(0, 600, len(ARMS)):
        course = Trial(kind, seed).course()
        assert all(course.voxel_map.state_at(view[:3]) == FREE for view in (course.start, *course.views)), seed
        assert all(course.voxel_map.state_at((one.x, one.y, 0.5)) == FREE for one in course.people), seed
        if course.ending is Ending.HOME:
            assert course.distance_m(*course.views[-1][:2]) > LATE_BEYOND_M + 0.5, seed
            continue
        assert all(box.distance_m(0, 0) > COLUMN_RADIUS_M or box.z0 > COLUMN_HEIGHT_M + 0.1 for box in course.boxes)
        assert all(one.distance_m(0, 0) > KEPT_M for one in course.people), seed
        assert not course.is_late or course.distance_m(0.22, 0) > LATE_BEYOND_M, seed


def test_a_late_hazard_waits_until_the_drone_is_far_enough():
    flight, script = first("people", "on_landing_spot").prepared()
    while not (script.is_placed or script.is_decided):
        script(flight, flight.step())
    flight.close()
    assert script.is_placed
    assert LATE_BEYOND_M <= script.course.distance_m(*flight.drone.body().map_from_body[:2, 3]) < LATE_BEYOND_M + 0.1


def test_the_drone_is_led_past_someone_and_the_flight_is_then_cut():
    flown = first("people", "beside_route").fly()
    assert (flown["got_through"], flown["reason"], flown["contacts"]) == (True, "cut", [])
    assert 0 < flown["nearest_person_m"] < math.inf


def test_a_course_with_no_way_through_does_not_count_against_getting_through():
    rows = [
        row("people", nearest_person_m=0.6),
        row("people", nearest_person_m=0.0, contacts=[contact("person")], over_person_s=0.1, got_through=False),
        row("things", got_through=None),
    ]
    assert table(rows, "arm")[1][-1] == ["All", "3", "1", "0", "1 of 2 (50.0 %)", "0.00 m", "1", "1 of 2 (50.0 %)"]


def test_contacts_with_walkers_are_split_at_one_second_in_view():
    contacts = [contact("walker", 1.0, 0.9), contact("walker", 0.93), contact("walker"), contact("structure", 5.0)]
    _, _, seen, unseen, still, _ = table([row("walkers", contacts=contacts)], "arm")[1][-1]
    assert (seen[0], unseen[0], still) == ("1", "2", "1")
    assert "0.90" in seen


@pytest.mark.parametrize(("other", "status"), [("walker", 0), ("dark", 1), ("person", 1)])
def test_only_a_contact_with_something_still_fails_the_command(other, status, monkeypatch, tmp_path):
    monkeypatch.setattr(flights.Trial, "fly", lambda trial: row(trial.kind, seed=trial.seed, contacts=[contact(other)]))
    output = tmp_path / "rows.json"
    assert main(["bench", "hazards", "--case", "flat", "--trials", "5", "-o", str(output)]) == status
    assert [one["seed"] for one in json.loads(output.read_text())["rows"]] == [4, 5, 6, 7, 12]


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--kind", "people", "--case", "beam"], "no case 'beam' of people"), (["--set", "sim.walkers=3"], "own courses")],
)
def test_bad_options_are_refused_before_any_flight(options, message, capsys):
    assert main(["bench", "hazards", *options]) == 2
    assert message in capsys.readouterr().err
