"""Flights in one process, where the start, the tracker and the map are a little wrong."""

import math

import numpy as np
import pytest
from support.flights import START, InstantPlanner, small_room, small_settings

from casmo_ros.flight.frames import SLEW_M_S
from casmo_ros.flight.signals import State
from casmo_ros.geometry import Pose
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.maps import OCCUPIED, save_map
from casmo_ros.maps.formats.box_yaml import hollowed
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings
from casmo_ros.sim.computer import SLOW_COMPUTER, ComputeTimes
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.wiring.signals import MapToOdom, Signal

ROOM = small_room()
ROUGH = Settings().updated_from_file("rough").changed()


def flight_in(voxel_map=ROOM, times=SLOW_COMPUTER, **values):
    settings = small_settings(**{**ROUGH, "mission.budget_s": 60, "sim.image_width": 120, **values})
    return DirectFlight(voxel_map, settings, InstantPlanner(voxel_map, settings), times=times)


def place(flight):
    return flight.drone.autopilot.airframe.place


def two_rooms(width_m):
    boxes = [(0, 0, 0, 3, 3.4, 2.5), (3.1, 0, 0, 6.5, 3.4, 2.5), (3, 1.33, 0, 3.1, 1.33 + width_m, 2)]
    return hollowed(Boxes.from_rows(boxes), MapSettings())


@pytest.fixture
def beyond(tmp_path):
    """A hover in the far room, and one in the near room."""
    (tmp_path / "subgoals.csv").write_text("x,y,z,yaw\n4.0,1.7,0.6,0\n2.2,2.6,0.6,3.1\n")
    return {"planner.subgoals": str(tmp_path / "subgoals.csv"), "mission.budget_s": 200}


def test_it_fits_itself_before_it_leaves_and_lands_where_it_really_took_off():
    flight, steps_m = flight_in(mission__targets="person", mission__budget_s=200, sim__start_error_m=0.45), []
    spot, last = flight.simulation.world.spot, []

    def watch(flight, commands):
        if flight.controller.tied_s is None:
            assert math.dist(place(flight)[:2], spot[:2]) < 0.05
        if commands.setpoint and last and flight.drone.armed:
            steps_m.append(math.dist(last[-1][:3], commands.setpoint[:3]))
        last.extend([commands.setpoint] if commands.setpoint else [])

    result = flight.fly(watch)
    score = result.simulation
    assert (result.outcome, score["collisions"], score["from_home_m"] < 0.1) == ("all_found", 0, True)
    assert math.dist(result.targets[0].position, score["truth"][0]["position"]) < 0.1
    assert score["position_error_m"]["max"] < 0.08
    assert result.localisation["start_error_m"] == pytest.approx(0.45, abs=0.04)
    assert max(steps_m) <= (0.2 + 1.5 * SLEW_M_S) * 0.05  # PX4 sees no jump, not even at the first fit


def test_without_the_localiser_the_same_start_puts_everything_off():
    result = flight_in(localiser__enabled=False).fly()
    assert result.simulation["position_error_m"]["max"] > 0.3 and result.localisation is None


def test_in_the_wrong_map_it_lands_where_it_is(tmp_path):
    save_map(two_rooms(0.9), tmp_path / "world.npz")
    flight = flight_in(sim__world=str(tmp_path / "world.npz"))
    spot = flight.simulation.world.spot
    result = flight.fly(lambda flight, _: math.dist(place(flight)[:2], spot[:2]) < 0.05 or pytest.fail("it left"))
    assert (result.outcome, result.reason, result.landed) == ("aborted", "not_localised", True)


def test_a_pose_from_rviz_takes_the_place_of_the_start():
    settings = small_settings(**{**ROUGH, "mission.budget_s": 30, "mission.start": (6, 3.8, 1)})
    flight = DirectFlight(ROOM, settings, InstantPlanner(ROOM, settings))
    flight.controller._start, flight.controller._ground = (
        Pose(*START),
        Pose(*START[:2], 0.1),
    )  # a start left from before
    assert flight.controller.place_at(Pose(6, 3.8, 0)) == "a mission is under way"
    flight.mission.command("land")
    assert "nearest obstacle" in flight.controller.place_at(Pose(0.2, 2, 0))
    flight.bus.send(Signal.PLACE, Pose(6, 3.8, 0))
    flight.start_again()
    result = flight.fly()
    assert result.outcome != "aborted" and result.visits and result.simulation["from_home_m"] < 0.1
    assert flight.mission.plan.route[0].pose[:3] == (6, 3.8, 1)


def test_a_localiser_that_falls_silent_means_hold_then_land():
    def kill(flight, _):
        if flight.mission.log.elapsed_s > 8:
            flight.bus.remove(flight.parts[-1])

    result = flight_in().fly(kill)
    assert (result.reason, result.landed, result.duration_s < 12.5) == ("not_localised", True, True)
    assert "holding" in [event.code for event in result.events]


def test_a_tracker_that_slips_too_far_is_noticed_and_the_drone_lands():
    def slip(flight, _):
        if 6 < flight.mission.log.elapsed_s < 8:  # too slowly for a jump, and too fast to follow
            drift = flight.simulation.tracker.drift
            drift.odom_from_map = drift.odom_from_map @ Pose(0, 0, 0, 0.012).matrix()

    result = flight_in(mission__start=(2.0, 2.0, 1.0)).fly(slip)
    assert result.reason in ("not_localised", "left_corridor") and result.landed
    assert result.simulation["collisions"] == 0


def test_another_source_of_the_transform_stands_in_until_it_stops():
    def publish(flight, _):
        if flight.mission.log.elapsed_s < 15:
            truth = np.linalg.inv(flight.simulation.tracker.drift.odom_from_map)
            flight.bus.send(Signal.OTHER_TIE, MapToOdom(flight.drone.time_s, truth))

    result = flight_in(localiser__source="tf").fly(publish)
    assert result.visits and result.simulation["position_error_m"]["max"] < 0.05
    assert (result.reason, "/tf" in result.detail) == ("not_localised", True)


def test_an_uncertain_fit_keeps_it_out_of_a_door_that_it_would_take(beyond):
    flight = flight_in(two_rooms(0.9), **beyond)
    on_fit = flight.controller.on_fit

    def doubting(fit):
        on_fit(fit._replace(state=EstimateState.UNCERTAIN) if flight.mission.state is not State.TAKING_OFF else fit)

    flight.bus.remove(flight.parts[0])
    flight.controller.on_fit = doubting
    flight.bus = type(flight.bus)(*flight.parts)
    result = flight.fly(lambda flight, _: place(flight)[0] < 2.75 or pytest.fail("it entered the door"))
    assert (result.reason, len(result.visits), result.simulation["from_home_m"] < 0.1) == ("not_localised", 1, True)


def test_a_shut_door_is_found_untouched_and_the_rest_is_searched(beyond, tmp_path):
    shut = with_boxes(two_rooms(0.9), Boxes.from_rows([3, 1.33, 0, 3.04, 2.23, 2]), OCCUPIED)
    save_map(shut, tmp_path / "world.npz")
    result = flight_in(two_rooms(0.9), sim__world=str(tmp_path / "world.npz"), **beyond).fly()
    assert (result.reason, len(result.visits), result.simulation["collisions"]) == ("obstacle", 1, 0)
    (room,) = result.unsearched
    assert (room.cause, room.position[0] > 4) == ("blocked", True) and 20 < room.volume_m3 < 32


@pytest.mark.long
def test_casmo_spends_the_time_that_a_shut_door_frees_on_the_rest(tmp_path):
    boxes = [(0, 0, 0, 3, 11, 2.5), (3.1, 0, 0, 9, 6, 2.5), (3, 1.33, 0, 3.1, 2.23, 2)]
    cupboard = Boxes.from_rows([0, 2.4, 0, 0.5, 3.6, 2])  # or both ends of the room look alike
    rooms = with_boxes(hollowed(Boxes.from_rows(boxes), MapSettings()), cupboard, OCCUPIED)
    save_map(with_boxes(rooms, Boxes.from_rows([3, 1.33, 0, 3.04, 2.23, 2]), OCCUPIED), tmp_path / "world.npz")
    values = {"sim.world": str(tmp_path / "world.npz"), "mission.budget_s": 130, "sim.moved_share": 0}
    kept, mended = (flight_in(rooms, flight__replan=replan, **values).fly() for replan in (False, True))
    assert mended.visits[: len(kept.visits)] == kept.visits and len(mended.visits) > len(kept.visits)
    assert (mended.reason, mended.duration_s < 130, mended.simulation["collisions"]) == ("obstacle", True, 0)
    assert [sum(event.code == "replan" for event in one.events) for one in (kept, mended)] == [0, 1]


@pytest.mark.parametrize("is_shut", [False, True])
def test_a_narrow_door_is_taken_square_on_and_slowly_after_a_look(beyond, tmp_path, is_shut):
    door = two_rooms(0.68)
    leaves = Boxes.from_rows([[3, 1.33, 0, 3.04, 2.01, 2]] * is_shut)
    save_map(with_boxes(door, leaves, OCCUPIED), tmp_path / "world.npz")
    values = {"vehicle.passage_clearance_m": 0.33, "sim.world": str(tmp_path / "world.npz"), **beyond}
    passing = []

    def watch(flight, _):
        if abs(place(flight)[0] - 3.05) < 0.2:
            passing.append((abs(flight.drone.autopilot.airframe.rate[0]), abs(math.sin(place(flight)[3]))))

    result = flight_in(door, **values).fly(watch)
    assert (len(result.visits), result.simulation["collisions"], bool(passing)) == (2 - is_shut, 0, not is_shut)
    assert all(speed < 0.13 and askew < 0.1 for speed, askew in passing)


def test_the_pose_flows_and_the_drone_waits_while_a_way_is_searched():
    flight, waited = flight_in(times=ComputeTimes(job_s=2.0), sim__faults="obstacle@6", mission__budget_s=100), []

    def watch(flight, commands):
        if flight.mission.is_planning and commands.setpoint is not None:
            waited.append(flight.mission.flight.here)

    result = flight.fly(watch)
    assert len(waited) > 60 and math.dist(waited[0][:3], waited[30][:3]) < 1e-6
    assert (result.landed, result.simulation["collisions"], result.simulation["from_home_m"] < 0.1) == (True, 0, True)
    assert result.duration_s <= 100
