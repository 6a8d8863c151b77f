"""Which behaviour runs, and that none of them can move the drone against the monitor's verdict."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casmo_ros.flight.behaviours.base import Arbiter, Behaviour
from casmo_ros.flight.follower import Follower
from casmo_ros.flight.search import BY_PRIORITY
from casmo_ros.flight.signals import Observation, Telemetry
from casmo_ros.geometry import Pose
from casmo_ros.planning.motion import Motion
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.safety.monitor import Cause, Limit, Verdict
from casmo_ros.settings import Settings
from casmo_ros.stopping import COAST_S, braking_m

TICK_S = 0.02
FAST = Settings().updated({"vehicle.speed_m_s": 1.0, "flight.face_travel": False})


class Counting(Behaviour):
    def __init__(self, name, told, ticks):
        self.name, self.told, self.ticks, self.due = name, told, ticks, False

    def is_due(self):
        return self.due

    def run(self):
        self.due = False
        try:
            for tick in range(self.ticks):
                self.told.append(f"{self.name}{tick}")
                yield
        finally:
            self.told.append(f"{self.name} ends")


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("low", "high", ["low0", "low ends", "high0", "high1"]),
        ("high", "low", ["high0", "high1", "high ends", "low0"]),
    ],
)
def test_an_earlier_behaviour_cuts_in_and_a_later_one_waits_with_no_tick_lost(first, second, expected):
    told = []
    behaviours = {name: Counting(name, told, 2) for name in ("high", "low")}
    arbiter = Arbiter(list(behaviours.values()))
    for name in (first, second, second):
        behaviours[name].due = arbiter.running is not behaviours[name]
        arbiter.tick()
    assert told == expected


def test_a_cancelled_behaviour_cleans_up_and_starts_afresh():
    told = []
    one = Counting("one", told, 5)
    arbiter = Arbiter([one])
    for due in (True, True, False):
        one.due = due
        arbiter.tick()
        arbiter.cancel()
    assert told == ["one0", "one ends", "one0", "one ends"]


def test_safety_outranks_the_operators_pause_and_that_outranks_the_search():
    names = [kind.__name__ for kind in BY_PRIORITY]
    ranks = [names.index(name) for name in ("HoldForTrouble", "Evade", "Land", "Pause", "Hover", "Follow")]
    assert ranks == sorted(ranks)
    assert names[-1] == "Follow"


class Flown:
    """A follower whose drone is always at the setpoint."""

    def __init__(self):
        self.follower, self.now_s = Follower(FAST, Pose(0.0, 0.0, 1.0)), 0.0

    def head_for(self, *places):
        route = [Waypoint(*self.follower.setpoint), *(Waypoint(*place, 0.0) for place in places)]
        self.follower.begin(Trajectory.along(route, Motion.of(FAST)))

    def tick(self, allowed_m_s, brake=False):
        """The speed at which the setpoint moved."""
        self.now_s, before = self.now_s + TICK_S, self.follower.setpoint
        seen = Observation(self.now_s, Telemetry(), before, depth_time_s=self.now_s)
        self.follower.tick(seen, TICK_S, lambda *_: Verdict(Limit(allowed_m_s, Cause.THING), None, brake))
        return math.dist(before[:3], self.follower.setpoint[:3]) / TICK_S


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from([0.0, 0.1, 0.4, 0.7]))
def test_whatever_it_is_told_the_follower_is_no_faster_than_the_verdict(seed, allowed_m_s):
    random, flown, speeds_m_s = np.random.default_rng(seed), Flown(), []
    for _ in range(5):
        places = flown.follower.setpoint.position + random.uniform(-2, 2, (2, 3)) * (1.0, 1.0, 0.2)
        flown.head_for(*places) if random.random() < 0.7 else flown.follower.creep_to(Pose(*places[0]))
        for order in random.choice(["advance", "sideways", "face", ""], 4, p=[0.5, 0.3, 0.1, 0.1]):
            for _ in range(20):
                if order:
                    tell = flown.follower.face if order == "face" else flown.follower.advance
                    tell(None if order == "advance" else 2.0)
                speeds_m_s += [flown.tick(allowed_m_s), flown.follower.speed_m_s]
    assert max(speeds_m_s) <= 1.05 * allowed_m_s + 1e-9


@pytest.mark.parametrize(
    ("advances", "brake", "within_m"), [(True, True, braking_m(1.0)), (True, False, COAST_S), (False, False, COAST_S)]
)
def test_from_the_top_speed_it_stops_within_the_model_when_refused_or_told_nothing(advances, brake, within_m):
    flown = Flown()
    flown.head_for((9.0, 0.0, 1.0))
    for _ in range(150):
        flown.follower.advance()
        speed_m_s = flown.tick(1.0)
    assert speed_m_s == pytest.approx(1.0, abs=0.02)
    began_x = flown.follower.setpoint.x
    for _ in range(150):
        if advances:
            flown.follower.advance()
        flown.tick(0.0 if advances else 1.0, brake)
    assert flown.follower.is_still
    assert flown.follower.setpoint.x - began_x < within_m
