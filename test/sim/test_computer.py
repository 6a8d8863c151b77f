"""Modelled time, and the flights that it makes repeatable."""

import concurrent.futures

import pytest
from support.flights import START, small_room, small_settings

from casmo_ros.sim.computer import Worker
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.direct_team import DirectTeam

BUSY = {"planner__name": "casmo-plus", "planner__effort": 0.05, "flight__continuous": True, "mission__budget_s": 35}
ROUGH = {"sim__walkers": 1, "sim__depth_noise": 0.004, "sim__faults": "obstacle@3"}


def test_jobs_begin_one_after_another_and_each_gives_its_result_when_its_time_is_over():
    now_s, done_s = 0.0, {}
    worker = Worker(lambda: now_s)
    first, cancelled, last = (worker.submit(lambda: now_s, takes_s) for takes_s in (1.0, 5.0, 0.5))
    cancelled.cancel()
    with pytest.raises(concurrent.futures.TimeoutError):
        first.result()
    for quarter in range(8):
        now_s = quarter / 4
        worker.advance()
        done_s = {**{one: now_s for one in (first, last) if one.done()}, **done_s}
    assert [(one.result(), done_s[one]) for one in (first, last)] == [(0.0, 1.0), (1.0, 1.5)]


def test_a_flight_repeats_exactly_whatever_the_wall_clock_allows_the_planner():
    flights = [
        DirectFlight(small_room(), small_settings(**BUSY, **ROUGH, planner__time_limit_s=limit_s)) for limit_s in (0, 9)
    ]
    one, other = (flight.fly() for flight in flights)
    assert one == other and flights[0].simulation.paths.true == flights[1].simulation.paths.true
    assert flights[0].mission.log.planning_s == 3.0 and one.visits


@pytest.mark.long
def test_a_teams_flight_repeats_exactly():
    settings = small_settings(**{**BUSY, "mission__budget_s": 20}, sim__walkers=1, team__starts=(*START, 1.2, 3.6, 1.0))
    one, other = (DirectTeam(small_room(), settings).fly() for _ in range(2))
    assert one == other
