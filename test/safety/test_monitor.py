"""Each of the monitor's rules, by itself."""

import numpy as np
import pytest
from support.local_worlds import written

from casmo_ros.safety.monitor import STALE_S, Cause, SafetyMonitor, Situation
from casmo_ros.settings import Settings
from casmo_ros.stopping import BRAKE_M_S2, COAST_S, CREEP_M_S, REACTION_S, STEEP_M_S, braking_m, stopping_speed_m_s
from casmo_ros.world.grid import FRESH_S
from casmo_ros.world.local_world import MEMORY_S

HERE = np.array([0.0, 0.0, 1.0])
FAST = Settings().updated({"vehicle.speed_m_s": 1.0})


def judge(world, way=(3.0, 0.0, 0.0), speed_m_s=0.0, settings=FAST, **situation):
    return SafetyMonitor(settings).judge(world, Situation(np.array([HERE, HERE + way]), speed_m_s, **situation))


@pytest.mark.parametrize(
    ("situation", "speed_m_s", "cause"),
    [
        ({"depth_age_s": STALE_S - 0.01}, 1.0, Cause.NONE),
        ({"depth_age_s": STALE_S + 0.01}, 0.0, Cause.STALE),
        ({"depth_age_s": np.inf}, 0.0, Cause.STALE),
        ({"depth_age_s": 60.0, "is_landing": True}, CREEP_M_S, Cause.STALE),
        ({"is_reserved": False}, 0.0, Cause.TEAMMATE),
        ({"trust": 0.5}, 0.5, Cause.LAGGING),
        ({"trust": 0.0}, CREEP_M_S, Cause.LAGGING),
    ],
)
def test_the_sensors_and_the_team_limit_it_in_a_free_world(situation, speed_m_s, cause):
    assert judge(written(), **situation).limit[:2] == (speed_m_s, cause)


@pytest.mark.parametrize(("age_s", "speed_m_s"), [(FRESH_S - 1, 1.0), (FRESH_S + 1, CREEP_M_S), (MEMORY_S + 1, 0.0)])
def test_space_that_is_only_remembered_is_crossed_at_a_creep_and_at_last_not_at_all(age_s, speed_m_s):
    assert judge(written(age_s=age_s)).limit.speed_m_s == speed_m_s


@pytest.mark.parametrize(("yaw", "speed_m_s"), [(0.3, STEEP_M_S), (0.4, CREEP_M_S), (np.pi, CREEP_M_S)])
def test_a_drone_that_faces_its_way_crosses_remembered_space_faster(yaw, speed_m_s):
    assert judge(written(age_s=FRESH_S + 1), yaw=yaw).limit.speed_m_s == speed_m_s


INSIDE_A_MARGIN = {
    Cause.THING: {"things": [(0.28, 0.0, 1.0)]},
    Cause.PERSON: {"people": [[(0.6, 0.0)]]},
    Cause.UNSEEN: {"unseen": [(0.2, -0.1, 0.9, 0.3, 0.1, 1.1)]},
    Cause.DARK: {"dark": [(0.3, -0.1, 0.9, 0.4, 0.1, 1.1)]},
}


@pytest.mark.parametrize("cause", INSIDE_A_MARGIN)
def test_a_drone_inside_a_margin_may_leave_but_not_go_nearer(cause):
    world = written(**INSIDE_A_MARGIN[cause])
    assert judge(world).limit[:2] == (0.0, cause)
    away = judge(world, (-3.0, 0.0, 0.0))
    assert away.blockage is None
    assert away.limit.speed_m_s >= CREEP_M_S


def test_it_cannot_inch_up_to_a_wall_at_a_shallow_angle():
    world = written(mapped=[(x, 0.32, 1.0) for x in np.arange(-5.95, 6, 0.1)])
    monitor, here, way = SafetyMonitor(FAST), np.array([-5.0, 0.0, 1.0]), np.array([1.0, 0.01, 0.0])
    for _ in range(200):
        here = here + 0.2 * way * min(
            monitor.judge(world, Situation(np.array([here, here + 3 * way]), 0.2)).limit[0], 0.2
        )
    assert 0.32 - here[1] > FAST.vehicle.least_clearance_m - 0.03


def test_it_never_flies_over_a_person():
    path = np.array([(0.0, 0.0, 4.0), (3.0, 0.0, 4.0)])
    verdict = SafetyMonitor(FAST).judge(written(people=[[(1.0, 0.0)]]), Situation(path, 0.0))
    assert verdict.limit[:2] == (0.0, Cause.PERSON)


def test_a_thing_is_passed_where_a_person_is_not():
    assert judge(written(things=[(1.0, 0.45, 1.0)])).blockage is None
    assert judge(written(people=[[(1.0, 0.45)]])).blockage.cause is Cause.PERSON


def test_a_reading_or_two_is_speckle():
    world = written(things=[(0.5, 0.0, 1.0)])
    assert judge(world).blockage.cause is Cause.THING
    world.grid.hits[1] = 2
    assert judge(world).blockage is None


def test_it_leaves_room_to_coast_straight_on_where_the_path_turns():
    path = HERE + np.array([(0.0, 0.0, 0.0), (0.3, 0.0, 0.0), (0.3, 3.0, 0.0)])
    verdict = SafetyMonitor(FAST).judge(written(mapped=[(1.0, 0.0, 1.0)]), Situation(path, 1.0))
    assert verdict.blockage is None
    assert 0.4 < verdict.limit.speed_m_s <= (1.0 - FAST.vehicle.radius_m) / COAST_S


def test_it_brakes_hard_only_when_a_gentle_stop_would_come_too_late():
    world = written(things=[(0.9, 0.0, 1.0)])
    assert [judge(world, speed_m_s=speed_m_s).brake for speed_m_s in (0.3, 1.0)] == [False, True]


def test_it_slows_before_a_blind_corner_unless_the_building_is_empty():
    world = written(corners=[(0.8, 0.6)])
    limit = judge(world).limit
    assert limit.cause is Cause.BLIND_CORNER
    assert CREEP_M_S < limit.speed_m_s < 0.6
    assert judge(world, (-3.0, 0.0, 0.0)).limit.speed_m_s == 1.0
    assert judge(world, settings=FAST.updated({"safety.walker_speed_m_s": 0})).limit.speed_m_s == 1.0


def test_it_waits_for_a_walker_who_will_cross_its_way_but_not_for_one_who_has():
    assert judge(written(walkers=[(1.4, -2.5, 0.0, 1.2)])).blockage.cause is Cause.WALKER
    assert judge(written(walkers=[(1.4, 1.5, 0.0, 1.2)])).blockage is None


def test_it_dashes_out_of_a_walkers_way_but_only_through_space_seen_free():
    walkers, aside, slow = [(2.5, 0.0, -1.2, 0.0)], (0.0, 2.0, 0.0), Settings()
    assert judge(written(walkers=walkers), aside, settings=slow).limit.speed_m_s == slow.safety.escape_speed_m_s
    limit = judge(written(walkers=walkers, unseen=[(-1, 0.6, 0, 1, 1, 2)]), aside, settings=slow).limit
    assert limit.cause is Cause.UNSEEN
    assert 0 < braking_m(limit.speed_m_s) < 0.6 - slow.vehicle.radius_m
    assert judge(written(walkers=walkers), aside, depth_age_s=1.0).limit.speed_m_s == 0


@pytest.mark.parametrize("approach_m_s", [0.0, 1.6])
def test_a_stop_from_the_stopping_speed_uses_up_just_the_distance(approach_m_s):
    speed_m_s = stopping_speed_m_s(2.0, approach_m_s)
    assert braking_m(speed_m_s) + approach_m_s * (REACTION_S + speed_m_s / BRAKE_M_S2) == pytest.approx(2.0)
    assert stopping_speed_m_s(-0.1, approach_m_s) == pytest.approx(0.0)
