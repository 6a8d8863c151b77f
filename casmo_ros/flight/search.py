"""The flight between take-off and landing: legs, hovers, detours and the way home."""

from __future__ import annotations

import math
from concurrent.futures import Future
from typing import Any, Callable

from casmo_ros.flight.ascent import NOT_LOCALISED
from casmo_ros.flight.battery import BatteryGauge
from casmo_ros.flight.follower import LAG_S, Follower
from casmo_ros.flight.log import Gravity, MissionLog
from casmo_ros.flight.replanning import Replanning
from casmo_ros.flight.result import ABORTED, ALL_FOUND, PLAN_COMPLETE, TIME_LIMIT, Visit
from casmo_ros.flight.route import Route
from casmo_ros.flight.second_look import SecondLooks
from casmo_ros.flight.signals import Observation, PlanRequest, State
from casmo_ros.flight.ways import Onward, Path, Ways, passing
from casmo_ros.mapping.fit import FitState
from casmo_ros.perception.evidence import Candidate
from casmo_ros.planning.plan import Plan, Waypoint
from casmo_ros.settings import Settings

_LOOK_ROUND_RAD = 1.2 * math.tau
_OBSTACLE_WAIT_S = 2.0  # to stop, to see all of it, and to let a person walk on
_DETOURS_PER_SUBGOAL = 3
_DETOURS_HOME = 10
_LOOK_LAG_S = 1.5  # a hover counts only if the detector saw an image this near its end


class Search:
    """`state` becomes LANDING when there is nothing more to fly."""

    def __init__(
        self, settings: Settings, ways: Ways, follower: Follower, log: MissionLog, route: Route, budget_s: float
    ) -> None:
        self.state, self.detail = State.FLYING, ""
        self.paused = False
        self.route = route
        self.replanning = Replanning(settings, log, ways.obstacles, budget_s)
        self._second_looks = SecondLooks(settings, ways, log, route)
        self._unflown: list[Waypoint] = []  # of the search, when the drone turned for home
        self._flight, self._hover_s = settings.flight, settings.vehicle.hover_s
        self._lookahead_m = 0.3 + 2 * LAG_S * settings.vehicle.speed_m_s
        self._ways, self._obstacles = ways, ways.obstacles
        self._follower, self._log, self._budget_s = follower, log, budget_s
        self._battery = BatteryGauge(settings.flight)
        self._returning = False
        self._hover_since_s = self._blind_since_s = self._blocked_since_s = math.inf
        self._detours = self._misses = 0
        self._skipped_for = ""
        self._new_plan: Plan | None = None
        self._awaited: tuple[Future[Any], Callable[[Any], None]] | None = None  # a way, and what to do with it
        self._is_unsure = False
        self._looked_round_rad = 0.0
        self._next_leg()

    @property
    def is_planning(self) -> bool:
        return self.replanning.is_waiting or (self._awaited is not None and not self._awaited[0].done())

    def step(self, seen: Observation, dt_s: float) -> PlanRequest | None:
        self.replanning.watch(seen)
        self._is_unsure = seen.fit is not None and seen.fit.state is FitState.UNCERTAIN
        self._looked_round_rad *= self._is_unsure
        if self._returning and self._log.gravity is Gravity.UNDECIDED:
            self._search_on()
        self._take_way()
        if not self._returning and self.state is not State.LANDING:
            self._decide_to_return(seen)
        blindness = self._blindness(seen)
        if self.state is State.LANDING:
            return None
        if blindness and not self._waited_for_sight(seen, blindness):
            self.hold(seen, dt_s, blindness)
        elif self.state is not State.LANDING:
            if not blindness:
                self._blind_since_s = math.inf
            if self.paused:
                self.hold(seen, dt_s, "paused by the operator", State.PAUSED)
            elif self._awaited is not None:
                self.state, self.detail = State.RETURNING if self._returning else State.HOLDING, "finding a way"
            elif self._is_blocked(seen):
                self._wait_then_detour(seen, dt_s)
            elif self._is_unsure and self._closes_in(seen):
                self._look_round_then_detour(seen, dt_s, bool(blindness))
            else:
                return self._fly(seen, dt_s, blind=bool(blindness))
        return None

    def hold(self, seen: Observation, dt_s: float, detail: str, state: State = State.HOLDING) -> None:
        self._follower.hold(None if seen.pose_fault else seen.pose, dt_s)
        self._abandon_hover()
        self.state, self.detail = state, detail

    def go_home(self, outcome: str, reason: str, detail: str, retrace: bool = False) -> None:
        self._log.conclude(Gravity.HOME, outcome, reason, detail)
        self.paused = False
        if retrace or not self._returning:
            self._returning, self._detours, self._unflown = True, 0, list(self.route.waypoints)
            back = self.route.way_back(self._follower.setpoint)
            if retrace and not any(self._obstacles.blocks(a, b) for a, b in zip(back, back[1:])):
                self._awaited = None
                self._on_way_home(back)
            else:
                self._seek_way()

    def accept_replan(self, plan: Plan | None) -> bool:
        """Take a plan that begins at the present hover. None means that the planner had none."""
        wanted = self.replanning.is_waiting and plan is not None
        self.replanning.stop_waiting()
        self._new_plan = plan if wanted else None
        return wanted

    def _search_on(self) -> None:
        """The only reason to go home was a target that the operator has since rejected."""
        here, self._returning, self._detours = self._follower.setpoint, False, 0
        # The plan may have been cut down to what was then missing, and a new one is asked for at a hover.
        self.route.load(here, [Waypoint(*here, self._hover_s)] * self.replanning.is_enabled + self._unflown)
        self._seek_way()

    def _decide_to_return(self, seen: Observation) -> None:
        here, percent = self._follower.setpoint, seen.telemetry.battery_percent
        if not self._log.missing() and self.state not in (State.HOVERING, State.PAUSED):
            self.go_home(ALL_FOUND, ALL_FOUND, "every target is found")
        elif self.route.is_home_further_than(here, self._battery.flight_left_s(seen.now_s, percent)):
            self.go_home(ABORTED, "low_battery", f"the battery is at {percent:.0f} %")
        elif self.route.is_home_further_than(here, self._budget_s - self._log.elapsed_s):
            outcome = TIME_LIMIT if self._log.missing() else ALL_FOUND
            self.go_home(outcome, outcome, "the rest of the budget is needed to get home")

    def _blindness(self, seen: Observation) -> str:
        oldest_s = seen.now_s - self._flight.camera_timeout_s
        if seen.depth_time_s < oldest_s:
            return "no usable depth images"
        return "no word from the detector" if not self._returning and seen.looked_time_s < oldest_s else ""

    def _waited_for_sight(self, seen: Observation, blindness: str) -> bool:
        """Hold for a while, then turn home. True from then on."""
        if self._blind_since_s == math.inf:
            self._blind_since_s = seen.now_s
            self._log.note("holding", blindness)
        if self._blind_since_s > -math.inf and seen.now_s - self._blind_since_s >= self._flight.camera_hold_s:
            self._blind_since_s = -math.inf
            no_depth = seen.depth_time_s < seen.now_s - self._flight.camera_timeout_s
            paused = self.paused
            self.go_home(ABORTED, "camera_lost" if no_depth else "detector_dead", blindness, retrace=no_depth)
            self.paused = paused  # an operator who stopped the drone has a reason, which it now cannot see
        return self._blind_since_s == -math.inf

    def _is_blocked(self, seen: Observation) -> bool:
        ahead = self._follower.ahead(seen.pose, self._lookahead_m)
        climbs = abs(ahead[2] - seen.pose.z) > 2 * self._flight.arrival_m
        if self._obstacles.blocks(seen.pose.position, ahead) or (climbs and self._obstacles.crowds(ahead)):
            return True
        self._blocked_since_s = math.inf
        return False

    def _wait_then_detour(self, seen: Observation, dt_s: float) -> None:
        self.hold(seen, dt_s, "something is in the way")
        if self._blocked_since_s == math.inf:
            self._blocked_since_s = seen.now_s
            self._log.note("obstacle", f"stopped at ({seen.pose.x:.2f}, {seen.pose.y:.2f}) for something unmapped")
        if seen.now_s - self._blocked_since_s < _OBSTACLE_WAIT_S:
            return
        self._blocked_since_s = math.inf
        self._detour("obstacle", "the way home stays blocked")

    def _closes_in(self, seen: Observation) -> bool:
        """Whether the way ahead leads nearer to something than an uncertain fit allows."""
        airspace, here = self._ways.wide_airspace, self._follower.ahead(seen.pose, 0.0)
        margin_m = airspace.distance(here, airspace.clearance_m) - 0.02
        return not airspace.keeps(here, self._follower.ahead(seen.pose, self._lookahead_m), margin_m)

    def _look_round_then_detour(self, seen: Observation, dt_s: float, blind: bool) -> None:
        """A look all round mostly makes the fit certain again."""
        self.hold(seen, dt_s, "unsure of its place")
        if self._looked_round_rad < _LOOK_ROUND_RAD and not blind and not self._follower.is_overdue():
            self._looked_round_rad += self._follower.turn(seen.pose, dt_s)
        else:
            self._detour(NOT_LOCALISED, "the way home is too narrow for so uncertain a fit")

    def _detour(self, reason: str, last_words: str) -> None:
        self._detours += 1
        self.replanning.cause = "an obstacle appeared" if reason == "obstacle" else "the fit is uncertain"
        self.route.mark(self._follower.setpoint)
        if self._returning and self._detours > _DETOURS_HOME:
            self._land_here(reason, last_words)
        else:
            self._seek_way(reason, skip=self._detours > _DETOURS_PER_SUBGOAL)

    def _seek_way(self, reason: str = "", skip: bool = False) -> None:
        """Home, or else to the next hover that can be reached. Until the way is found, the setpoint stands still."""
        back = self.route.way_back(self._follower.setpoint)
        self._abandon_hover()
        if self._returning:
            self._awaited = self._ways.homeward(back, reason == NOT_LOCALISED), self._on_way_home
            self.route.waypoints.clear()
        else:
            way = self._ways.onward(back, self.route.waypoints, skip, reason == NOT_LOCALISED)
            self._awaited = way, lambda onward: self._on_way_onward(onward, reason)
        self._take_way()

    def _seek_second_look(self, doubt: Candidate) -> None:
        def fly(waypoints: list[Waypoint]) -> None:
            self._second_looks.take(doubt, here, waypoints)
            self._next_leg()

        here, left_s = self._follower.setpoint, self._budget_s - self._log.elapsed_s
        self._awaited = self._second_looks.seek(doubt, here, left_s, self._is_unsure), fly
        self._take_way()

    def _take_way(self) -> None:
        if self._awaited is not None and self._awaited[0].done():
            (way, then), self._awaited = self._awaited, None
            then(way.result())

    def _on_way_home(self, path: Path) -> None:
        here = self._follower.setpoint
        self.route.load(here, passing(path or self.route.way_back(here)))
        self._next_leg()

    def _on_way_onward(self, way: Onward, reason: str) -> None:
        if way.dropped:
            self._detours, self._skipped_for = 0, reason
            self.replanning.cause = "a subgoal was skipped"
            self._log.note(reason, f"skipped subgoals {', '.join(str(point.subgoal) for point in way.dropped)}")
        if way.cut_off:
            self._log.note_cut_off(way.cut_off)
        self.route.load(self._follower.setpoint, way.waypoints)
        self._next_leg()

    def _fly(self, seen: Observation, dt_s: float, blind: bool) -> PlanRequest | None:
        follower = self._follower
        follower.advance(seen, dt_s, blind)
        hovering = self._hover_since_s < math.inf
        self.state, self.detail = State.RETURNING if self._returning else State.FLYING, ""
        if not follower.has_arrived(seen.pose, slack=2.0 if hovering else 1.0):
            self._abandon_hover()
            if follower.is_overdue():
                self._give_up_leg()
        elif not follower.goal.hover_s:
            self.route.pass_waypoint()
            self._next_leg()
        elif hovering:
            self._hover(seen)
        else:
            self.state, self._hover_since_s = State.HOVERING, seen.now_s
            return self.replanning.request(follower.goal.pose, follower.goal.hover_s, self.route)
        return None

    def _hover(self, seen: Observation) -> None:
        goal, hovered_s = self._follower.goal, seen.now_s - self._hover_since_s
        self.state, self.detail = State.HOVERING, "replanning" if self.replanning.is_waiting else ""
        looked = seen.looked_time_s >= max(self._hover_since_s, self._hover_since_s + goal.hover_s - _LOOK_LAG_S)
        if hovered_s < goal.hover_s or not looked or self.replanning.is_waiting:
            return
        self._log.visits.append(Visit(-1 if goal.subgoal is None else goal.subgoal, round(hovered_s, 3)))
        self.replanning.seen_from.append(goal.pose)
        self.route.pass_waypoint()
        if self._new_plan is not None:
            self.route.load(goal.pose, self._new_plan.route)
        self._detours = self._misses = 0
        self._next_leg()

    def _abandon_hover(self) -> None:
        self._hover_since_s, self._new_plan = math.inf, None
        self.replanning.stop_waiting()

    def _give_up_leg(self) -> None:
        self._misses += 1
        self.route.mark(self._follower.setpoint)
        if self._returning:
            self._land_here("subgoal_unreached", "the drone does not follow the way home")
        elif self._misses > 1:
            self.go_home(ABORTED, "subgoal_unreached", "two subgoals in a row were not reached")
        else:
            self._seek_way("subgoal_unreached", skip=True)

    def _next_leg(self) -> None:
        self._abandon_hover()
        if not self._returning and not self._log.missing():
            self.go_home(ALL_FOUND, ALL_FOUND, "every target is found")
        elif not self._returning and self._second_looks.drop_if_settled():
            self._seek_way()
        elif not self._returning and (doubt := self._second_looks.due(self._follower.setpoint)):
            self._seek_second_look(doubt)
        elif not self._returning and not self.route.hovers():
            self.go_home(PLAN_COMPLETE, self._skipped_for or PLAN_COMPLETE, "no subgoal is left")
        elif self.route.waypoints:
            self.state = State.RETURNING if self._returning else State.FLYING
            goal, here = self.route.waypoints[0], self._follower.setpoint
            self._follower.begin(goal, self.route.is_passage(here.position, goal.pose.position))
        else:
            self.state = State.LANDING

    def _land_here(self, reason: str, detail: str) -> None:
        self._log.conclude(Gravity.LAND, ABORTED, reason, detail)
        self.state = State.LANDING
