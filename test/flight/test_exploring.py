"""Flights without a map, in one process."""

import numpy as np
import pytest
from support.flights import START, InstantPlanner, small_room, small_settings

from casmo_ros.flight.signals import State
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN, load_map, save_map
from casmo_ros.maps.bounds import take_off_map
from casmo_ros.maps.formats.box_yaml import hollowed
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.planning import Planner
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.takeoff import check_takeoff
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings
from casmo_ros.sim.computer import SLOW_COMPUTER, ComputeTimes
from casmo_ros.sim.direct import DirectFlight

FAST = Settings().updated_from_file("fast").changed()
ROOM = small_room()
CABIN = hollowed(Boxes.from_rows([(0, 0, 0, 3, 2.7, 2.1)]), MapSettings())


def exploring(truth, known=None, profile=FAST, times=SLOW_COMPUTER, **values):
    chosen = {**profile, "mission.explore": True, "sim.image_width": 120, "planner.effort": 0.3, **values}
    settings = small_settings(**chosen)
    planner = InstantPlanner(known or take_off_map(settings), settings)
    return DirectFlight(truth, settings, planner, known=known, times=times)


def place(flight):
    return np.array(flight.drone.autopilot.airframe.place[:3])


def is_safe(result):
    return result.landed and not result.simulation["collisions"] and result.simulation["from_home_m"] < 0.15


@pytest.fixture(scope="module")
def cut_short():
    flight = exploring(ROOM, mission__budget_s=18)
    return flight.fly(), flight.mapping.voxel_map


def test_it_turns_for_home_in_time_and_says_what_is_left(cut_short):
    result, _ = cut_short
    assert (result.outcome, is_safe(result), result.duration_s < 19) == ("time_limit", True, True)
    assert result.explored["mapped_m3"] > result.explored["searched_m3"] > 0
    assert result.explored["frontiers_left"] > 0


def test_the_next_mission_plans_in_the_saved_map_as_it_is(cut_short, tmp_path):
    save_map(cut_short[1], tmp_path / "map.npz")
    saved, settings = load_map(tmp_path / "map.npz"), small_settings()
    assert np.array_equal(saved.cells, cut_short[1].cells)
    assert check_takeoff(Airspace(saved, 0.4), settings.mission.start_pose()) == pytest.approx(0, abs=0.03)
    assert Planner(saved, settings).plan(settings.mission.start_pose()).coverage > 0.2


def test_the_next_battery_finds_its_place_in_the_partial_map_and_adds_to_it(cut_short):
    first, known = cut_short
    flight = exploring(ROOM, known, mission__budget_s=35)
    result = flight.fly()
    assert is_safe(result) and result.simulation["position_error_m"]["max"] < 0.12
    assert result.explored["mapped_m3"] > first.explored["mapped_m3"] + 5
    was_free = known.centre_of(np.argwhere(known.cells == FREE))
    assert (flight.mapping.voxel_map.state_at(was_free) != UNKNOWN).mean() > 0.999


def test_it_finds_someone_behind_a_door_and_its_body_stays_in_space_that_it_has_seen_free():
    rooms = [(0, 0, 0, 3, 3, 2.4), (3.1, 0, 0, 6.5, 3.4, 2.4), (3, 1.0, 0, 3.1, 1.9, 2)]
    rough = Settings().updated_from_file("rough").changed()
    flight = exploring(hollowed(Boxes.from_rows(rooms), MapSettings()), mission__targets="person", sim__seed=3, **rough)
    assert flight.simulation.world.targets[0].position[0] > 4
    rim = np.array([(0.25 * np.cos(a), 0.25 * np.sin(a), z) for a in np.arange(8) * np.pi / 4 for z in (-0.08, 0.08)])

    def watch(flight, _):
        if flight.mission.state in (State.FLYING, State.RETURNING):
            here = np.array(flight.mission.flight.follower.setpoint[:3])
            assert (flight.mapping.voxel_map.state_at(here + rim) != UNKNOWN).all()

    result = flight.fly(watch)
    assert (result.outcome, is_safe(result)) == ("all_found", True)


def test_open_space_does_not_lead_it_or_its_map_out_of_the_box():
    box = np.array([0, 0, 0, 3.3, 3.0, 1.8])
    flight, places = exploring(ROOM, mission__bounds=box.tolist(), mission__budget_s=200), []
    result = flight.fly(lambda flight, _: places.append(place(flight)))
    assert (result.outcome, result.reason, is_safe(result)) == ("plan_complete", "explored", True)
    assert (np.max(places, axis=0) < box[3:] - 0.3).all()
    made = flight.mapping.voxel_map
    free = made.centre_of(np.argwhere(made.cells == FREE))
    assert (free < box[3:]).all() and (ROOM.state_at(free) == FREE).mean() > 0.995


@pytest.mark.long
def test_casmo_explores_with_its_tree_and_whole_hovers():
    flight = exploring(ROOM, profile={"detector.sensor_model": ""}, mission__budget_s=75)
    result = flight.fly()
    assert is_safe(result) and min(visit.hover_s for visit in result.visits) >= 3
    hovers = np.round(flight.mission.flight.route.hovered_at, 1)
    assert len(np.unique(hovers, axis=0)) == len(hovers) >= 5 and np.ptp(hovers[:, :2], axis=0).max() > 1


def beside_a_post(x):
    post = Boxes.from_rows([(START[0] + x, 1.0, 0, START[0] + x + 0.3, 1.4, 1.8)])
    return exploring(with_boxes(CABIN, post, OCCUPIED), flight__preflight_timeout_s=8, mission__budget_s=25).fly()


def test_something_in_the_column_and_in_view_stops_the_take_off():
    result = beside_a_post(0.42)
    assert (result.reason, result.landed, "next to the drone" in result.detail) == ("preflight_failed", True, True)


def test_something_in_the_column_behind_it_is_seen_in_the_look_round_and_not_touched():
    result = beside_a_post(-0.72)
    assert result.duration_s > 0 and (result.landed, result.simulation["contacts"]) == (True, [])


def test_it_searches_on_when_its_planner_and_its_worker_answer_late():
    result = exploring(ROOM, times=ComputeTimes(replan_in_passing_s=1.2, job_s=0.25), mission__budget_s=30).fly()
    assert (result.outcome, is_safe(result)) == ("time_limit", True) and result.explored["searched_m3"] > 20


def test_without_its_mapper_it_goes_home():
    def kill(flight, _):
        if flight.mission.log.elapsed_s > 4:
            flight.bus.remove(flight.mapping)

    result = exploring(ROOM).fly(kill)
    assert (result.reason, is_safe(result)) == ("mapper_dead", True)
