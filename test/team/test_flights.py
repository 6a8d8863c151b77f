"""Teams in one process, on a network that loses 30 % of the words and delays the rest by up to a second."""

import dataclasses
import math

import numpy as np
import pytest
from support.flights import InstantPlanner
from support.teams import LOSSY, assert_safe, codes, team_settings, team_through, world

from casmo_ros.maps import OCCUPIED
from casmo_ros.sim.direct_team import DirectTeam, Split

HALL = world((0, 0, 12, 4.2))
IN_A_ROW = [(1.2, 2.1), (6, 2.1), (10.8, 2.1)]


def searching(starts, network=LOSSY, **values):
    settings = team_settings(*starts, **{"planner__heights_m": 0.9, "planner__spacing_m": 2, **values})
    return DirectTeam(HALL, settings, network, InstantPlanner(HALL, settings))


def flown(flight):
    return np.array(flight.simulation.paths.true)[:, 1:3]


def test_two_that_meet_in_a_corridor_pass_by_way_of_a_side_room_and_come_home():
    corridor = world((0, 0, 10.5, 1.5), (4.65, 0, 5.85, 4.2))
    team = team_through(corridor, [(0.9, 0.75), (9.6, 0.75)], [[(9, 0.75)], [(1.5, 0.75)]], mission__budget_s=300)
    results = team.fly()
    assert_safe(results)
    for result in results:
        assert result.reason == "plan_complete" and result.simulation["from_home_m"] < 0.2
        assert 1 in [visit.subgoal for visit in result.visits]
    assert max(flown(flight)[:, 1].max() for flight in team.flights) > 2.8


@pytest.mark.long
def test_near_starts_take_off_in_turn_and_one_drones_finds_send_all_home():
    team = searching([(1.2, 2.1), (2.7, 2.1)], mission__targets="person", mission__budget_s=300, sim__seed=1)
    results = team.fly()
    assert_safe(results)
    first_s, second_s = (flight.simulation.paths.true[0][0] for flight in team.flights)
    assert abs(first_s - second_s) > 5
    assert [result.outcome for result in results] == ["all_found"] * 2
    assert any("found_by_team" in codes(result) and not result.targets for result in results)


@pytest.mark.long
def test_a_drone_that_is_cut_off_is_down_before_the_others_take_over_its_share():
    network = dataclasses.replace(LOSSY, splits=(Split(16, math.inf, (2,)),))
    team = searching(IN_A_ROW, network, team__silence_s=36, mission__budget_s=150, vehicle__hover_s=2)
    results = team.fly()
    assert_safe(results)
    assert results[2].reason == "team_lost" and results[2].simulation["from_home_m"] < 0.2
    down_s = team.flights[2].simulation.paths.true[-1][0]
    freed = [event for event in results[1].events if "must be down" in event.detail]
    assert down_s < 16 + 36 < results[1].clock_zero_s + freed[0].time_s
    assert max(flown(flight)[:, 0].max() for flight in team.flights[:2]) > 8.5, "the far end was its part"


@pytest.mark.long
def test_a_drone_whose_way_home_a_silent_one_may_hold_lands_on_open_floor():
    corridor = world((0, 0, 10.5, 1.5), (2.4, 0, 3.6, 4.2))
    team = team_through(corridor, [(0.9, 0.75), (3, 3.6)], [[(9.6, 0.75)], [(4.5, 0.75)]], team__silence_s=30)

    def kill_behind_it(team):
        if team.flights[1].mission.log.visits:
            team.kill(1)

    results = team.fly(kill_behind_it)
    assert_safe(results)
    assert results[0].reason == "team_lost" and flown(team.flights[0])[-1, 0] > 6


def test_a_drone_that_is_cut_off_far_from_home_lands_beside_a_table_and_not_on_it():
    hall = world((0, 0, 10.2, 6))
    hall.cells[23:58, 1:14, :3] = OCCUPIED
    network = dataclasses.replace(LOSSY, splits=(Split(31, math.inf, (0,)),))
    starts, places = [(0.9, 0.9), (0.9, 5), (4.2, 5)], [[(9.2, 0.9)] * 9, [(0.9, 5)], [(4.2, 5)]]
    team = team_through(hall, starts, places, network, team__silence_s=36, vehicle__hover_s=3)

    def keep_the_others_up_until_then(team):
        for mission in (flight.mission for flight in team.flights[1:] if flight.mission.log.elapsed_s):
            mission.command("pause" if team.time_s < 33 else "land")

    results = team.fly(keep_the_others_up_until_then)
    assert_safe(results)
    assert results[0].reason == "team_lost" and results[0].simulation["from_home_m"] > 5
    assert "no way home is its own" in results[0].detail and not results[0].simulation["landed_on_furniture"]
