import dataclasses
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.planning import (
    PLANNERS,
    START,
    assert_flyable,
    cluttered,
    hall,
    hovers,
    quick,
    times_from_route,
    truly_visible,
    two_rooms,
)

from casmo_ros.errors import (
    BudgetTooSmallError,
    CasmoError,
    MapError,
    NothingReachableError,
    SettingsError,
    StartBlockedError,
)
from casmo_ros.files import config_path
from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, OCCUPIED, load_map
from casmo_ros.planning import Planner
from casmo_ros.planning.scene import Scene
from casmo_ros.settings import Settings
from casmo_ros.sim.rooms import generate_room


@pytest.mark.parametrize("name", PLANNERS)
@settings(max_examples=8)
@given(
    seed=st.integers(0, 10_000),
    budget_s=st.sampled_from([25.0, 70.0, 200.0]),
    prior=st.sampled_from(["resting", "uniform"]),
    clearance_m=st.sampled_from([0.4, 0.22]),
    yaw_rate=st.sampled_from([120, 30]),
    compute_s=st.sampled_from([0, 0.7]),
)
def test_every_plan_keeps_the_budget_and_the_clearance(name, seed, budget_s, prior, clearance_m, yaw_rate, compute_s):
    vehicle = {"vehicle__radius_m": 0.15, "vehicle__clearance_m": clearance_m, "vehicle__yaw_rate_deg_s": yaw_rate}
    voxel_map, options = cluttered(seed), quick(name, planner__prior=prior, planner__compute_s=compute_s, **vehicle)
    plan = Planner(voxel_map, options).plan(START, budget_s)
    assert plan.route[0].pose == plan.route[-1].pose == START
    assert hovers(plan)
    assert_flyable(voxel_map, plan, options)


@pytest.mark.parametrize("name", PLANNERS)
def test_the_scores_follow_from_the_route_alone(name):
    voxel_map, options = cluttered(3), quick(name, camera__pitch_down_deg=10, camera__position=(0.11, 0.013, 0.017))
    options = options.updated({"planner.ideal_vehicle": True})
    plan = Planner(voxel_map, options).plan(START, 50)
    found_s = np.full(voxel_map.cells.size, np.inf)
    for point, time_s in zip(plan.route, times_from_route(plan.route, options)):
        if point.hover_s:
            np.minimum.at(found_s, truly_visible(voxel_map, point.pose, options.camera), time_s)
    free = voxel_map.cells == FREE
    resting = (free & (np.roll(voxel_map.cells, 1, axis=2) == OCCUPIED)).ravel()
    assert plan.coverage == pytest.approx(np.isfinite(found_s).sum() / free.sum(), abs=0.002)
    assert plan.find_probability == pytest.approx(np.isfinite(found_s[resting]).mean(), abs=0.002)
    assert plan.expected_detection_s == pytest.approx(np.minimum(found_s[resting], 50).mean(), abs=0.1)


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.parametrize("door_cells", [5, 6])
def test_the_room_behind_a_door_is_searched_only_if_the_drone_fits(name, door_cells):
    plan = Planner(two_rooms(door_cells), quick(name)).plan(START)
    assert any(pose.x > 3.15 for pose in hovers(plan)) == (door_cells == 6)


@pytest.mark.parametrize("name", PLANNERS)
def test_a_weighted_region_is_seen_sooner(name):
    voxel_map, region = hall(100), (13, 0, 0, 15, 3.6, 2)
    only_there = quick(planner__regions=(0, 0, 0, 15, 3.6, 2, 0, *region, 1))

    plain, weighted = (
        Scene(voxel_map, only_there).score(Planner(voxel_map, options).plan(START, 160).route, 160)
        for options in (quick(name), quick(name, planner__regions=(*region, 200)))
    )
    assert weighted.expected_detection_s < 0.8 * plain.expected_detection_s


def test_the_papers_settings_give_its_72_subgoals():
    room = generate_room(0)
    plan = Planner(room.voxel_map(), Settings().updated_from_file(config_path("paper.yaml"))).plan(Pose(*room.start))
    assert len(plan.tree) == 73
    assert [node.parent for node in plan.tree].count(None) == 1


def test_the_lattice_stands_on_the_floor_when_the_start_is_over_a_table():
    voxel_map = hall()
    voxel_map.cells[3:11, 3:11, 5] = OCCUPIED
    plan = Planner(voxel_map, quick(planner__heights_m=[0.6])).plan(Pose(0.9, 0.9, 1.4))
    assert np.median([node.z for node in plan.tree]) == pytest.approx(0.6)


def test_the_learned_cost_gives_the_same_plan_on_a_small_tree():
    small = {"planner__spacing_m": 2.5, "planner__heights_m": [0.6], "planner__headings": 4}
    factorised, learned = (
        Planner(hall(), quick(planner__cost_model=model, **small)).plan(START, 50)
        for model in ("factorised", "learned")
    )
    assert learned.route == factorised.route


@pytest.mark.parametrize("name", PLANNERS)
def test_listed_subgoals_are_the_only_ones_and_blocked_ones_are_named(name, tmp_path):
    (tmp_path / "list.csv").write_text("x;y;z;yaw_deg\n2;2;0,6;180\n0,9;0,9;0,9;0\n4,5;1,8;0,6;\n3,1;0,5;1;0\n")
    voxel_map, options = two_rooms(8), quick(name, planner__subgoals=str(tmp_path / "list.csv"))
    planner = Planner(voxel_map, options)
    plan = planner.plan(START)
    assert {pose[:3] for pose in hovers(plan)} == {(2, 2, 0.6), (0.9, 0.9, 0.9), (4.5, 1.8, 0.6)}
    assert {(pose.x, pose.yaw) for pose in hovers(plan) if pose.x < 3} == {(0.9, 0), (2, math.pi)}
    assert "3.1 0.5 1" in planner.notes[0]
    assert_flyable(voxel_map, plan, options)


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("x,y,z,yaw\n2,2,1,90\n", CasmoError, "yaw_deg"),
        ("x,y,z,yaw,yaw_deg\n2,2,1,1,90\n", CasmoError, "both"),
        ("x,y,z\n5,2,1\n1e200,0,0\n", NothingReachableError, "list.csv"),
        ("x,y,z\n" + "1,1,1\n" * 4000, CasmoError, "limit is 250,000"),
    ],
    ids=["degrees", "two headings", "out of reach", "too many"],
)
def test_a_bad_list_is_refused(text, error, words, tmp_path):
    (tmp_path / "list.csv").write_text(text)
    with pytest.raises(error, match=words):
        Planner(two_rooms(0), quick(planner__subgoals=str(tmp_path / "list.csv"), planner__headings=72)).plan(START)


@pytest.mark.parametrize("name", PLANNERS)
def test_a_small_budget_is_refused_with_one_that_works(name):
    planner = Planner(hall(), quick(name))
    with pytest.raises(BudgetTooSmallError) as raised:
        planner.plan(START, 2)
    assert hovers(planner.plan(START, float(re.search(r"at least (\d+)", str(raised.value))[1])))


@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        ({"vehicle__clearance_m": 1.0}, StartBlockedError, "clearance"),
        ({"planner__heights_m": [9]}, NothingReachableError, "heights_m"),
        ({"planner__heights_m": [1.6]}, NothingReachableError, "sees any"),
        ({"planner__spacing_m": 0.05, "planner__headings": 72}, SettingsError, "limit is 250,000"),
        ({"planner__spacing_m": 0.15, "planner__name": "gcb-tsp"}, SettingsError, "up to 6,000"),
        (
            {"planner__spacing_m": 0.06, "planner__prior": "uniform", "camera__range_m": 9},
            SettingsError,
            "cells in all",
        ),
        ({"planner__regions": (20, 0, 0, 21, 1, 1, 5)}, SettingsError, "no cell"),
        ({"planner__regions": (1, 0, 0, 0, 1, 1, 5)}, SettingsError, "Give low"),
        ({"planner__regions": (-1, -1, -1, 9, 9, 9, 0)}, SettingsError, "whole map"),
        ({"mission__budget_s": 0}, BudgetTooSmallError, "no time"),
    ],
)
def test_errors_are_named(values, error, words):
    with pytest.raises(error, match=words):
        Planner(hall(), quick(**values)).plan(START)


def test_a_map_without_free_space_and_a_start_that_is_no_number_are_refused():
    with pytest.raises(MapError):
        Planner(dataclasses.replace(hall(), cells=np.ones((4, 4, 4), np.uint8)), quick())
    with pytest.raises(CasmoError, match="not finite"):
        Planner(hall(), quick()).plan(Pose(1, 1, math.nan))


@pytest.mark.parametrize("name", PLANNERS)
@pytest.mark.long
def test_a_real_building(name, data):
    voxel_map, options = load_map(data / "maps" / "geb079.bt"), quick(name)
    plan = Planner(voxel_map, options).plan(Pose(3, 0, 1.2), 200)
    assert np.ptp([pose.x for pose in hovers(plan)]) > 3
    assert_flyable(voxel_map, plan, options)
