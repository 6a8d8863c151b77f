"""The flight from arming to landing: its behaviours by priority, and when to turn for home."""

from __future__ import annotations

import numpy as np

from casmo_ros.flight.battery import BatteryGauge
from casmo_ros.flight.behaviours.base import Arbiter
from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.behaviours.detour import Detour, Relocalise, Reroute
from casmo_ros.flight.behaviours.evade import BackOff, Evade, Watch
from casmo_ros.flight.behaviours.follow import Finish, Follow, Hover
from casmo_ros.flight.behaviours.give_way import GiveWay
from casmo_ros.flight.behaviours.hold import AwaitSensor, HoldForTrouble, Pause
from casmo_ros.flight.behaviours.inspect import Glance, SecondLook
from casmo_ros.flight.behaviours.land import Land
from casmo_ros.flight.behaviours.take_off import TakeOff
from casmo_ros.flight.log import Severity
from casmo_ros.flight.result import ABORTED, ALL_FOUND, PLAN_COMPLETE, TIME_LIMIT
from casmo_ros.flight.sensor_health import Lag
from casmo_ros.flight.signals import State
from casmo_ros.flight.states import SEARCHING
from casmo_ros.flight.traffic import TEAM_LOST, Traffic
from casmo_ros.planning.plan import Waypoint
from casmo_ros.safety.monitor import Situation, Verdict
from casmo_ros.stopping import CREEP_M_S

BY_PRIORITY = (
    HoldForTrouble,
    TakeOff,
    Evade,
    BackOff,
    Land,
    AwaitSensor,
    Pause,
    Watch,
    Hover,
    Detour,
    Reroute,
    Relocalise,
    GiveWay,
    SecondLook,
    Glance,
    Finish,
    Follow,
)
_LANDING_SPOT_S = 1.0  # to settle over it
_SLACK, _CREEP_SLACK = 1.2, 1.05  # how much longer than its trajectory the way home may take under the monitor


class Search:
    def __init__(self, flight: Context) -> None:
        self._flight, settings = flight, flight.settings
        self._arbiter = Arbiter([kind(flight) for kind in BY_PRIORITY if flight.traffic or kind is not GiveWay])
        self._battery, self._lag = BatteryGauge(settings.flight), Lag(settings)
        self._slack = _SLACK if settings.vehicle.speed_m_s > CREEP_M_S else _CREEP_SLACK
        self._is_cut_off = False

    def step(self) -> None:
        flight = self._flight
        if flight.status.state in SEARCHING and not flight.trouble:
            if flight.traffic is not None:
                self._follow_team(flight.traffic)
            flight.replanning.watch(flight.seen)
            flight.route.follow(flight.here)
            if flight.route.is_homeward and flight.log.severity is Severity.UNDECIDED:
                self._search_on()
            if not flight.route.is_homeward:
                self._decide_to_return()
        if flight.has_new_task:
            flight.has_new_task = False
            self._arbiter.cancel()
        self._arbiter.tick()

    def judge(self, path: np.ndarray, speed_m_s: float) -> Verdict:
        """The follower asks this at every tick, and has no other source of speed."""
        flight, seen, state = self._flight, self._flight.seen, self._flight.status.state
        trust = self._lag.trust(seen, state in SEARCHING and not flight.route.is_homeward)
        is_reserved = flight.traffic is None or state is State.TAKING_OFF or flight.traffic.is_clear(seen.now_s)
        depth_age_s = seen.age_s(seen.depth_time_s)
        situation = Situation(path, speed_m_s, depth_age_s, trust, is_reserved, flight.is_landing, seen.pose.yaw)
        return flight.monitor.judge(flight.surroundings, situation)

    def _follow_team(self, traffic: Traffic) -> None:
        flight = self._flight
        traffic.is_searching = not flight.route.is_homeward
        if flight.settings.flight.continuous:
            traffic.searched += flight.looks.finished_poses(2 * len(traffic.searched))[::2]
        was_cut_off, self._is_cut_off = self._is_cut_off, traffic.is_cut_off(flight.seen.now_s)
        if self._is_cut_off and not was_cut_off:
            flight.go_home(ABORTED, TEAM_LOST, "no other drone answers")
        elif traffic.take_news() or (was_cut_off and not self._is_cut_off):
            flight.replanning.take_over()
            if not self._is_cut_off and flight.replanning.wants_more(flight.follower.left_s):
                flight.log.take_back(TEAM_LOST)
                flight.log.take_back(PLAN_COMPLETE)

    def _search_on(self) -> None:
        """The only reason to go home has gone: a target was rejected, or the team has news."""
        flight = self._flight
        # The plan may have been cut down to what was then missing, and a new one is asked for at a hover.
        pause = Waypoint(*flight.here, flight.settings.vehicle.hover_s)
        flight.route.turn_back([pause] if flight.replanning.is_enabled else [])
        flight.has_new_task = True

    def _decide_to_return(self) -> None:
        flight, seen, is_hovering = self._flight, self._flight.seen, isinstance(self._arbiter.running, Hover)
        percent, missing = seen.telemetry.battery_percent, flight.log.missing()
        # The trajectory ends at home.
        route_s = flight.follower.left_s + _LANDING_SPOT_S
        if is_hovering:
            route_s -= min(flight.status.timer.elapsed_s(seen.now_s), flight.follower.goal.hover_s)
        is_on_course = flight.route.is_loaded and (is_hovering or isinstance(self._arbiter.running, Follow))

        def is_short(left_s: float) -> bool:
            left_s /= self._slack
            fits = is_on_course and route_s < left_s
            return not fits and flight.route.is_home_further_than(flight.here, left_s, seen.now_s)

        if not missing and not (is_hovering or flight.is_paused):
            flight.go_home(ALL_FOUND, ALL_FOUND, "every target is found")
        elif is_short(self._battery.flight_left_s(seen.now_s, percent)):
            flight.go_home(ABORTED, "low_battery", f"the battery is at {percent:.0f} %")
            flight.is_paused = False
        elif is_short(flight.budget_s - flight.log.elapsed_s):
            outcome = TIME_LIMIT if missing else ALL_FOUND
            flight.go_home(outcome, outcome, "the rest of the budget is needed to get home")
            flight.is_paused = False
