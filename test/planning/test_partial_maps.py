"""Planning in a partial map."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from casmo_ros.errors import BudgetTooSmallError, SettingsError, StartBlockedError
from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.maps.bounds import assumed_radius_m, take_off_map
from casmo_ros.maps.pieces import STEPS
from casmo_ros.planning import Planner
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.exploring import flyable
from casmo_ros.settings import Settings

START = Pose(1.2, 1.2, 1.0)


def exploring(**values):
    chosen = {"mission.explore": True, "mission.start": START[:3], "detector.sensor_model": "plain"}
    return Settings().updated({**chosen, "planner.effort": 0.1, **{k.replace("__", "."): v for k, v in values.items()}})


def hall(nx, ny, mapped_x=None):
    cells = np.full((nx, ny, 16), OCCUPIED, np.uint8)
    cells[1:-1, 1:-1, 1:-1] = FREE
    cells[mapped_x or nx :] = UNKNOWN
    return VoxelMap(cells, np.full(3, -0.15), 0.15)


def looks_all_over(x_m, y_m):
    places = [(x, y, z) for x in np.arange(0.5, x_m, 0.6) for y in np.arange(0.5, y_m, 0.6) for z in (0.5, 1.5)]
    return [Pose(*place, yaw) for place in places for yaw in np.arange(6) * np.pi / 3]


def views(plan):
    return [point for point in plan.route if point.is_view]


@hypothesis_settings(max_examples=40, derandomize=True, deadline=None)
@given(arrays(np.uint8, (3, 3, 12), elements=st.sampled_from([FREE, OCCUPIED, UNKNOWN])))
def test_only_an_unknown_cell_right_over_or_under_free_space_is_spared_and_nothing_outside_the_box(cells):
    flown = flyable(VoxelMap(cells, np.zeros(3), 0.15), exploring(mission__bounds=(0, 0, 0, 0.3, 1, 1.5))).cells
    beside = np.pad(cells == FREE, ((0, 0), (0, 0), (1, 1)))
    spared = (flown == FREE) & (cells != FREE)
    assert (cells[spared] == UNKNOWN).all() and (beside[..., :-2] | beside[..., 2:])[spared].all()
    assert not (flown[2:] == FREE).any() and not (flown[..., 10:] == FREE).any()


@hypothesis_settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(0.7, 2), st.floats(0.25, 0.5))
def test_the_take_off_map_has_room_to_start_and_assumes_no_more_than_is_stated(x, y, z, clearance_m):
    settings = exploring(mission__start=(x, y, z), vehicle__radius_m=0.1, vehicle__clearance_m=clearance_m)
    column = take_off_map(settings)
    Airspace(column, clearance_m).check_start((x, y, z))
    corners = np.abs(column.centre_of(np.argwhere(column.cells == FREE))[:, :2] - (x, y)) + 0.075
    assert np.hypot(*corners.T).max() <= assumed_radius_m(settings) + 1e-9


@pytest.mark.parametrize("name", ["casmo", "casmo-plus", "gcb-tsp"])
def test_each_planner_looks_into_the_unmapped_from_mapped_space(name):
    partial = hall(60, 20, mapped_x=30)
    seen_from = [pose for pose in looks_all_over(4.0, 2.5) if abs(pose.yaw - np.pi) < 1.1 or pose.x < 1]
    plan = Planner(partial, exploring(planner__name=name)).replan(START, START, 120, seen_from)
    airspace = Airspace(partial, 0.4)
    assert all(airspace.is_clear(a.pose, b.pose) for a, b in zip(plan.route, plan.route[1:]))
    assert any(view.x > 2.5 and np.cos(view.yaw) > 0.4 for view in views(plan))
    assert plan.route[-1].pose[:3] == START[:3] and plan.cost_s <= 120


def test_mapped_is_not_searched_and_nothing_left_is_not_no_time_left():
    planner = Planner(hall(24, 20), exploring(planner__name="casmo-plus"))
    assert views(planner.replan(START, START, 60))
    assert not views(planner.replan(START, START, 60, looks_all_over(3.0, 2.5)))
    with pytest.raises(BudgetTooSmallError, match="what is left to search"):
        planner.replan(START, START, 2.5)


def test_what_an_earlier_flight_searched_comes_last():
    searched = dataclasses.replace(hall(70, 20), looked_from=np.array(looks_all_over(3.0, 2.5)))
    plan = Planner(searched, exploring(planner__name="casmo-plus")).plan(START, 120)
    assert np.mean([view.x for view in views(plan)[:5]]) > 3.5


def test_in_a_large_map_a_replan_stays_near_the_drone_and_still_ends_at_home():
    large = hall(240, 100)
    planner = Planner(large, exploring(planner__name="casmo-plus", mission__bounds=(0, 0, 0, 40, 20, 3)))
    planner.replan(Pose(29, 9, 1), START, 500)
    planner.use_map(large)
    plan, airspace = planner.replan(Pose(30, 10, 1), START, 500), Airspace(large, 0.4)
    assert planner._scene_of_map is None  # the whole map was not looked at again
    assert views(plan) and all(view.x > 22 for view in views(plan))
    assert plan.route[-1].pose[:3] == pytest.approx(START[:3]) and plan.cost_s <= 500
    assert all(airspace.keeps(a.pose, b.pose, 0.399) for a, b in zip(plan.route, plan.route[1:]))


@hypothesis_settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(3, 8), st.sampled_from([(0.385, False), (0.36, True), (0.36, False)]))
def test_a_fused_door_passes_at_any_level_that_has_the_room_and_stays_open_once_flown(level, door):
    (room_m, is_flown), rooms = door, hall(41, 20)
    rooms.cells[20] = OCCUPIED
    rooms.cells[20, 8:12, 1:-1] = FREE
    pieces = []
    for z in range(1, 15):  # noise has made the jambs fatter, but round one level
        spare = round(((room_m if abs(z - level) <= 2 else 0.32) - 0.3) / 0.15 * STEPS)
        for low, high in ((7 * STEPS, 8 * STEPS - spare), (12 * STEPS + spare, 13 * STEPS)):
            pieces.append((20 * STEPS, low, z * STEPS, 21 * STEPS, high, (z + 1) * STEPS, OCCUPIED))
    looks = [START, *[Pose(2.9, 1.35, (level - 0.5) * 0.15)] * is_flown]
    rooms = dataclasses.replace(rooms, pieces=np.array(pieces, np.int32), looked_from=np.array(looks))
    airspace = Airspace(rooms, 0.4)
    path = airspace.path(START, (4.5, 1.2, 1.0))
    assert (path is not None) == (is_flown or room_m > 0.38)
    assert path is None or all(airspace.keeps(a, b, room_m - 0.005) for a, b in zip(path, path[1:]))


def test_a_box_holds_a_mission_with_a_map_too():
    settings = exploring(mission__explore=False, mission__bounds=(0, 0, 0, 4, 3, 2))
    assert max(point.x for point in Planner(hall(70, 20), settings).plan(START).route) <= 3.6


@pytest.mark.parametrize(
    ("values", "error", "words"),
    [
        ({"mission__bounds": (-900, -900, 0, 900, 900, 3)}, SettingsError, "the limit is 40,000,000"),
        ({"mission__bounds": (1, 0, 0, 5, 5, 3)}, StartBlockedError, "within mission.bounds"),
        ({"mission__bounds": (0, 0, 3, 5, 5, 0)}, SettingsError, "empty box"),
        ({"camera__pitch_down_deg": 20}, SettingsError, "camera.pitch_down_deg"),
        ({"mission__floor_z_m": 0.8}, StartBlockedError, "over the floor"),
    ],
)
def test_what_cannot_be_explored_is_refused_with_its_cause(values, error, words):
    with pytest.raises(error, match=words):
        Planner(take_off_map(exploring(**values)), exploring(**values))
