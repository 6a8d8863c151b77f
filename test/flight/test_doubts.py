"""What does not count, in flight: second looks, and the operator's rejection."""

import math

import numpy as np
import pytest
from support.flights import START, InstantPlanner, small_room, small_settings

from casmo_ros.flight.signals import State
from casmo_ros.perception.evidence import Flaw, Verdict
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.true_detector import TruePipeline

ROOM = small_room()
UNCLEAR = Flaw(Verdict.UNCLEAR, "unclear", "too far to tell")
QUICK = {"mission__targets": "person", "sim__image_width": 80, "vehicle__speed_m_s": 0.6, "localiser__enabled": False}


def fly(each_step=lambda flight: None, **values):
    chosen = small_settings(**{**QUICK, "mission__budget_s": 200, "planner__effort": 0.1, **values})
    flight = DirectFlight(ROOM, chosen, InstantPlanner(ROOM, chosen))
    return flight.fly(lambda flight, _: each_step(flight)), flight


def doubt(monkeypatch, is_unclear):
    """Makes the stand-in detector doubt what it sees from where `is_unclear(eye)`."""

    def scrutinise(_, seen, view):
        return seen._replace(seen_from=view.eye.tolist(), flaw=UNCLEAR if is_unclear(view.eye) else seen.flaw)

    monkeypatch.setattr(TruePipeline, "_scrutinise", scrutinise)


def codes(result):
    return [event.code for event in result.events]


@pytest.fixture
def one_hover(tmp_path):
    """A plan whose only hover, at the start, faces the person of seed 3."""
    flight = DirectFlight(ROOM, small_settings(**QUICK, sim__seed=3))
    x, y, _ = flight.simulation.world.targets[0].position - START
    flight.close()
    (tmp_path / "subgoals.csv").write_text(f"x,y,z,yaw\n1.2,1.2,1,{math.atan2(y, x)}\n")
    return {"planner__subgoals": str(tmp_path / "subgoals.csv"), "sim__seed": 3, "camera__range_m": 8.0}


@pytest.mark.parametrize("planner", ["casmo", "gcb-tsp", "casmo-plus"])
def test_a_doubtful_person_counts_only_after_a_look_from_elsewhere(monkeypatch, one_hover, planner):
    doubt(monkeypatch, lambda eye: math.dist(eye[:2], START[:2]) < 0.6)
    result, _ = fly(planner__name=planner, **one_hover)
    assert [code for code in codes(result) if code != "replan"] == ["doubtful", "second_look", "found", "all_found"]
    assert result.doubtful == [] and result.simulation["collisions"] == 0


def test_a_doubt_that_two_looks_leave_is_reported_and_ends_nothing(monkeypatch, one_hover):
    doubt(monkeypatch, lambda _: True)
    result, flight = fly(**one_hover)
    assert (result.outcome, result.targets, codes(result).count("second_look")) == ("plan_complete", [], 2)
    assert [one.label for one in result.doubtful] == ["person"] and result.landed
    assert result.simulation["nearest_person_m"] > 0.4
    assert np.linalg.norm(np.subtract(*flight.mission.flight.route.hovered_at[-2:])[:3]) >= 0.7


def test_a_second_look_that_the_budget_cannot_pay_for_is_not_flown(monkeypatch, one_hover):
    doubt(monkeypatch, lambda _: True)
    result, _ = fly(mission__budget_s=15, vehicle__speed_m_s=0.1, **one_hover)
    assert "no_second_look" in codes(result) and "second_look" not in codes(result)
    assert len(result.doubtful) == 1 and result.duration_s <= 15


def reject_on_the_way_home(refusals, then=lambda flight: None):
    def each_step(flight):
        if flight.mission.state is State.RETURNING and not refusals:
            then(flight)
            refusals.extend(flight.reject(target_id) for target_id in (7, 0, 0))

    return each_step


@pytest.mark.parametrize("planner", ["casmo", "casmo-plus"])
def test_after_a_rejection_the_search_goes_on_and_does_not_find_the_same_again(planner):
    refusals = []
    result, flight = fly(reject_on_the_way_home(refusals), planner__name=planner)
    assert "0 is the person at" in refusals[0] and refusals[1] == "" and "none is found" in refusals[2]
    assert result.outcome in ("plan_complete", "time_limit") and result.targets == []
    assert codes(result).count("found") == 1 and len(result.visits) > 4
    (rejected,) = result.rejected
    assert rejected.reason == "operator" and rejected.picture.startswith("data:image/jpeg;base64,/9j/")
    assert flight.reject(0) == "the mission is done"


def test_a_rejection_does_not_undo_the_operators_word_to_go_home():
    result, _ = fly(reject_on_the_way_home([], lambda flight: flight.mission.command("home")))
    assert (result.outcome, result.reason, codes(result)[-1]) == ("aborted", "operator_home", "operator_reject")
