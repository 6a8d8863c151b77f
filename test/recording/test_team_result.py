import json
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casmo_ros.errors import CasmoError
from casmo_ros.flight.result import Discounted, FoundTarget, Result
from casmo_ros.recording.team import merge_results
from casmo_ros.settings import Settings
from casmo_ros.sim.scoring import summarise_team

SETTINGS = Settings().updated({"mission.targets": ["person", "sports ball"]})
PERSON, BALL = FoundTarget("person", 20.0, (1.0, 1.0, 1.0), 0.8), FoundTarget("sports ball", 30.0, (4.0, 1.0, 0.1), 0.7)
THINGS = [(label, (3.0 * n, 0.0, 0.5)) for n, label in enumerate(["person", "person", "cup", "cup", "sports ball"])]
THINGS.append(("bottle", THINGS[2][1]))  # at a cup's very place


def ended(outcome="plan_complete", duration_s=60.0, targets=(), reason=None, **fields):
    fields = {"landed": True, "clock_zero_s": 100.0, **fields}
    return Result(outcome, reason or outcome, duration_s=duration_s, targets=list(targets), **fields)


def team_of(*results, **options):
    return merge_results(zip("abcdefgh", results), SETTINGS, **options)


SIGHTINGS = st.dictionaries(st.sampled_from(THINGS), st.tuples(st.integers(0, 60), st.floats(-0.1, 0.1)))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 50), SIGHTINGS), min_size=1, max_size=8), st.randoms(use_true_random=False))
def test_each_thing_is_one_target_at_its_earliest_sighting_in_any_order(drones, random):
    named, seen = [], {}
    for name, (zero_s, sightings) in zip("abcdefgh", drones):
        targets = []
        for (label, (x, y, z)), (time_s, error_m) in sightings.items():
            targets.append(FoundTarget(label, time_s, (x + error_m, y, z), 0.5 + error_m))
            seen.setdefault((label, x), []).append((zero_s + time_s, name))
        named.append((name, ended(targets=targets, clock_zero_s=zero_s)))
    team = merge_results(named, SETTINGS)
    merged = [
        ((target.label, round(target.position[0])), team.clock_zero_s + target.time_s, names)
        for target, names in zip(team.targets, team.seen_by)
    ]
    expected = [(thing, min(times)[0], [name for _, name in sorted(times)]) for thing, times in seen.items()]
    assert sorted(merged) == sorted(expected)
    times_s = [target.time_s for target in team.targets]
    assert times_s == sorted(times_s)
    assert all(0 <= time_s <= team.duration_s for time_s in times_s)
    random.shuffle(named)
    assert merge_results(named, SETTINGS) == team


@pytest.mark.parametrize(
    ("results", "outcome"),
    [
        ([ended(targets=[PERSON]), ended(targets=[BALL])], "all_found"),  # though neither heard the other
        ([ended(targets=[PERSON]), ended("aborted", 90, [BALL], "battery_low")], "all_found"),
        ([ended("all_found", targets=[PERSON]), ended("aborted", 0, reason="no_result")], "all_found"),
        ([ended("all_found", targets=[PERSON]), ended(targets=[PERSON])], "plan_complete"),
        ([ended(), ended("time_limit")], "time_limit"),
        ([ended(), ended("aborted", 20, reason="executor_lost")], "plan_complete"),
        ([ended(), ended("aborted", 90, reason="battery_low")], "aborted"),  # nobody was left to take over
        ([ended("aborted", 0, reason="no_result", clock_zero_s=None)] * 2, "aborted"),
    ],
)
def test_the_teams_outcome_names_each_drone_that_failed(results, outcome):
    team = team_of(*results)
    assert team.outcome == outcome
    for name, own in team.drones.items():
        assert (f"{name} aborted ({own.reason})" in team.detail) == (own.outcome == "aborted")
        assert f"\n{name}: {own.outcome}" in summarise_team(team, SETTINGS.mission.wanted())


def test_without_the_missions_settings_the_default_targets_decide_nothing():
    assert team_of(ended(targets=[PERSON, BALL]), ended(), knows_targets=False).outcome == "plan_complete"
    assert team_of(ended("all_found", targets=[BALL]), ended(), knows_targets=False).missing == {}


def test_what_the_operator_rejected_at_one_drone_is_no_target_of_another():
    rejected = Discounted("person", 25.0, PERSON.position, 0.8, "operator", "", None)
    assert team_of(ended(rejected=[rejected]), ended(targets=[PERSON])).targets == []
    assert team_of(ended(rejected=[replace(rejected, reason="flat")]), ended(targets=[PERSON])).targets == [PERSON]


def test_the_file_holds_each_drones_own_result_and_loads_as_a_result(tmp_path):
    scores = [{"collisions": count, "nearest_drone_m": m, "truth": []} for count, m in ((1, 2.5), (2, 1.75), (0, None))]
    team = team_of(*(ended(targets=[PERSON], simulation=score, landed=bool(score["collisions"])) for score in scores))
    team.save(tmp_path / "team.json")
    team.drones["b"].save(tmp_path / "b.json")
    document = json.loads((tmp_path / "team.json").read_text())
    assert document["drones"][1] == {"name": "b", **json.loads((tmp_path / "b.json").read_text())}
    assert (document["simulation"]["collisions"], document["simulation"]["nearest_drone_m"]) == (3, 1.75)
    assert (document["landed"], document["missing"]) == (False, {"sports ball": 1})
    assert "not_found" not in document
    assert [target.label for target in Result.load(tmp_path / "team.json").targets] == ["person"]


def test_a_name_given_twice_is_refused():
    with pytest.raises(CasmoError, match="one result for each name"):
        merge_results([("a", ended()), ("a", ended())], SETTINGS)
