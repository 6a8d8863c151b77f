"""Each fault in one process. Those that involve a topic, MAVLink or a process also go through `casmo demo`."""

import os

import pytest
from support.flights import casmo, demo_words, read_result, small_room, small_settings

from casmo_ros.settings import Settings
from casmo_ros.settings.sim import FAULTS
from casmo_ros.sim.direct import DirectFlight

HOME, NEAR_BY, ON_THE_SPOT = True, False, False
RESPONSES = {
    "pose_lost": ("pose_lost", ON_THE_SPOT),
    "pose_nan": ("pose_lost", ON_THE_SPOT),
    "pose_low_confidence": ("pose_lost", ON_THE_SPOT),
    "pose_jump": ("pose_jump", ON_THE_SPOT),
    "camera_lost": ("camera_lost", NEAR_BY),
    "detector_dead": ("detector_dead", HOME),
    "link_lost": ("link_lost", ON_THE_SPOT),
    "telemetry_lost": ("telemetry_lost", ON_THE_SPOT),
    "pilot_takeover": ("pilot_takeover", ON_THE_SPOT),
    "low_battery": ("low_battery", HOME),
    "gust": ("left_corridor", ON_THE_SPOT),
    "stuck": ("subgoal_unreached", ON_THE_SPOT),
    "executor_killed": ("executor_lost", ON_THE_SPOT),
    "executor_hung": ("executor_hung", ON_THE_SPOT),
    "interrupt": ("interrupted", NEAR_BY),
}
AT_HOME = ("person_at_home", "thing_at_home")  # these end no search, but move its landing
# An interrupt goes through the graph in test_demo.py, as Ctrl-C.
LOGIC_ALONE = ("pose_lost", "pose_jump", "gust", "stuck", "interrupt")
# A graph takes longer to start than to fly, so a fault that sends the drone home shares its flight with one on the way.
THROUGH_THE_GRAPH = (
    "camera_lost@8",
    "pose_low_confidence@8",
    "detector_dead@8 pose_nan@20",
    "low_battery@8 telemetry_lost@13",
    "link_lost@8",
    "pilot_takeover@8",
    "executor_killed@8",
    "executor_hung@8",
)
ON_MAVLINK_ALONE = {"low_battery", "telemetry_lost", "link_lost", "pilot_takeover"}


def names_of(faults):
    return [fault.partition("@")[0] for fault in faults.split()]


def test_every_fault_has_a_test():
    assert {*RESPONSES, *AT_HOME, "obstacle"} == set(FAULTS)
    assert {*LOGIC_ALONE, *names_of(" ".join(THROUGH_THE_GRAPH))} == set(RESPONSES)


@pytest.fixture
def long_leg(tmp_path):
    """One subgoal 5 m away, so that any fault finds the drone under way and far from home."""
    (tmp_path / "subgoals.csv").write_text("x,y,z,yaw\n6.2,1.2,1,1.57\n")
    return {"planner__subgoals": str(tmp_path / "subgoals.csv"), "mission__budget_s": 300}


@pytest.mark.parametrize("fault", RESPONSES)
def test_response_in_one_process(fault, tmp_path, long_leg):
    result = DirectFlight(small_room(), small_settings(sim__faults=f"{fault}@8", **long_leg)).fly()
    result.save(tmp_path / "out" / "result.json")
    check_response(fault, read_result(tmp_path))


@pytest.mark.parametrize("fault", AT_HOME)
def test_it_lands_beside_what_has_come_onto_its_spot(fault, long_leg):
    result = DirectFlight(small_room(), small_settings(sim__faults=f"{fault}@20", **long_leg)).fly()
    score, codes = result.simulation, [event.code for event in result.events]
    assert (result.landed, len(result.visits), score["faults"], score["contacts"]) == (True, 1, [fault], [])
    assert "landing_moved" in codes and "landing_unseen" not in codes
    assert 0.3 < score["from_home_m"] < 3 and score["over_person_s"] == 0
    if fault == "person_at_home":
        assert score["nearest_person_m"] >= Settings().safety.person_gap_m


@pytest.mark.parametrize("faults", THROUGH_THE_GRAPH)
@pytest.mark.mission
def test_response(faults, tmp_path, long_leg, request):
    *earlier, last = names_of(faults)
    if "detector_dead" in earlier:  # kill a real detector
        long_leg.update(sim__ground_truth=False, detector__weights=str(request.getfixturevalue("weights")))
    words = [word for fault in faults.split() for word in ("--fault", fault)]
    demo = casmo(*demo_words(tmp_path, *words, localiser__enabled=last not in ON_MAVLINK_ALONE, **long_leg))
    assert demo.returncode == 1, demo.stdout + demo.stderr
    assert "Traceback" not in demo.stderr
    result = read_result(tmp_path)
    check_response(last, result, earlier)
    for fault in earlier:
        assert RESPONSES[fault][0] in [event["code"] for event in result["events"]]
        assert "returning" in demo.stdout.partition(f"injecting {last}")[0]


def check_response(fault, result, earlier=()):
    (reason, goes_home), score = RESPONSES[fault], result["simulation"]
    assert (result["outcome"], result["reason"]) == ("aborted", reason)
    assert (result["landed"], score["collisions"], score["faults"]) == (True, 0, sorted([*earlier, fault]))
    assert (score["from_home_m"] < 0.3) == goes_home
    assert score["commands_after_takeover"] == 0
    # As a frozen process wakes, MAVSDK's own thread can repeat one setpoint before the watchdog runs.
    assert score["returns_to_offboard"] <= (fault == "executor_hung")
    assert result["visits"] == []


@pytest.mark.mission
def test_without_weights_it_says_so_keeps_the_last_run_and_goes_round_a_person(tmp_path, long_leg):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "result.json").write_text("the last run")
    environment = {"XDG_CACHE_HOME": str(tmp_path), "CASMO_WEIGHTS_URL": (tmp_path / "none").as_uri()}
    words = demo_words(tmp_path, "--fault", "obstacle@5", sim__ground_truth=False, **long_leg)
    demo = casmo(*words, env={**os.environ, "CASMO_WEIGHTS": "", **environment})
    assert demo.returncode == 0, demo.stdout + demo.stderr
    result = read_result(tmp_path)
    assert result["detector"] == "ground-truth"
    assert "YOLOv5 IS NOT RUNNING" in demo.stderr
    assert (tmp_path / "out" / "previous-1" / "result.json").read_text() == "the last run"
    assert "obstacle" in [event["code"] for event in result["events"]]
    assert (result["outcome"], len(result["visits"]), result["landed"]) == ("plan_complete", 1, True)
    assert result["simulation"]["collisions"] == 0
    assert result["simulation"]["nearest_person_m"] >= Settings().safety.person_gap_m
