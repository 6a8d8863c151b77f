"""Continuous flight, and the pace that it earns."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from support.flights import InstantPlanner, small_settings
from support.local_worlds import write_points
from support.planning import PLANNERS, hall

from casmo_ros.flight.log import MissionLog
from casmo_ros.flight.signals import State
from casmo_ros.flight.states import ON_GROUND, SEARCHING, TRANSITIONS, Status
from casmo_ros.geometry import Pose
from casmo_ros.sim import figures
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.wiring.planning import answer
from casmo_ros.wiring.signals import Signal

HALL = hall(70, 30, 16)  # 10.5 x 4.5 m


def flight_with(fast=True, **values):
    settings = small_settings(sim__image_width=80, planner__effort=0.1, localiser__enabled=False)
    settings = settings.updated_from_file("fast") if fast else settings
    settings = settings.updated({name.replace("__", "."): value for name, value in values.items()})
    return DirectFlight(HALL, settings, InstantPlanner(HALL, settings))


@pytest.fixture
def dash(tmp_path):
    """Straight down the hall and back."""
    (tmp_path / "subgoals.csv").write_text("x,y,z,yaw\n8.5,1.2,1,0\n")
    return {"planner__name": "casmo", "planner__subgoals": str(tmp_path / "subgoals.csv"), "planner__prior": "uniform"}


def place(flight):
    return flight.drone.autopilot.airframe.place


def speed(flight):
    return float(np.linalg.norm(flight.drone.autopilot.airframe.rate[:3]))


def speeds_on_the_way_out(flight, from_x=3.5, to_x=6):
    speeds = []

    def watch(flight, _):
        if from_x < place(flight)[0] < to_x:
            speeds.append(speed(flight))
        elif speeds:
            flight.mission.command("land")

    assert flight.fly(watch).simulation["collisions"] == 0
    return speeds


@pytest.mark.parametrize(("name", "fast"), [*((name, False) for name in PLANNERS), ("casmo-plus", True)])
def test_a_flight_takes_about_the_time_that_was_planned(name, fast):
    """A plan knows neither of the low start nor of the looks that the monitor will need."""
    flight = flight_with(fast, planner__name=name, flight__replan=False, mission__budget_s=70, flight__time_reserve=0.2)
    result = flight.fly()
    assert result.reason == "plan_complete"
    assert 0.9 < result.duration_s / flight.mission.plan.cost_s < 1.2
    assert result.tracking_error_m["max"] < 0.15


def test_in_the_open_it_earns_its_top_speed(dash):
    assert min(speeds_on_the_way_out(flight_with(**dash))) > 0.9


def test_it_does_not_even_creep_into_space_that_depth_cannot_show(dash):
    flight = flight_with(**dash, mission__budget_s=40)
    send = flight.bus.send

    def without_the_middle(signal, message):
        if signal is Signal.SAFETY_DEPTH:
            message.depth_m[:, 10:-10] = np.nan
        send(signal, message)

    flight.bus.send = without_the_middle
    assert not speeds_on_the_way_out(flight, 2.5, 3)
    assert (flight.mission.log.visits, flight.mission.landed) == ([], True)


def test_it_slows_when_the_detector_falls_behind(dash):
    flight = flight_with(**dash)
    send = flight.bus.send
    flight.bus.send = lambda signal, it: (signal is Signal.PICTURE and it.time_s % 1.6 > 0.2) or send(signal, it)
    assert max(speeds_on_the_way_out(flight)) < 0.6


def test_it_slows_beside_a_person(dash):
    flight = flight_with(**dash)
    flight.simulation.world.things.append(figures.person(Pose(5, 2.2, 0), np.random.default_rng(0)))
    assert max(speeds_on_the_way_out(flight, 4.8, 5.2)) < 0.7


@pytest.mark.parametrize("fault", ["obstacle", "executor_killed", "pose_lost"])
def test_a_fault_at_full_speed_ends_without_a_touch(dash, fault):
    flight, speeds = flight_with(**dash, sim__faults=f"{fault}@5"), []
    result = flight.fly(lambda flight, _: flight.simulation.active_faults or speeds.append(speed(flight)))
    assert (speeds[-1] > 0.9, result.landed, result.simulation["collisions"]) == (True, True, 0)
    assert [event.code for event in result.events].count("obstacle") <= 3  # it does not lurch on between stops


@pytest.mark.parametrize("start_deg", [-40, 40])
def test_an_autopilot_whose_heading_settles_askew_still_sets_off(dash, start_deg):
    flight = flight_with(**dash, mission__start_yaw_deg=start_deg)
    autopilot = flight.drone.autopilot
    receive, askew = autopilot.receive_setpoint, math.radians(start_deg / 4)
    autopilot.receive_setpoint = lambda pose, *ahead: receive(pose._replace(yaw=pose.yaw + askew), *ahead)
    assert speeds_on_the_way_out(flight) and flight.mission.log.elapsed_s < 15


def test_in_a_gust_it_does_not_land_beside_something_that_it_has_seen(dash):
    flight = flight_with(**dash, sim__faults="gust@3")

    def remember_a_crate(flight, _):
        if flight.mission.state is State.HOLDING and flight.simulation.active_faults:
            x, y = place(flight)[:2]
            write_points(flight.mission.flight.world.grid, [(x - 0.2, y + 0.3, 0.4)])
        if flight.mission.log.elapsed_s > 14:
            flight.mission.command("land")

    assert flight.fly(remember_a_crate).reason == "operator_land"
    assert flight_with(**dash, sim__faults="gust@3").fly().reason == "left_corridor"


@pytest.mark.parametrize("takes_s", [0, 1.2])
def test_a_replan_joins_without_a_stop_even_if_the_planner_is_slow(takes_s):
    flight, asked, joined_at = flight_with(mission__budget_s=120, planner__prior="uniform"), [], []
    flight._wiring._ask_planner = lambda request: asked.append((flight.drone.time_s + takes_s, request))

    def plan_slowly(flight, _):
        mission, follower = flight.mission, flight.mission.flight.follower
        if asked and flight.drone.time_s >= asked[0][0]:
            mission.accept_plan(answer(flight._planner, asked.pop(0)[1]))
        if mission.state in SEARCHING:
            assert mission.state is not State.HOVERING
            mission.flight.replanning.cause = "the test asks"
            if follower.trajectory.begins_s and follower.trajectory not in [it for it, _ in joined_at]:
                joined_at.append((follower.trajectory, follower.speed_m_s))
            if len(joined_at) == 5:
                mission.command("land")

    result = flight.fly(plan_slowly)
    assert len(joined_at) == 5 and max(speed for _, speed in joined_at) > 0.4
    assert result.tracking_error_m["max"] < 0.1


def test_it_stops_to_confirm_what_it_sweeps_past():
    flight = flight_with(mission__targets="sports ball", detector__confirm_frames=10, mission__budget_s=80)
    result = flight.fly()
    assert (result.outcome, "glance" in [event.code for event in result.events]) == ("all_found", True)
    assert math.dist(result.targets[0].position, result.simulation["truth"][0]["position"]) < 0.3


def test_nothing_resumes_a_flight_that_is_ending():
    status = Status(MissionLog({}))
    for state in (State.PREFLIGHT, State.ARMING, State.TAKING_OFF, State.LANDING, State.FLYING):
        status.enter(state)
    assert status.state is State.LANDING


def test_the_docs_picture_has_exactly_the_transitions_of_the_table():
    picture = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text().split("stateDiagram-v2")[1]
    searching = [
        State(name) for name in re.findall(r"(\w+)(?=,|\" as Search)", re.search(r'".*" as Search', picture)[0])
    ]
    boxes = {"Ground": ON_GROUND, "Search": searching, "Air": (State.TAKING_OFF, *SEARCHING)}
    drawn = {
        (before, after)
        for source, target in re.findall(r"(\w+) --> (\w+)", picture.split("```")[0])
        for before in boxes.get(source) or [State(source)]
        for after in boxes.get(target) or [State(target)]
    }
    assert drawn == {(before, after) for before, afters in TRANSITIONS.items() for after in afters}
