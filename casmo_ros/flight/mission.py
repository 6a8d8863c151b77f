"""The mission state machine. It does no I/O: an observation goes in, commands come out."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from casmo_ros.flight.ascent import NOT_LOCALISED, Ascent
from casmo_ros.flight.follower import Follower
from casmo_ros.flight.log import MissionLog, Severity
from casmo_ros.flight.pace import Pace
from casmo_ros.flight.preflight import missing_for_arming
from casmo_ros.flight.result import ABORTED
from casmo_ros.flight.route import Route
from casmo_ros.flight.search import Crew, Search
from casmo_ros.flight.signals import Action, Commands, Fault, Mode, Observation, PlanRequest, State
from casmo_ros.flight.states import ENDING, ON_GROUND, SEARCHING, Status
from casmo_ros.flight.timer import Timer
from casmo_ros.flight.traffic import Traffic
from casmo_ros.flight.ways import Ways
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.motion import CREEP_M_S
from casmo_ros.planning.plan import Plan
from casmo_ros.settings import Settings
from casmo_ros.team.member import Intent, Member

LONGEST_STEP_S = 0.2  # a late tick must not make the setpoint leap
_STREAM_FIRST_S = 0.5  # PX4 wants setpoints before it is asked to follow them
_RETRY_S = 1.5  # over a heartbeat, which is when the outcome shows
_TRIES = 4
_STRAY_S, _STRAY_OVER_THINGS_S = 3.0, 10.0
_LANDING_S = 60.0
_TURN_S = 180.0  # of waiting for its turn to take off
_NO_PILOT = Fault("transmitter_lost", "the transmitter was lost, so the pilot cannot take over")
_BLOWN = "blown beside something, so it waits to land. Say land again to land at once."
_LATE_ARMING_S = 4.0  # an arm command that timed out may still be carried out


class Mission:
    def __init__(
        self, settings: Settings, ways: Ways, start: Pose, ground: Pose, budget_s: float, team: Member | None = None
    ) -> None:
        self.log = MissionLog(settings.mission.wanted())
        self.looks, self.pace = Looks(settings), Pace(settings, ways.obstacles)
        self.budget_s = budget_s
        self.plan: Plan | None = None
        self.landed = True
        self.may_be_armed = False
        self._settings, self._ways, self._start = settings, ways, start
        self._obstacles = ways.obstacles
        self._status, self._follower, self._ground_z = Status(self.log), Follower(settings, ground), ground.z
        self.traffic = None if team is None else Traffic(settings, team, self.log, self._follower, start)
        self._ascent: Ascent | None = None
        self._search: Search | None = None
        self._plan_request: PlanRequest | None = PlanRequest(self._start, budget_s * (1 - settings.flight.time_reserve))
        self._streaming = self._was_offboard = self._pilot_lost = self._is_told_to_land = False
        self._tries: Counter[Action] = Counter()
        self._since_step, self._since_action, self._unplaced, self._astray = Timer(), Timer(), Timer(), Timer()

    @property
    def state(self) -> State:
        return self._status.state

    @property
    def detail(self) -> str:
        return self._status.detail

    @property
    def _airspace(self) -> Airspace:
        return self._ways.airspace

    @property
    def views_left(self) -> int:
        if self._search is not None:
            return len(self._search.route.views())
        return sum(point.is_view for point in self.plan.route) if self.plan else 0

    @property
    def is_planning(self) -> bool:
        """Whether it waits for a plan, a replan or a way."""
        return self.state is State.PLANNING or (
            self.state in SEARCHING and self._search is not None and self._search.is_planning
        )

    def step(self, seen: Observation) -> Commands:
        since_s, self.log.now_s = self._since_step.elapsed_s(seen.now_s), seen.now_s
        dt_s, clock_went_back = min(max(since_s, 0.0), LONGEST_STEP_S), since_s < 0
        if not self._since_step.is_running or clock_went_back:
            self._status.timer.restart(seen.now_s)
            self._since_action.stop()
        self._since_step.restart(seen.now_s)
        commands, follower = Commands(), self._follower
        if self.state in ON_GROUND:
            commands.action = self._prepare(seen)
        elif self.state not in ENDING:
            if not seen.pose_fault:  # the detector places targets by the same odometry
                self.log.see(seen.targets)
            self.log.see_candidates(seen.candidates)
            if seen.fit is not None:
                self.log.see_fit(seen.fit)
            if clock_went_back:
                self._release("clock_jump", "the clock went backwards")
            else:
                self._fly(seen, dt_s)
        follower.end_tick(dt_s, is_urgent=self.state is State.LANDING)
        if self.state in SEARCHING and not seen.pose_fault and seen.telemetry.position_age_s < LONGEST_STEP_S:
            self.log.see_tracking(follower.error_m(seen.pose), follower.deviation_m(seen.pose))
        if self.state in (State.LANDING, State.RELEASED):
            commands.action = self._come_down(seen)
        if self.state in (State.LANDING, State.RELEASED):
            self._tell_of_lost_pilot(seen)
        if self._streaming:
            commands.setpoint = follower.setpoint
            commands.velocity, commands.acceleration = follower.velocity.tolist(), follower.acceleration.tolist()
        commands.plan_request, self._plan_request = self._plan_request, None
        return commands

    def intent(self, seen: Observation, is_armed: bool) -> Intent | None:
        """What the team is to know. A drone that was not seen to land keeps its space."""
        if self.traffic is None:
            return None
        is_armed |= not self.landed or self.state is State.ARMING
        if self._search is not None:
            self.traffic.views = self._search.route.views()
        elif self.plan is not None:
            self.traffic.views = [point for point in self.plan.route if point.is_view]
        return self.traffic.intent(seen, self.state, self.state is not State.DONE or is_armed, is_armed, self.budget_s)

    def shift(self, correction: np.ndarray) -> None:
        """The first fit has moved the map's frame under a drone that is taking off."""
        assert self._ascent is not None
        spot = self._follower.setpoint
        self._follower.shift(correction)
        self._ascent.shift(correction)
        moved = self._follower.setpoint
        off_m, off_deg = math.dist(spot[:2], moved[:2]), math.degrees(wrap_angle(moved.yaw - spot.yaw))
        self.log.localisation.update(start_error_m=round(off_m, 3), start_error_deg=round(off_deg, 1))
        self.log.note("localised", f"it was put down {off_m:.2f} m and {abs(off_deg):.0f} degrees off")

    def accept_plan(self, plan: Plan | Fault) -> bool:
        """The planner's answer. True if it is now the plan being flown."""
        if self._search is not None:
            if isinstance(plan, Fault):
                self.log.note("replan_failed", plan.detail)
            return self._search.accept_replan(plan)
        if self.state is not State.PLANNING:
            return False
        if isinstance(plan, Fault):
            self._abort_on_ground(*plan)
            return False
        self.plan, self.log.planning_s, self.log.unreachable = plan, plan.planning_s, plan.unreachable
        self._status.enter(State.PREFLIGHT)
        return True

    def command(self, name: str, reason: str = "") -> str:
        """The operator's pause, resume, home or land. Returns why it is refused, or nothing."""
        if self.detail == _BLOWN and (name, reason) == ("land", ""):  # a signal, unlike this, may simply come twice
            self._is_told_to_land, self._status.detail = False, "told to land at once"
            return ""
        if self.state in ENDING:
            return f"the mission is {self.state.value}"
        reason, detail = reason or f"operator_{name}", f"told to {name.replace('home', 'go home')}"
        if name in ("pause", "resume"):
            if self._search is None:
                return f"the mission is {self.state.value}; use land to stop it"
            if self._search.paused == (name == "pause"):
                return "the mission is paused already" if name == "pause" else "the mission is not paused"
            self._search.paused = name == "pause"
            self.log.note(reason, detail)
        elif self.state in ON_GROUND:
            self._abort_on_ground(reason, detail)
        elif name == "home" and self._search is not None:
            self._search.go_home(ABORTED, reason, detail)
        else:
            self._is_told_to_land = self._search is not None
            self._land(reason, detail)
        return ""

    def reject(self, target_id: int) -> str:
        """The operator's word that this is no target. Returns why it is refused, or nothing."""
        return f"the mission is {self.state.value}" if self.state in ENDING else self.log.reject(target_id)

    def _prepare(self, seen: Observation) -> Action | None:
        if self.state is State.PLANNING:
            return None
        telemetry = seen.telemetry
        if self.may_be_armed and telemetry.armed and telemetry.mode is Mode.OFFBOARD:
            self.landed = False
            self._ascent = Ascent(self._settings, self._airspace, self._obstacles, self._follower, self._start)
            self._status.enter(State.TAKING_OFF)
            return None
        missing = missing_for_arming(seen, self._settings)
        if self._obstacles.crowds(self._follower.setpoint.position):
            missing.append("something that the map lacks is next to the drone")
        timed_out = self._status.timer.elapsed_s(seen.now_s) > self._settings.flight.preflight_timeout_s
        if self.traffic is not None and (crowded := self.traffic.column_problem(seen)):
            is_queueing = set(missing) <= {seen.team_problem} and self.state is State.PREFLIGHT
            timed_out &= not (is_queueing and self.traffic.waiting.elapsed_s(seen.now_s) < _TURN_S)
            missing.append(crowded)
        self._status.detail = "; ".join(missing)
        if self._was_offboard and telemetry.mode is not Mode.OFFBOARD:
            self._abort_on_ground("pilot_takeover", "the mode was changed before take-off")
        elif missing and (timed_out or self.state is State.ARMING):
            self._abort_on_ground("preflight_failed", self.detail)
        elif self.state is State.ARMING:
            return self._arm(seen, timed_out)
        elif not missing:
            self._streaming = True
            self._status.enter(State.ARMING)
        return None

    def _arm(self, seen: Observation, timed_out: bool) -> Action | None:
        """Without GPS, PX4 arms only in this order: setpoints, offboard, armable, arm."""
        telemetry = seen.telemetry
        asked = self._tries[Action.START_OFFBOARD] > 0 and not telemetry.busy
        self._was_offboard |= asked and telemetry.mode is Mode.OFFBOARD
        wanted = Action.ARM if self._was_offboard else Action.START_OFFBOARD
        if self._was_offboard and not telemetry.armable:
            self._status.detail = "PX4 is not ready to arm: it may not be fusing the vision pose (try `casmo doctor`)"
        else:
            self._status.detail = telemetry.refusal or f"no answer to {wanted.name.lower()}"
            if (
                self._status.timer.elapsed_s(seen.now_s) >= _STREAM_FIRST_S
                and self._may_try(wanted, seen)
                and not timed_out
            ):
                self.may_be_armed |= wanted is Action.ARM
                return self._try(wanted)
        if timed_out or self._is_exhausted(wanted, seen):
            self._abort_on_ground("arming_failed", self.detail)
        return None

    def _fly(self, seen: Observation, dt_s: float) -> None:
        loss = self._loss_of_control(seen)
        if loss:
            self._release(*loss)
            return
        emergency = self._emergency(seen)
        if emergency:
            self._land(*emergency)
            return
        fault = self._place_fault(seen)
        trouble = fault.detail if fault else "off the route" * self._astray.is_running
        if self._search is None:
            self._take_off(seen, dt_s, trouble)
            return
        if trouble:
            self._search.hold(trouble)
        else:
            self._plan_request = self._search.step(seen, dt_s)

    def _take_off(self, seen: Observation, dt_s: float, trouble: str) -> None:
        ascent = self._ascent
        if trouble or ascent is None or self.plan is None:
            return
        failure, self._status.detail = ascent.step(seen, dt_s), ascent.detail
        if failure or seen.intrusion:
            self._land(*(failure or Fault("takeoff_failed", seen.intrusion)))
        elif ascent.is_over:
            self.log.start_clock()
            crew = Crew(self._status, self.log, self._ways, self._follower, self.pace, self.looks, self.traffic)
            route = Route(self._ways, self._start, ascent.landing_spot)
            self._search = Search(self._settings, crew, route, self.plan, self.budget_s)

    def _loss_of_control(self, seen: Observation) -> Fault | None:
        """Any way out of offboard is final: PX4 would hand control back to new setpoints, even from the pilot."""
        telemetry = seen.telemetry
        if seen.stalled:
            return Fault("executor_hung", "the executor stopped running for a while")
        if telemetry.link_age_s > self._settings.flight.link_timeout_s:
            return Fault("link_lost", f"nothing from the autopilot for {telemetry.link_age_s:.1f} s")
        if telemetry.mode is Mode.OTHER and telemetry.armed:
            return Fault("pilot_takeover", "the flight mode was changed")
        if self.state is State.LANDING:
            return None
        if not telemetry.armed:
            return Fault("disarmed", "the autopilot disarmed")
        return Fault("autopilot_failsafe", "the autopilot began to land") if telemetry.mode is Mode.LANDING else None

    def _emergency(self, seen: Observation) -> Fault | None:
        """A reason to land on the spot."""
        flight, telemetry = self._settings.flight, seen.telemetry
        if telemetry.position_age_s > flight.link_timeout_s + 0.2:  # later than link_lost, which explains it too
            return Fault("telemetry_lost", "the autopilot's position stopped arriving")
        if telemetry.battery_percent <= flight.battery_land_percent:
            return Fault("low_battery", f"the battery is at {telemetry.battery_percent:.0f} %")
        if flight.require_transmitter and not telemetry.transmitter:
            self._pilot_lost = True
            return _NO_PILOT
        if self.traffic is not None and (lost := self.traffic.emergency(seen.now_s)):
            return lost
        if fault := self._place_fault(seen):
            if self._unplaced.start(seen.now_s):
                self.log.note("holding", fault.detail)
            return fault if self._unplaced.elapsed_s(seen.now_s) >= flight.pose_hold_s else None
        self._unplaced.stop()
        if self._search is not None and not self._airspace.is_in_free_cell(seen.pose):
            return Fault("left_map", "the drone is outside the map's free space")
        deviation_m = self._follower.deviation_m(seen.pose)
        self._astray.run_while(deviation_m > flight.corridor_m, seen.now_s)
        stray_s = self._astray.elapsed_s(seen.now_s)
        gives_up = stray_s > _STRAY_OVER_THINGS_S or (stray_s > _STRAY_S and self._is_clear_below(seen.pose))
        if deviation_m > 2 * flight.corridor_m or gives_up:
            return Fault("left_corridor", f"the drone is {deviation_m:.2f} m off its route")
        return None

    def _is_clear_below(self, pose: Pose) -> bool:
        """A drone that is blown about would come down on the edge of what stands there, and drift as far again."""
        margin_m, setpoint = self._airspace.clearance_m, self._follower.setpoint
        drifted = Pose(2 * pose.x - setpoint.x, 2 * pose.y - setpoint.y, min(pose.z, self._ground_z + margin_m))
        return all(
            self._airspace.keeps(pose, low, margin_m) and self._obstacles.gap_m(low.position) > margin_m
            for low in (pose._replace(z=drifted.z), drifted)
        )

    def _place_fault(self, seen: Observation) -> Fault | None:
        """Why the drone does not know where it is."""
        if seen.pose_fault or not self._settings.localiser.enabled:
            return seen.pose_fault
        if seen.age_s(seen.localiser_time_s) > self._settings.flight.camera_timeout_s:
            return Fault(NOT_LOCALISED, "no word from the localiser")
        is_lost = seen.tied_s is not None and seen.fit is not None and seen.fit.state is EstimateState.LOST
        return Fault(NOT_LOCALISED, seen.fit.detail) if seen.fit and is_lost else None

    def _tell_of_lost_pilot(self, seen: Observation) -> None:
        """PX4's own failsafe may show before its cause does."""
        flight, telemetry = self._settings.flight, seen.telemetry
        unheard = telemetry.armed and telemetry.link_age_s <= flight.link_timeout_s and not telemetry.transmitter
        if flight.require_transmitter and unheard and not self._pilot_lost:
            self._pilot_lost, self._status.detail = True, _NO_PILOT.detail
            self.log.note(*_NO_PILOT)

    def _come_down(self, seen: Observation) -> Action | None:
        telemetry, waited_s = seen.telemetry, self._status.timer.elapsed_s(seen.now_s)
        heard = telemetry.link_age_s <= self._settings.flight.link_timeout_s
        if heard and not telemetry.armed and not telemetry.in_air and (not self.landed or waited_s > _LATE_ARMING_S):
            self.landed, self.may_be_armed = True, False
            self._finish()
        elif waited_s > _LANDING_S:
            self.landed = False
            self.log.conclude(Severity.LAND, ABORTED, "landing_unconfirmed", "the autopilot reported no landing")
            self._finish()
        elif self.state is State.LANDING:
            return self._command_landing(seen)
        return None

    def _command_landing(self, seen: Observation) -> Action | None:
        telemetry = seen.telemetry
        loss = self._loss_of_control(seen)
        if loss:
            self._release(*loss)
        elif telemetry.mode is not Mode.OFFBOARD or not telemetry.armed:
            self._streaming = False
        elif self.landed:  # armed late, after we gave up
            return self._try(Action.DISARM) if self._may_try(Action.DISARM, seen) else None
        elif self._follower.speed_m_s > CREEP_M_S + 1e-6:  # PX4 would brake straight on, off the curve
            return None
        elif self._waits_out_gust(seen):
            self._status.detail = _BLOWN
        elif self._streaming and self._may_try(Action.LAND, seen):
            self._status.detail = self.log.detail if self.detail == _BLOWN else self.detail
            return self._try(Action.LAND)
        elif self._streaming and self._is_exhausted(Action.LAND, seen):
            self._release("land_refused", f"{telemetry.refusal or 'no answer to land'}; left to the failsafe")
        return None

    def _waits_out_gust(self, seen: Observation) -> bool:
        """An order to land can wait a moment, as an emergency cannot."""
        is_late = self._status.timer.elapsed_s(seen.now_s) > _STRAY_OVER_THINGS_S
        if not self._is_told_to_land or self._tries[Action.LAND] or is_late or self._emergency(seen):
            return False
        is_blown = self._follower.deviation_m(seen.pose) > self._settings.flight.corridor_m / 4
        return is_blown and not self._is_clear_below(seen.pose)

    def _may_try(self, action: Action, seen: Observation) -> bool:
        due = not self._tries[action] or self._may_retry(seen)
        return due and not seen.telemetry.busy and self._tries[action] < _TRIES

    def _is_exhausted(self, action: Action, seen: Observation) -> bool:
        return self._tries[action] >= _TRIES and not seen.telemetry.busy and self._may_retry(seen)

    def _may_retry(self, seen: Observation) -> bool:
        return self._since_action.age_s(seen.now_s) >= _RETRY_S

    def _try(self, action: Action) -> Action:
        self._tries[action] += 1
        self._since_action.restart(self.log.now_s)
        return action

    def _abort_on_ground(self, reason: str, detail: str) -> None:
        self.log.conclude(Severity.LAND, ABORTED, reason, detail)
        self._streaming = False
        self._status.enter(State.LANDING if self.may_be_armed else State.DONE, detail)

    def _land(self, reason: str, detail: str) -> None:
        self.log.conclude(Severity.LAND, ABORTED, reason, detail)
        self._status.enter(State.LANDING, detail)

    def _release(self, reason: str, detail: str) -> None:
        """Send nothing more. Unless a pilot has the drone, the autopilot's offboard failsafe lands it."""
        self.log.conclude(Severity.LAND, ABORTED, reason, detail)
        self._streaming = False
        self._status.enter(State.RELEASED, detail)

    def _finish(self) -> None:
        self._streaming = False
        self._status.enter(State.DONE, self.log.detail)
