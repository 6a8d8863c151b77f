"""Real Gazebo under the flight code, in one process."""

import contextlib

import numpy as np
import pytest
from support.flights import START, InstantPlanner, small_room, small_settings, wait_until
from support.gazebo import own_world
from support.steering import steer, take_off

from casmo_ros.geometry import Pose, transform_points
from casmo_ros.maps import OCCUPIED, load_map
from casmo_ros.sim.autopilot import Px4Mode
from casmo_ros.sim.blur import blurred
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.simulation import Simulation

pytestmark = [pytest.mark.gazebo, pytest.mark.usefixtures("gazebo")]


def in_gazebo(**values):
    return small_settings(sim__backend="gazebo", gazebo__px4="", sim__depth_holes=0, **values)


def simulating(voxel_map, settings):
    return contextlib.closing(Simulation(voxel_map, settings, port=None))


def next_frame(simulation):
    return wait_until(lambda: (step := simulation.step()) and step.frame)


def test_the_vehicle_answers_as_px4_does_and_gazebo_stops_it_at_a_wall_and_counts_that():
    with simulating(small_room(), in_gazebo()) as simulation:
        autopilot = simulation.drone.autopilot
        next_frame(simulation)
        steer(simulation, Pose(*START), 2.5)
        assert autopilot.select(Px4Mode.OFFBOARD) and autopilot.arm()
        assert steer(simulation, Pose(*START), 10)[-1] == pytest.approx([*START, 0], abs=0.03)
        step_m = steer(simulation, Pose(START[0] + 1, *START[1:]), 6)[:, 0] - START[0]
        assert np.argmax(step_m > 0.63) * 0.05 == pytest.approx(1.63, rel=0.2) and step_m.max() < 1.15
        simulation.drone.inject("gust")
        blown_m = np.abs(steer(simulation, Pose(START[0] + 1, *START[1:]), 14)[:, 1] - START[1])
        assert 0.25 < blown_m.max() < 0.45 and blown_m[-1] < 0.03
        assert not simulation.contacts  # standing on the floor was none
        into_wall = steer(simulation, Pose(2.2, -0.3, 1.0), 4)
        assert simulation.score()["collisions"] >= 1 and into_wall[:, 1].min() > 0.0


def test_gazebos_colour_is_blurred_in_a_turn(monkeypatch):
    turns = []

    def watched(color, depth_m, lens, motion, exposure_s):
        result = blurred(color, depth_m, lens, motion, exposure_s)
        turns.append((motion.angular_velocity[1], not np.array_equal(result, color)))
        return result

    monkeypatch.setattr("casmo_ros.sim.simulation.blurred", watched)
    settings, room = in_gazebo(camera__exposure_s=0.05, mission__budget_s=60), small_room()

    def land_after_a_turn(flight, _commands):
        if turns and abs(turns[-1][0]) > 0.3:
            flight.mission.command("land")

    DirectFlight(room, settings, InstantPlanner(room, settings)).fly(land_after_a_turn)
    assert not turns[0][1] and {is_blurred for rate, is_blurred in turns if abs(rate) > 0.3} == {True}


def test_two_runs_side_by_side_each_see_their_own_world(tmp_path):
    path = own_world(tmp_path)
    theirs, room = in_gazebo(map__path=str(path), camera__pitch_down_deg=10), small_room()
    with simulating(load_map(path, None, START), theirs) as one, simulating(room, in_gazebo()) as other:
        for _ in range(3):
            own, boxes = next_frame(one), next_frame(other)
            red, green, blue = own.color[25, 80].tolist()
            assert green > red + 40 and green > blue + 40  # their east wall
            lens = one.camera.intrinsics
            seen = transform_points(own.map_from_optical, lens.unproject(own.depth_m))
            assert seen[:, 0].max() == pytest.approx(5.0, abs=0.02) and seen[:, 2].min() == pytest.approx(0, abs=0.02)
            just_behind = transform_points(boxes.map_from_optical, lens.unproject(boxes.depth_m + 0.05))
            assert (room.state_at(just_behind - (0, 0, 0.01)) == OCCUPIED).mean() > 0.95


def test_walkers_dark_boxes_and_added_things_show_in_gazebos_small_depth_and_are_scored_on_contact():
    with simulating(small_room(), in_gazebo(sim__dark=(2.4, 1.5, 0, 2.6, 1.9, 1.5))) as simulation:
        next_frame(simulation)
        take_off(simulation, Pose(*START))
        simulation.add_box((2.4, 0.5, 0, 2.6, 0.7, 1.5))
        simulation.add_person(4.5, 0.3)
        simulation.add_walker([(4.0, 1.2), (0.5, 1.2)], 1.0, attentive=False)
        depths = []
        steer(simulation, Pose(*START), 4, depths)
        assert len(depths) == pytest.approx(4 * 15, abs=4)
        ahead_m = [depth.depth_m[20, 40] for depth in depths[10:31:20]]
        assert ahead_m[0] - ahead_m[1] == pytest.approx(20 / 15, abs=0.15) and ahead_m[0] < 2.5
        row = depths[-1].depth_m[22]
        assert np.isnan(row[8:26]).all() and row[66] == pytest.approx(1.2, abs=0.05) and 3 < row[56] < 3.4
        (contact,) = simulation.contacts
        assert contact["with"] == "walker" and contact["in_view_s"] == pytest.approx(2.4, abs=0.3)
        steer(simulation, Pose(2.5, 1.7, 1.0), 3)
        assert simulation.contacts[1]["with"] == "dark" and simulation.contacts[1]["speed_m_s"] > 0.3


def test_a_person_who_steps_into_the_route_appears_in_gazebos_depth():
    settings, room = in_gazebo(sim__faults="obstacle@4", mission__budget_s=60), small_room()

    def land_once_stopped(flight, _commands):
        if any(event.code == "obstacle" for event in flight.mission.log.events):
            flight.mission.command("land")

    result = DirectFlight(room, settings, InstantPlanner(room, settings)).fly(land_once_stopped)
    assert "obstacle" in [event.code for event in result.events]
    assert result.landed and result.simulation["collisions"] == 0 and result.simulation["nearest_person_m"] > 0
