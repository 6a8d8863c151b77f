"""The state machine, against the simulated PX4 in one process, and against observations that obey no physics."""

import dataclasses
import functools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.flights import START, InstantPlanner, small_room, small_settings

from casmo_ros.autopilots.px4.firmware import Firmware, firmware_problem
from casmo_ros.flight.frames import SLEW_M_S, SLEW_RAD_S
from casmo_ros.flight.mission import Mission
from casmo_ros.flight.path_planner import PathPlanner
from casmo_ros.flight.signals import Action, Fault, Mode, Observation, State, Telemetry
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning import Planner
from casmo_ros.planning.airspace import Airspace
from casmo_ros.settings.sim import FAULTS
from casmo_ros.sim import figures
from casmo_ros.sim.direct import DirectFlight

ROOM = small_room()
GROUND = Pose(*START[:2], 0.1)
READY = Telemetry(0.0, 0.0, GROUND, Mode.OTHER, battery_percent=90, firmware=Firmware(1, 15, 4), transmitter=True)


class Limits:
    """What must hold at every step of every flight."""

    def __init__(self):
        self.last = None
        self.released = False

    def check(self, state, commands, dt_s=0.05):
        self.released |= state is State.RELEASED
        assert not (self.released and (commands.setpoint or commands.action))
        airborne = state not in (State.PREFLIGHT, State.ARMING)
        if airborne and self.last and commands.setpoint:
            assert math.dist(self.last[:3], commands.setpoint[:3]) <= (0.2 + 1.5 * SLEW_M_S) * dt_s
            assert (
                abs(wrap_angle(self.last.yaw - commands.setpoint.yaw)) <= (math.radians(120) + SLEW_RAD_S) * dt_s + 1e-9
            )
        self.last = commands.setpoint if airborne else None


def fly(each_step=lambda flight: None, **values):
    limits = Limits()

    def check(flight, commands):
        limits.check(flight.mission.state, commands)
        each_step(flight)

    chosen = small_settings(**{"sim__image_width": 80, **values})
    flight = DirectFlight(ROOM, chosen, InstantPlanner(ROOM, chosen))
    return flight.fly(check), flight


def once(condition, act):
    done = []

    def each_step(flight):
        if not done and condition(flight):
            done.append(act(flight))

    return each_step


def after(elapsed_s, act):
    return once(lambda flight: flight.mission.log.elapsed_s > elapsed_s, act)


@pytest.fixture
def subgoals(tmp_path):
    (tmp_path / "subgoals.csv").write_text("x,y,z,yaw\n3.2,1.2,1,1.57\n6.2,1.2,1,1.57\n")
    return {"planner__subgoals": str(tmp_path / "subgoals.csv"), "mission__budget_s": 300}


def codes(result):
    return [event.code for event in result.events]


def test_a_hover_is_three_seconds_spent_at_the_subgoal(subgoals):
    there_s = {}

    def measure(flight):
        x, y, _, yaw = flight.drone.autopilot.airframe.place
        for goal_x in (3.2, 6.2):
            if math.dist((x, y), (goal_x, 1.2)) < 0.25 and abs(yaw - 1.57) < math.radians(20):
                there_s[goal_x] = there_s.get(goal_x, 0) + 0.05

    result, _ = fly(measure, **subgoals)
    assert (result.outcome, result.landed, len(result.visits)) == ("plan_complete", True, 2)
    assert min(there_s[3.2], there_s[6.2], *(visit.hover_s for visit in result.visits)) >= 3


def test_it_faces_the_way_it_flies():
    def check(flight):
        airframe = flight.drone.autopilot.airframe
        if math.hypot(*airframe.rate[:2]) > 0.19 and flight.mission.state is State.FLYING:
            angles.append(abs(wrap_angle(math.atan2(airframe.rate[1], airframe.rate[0]) - airframe.place[3])))

    angles = []
    fly(check)
    assert np.mean(np.array(angles) < math.radians(34)) > 0.9


def test_it_goes_home_as_soon_as_all_is_found():
    result, flight = fly(mission__targets="person", mission__budget_s=400)
    assert (result.outcome, [target.label for target in result.targets]) == ("all_found", ["person"])
    assert len(result.visits) < sum(node.selected for node in flight.mission.plan.tree)
    assert result.simulation["from_home_m"] < 0.2


@pytest.mark.parametrize("budget_s", [25, 60, 100])
def test_a_plan_with_no_reserve_is_cut_in_time_to_get_home(budget_s):
    result, _ = fly(mission__budget_s=budget_s, flight__time_reserve=0)
    assert result.outcome in ("time_limit", "plan_complete")
    assert result.duration_s <= budget_s
    assert result.simulation["from_home_m"] < 0.2


def test_a_pause_ends_when_the_budget_needs_the_drone_home():
    result, _ = fly(after(20, lambda flight: flight.mission.command("pause")))
    assert (result.outcome, result.duration_s <= 120) == ("time_limit", True)


def test_a_battery_that_drains_fast_lands_at_home_with_its_reserve(subgoals):
    def drain(flight):
        flight.drone.autopilot.battery_percent -= 0.05 * flight.drone.armed

    result, flight = fly(drain, **subgoals)
    assert (result.reason, result.simulation["from_home_m"] < 0.2) == ("low_battery", True)
    assert flight.drone.autopilot.battery_percent >= 20


def test_a_blind_hover_is_not_a_visit(subgoals):
    blind = once(lambda f: f.mission.state is State.HOVERING, lambda f: f.simulation.active_faults.add("detector_dead"))
    result, _ = fly(blind, **subgoals)
    assert (result.reason, result.visits) == ("detector_dead", [])


@pytest.mark.parametrize(("fault", "lasts_s"), [("camera_lost", 4), ("pose_lost", 1)])
def test_a_short_outage_only_holds_the_search(subgoals, fault, lasts_s):
    def flicker(flight):
        faults = flight.simulation.active_faults
        faults.add(fault) if 5 < flight.mission.log.elapsed_s < 5 + lasts_s else faults.discard(fault)

    result, _ = fly(flicker, **subgoals)
    assert (result.outcome, len(result.visits), "holding" in codes(result)) == ("plan_complete", 2, True)


def stand_at(x, y):
    return lambda f: f.simulation.world.things.append(figures.person(Pose(x, y, 0), np.random.default_rng(0)))


def test_a_subgoal_that_someone_stands_on_is_skipped(subgoals):
    result, _ = fly(after(0.5, stand_at(3.2, 1.2)), **subgoals)
    assert (result.outcome, result.reason, len(result.visits)) == ("plan_complete", "obstacle", 1)
    assert result.simulation["collisions"] == 0


def test_it_keeps_its_gap_from_someone_beside_the_route(subgoals):
    result, _ = fly(after(0.5, stand_at(4.7, 1.95)), **subgoals)
    assert "obstacle" in codes(result)
    assert result.simulation["nearest_person_m"] >= small_settings().safety.person_gap_m


def test_it_never_lands_on_someone_who_stands_at_home(subgoals):
    result, _ = fly(after(25, stand_at(*START[:2])), **subgoals)
    assert (result.reason, result.landed, result.simulation["collisions"]) == ("obstacle", True, 0)
    assert result.simulation["from_home_m"] > 0.7


def test_it_does_not_arm_next_to_someone():
    flight = DirectFlight(ROOM, small_settings())
    stand_at(1.8, 1.2)(flight)
    result = flight.fly(lambda flight, _: pytest.fail("armed") if flight.drone.armed else None)
    assert (result.reason, "next to the drone" in result.detail) == ("preflight_failed", True)


def test_an_estimate_that_leaves_the_odometry_lands(subgoals):
    def diverge(flight):
        if flight.mission.log.elapsed_s > 5:
            autopilot = flight.drone.autopilot
            estimate = type(autopilot).estimate
            autopilot.estimate = lambda: estimate(autopilot) + np.array([0, 0, 0, 1.0])
            autopilot.receive_vision = lambda pose: None

    assert fly(diverge, **subgoals)[0].reason == "pose_mismatch"


@pytest.mark.parametrize(
    ("cause", "budget_s", "pause_s", "values"),
    [
        ("a target was found", 120, 0, {"mission__targets": "person, dog"}),
        pytest.param("the flight runs late", 120, 40, {}, marks=pytest.mark.long),
        pytest.param("a subgoal was skipped", 200, 0, {}, marks=pytest.mark.long),
        pytest.param("budget is left over", 300, 0, {}, marks=pytest.mark.long),
    ],
)
def test_casmo_plus_searches_on_after_a_replan_and_is_home_in_time(cause, budget_s, pause_s, values):
    hover_counts = set()

    def each_step(flight):
        log = flight.mission.log
        if "skipped" in cause and flight.mission.plan and not flight.simulation.world.things:
            far = next(point for point in flight.mission.plan.route if point.hover_s and point.x > 4)
            stand_at(far.x, far.y)(flight)
        flight.mission.command("pause" if 10 < log.elapsed_s < 10 + pause_s else "resume")
        if any(event.code == "replan" and cause in event.detail for event in log.events):
            hover_counts.add(len(log.visits))

    result, _ = fly(each_step, planner__name="casmo-plus", planner__effort=0.1, mission__budget_s=budget_s, **values)
    assert len(hover_counts) > 2  # more than the hover in which it replanned
    assert "replan_failed" not in codes(result)
    assert result.duration_s <= budget_s
    assert (result.landed, result.simulation["collisions"], result.simulation["from_home_m"] < 0.2) == (True, 0, True)


@settings(max_examples=15)
@given(
    st.dictionaries(st.sampled_from(FAULTS), st.floats(0, 25), min_size=1, max_size=3),
    st.lists(st.tuples(st.floats(0, 30), st.sampled_from(["pause", "resume", "home", "land"])), max_size=3),
    st.integers(0, 1000),
)
def test_any_sequence_of_faults_ends_on_the_ground(faults, orders, seed):
    def operate(flight):
        for at_s, order in orders:
            if abs(flight.drone.time_s - at_s - 5) < 0.025:
                flight.mission.command(order)

    injected = [f"{name}@{at_s}" for name, at_s in faults.items()]
    result, _ = fly(operate, sim__faults=injected, sim__seed=seed, mission__budget_s=60)
    assert (result.landed, bool(result.reason)) == (True, True)
    assert result.simulation["returns_to_offboard"] == 0
    assert all(visit.hover_s >= 3 for visit in result.visits)
    if len(faults) <= 2:
        assert result.simulation["collisions"] == 0


@functools.lru_cache(None)
def planned():
    return Airspace(ROOM, 0.4), Planner(ROOM, small_settings()).plan(Pose(*START))


class Script:
    """Steps a mission with observations made by hand."""

    def __init__(self):
        airspace, plan = planned()
        paths = PathPlanner(small_settings(), airspace)
        paths.world.assume_free(*START[:2], 3.0, 2.0, 0.0)  # it gets no depth images
        self.mission = Mission(small_settings(localiser__enabled=False), paths, Pose(*START), GROUND, 120)
        self.now_s, self.sent, self.pose, self.limits = 0.0, [], GROUND, Limits()
        self.run(0.05)
        self.mission.accept_plan(plan)

    def run(self, seconds, seen=(), **telemetry):
        for _ in range(round(seconds / 0.05)):
            self.now_s += 0.05
            times = [self.now_s] * 3
            observation = Observation(
                self.now_s, dataclasses.replace(READY, **telemetry), self.pose, None, *times, tied_s=0.0
            )
            self.sent.append(self.mission.step(dataclasses.replace(observation, **dict(seen))))
            self.pose = self.sent[-1].setpoint or self.pose
            self.limits.check(self.mission.state, self.sent[-1])
        return self

    def take_off(self):
        self.run(1).run(1, mode=Mode.OFFBOARD, armable=True).run(11, **FLYING)
        assert self.mission.state in (State.FLYING, State.HOVERING)
        return self

    @property
    def actions(self):
        return [commands.action for commands in self.sent if commands.action]


FLYING = {"mode": Mode.OFFBOARD, "armed": True, "armable": True, "in_air": True}


def test_it_arms_in_px4_s_order_from_where_it_stands():
    script = Script().run(1)
    assert next(commands.setpoint for commands in script.sent if commands.setpoint) == GROUND
    assert script.run(2, mode=Mode.OFFBOARD).actions == [Action.START_OFFBOARD]
    assert script.run(1, mode=Mode.OFFBOARD, armable=True).actions == [Action.START_OFFBOARD, Action.ARM]


def test_a_refused_offboard_is_tried_a_few_times_then_given_up():
    script = Script().run(15, refusal="offboard was refused (NO_SETPOINT_SET)")
    assert script.actions == [Action.START_OFFBOARD] * 4
    assert (script.mission.state, script.mission.log.reason) == (State.DONE, "arming_failed")
    assert "NO_SETPOINT_SET" in script.mission.log.detail


@pytest.mark.parametrize(
    ("telemetry", "seen", "named"),
    [
        ({"link_age_s": math.inf}, {}, "no autopilot on udpin://"),
        ({"position_age_s": math.inf}, {}, "no local position"),
        ({"battery_percent": 30}, {}, "battery is 30 %"),
        ({"battery_percent": math.nan}, {}, "battery is unknown"),
        ({"armed": True}, {}, "armed already"),
        ({"problem": firmware_problem(None)}, {}, "has not told its firmware version"),
        ({"problem": firmware_problem(Firmware(0, 0, 0))}, {}, "without a version tag"),
        ({"transmitter": False}, {}, "no transmitter: switch it on, with the throttle stick centred"),
        ({}, {"confidence": 2}, "confidence is 2, and take-off needs 3: carry the drone about"),
        ({}, {"pose_fault": Fault("pose_lost", "no odometry has arrived")}, "no odometry has arrived on odom"),
        ({}, {"depth_time_s": -math.inf}, "no usable depth"),
        ({}, {"detector_time_s": -math.inf}, "detector"),
    ],
)
def test_the_checks_name_what_is_missing_and_send_nothing(telemetry, seen, named):
    script = Script().run(21, seen, **telemetry)
    assert script.mission.log.reason == "preflight_failed"
    assert named in script.mission.log.detail
    assert not any(commands.setpoint or commands.action for commands in script.sent)


def test_an_arming_that_comes_after_we_gave_up_is_undone():
    script = Script().run(1).run(0.5, mode=Mode.OFFBOARD, armable=True)
    script.mission.command("land")
    script.run(1, mode=Mode.OFFBOARD).run(1, mode=Mode.OFFBOARD, armed=True)
    assert script.actions[-1] is Action.DISARM


def test_a_refused_landing_is_left_to_the_failsafe():
    script = Script().take_off()
    script.mission.command("land")
    script.mission.command("land")
    assert script.run(8, **FLYING).actions.count(Action.LAND) == 4
    assert (script.mission.state, script.sent[-1].setpoint) == (State.RELEASED, None)


def test_a_confidence_of_two_is_enough_once_airborne():
    assert Script().take_off().run(3, {"confidence": 2}, **FLYING).mission.log.reason == ""


def test_without_its_pilot_it_lands():
    script = Script().take_off().run(1, **FLYING, transmitter=False)
    assert [event.code for event in script.mission.log.events] == ["transmitter_lost"]
    assert (script.mission.log.reason, script.actions[-1]) == ("transmitter_lost", Action.LAND)


def test_a_lost_transmitter_is_named_even_if_px4_s_failsafe_shows_first():
    landing = {**FLYING, "mode": Mode.LANDING}
    mission = Script().take_off().run(0.2, **landing).run(1, **landing, transmitter=False).mission
    assert [event.code for event in mission.log.events] == ["autopilot_failsafe", "transmitter_lost"]
    assert "transmitter" in mission.detail


def test_outside_the_map_it_lands_at_once():
    script = Script().take_off().run(0.05, {"pose": Pose(-3, 1, 1)}, **FLYING)
    assert (script.mission.log.reason, script.actions[-1]) == ("left_map", Action.LAND)


def test_a_clock_that_goes_back_ends_the_flight():
    script = Script().take_off()
    script.now_s = 0.0
    assert script.run(0.1, **FLYING).mission.log.reason == "clock_jump"


@settings(max_examples=80)
@given(
    st.lists(
        st.tuples(
            st.sampled_from([0.05, 0.5, 2.0, 6.0]),
            st.fixed_dictionaries(
                {},
                optional={
                    "pose": st.builds(Pose, st.floats(0.8, 1.6), st.floats(0.8, 1.6), st.floats(0.6, 1.4)),
                    "pose_fault": st.just(Fault("pose_lost", "gone")),
                    "depth_time_s": st.just(-math.inf),
                    "looked_time_s": st.just(-math.inf),
                },
            ),
            st.sampled_from(
                [{}] * 8
                + [{"link_age_s": 2}, {"position_age_s": 2}, {"mode": Mode.OTHER}, {"mode": Mode.LANDING}]
                + [{"armed": False}, {"battery_percent": 21}, {"battery_percent": 3}, {"busy": True}]
            ),
            st.sampled_from([None] * 4 + ["pause", "resume", "home", "land"]),
        ),
        max_size=8,
    )
)
def test_whatever_happens_it_keeps_its_limits_and_never_takes_control_back(happenings):
    script, lost = Script().take_off(), False
    for seconds, seen, telemetry, order in happenings:
        if order:
            script.mission.command(order)
        lost |= "mode" in telemetry or "link_age_s" in telemetry
        script.sent.clear()
        script.run(seconds, seen, **{**FLYING, **telemetry})
        assert set(script.actions) <= {Action.LAND}
        assert not (lost and any(commands.setpoint or commands.action for commands in script.sent))
