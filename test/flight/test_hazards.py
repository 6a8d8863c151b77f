"""Whole flights at things and people, and each contact that a campaign has shown."""

import math

import pytest
from support.flights import START, small_room, small_settings

from casmo_ros.bench.hazards.flights import ARMS, KINDS, Trial
from casmo_ros.bench.missions import faulty_scene
from casmo_ros.flight.signals import State
from casmo_ros.settings import Settings
from casmo_ros.sim.direct import DirectFlight

GAP_M = Settings().safety.person_gap_m
ONCE_TOUCHED = {
    "a dark post put into space that was seen free": ("things", 47),
    "such a post, whose doubted cells were kept free next to the drone": ("things", 100107),
    "a door's jamb, in a dash from a walker": ("walkers", 53),
}


def one_of_each_case(kind):
    """The arms take turns."""
    return [pytest.param(len(ARMS) * at + at % len(ARMS), id=case) for at, case in enumerate(KINDS[kind])]


@pytest.mark.parametrize(("kind", "seed"), ONCE_TOUCHED.values(), ids=ONCE_TOUCHED)
def test_it_no_longer_touches(kind, seed):
    assert [one for one in Trial(kind, seed).fly()["contacts"] if one["with"] != "walker"] == []


@pytest.mark.long
@pytest.mark.parametrize("seed", one_of_each_case("things"))
def test_it_touches_no_thing(seed):
    assert Trial("things", seed).fly()["contacts"] == []


@pytest.mark.long
@pytest.mark.parametrize("seed", one_of_each_case("people"))
def test_it_keeps_the_gap_and_flies_over_nobody(seed):
    row = Trial("people", seed).fly()
    is_hidden = row["case"] == "behind_door_jamb"
    assert row["nearest_person_m"] >= (0.3 if is_hidden else GAP_M) and row["over_person_s"] == 0


@pytest.mark.long
def test_only_the_failsafe_of_a_dead_executor_comes_down_on_a_ball():
    seed = 100147
    settings = Settings().updated_from_file("rough").updated_from_file("fast")
    flight = DirectFlight(*faulty_scene(settings.updated({"mission.budget_s": 30, "planner.effort": 0.1}), seed))
    while "executor_killed" not in flight.simulation.active_faults:
        assert not flight.is_over
        flight.step()
    assert flight.simulation.contacts == []
    result = flight.fly()
    assert result.landed
    assert all(one["with"] == "object" and one["position"][2] < 0.3 for one in result.simulation["contacts"])


def towards(view, tmp_path, **values):
    """A flight that has just set off for this one view."""
    (tmp_path / "views.csv").write_text("x,y,z,yaw\n{},{},{},0\n".format(*view))
    chosen = {"planner__subgoals": str(tmp_path / "views.csv"), "planner__prior": "uniform", **values}
    flight = DirectFlight(small_room(), small_settings(localiser__enabled=False, **chosen))
    while flight.mission.state is not State.FLYING:
        assert not flight.is_over
        flight.step()
    return flight


def places(flight, seconds):
    until_s, flown = flight.drone.time_s + seconds, []
    while flight.drone.time_s < until_s:
        flight.step()
        flown.append(flight.drone.body().map_from_body[:2, 3].copy())
    return flown


def test_it_gets_out_of_the_way_of_a_walker_who_never_looks_up(tmp_path):
    flight = towards((6.0, 1.2, 0.6), tmp_path)
    places(flight, 3)
    flight.simulation.add_walker([(6.5, 1.2), (0.4, 1.2)], 1.3, attentive=False)
    places(flight, 6)
    score = flight.simulation.score()
    assert score["contacts"] == [] and "gave_way" in [event.code for event in flight.mission.log.events]


def test_it_waits_for_someone_who_walks_by_and_then_goes_on(tmp_path):
    flight = towards((6.0, 1.2, 0.6), tmp_path)
    places(flight, 2)
    flight.simulation.add_walker([(5.5, 0.5), (3.3, 0.5), (3.3, 1.9), (6.9, 1.9), (6.9, 4.5)], 1.0, attentive=True)
    details = set()
    for _ in range(30):
        places(flight, 0.2)
        details.add(flight.mission.detail)
    assert "someone walks near" in details
    result = flight.fly()
    assert (len(result.visits), result.simulation["contacts"]) == (1, [])


def test_it_backs_off_from_someone_who_stands_within_the_gap(tmp_path):
    flight = towards((6.0, 1.2, 0.6), tmp_path, safety__escape_speed_m_s=0)
    x, y = places(flight, 6)[-1]
    flight.mission.command("pause")
    places(flight, 2)
    flight.simulation.add_person(x + 0.9, y, math.pi)
    assert math.dist(places(flight, 8)[-1], (x + 0.9, y)) > Settings().vehicle.radius_m + GAP_M + 0.1


@pytest.mark.parametrize("view", [(2.0, 1.5, 1.0), (*START[:2], 1.8)], ids=["near and higher", "straight above"])
def test_it_steps_back_to_see_a_view_that_is_above_the_picture(view, tmp_path):
    assert len(towards(view, tmp_path).fly().visits) == 1
