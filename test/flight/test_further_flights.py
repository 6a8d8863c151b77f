"""Several flights from one launch, in one process."""

import copy
import math

import numpy as np
import pytest
from support.flights import START, InstantPlanner, small_room, small_settings

from casmo_ros.autopilots.px4.firmware import Firmware
from casmo_ros.flight.controller import MissionController
from casmo_ros.flight.folder import further_folder, prepare_folder
from casmo_ros.flight.ground_pose import on_spot
from casmo_ros.flight.signals import OdometrySample, Spotted, State, Telemetry
from casmo_ros.geometry import Pose, invert, wrap_angle
from casmo_ros.sim.direct import DirectFlight

ROOM = small_room()
SPOT = Pose(*START[:2], 0.1)


def wait(flight, seconds):
    for _ in range(round(seconds / 0.05)):
        flight.step()


def finish(flight):
    while not flight.is_over:
        flight.step()
    return flight.mission.log


def carry(flight, to):
    """By hand, at a pace that the tracker follows."""
    airframe = flight.drone.autopilot.airframe
    way = np.array(to) - airframe.place
    way[3] = wrap_angle(way[3])
    for rate in [way / 2] * 40 + [np.zeros(4)] * 4:
        airframe.rate[:] = rate
        airframe.place += rate * 0.05
        flight.step()


def tie_error(flight):
    """Metres and degrees, at the drone."""
    truth = Pose(*flight.drone.autopilot.airframe.place)
    believed = Pose.from_matrix(
        flight.controller.map_from_odom @ flight.simulation.tracker.drift.odom_from_map @ truth.matrix()
    )
    return math.dist(truth[:3], believed[:3]), abs(math.degrees(wrap_angle(truth.yaw - believed.yaw)))


@pytest.fixture
def landed(tmp_path):
    """After a search that ends at home, facing another way than at the start."""
    (tmp_path / "subgoals.csv").write_text("x,y,z,yaw\n2.0,1.5,0.6,1.57\n")
    settings = small_settings(sim__image_width=80, planner__subgoals=str(tmp_path / "subgoals.csv"))
    flight = DirectFlight(ROOM, settings, InstantPlanner(ROOM, settings))
    try:
        assert finish(flight).outcome == "plan_complete"
        assert abs(flight.drone.autopilot.airframe.place[3]) > 0.5
        yield flight
    finally:
        flight.close()


def flies_well_again(flight):
    flight.start_again()
    log, score = finish(flight), flight.simulation.score()
    assert (log.outcome, len(log.visits), log.targets) == ("plan_complete", 1, ())
    assert (score["collisions"], score["from_home_m"] < 0.2) == (0, True)
    error_m, error_deg = tie_error(flight)
    assert error_m < 0.1 and error_deg < 0.5


def test_after_a_new_battery_it_flies_from_where_it_lies_with_nothing_of_the_last_search(landed):
    controller, first_plan = landed.controller, landed.mission.plan
    controller.on_targets((Spotted("dog", (2.0, 2.0, 0.2), 0.9, landed.drone.time_s),))
    landed.mission.flight.paths.barriers.append(np.array([2.0, 1.5, 1.0]))
    landed.drone.autopilot.airframe.place[1] += 0.1
    landed.drone.autopilot.swap_battery(5.0)
    wait(landed, 2)
    assert "no autopilot" in controller.missing_for_arming()[0]
    wait(landed, 4)
    flies_well_again(landed)
    assert landed.mission.plan == first_plan


def test_a_restarted_tracker_needs_the_operator_s_word(landed):
    # It restarts at a pose that reads as the spot, which the drone is not on.
    tracker, lies_at = landed.simulation.tracker, Pose(*landed.drone.autopilot.airframe.place)
    tracker.drift.odom_from_map = tracker.drift.odom_from_map @ SPOT.matrix() @ invert(lies_at.matrix())
    wait(landed, 2)
    assert "place is unknown" in landed.controller.refusal_to_start()
    carry(landed, SPOT)
    wait(landed, 1.5)
    assert "--on-spot" in landed.controller.refusal_to_start()
    assert landed.controller.confirm_spot() == ""
    flies_well_again(landed)


def test_it_does_not_arm_if_moved_after_the_start_or_rebooted_into_bad_firmware(landed):
    autopilot = landed.drone.autopilot
    autopilot.swap_battery(0.0)
    autopilot.firmware = Firmware(1, 14, 3)
    landed.start_again()
    assert landed.controller.confirm_spot() == "a mission is under way"
    carry(landed, SPOT)
    log = finish(landed)
    assert (log.reason, landed.controller.tied_s) == ("preflight_failed", None)
    assert "moved after the start" in log.detail and "PX4 1.14.3" in log.detail


def sample(time_s, pose, speed=0.0):
    return OdometrySample(time_s, pose.matrix(), (speed, 0, 0), (0, 0, speed), np.eye(6) / 100, np.eye(6) / 100)


def after_landing_at(pose):
    whereabouts = on_spot(SPOT, sample(0.0, SPOT))
    whereabouts.follow(sample(0.5, pose), in_flight=True)
    return whereabouts


TURNED = SPOT._replace(x=1.4, yaw=2.0)


@pytest.mark.parametrize(
    ("landed_at", "then", "named"),
    [
        (TURNED, sample(1.0, TURNED), ""),
        (TURNED._replace(x=3.2), sample(1.0, TURNED._replace(x=3.2)), "landed 2.00 m from its spot"),
        (TURNED._replace(z=0.5), sample(1.0, TURNED._replace(z=0.5)), "landed 0.45 m from its spot"),
        (TURNED._replace(x=3.2), sample(1.0, SPOT, speed=3), ""),
        (TURNED, sample(1.0, SPOT._replace(yaw=0.1), speed=3), "0.00 m and 6 degrees off its spot"),
        (TURNED, sample(1.0, SPOT._replace(y=1.5), speed=3), "0.30 m and 0 degrees off its spot"),
        (TURNED, sample(4.5, SPOT, speed=3), "no good odometry for 4.0 s"),
        (SPOT._replace(yaw=0.2), sample(0.55, SPOT), "jumped on the ground"),  # too little for the pose guard
    ],
)
def test_it_takes_off_only_from_a_place_that_it_knows(landed_at, then, named):
    whereabouts = after_landing_at(landed_at)
    whereabouts.follow(then, in_flight=False)
    assert named in whereabouts.problem() and bool(whereabouts.problem()) == bool(named)


def test_putting_it_back_ends_the_drift_and_leaving_it_keeps_the_tie():
    left = after_landing_at(TURNED)
    put_back = copy.copy(left)
    put_back.follow(sample(1.0, SPOT._replace(x=1.3, yaw=0.03), speed=3), in_flight=False)
    assert put_back.for_next_flight().pose == pytest.approx(SPOT)
    assert left.for_next_flight().pose == pytest.approx(TURNED)


def test_from_beside_its_spot_it_climbs_straight_up_unless_a_wall_is_near(landed):
    airframe = landed.drone.autopilot.airframe
    whereabouts = landed.controller._ground_pose
    carry(landed, SPOT._replace(x=1.55, yaw=2.0))
    whereabouts._left_at = whereabouts.pose  # as if it had landed there
    landed.start_again()
    while landed.mission.state is not State.FLYING:
        landed.step()
        assert math.dist(airframe.place[:2], (1.55, 1.2)) < 0.1 and not landed.is_over
    assert finish(landed).outcome == "plan_complete"

    by_the_wall = MissionController(small_settings(mission__start=(0.6, 1.2, 1.0)), ROOM)
    assert by_the_wall._way_up_problem(SPOT._replace(x=0.5)) == ""
    assert "too near an obstacle" in by_the_wall._way_up_problem(SPOT._replace(x=0.3))


@pytest.mark.parametrize("simulated", [False, True])
def test_only_a_real_drone_needs_a_transmitter_and_full_confidence(simulated):
    controller = MissionController(small_settings(), ROOM, simulated)
    controller.pose_guard.confidence = 2
    controller.step(0.0, Telemetry(link_age_s=0.0))
    missing = "; ".join(controller.missing_for_arming())
    assert ["transmitter" in missing, "confidence" in missing] == [not simulated] * 2


@pytest.mark.parametrize("out", ["", "out"])
def test_each_mission_has_a_new_folder_and_no_earlier_file_moves(out, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = []
    for make in (prepare_folder, further_folder, further_folder):
        folders.append(make(out))
        assert not list(folders[-1].iterdir())
        (folders[-1] / "result.json").touch()
    assert len(set(folders)) == 3 and all((folder / "result.json").exists() for folder in folders)
