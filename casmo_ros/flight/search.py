"""The flight between take-off and landing: legs, hovers, detours and the way home."""

from __future__ import annotations

import math
from concurrent.futures import Future
from typing import Any, Callable, NamedTuple, Sequence

from casmo_ros.flight.ascent import NOT_LOCALISED
from casmo_ros.flight.battery import BatteryGauge
from casmo_ros.flight.blindness import NO_DEPTH, Blindness
from casmo_ros.flight.follower import Follower
from casmo_ros.flight.giving_way import NO_ROOM, GivingWay
from casmo_ros.flight.glances import Glances
from casmo_ros.flight.hovers import Hovers
from casmo_ros.flight.joining import Joining
from casmo_ros.flight.log import MissionLog, Severity
from casmo_ros.flight.lookout import Lookout
from casmo_ros.flight.moves import Kind, Move
from casmo_ros.flight.pace import Pace
from casmo_ros.flight.replanning import Replanning
from casmo_ros.flight.result import ABORTED, ALL_FOUND, PLAN_COMPLETE, TIME_LIMIT, Visit
from casmo_ros.flight.route import Route
from casmo_ros.flight.second_look import SecondLooks
from casmo_ros.flight.signals import Fault, Observation, PlanRequest, State
from casmo_ros.flight.states import Status
from casmo_ros.flight.traffic import TEAM_LOST, Traffic
from casmo_ros.flight.ways import Onward, Ways, passing
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.perception.evidence import Candidate
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.plan import Plan, Waypoint
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.settings import Settings

_LOOK_ROUND_RAD = 1.2 * math.tau
_OBSTACLE_WAIT_S = 2.0  # to stop, to see all of it, and to let a person walk on
_DETOURS_PER_SUBGOAL = 3
_DETOURS_HOME = 10
_LANDING_SPOT_S = 1.0  # to settle over it


class Crew(NamedTuple):
    """The parts that a mission keeps from take-off to landing."""

    status: Status
    log: MissionLog
    ways: Ways
    follower: Follower
    pace: Pace
    looks: Looks
    traffic: Traffic | None


class Search:
    """It enters LANDING when there is nothing more to fly."""

    def __init__(self, settings: Settings, crew: Crew, route: Route, plan: Plan, budget_s: float) -> None:
        self.paused = False
        self.route = route
        self._status, self._log, self._ways, self._follower, self._pace, self._looks, self._traffic = crew
        self._flight, self._hover_s, self._budget_s = settings.flight, settings.vehicle.hover_s, budget_s
        self._obstacles = crew.ways.obstacles
        team = crew.traffic.member if crew.traffic else None
        self._giving_way = GivingWay(settings, crew.traffic, crew.ways, route, crew.log) if crew.traffic else None
        self._replanning = Replanning(settings, crew.log, self._obstacles, route.start, budget_s, team)
        self._joining = Joining(self._replanning, crew.ways, crew.follower, route, crew.looks)
        self._second_looks = SecondLooks(settings, crew.ways, crew.log, route)
        self._glances = Glances(settings, crew.log)
        self._lookout = Lookout(settings.flight, crew.ways, crew.follower)
        self._battery = BatteryGauge(settings.flight)
        in_passing = crew.looks if settings.flight.continuous else None
        self._hovers = Hovers(self._replanning, crew.follower, route, in_passing, crew.traffic)
        self._unflown: list[Waypoint] = []  # of the search, when the drone turned for home
        self._returning = self._is_unsure = self._is_cut_off = False
        self._blindness = Blindness(settings.flight, crew.log)
        self._detours = self._misses = 0
        self._skipped_for = ""
        self._once_still: Callable[[], None] | None = None
        self._awaited: tuple[Future[Any], Callable[[Any], None]] | None = None  # a way, and what to do with it
        self._looked_round_rad = 0.0
        self._status.enter(State.FLYING)
        self._load(route.of_plan(plan.route[1:]))

    @property
    def is_planning(self) -> bool:
        is_awaited = self._awaited is not None and not self._awaited[0].done()
        return is_awaited or self._replanning.is_waiting or self._joining.is_asking

    def step(self, seen: Observation, dt_s: float) -> PlanRequest | None:
        if self._traffic is not None:
            self._follow_team(self._traffic, seen.now_s)
        self._replanning.watch(seen)
        self.route.follow(self._follower.setpoint)
        self._is_unsure = seen.fit is not None and seen.fit.state is EstimateState.UNCERTAIN
        self._looked_round_rad *= self._is_unsure
        if self._returning and self._log.severity is Severity.UNDECIDED:
            self._search_on()
        self._take_way()
        if not self._returning and not self._has_ended:
            self._decide_to_return(seen)
        blind = self._blindness.cause(seen, not self._returning)
        if not self._has_ended and self._blindness.gives_up_now(seen.now_s, blind) and blind:
            paused = self.paused
            self.go_home(ABORTED, *blind, retrace=blind is NO_DEPTH)
            self.paused = paused  # an operator who stopped the drone has a reason, which it now cannot see
        if blind and not self._has_ended and not self._blindness.has_given_up:
            self.hold(blind.detail)
        elif not self._has_ended:
            return self._go_on(seen, dt_s, bool(blind))
        return None

    def hold(self, detail: str, state: State = State.HOLDING) -> None:
        """The follower stops by itself."""
        if self._hovers.is_running:
            self._hovers.abandon()
        self._status.enter(state, detail)

    def go_home(self, outcome: str, reason: str, detail: str, retrace: bool = False) -> None:
        def set_off() -> None:
            back = self.route.way_back(self._follower.setpoint)
            if retrace and not self._obstacles.shuts(back):
                self._load(passing(back[1:]))
            else:
                self._ask_for_way()

        self._log.conclude(Severity.HOME, outcome, reason, detail)
        self.paused = False
        if retrace or not self._returning:
            self._returning, self._detours, self._unflown = True, 0, list(self.route.waypoints)
            self._stop_then(set_off)

    def accept_replan(self, answer: Plan | Fault) -> bool:
        """Take a plan that begins where it was asked for."""
        plan = answer if self._replanning.is_waiting and not isinstance(answer, Fault) else None
        if self._replanning.is_waiting:
            self._replanning.hear(answer)
        self._replanning.stop_waiting()
        if self._joining.is_asking:
            self._joining.accept(plan, self._is_unsure)
        else:
            self._hovers.new_plan = plan
        return plan is not None

    @property
    def _has_ended(self) -> bool:
        return self._status.state is State.LANDING

    @property
    def _home_in_s(self) -> float:
        """When all that was left has been dropped, the trajectory says nothing, and the planner must judge."""
        return self._follower.left_s if self.route.waypoints else 0.0

    def _go_on(self, seen: Observation, dt_s: float, blind: bool) -> PlanRequest | None:
        most_rate = self._pace.most_rate(seen, self._follower, not self._returning)
        is_blocked = self._lookout.is_blocked(seen, self._pace.reach_m)
        if is_blocked and self._lookout.is_urgent():
            self._follower.brake(dt_s)
        if self.paused:
            self.hold("paused by the operator", State.PAUSED)
        elif self._awaited is not None or self._once_still is not None:
            self._status.enter(State.RETURNING if self._returning else State.HOLDING, "finding a way")
        elif is_blocked:
            self._wait_then_detour(seen)
        elif self._is_unsure and self._lookout.closes_in():
            self._look_round_then_detour(seen, dt_s, blind)
        elif (
            not (self._returning or self._hovers.is_running)
            and (yaw := self._glances.heading(seen, self._follower)) is not None
        ):
            self._status.enter(State.HOVERING, "confirming a glimpse")
            self._follower.face(yaw, dt_s)
        elif self._giving_way is not None and self._is_held_up(self._giving_way, seen.now_s):
            self._wait_then_give_way(self._giving_way, seen.now_s, blind)
        else:
            self._follower.advance(seen, dt_s, most_rate, blind)
            return self._fly(seen)
        return None

    def _follow_team(self, traffic: Traffic, now_s: float) -> None:
        traffic.is_searching = not self._returning
        if self._flight.continuous:
            traffic.searched += self._looks.finished_poses(2 * len(traffic.searched))[::2]
        was_cut_off, self._is_cut_off = self._is_cut_off, traffic.is_cut_off(now_s)
        if self._is_cut_off and not was_cut_off:
            paused = self.paused
            self.go_home(ABORTED, TEAM_LOST, "no other drone answers")
            self.paused = paused
        elif traffic.take_news() or (was_cut_off and not self._is_cut_off):
            self._replanning.take_over()
            if not self._is_cut_off and self._replanning.wants_more(self._follower.left_s):
                self._log.take_back(TEAM_LOST)
                self._log.take_back(PLAN_COMPLETE)

    def _is_held_up(self, giving_way: GivingWay, now_s: float) -> bool:
        return self._awaits_news or giving_way.holds_up(self._follower, now_s, self._hovers.is_running)

    @property
    def _awaits_news(self) -> bool:
        is_idle = not self._returning and bool(self.route.waypoints) and not self.route.views()
        return is_idle and self._giving_way is not None and self._giving_way.awaits_news(self._log.now_s)

    def _wait_then_give_way(self, giving_way: GivingWay, now_s: float, blind: bool) -> None:
        def seek() -> None:
            here = self._follower.setpoint
            self.route.mark(here)
            self._await(giving_way.seek(here.position, now_s, self._returning, self._is_unsure, blind), make)

        def make(move: Move) -> None:
            giving_way.take(move)
            if move.kind is Kind.GIVE_UP and not self._returning:
                self.go_home(ABORTED, NO_ROOM, "the other drones leave no way to any subgoal")
            elif move.kind is Kind.GIVE_UP:
                self._log.conclude(Severity.LAND, ABORTED, giving_way.reason, "no way home is its own")
                self._load(move.waypoints or [Waypoint(*self._follower.setpoint)])
            elif move.kind is Kind.SKIP:
                self._ask_for_way(NO_ROOM, skip=True)
            elif move.waypoints:
                self._on_way_onward(Onward(list(move.waypoints), list(move.dropped), ()), NO_ROOM)

        self.hold(giving_way.detail)
        if self._follower.is_still and not self._awaits_news and giving_way.is_due(now_s):
            self._stop_then(seek)

    def _may_fly(self, trajectory: Trajectory) -> bool:
        return self._traffic is None or self._traffic.is_clear(self._log.now_s, trajectory)

    def _search_on(self) -> None:
        """The only reason to go home has gone: a target was rejected, or the team has news."""

        def set_off() -> None:
            # The plan may have been cut down to what was then missing, and a new one is asked for at a hover.
            pause = [Waypoint(*self._follower.setpoint, self._hover_s)] * self._replanning.is_enabled
            self.route.waypoints.clear()
            self.route.waypoints.extend(pause + self._unflown)
            self._ask_for_way()

        self._returning, self._detours = False, 0
        self._stop_then(set_off)

    def _decide_to_return(self, seen: Observation) -> None:
        here, percent, follower = self._follower.setpoint, seen.telemetry.battery_percent, self._follower
        # The trajectory ends at home.
        hovered_s = min(self._hovers.timer.elapsed_s(seen.now_s), follower.goal.hover_s)
        route_s = follower.left_s - hovered_s + _LANDING_SPOT_S
        is_on_course = self._status.state in (State.FLYING, State.HOVERING) and self._awaited is None

        def is_short(left_s: float) -> bool:
            left_s /= self._pace.slack
            return not (is_on_course and route_s < left_s) and self.route.is_home_further_than(here, left_s, seen.now_s)

        if not self._log.missing() and not (self._hovers.is_running or self.paused):
            self.go_home(ALL_FOUND, ALL_FOUND, "every target is found")
        elif is_short(self._battery.flight_left_s(seen.now_s, percent)):
            self.go_home(ABORTED, "low_battery", f"the battery is at {percent:.0f} %")
        elif is_short(self._budget_s - self._log.elapsed_s):
            outcome = TIME_LIMIT if self._log.missing() else ALL_FOUND
            self.go_home(outcome, outcome, "the rest of the budget is needed to get home")

    def _wait_then_detour(self, seen: Observation) -> None:
        self.hold("something is in the way")
        if self._lookout.blocked.start(seen.now_s):
            self._log.note("obstacle", f"stopped at ({seen.pose.x:.2f}, {seen.pose.y:.2f}) for something unmapped")
        if self._lookout.blocked.elapsed_s(seen.now_s) >= _OBSTACLE_WAIT_S and self._follower.is_still:
            self._lookout.blocked.stop()
            self._detour("obstacle", "the way home stays blocked")

    def _look_round_then_detour(self, seen: Observation, dt_s: float, blind: bool) -> None:
        """A look all round mostly makes the fit certain again."""
        self.hold("unsure of its place")
        if self._looked_round_rad < _LOOK_ROUND_RAD and not blind and not self._follower.is_overdue():
            self._looked_round_rad += self._follower.turn(seen.pose, dt_s)
        else:
            self._detour(NOT_LOCALISED, "the way home is too narrow for so uncertain a fit")

    def _detour(self, reason: str, last_words: str) -> None:
        self._detours += 1
        self._replanning.cause = "an obstacle appeared" if reason == "obstacle" else "the fit is uncertain"
        if self._returning and self._detours > _DETOURS_HOME:
            self._land_here(reason, last_words)
        else:
            self._stop_then(lambda: self._ask_for_way(reason, skip=self._detours > _DETOURS_PER_SUBGOAL))

    def _stop_then(self, act: Callable[[], None]) -> None:
        """A new way begins where the drone has come to rest."""
        self._hovers.abandon()
        self._joining.cancel()
        self._once_still, self._awaited = act, None
        self._take_way()

    def _ask_for_way(self, reason: str = "", skip: bool = False) -> None:
        """Home, or else to the next view that can be reached."""
        back, wide = self.route.way_back(self._follower.setpoint), reason == NOT_LOCALISED
        self.route.mark(self._follower.setpoint)
        if self._returning:
            self._await(self._ways.homeward(back, wide), lambda path: self._load(passing((path or back)[1:])))
        else:
            way = self._ways.onward(back, self.route.waypoints, skip, wide)
            self._await(way, lambda onward: self._on_way_onward(onward, reason))

    def _ask_for_second_look(self, doubt: Candidate) -> None:
        def fly(waypoints: list[Waypoint]) -> None:
            self._second_looks.take(doubt, waypoints)
            if waypoints:
                self.route.mark(here)
                self._load(waypoints)
            else:
                self._choose_next()

        here, left_s = self._follower.setpoint, self._budget_s - self._log.elapsed_s
        self._await(self._second_looks.seek(doubt, here, left_s, self._is_unsure), fly)

    def _await(self, answer: Future[Any], then: Callable[[Any], None]) -> None:
        self._awaited = answer, then
        self._take_way()

    def _take_way(self) -> None:
        if self._once_still is not None and self._follower.is_still:
            act, self._once_still = self._once_still, None
            act()
        if self._awaited is not None and self._awaited[0].done():
            (way, then), self._awaited = self._awaited, None
            then(way.result())
        if (joined := self._joining.take(self._may_fly)) is not None:
            self._follower.join(joined)
            self._on_trajectory(joined)

    def _on_way_onward(self, way: Onward, reason: str) -> None:
        if way.dropped:
            self._detours, self._skipped_for = 0, reason
            self._replanning.note_skip(reason)
            self._log.note(reason, f"skipped subgoals {', '.join(str(point.subgoal) for point in way.dropped)}")
        if way.cut_off:
            self._log.note_cut_off(way.cut_off)
        if way.waypoints:
            self._load(way.waypoints)
        else:
            self.route.waypoints.clear()
            self._choose_next()

    def _load(self, waypoints: Sequence[Waypoint]) -> None:
        def begin(trajectory: Trajectory) -> None:
            self._follower.begin(trajectory)
            self._follower.tempo.reset(float(self._may_fly(trajectory)))
            self._on_trajectory(trajectory)

        self._await(self._ways.timed([Waypoint(*self._follower.setpoint), *waypoints], self._is_unsure), begin)

    def _on_trajectory(self, trajectory: Trajectory) -> None:
        self.route.waypoints.clear()
        self.route.waypoints.extend(trajectory.waypoints)
        self._choose_next()

    def _fly(self, seen: Observation) -> PlanRequest | None:
        follower = self._follower
        self._status.enter(State.RETURNING if self._returning else State.FLYING)
        if not follower.has_arrived(seen.pose, slack=2.0 if self._hovers.is_running else 1.0):
            self.hold("", self._status.state)
            if follower.is_overdue():
                self._give_up_leg()
            elif not self._returning:
                return self._joining.request()
        elif not follower.goal.hover_s:
            self._pass_goal(0.0)
        elif self._hovers.is_beginning(seen.now_s):
            self._status.enter(State.HOVERING)
            return self._hovers.request(seen, self._returning)
        else:
            self._status.enter(State.HOVERING, "replanning" if self._replanning.is_waiting else "")
            if (hovered_s := self._hovers.finish(seen, self._returning)) is not None:
                self._pass_goal(hovered_s)
        return None

    def _pass_goal(self, hovered_s: float) -> None:
        goal, new_plan = self._follower.goal, self._hovers.new_plan
        if goal.is_view:
            self._log.visits.append(Visit(-1 if goal.subgoal is None else goal.subgoal, round(hovered_s, 3)))
            self._detours = self._misses = 0
            if self._giving_way is not None:
                self._giving_way.pass_view(goal, self._log.now_s)
        self.route.pass_waypoint()
        self._follower.pass_goal()
        if goal.hover_s:
            self._hovers.abandon()
        if goal.hover_s and new_plan is not None:
            self._load(self.route.of_plan(new_plan.route[1:]))
        else:
            self._choose_next()

    def _give_up_leg(self) -> None:
        self._misses += 1
        if self._returning:
            self._land_here("subgoal_unreached", "the drone does not follow the way home")
        elif self._misses > 1:
            self.go_home(ABORTED, "subgoal_unreached", "two subgoals in a row were not reached")
        else:
            self._stop_then(lambda: self._ask_for_way("subgoal_unreached", skip=True))

    def _choose_next(self) -> None:
        """At each waypoint, and when a trajectory begins."""
        if self._returning:
            self._status.enter(State.RETURNING if self.route.waypoints else State.LANDING)
        elif not self._log.missing():
            self.go_home(ALL_FOUND, ALL_FOUND, "every target is found")
        elif self._second_looks.drop_if_settled():
            self._stop_then(self._ask_for_way)
        elif doubt := self._second_looks.due(self._follower.setpoint):
            self._stop_then(lambda: self._ask_for_second_look(doubt))
        elif self.route.views() or self._awaits_news:
            self._status.enter(State.FLYING)
        elif self._replanning.pauses_to_ask(self._home_in_s):
            self._stop_then(lambda: self._load([Waypoint(*self._follower.setpoint, self._replanning.pause_s)]))
        else:
            self._finish_plan()

    def _finish_plan(self) -> None:
        """The plan's own way home is flown, unless it is known to be shut."""
        rest = [point.pose.position for point in self.route.waypoints]
        is_way_home = bool(rest) and math.dist(rest[-1], self.route.spot[:3]) < self._flight.arrival_m
        self._returning = is_way_home and not self._obstacles.shuts([self._follower.setpoint.position, *rest])
        if self._returning:
            self._detours, self._unflown = 0, []
            self._joining.cancel()
        self.go_home(*self._replanning.ending(self._skipped_for))

    def _land_here(self, reason: str, detail: str) -> None:
        self._log.conclude(Severity.LAND, ABORTED, reason, detail)
        self._status.enter(State.LANDING)
