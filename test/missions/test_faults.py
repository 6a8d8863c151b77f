"""Each fault. Those that involve a topic, MAVLink or a process go through `casmo demo` and the real mavsdk client."""

import pytest
from support.flights import casmo, demo_words, read_result, small_room, small_settings

from casmo_ros.settings.sim import FAULTS
from casmo_ros.sim.direct import DirectFlight

pytestmark = pytest.mark.mission

HOME, ON_THE_SPOT = True, False
RESPONSES = {
    "pose_lost": ("pose_lost", ON_THE_SPOT),
    "pose_nan": ("pose_lost", ON_THE_SPOT),
    "pose_low_confidence": ("pose_lost", ON_THE_SPOT),
    "pose_jump": ("pose_jump", ON_THE_SPOT),
    "camera_lost": ("camera_lost", HOME),
    "detector_dead": ("detector_dead", HOME),
    "link_lost": ("link_lost", ON_THE_SPOT),
    "telemetry_lost": ("telemetry_lost", ON_THE_SPOT),
    "pilot_takeover": ("pilot_takeover", ON_THE_SPOT),
    "low_battery": ("low_battery", HOME),
    "gust": ("left_corridor", ON_THE_SPOT),
    "stuck": ("subgoal_unreached", ON_THE_SPOT),
    "executor_killed": ("executor_lost", ON_THE_SPOT),
    "executor_hung": ("executor_hung", ON_THE_SPOT),
    "interrupt": ("interrupted", ON_THE_SPOT),
}
LOGIC_ALONE = ("pose_lost", "pose_jump", "gust", "stuck")


def test_every_fault_has_a_test():
    assert {*RESPONSES, "obstacle"} == set(FAULTS)


@pytest.fixture
def long_leg(tmp_path):
    """One subgoal 5 m away, so that any fault finds the drone under way and far from home."""
    (tmp_path / "subgoals.csv").write_text("x,y,z,yaw\n6.2,1.2,1,1.57\n")
    return {"planner__subgoals": str(tmp_path / "subgoals.csv"), "mission__budget_s": 300}


@pytest.mark.parametrize("fault", LOGIC_ALONE)
def test_response_in_one_process(fault, tmp_path, long_leg):
    result = DirectFlight(small_room(), small_settings(sim__faults=f"{fault}@8", **long_leg)).fly()
    result.save(tmp_path / "out" / "result.json")
    check_response(fault, read_result(tmp_path))


@pytest.mark.parametrize("fault", [fault for fault in RESPONSES if fault not in LOGIC_ALONE])
def test_response(fault, tmp_path, long_leg, request):
    if fault == "detector_dead":  # kill a real detector
        long_leg.update(sim__ground_truth=False, detector__weights=str(request.getfixturevalue("weights")))
    demo = casmo(*demo_words(tmp_path, "--fault", f"{fault}@8", **long_leg))
    assert demo.returncode == 1, demo.stdout + demo.stderr
    assert "Traceback" not in demo.stderr
    check_response(fault, read_result(tmp_path))


def check_response(fault, result):
    (reason, goes_home), score = RESPONSES[fault], result["simulation"]
    assert (result["outcome"], result["reason"]) == ("aborted", reason)
    assert (result["landed"], score["collisions"], score["faults"]) == (True, 0, [fault])
    assert (score["from_home_m"] < 0.3) == goes_home
    assert score["commands_after_takeover"] == 0
    # As a frozen process wakes, MAVSDK's own thread can repeat one setpoint before the watchdog runs.
    assert score["returns_to_offboard"] <= (fault == "executor_hung")
    assert result["visits"] == []


def test_it_stops_for_a_person_and_goes_round(tmp_path, long_leg):
    demo = casmo(*demo_words(tmp_path, "--fault", "obstacle@5", **long_leg))
    assert demo.returncode == 0, demo.stdout + demo.stderr
    result = read_result(tmp_path)
    assert "obstacle" in [event["code"] for event in result["events"]]
    assert (result["outcome"], len(result["visits"]), result["landed"]) == ("plan_complete", 1, True)
    assert result["simulation"]["collisions"] == 0
    assert result["simulation"]["nearest_person_m"] > 0.15
