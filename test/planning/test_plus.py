"""casmo-plus, before take-off and in flight."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.planning import PLANNERS, START, assert_flyable, cluttered, hall, hovers, quick, true_clearance, two_rooms

from casmo_ros.errors import BudgetTooSmallError, CasmoError, NothingReachableError, SettingsError
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning import Planner
from casmo_ros.planning.visibility import visible_cells
from casmo_ros.sim.flats import generate_flat
from casmo_ros.sim.rooms import generate_room

PLUS = quick("casmo-plus", planner__effort=0.15)


def pole(x, y):
    return np.array([(x, y, z / 10) for z in range(21)])


def seen_by(voxel_map, poses):
    return {cell for pose in poses for cell in visible_cells(voxel_map, pose, PLUS.camera) if cell % 16 == 1}


def test_a_seed_gives_one_plan():
    routes = [
        Planner(cluttered(1), quick("casmo-plus", planner__seed=seed)).plan(START, 90).route for seed in (4, 4, 5)
    ]
    assert routes[0] == routes[1] != routes[2]


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.sampled_from([0, 60]), st.sampled_from([30, 300]))
def test_it_is_never_worse_than_the_greedy_planners(seed, time_limit_s, budget_s):
    times_s = [
        Planner(cluttered(seed), quick(name, planner__time_limit_s=time_limit_s))
        .plan(START, budget_s)
        .expected_detection_s
        for name in PLANNERS
    ]
    assert times_s[2] <= min(times_s[:2])


def test_the_time_limit_ends_a_long_search_and_says_so():
    planner = Planner(hall(), quick("casmo-plus", planner__effort=1000, planner__time_limit_s=0.2))
    assert hovers(planner.plan(START))
    assert "time_limit_s" in planner.notes[0]


def test_it_beats_both_greedy_planners_clearly_in_a_room():
    room = generate_room(0)
    casmo, gcb_tsp, plus = (
        Planner(room.voxel_map(), quick(name, planner__effort=0.3)).plan(Pose(*room.start)) for name in PLANNERS
    )
    assert plus.expected_detection_s < 0.75 * min(casmo.expected_detection_s, gcb_tsp.expected_detection_s)
    assert plus.find_probability > 0.95


@pytest.mark.long
def test_a_budget_of_many_stretches_is_kept_and_an_endless_one_ends():
    voxel_map, options = hall(200), quick("casmo-plus", vehicle__speed_m_s=2, vehicle__hover_s=0.2, camera__range_m=1.5)
    options = options.updated({"planner.ideal_vehicle": True})
    planner = Planner(voxel_map, options)
    for budget_s in (110, 1e6):
        plan = planner.replan(START, START, budget_s)
        assert len(hovers(plan)) > 100
        assert_flyable(voxel_map, plan, options)


def test_a_replan_goes_for_what_is_unseen_and_ends_at_home():
    voxel_map, here = hall(80), Pose(6, 1.8, 0.6, 1.0)
    looked = [Pose(x, y, 0.5, turn * math.pi / 3) for x in (1, 2.5, 4, 5) for y in (1, 2.6) for turn in range(6)]
    plan = Planner(voxel_map, PLUS).replan(here, START, 90, looked)
    assert (plan.route[0].pose, plan.route[-1].pose) == (here, START)
    assert_flyable(voxel_map, plan, PLUS)
    before, after = seen_by(voxel_map, looked), seen_by(voxel_map, hovers(plan))
    assert len(after - before) > 0.7 * (80 * 24 - len(before))


def test_leftover_budget_buys_second_looks_from_other_sides():
    voxel_map = hall()
    looked = [Pose(x, y, 0.45, 0.0) for x in (0.5, 1.5, 2.5, 3.5) for y in (0.5, 1.8, 3.1)]
    middle = (1.8, 0.6, 0, 5.0, 3.0, 1, 1)
    only_middle = PLUS.updated({"planner.regions": (-1, -1, -1, 9, 9, 9, 0, *middle)})
    sure = Planner(voxel_map, only_middle.updated({"planner.miss_probability": 0})).replan(
        looked[-1], START, 100, looked
    )
    assert not hovers(sure)
    again = hovers(Planner(voxel_map, only_middle).replan(looked[-1], START, 100, looked))
    assert np.mean([abs(wrap_angle(pose.yaw)) > math.pi / 3 for pose in again]) > 0.7


def test_a_glimpse_earns_a_close_view_soon():
    voxel_map, glimpse = hall(80), (8.0, 3.0, 0.0)
    plan = Planner(voxel_map, PLUS).replan(Pose(5, 1.8, 0.6), START, 300, glimpses=[glimpse, (99, 0, 0)])
    cell = np.ravel_multi_index(voxel_map.index_of(np.add(glimpse, (0, 0, 0.07))), voxel_map.cells.shape)
    close = [math.dist(pose[:3], glimpse) < 2 and cell in seen_by(voxel_map, [pose]) for pose in hovers(plan)]
    assert any(close[:10])


def test_a_replan_leads_away_from_an_obstacle_and_keeps_clear_of_it():
    voxel_map, obstacles = hall(), np.vstack([pole(3, 1.8), pole(2, 1.2), [(50, 0, 0)]])
    plan = Planner(voxel_map, PLUS).replan(Pose(3.3, 1.8, 1), START, 120, obstacles=obstacles)
    assert true_clearance(voxel_map, plan.route[0].pose, plan.route[1].pose, obstacles) == pytest.approx(0.3)
    assert_flyable(voxel_map, plan, PLUS, obstacles, first_leg=1)


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({"obstacles": pole(3.07, 1.8)}, NothingReachableError),
        ({"obstacles": pole(*START[:2])}, NothingReachableError),
        ({"budget_s": 5}, BudgetTooSmallError),
        ({"glimpses": [(1, math.nan, 1)]}, CasmoError),
    ],
)
def test_a_replan_that_cannot_be_made_is_named(changes, error):
    with pytest.raises(error):
        Planner(two_rooms(8), PLUS).replan(**{"pose": Pose(5, 2, 1), "home": START, "budget_s": 200, **changes})


def test_the_greedy_planners_replan_only_a_flight_that_has_begun():
    with pytest.raises(SettingsError, match="casmo-plus"):
        Planner(hall(), quick()).replan(START, START, 100)


def test_a_greedy_replan_that_would_just_overrun_is_shortened_and_not_given_up():
    flat = generate_flat(0)
    planner, home = Planner(flat.voxel_map(), quick()), Pose(*flat.start[:3])
    *flown, pose = [point.pose for point in planner.plan(home, 400).route if point.is_view][:6]
    for budget_s in (100, 180, 260):
        plan = planner.replan(pose, home, budget_s, flown)
        assert plan.cost_s <= budget_s and any(point.is_view for point in plan.route)
