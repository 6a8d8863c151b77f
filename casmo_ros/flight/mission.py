"""The mission state machine. It does no I/O: an observation goes in, commands come out."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.flight.behaviours.context import Context
from casmo_ros.flight.behaviours.take_off import column_problem, low_start
from casmo_ros.flight.log import Severity
from casmo_ros.flight.path_planner import PathPlanner
from casmo_ros.flight.preflight import missing_for_arming
from casmo_ros.flight.result import ABORTED, NOT_LOCALISED
from casmo_ros.flight.retries import Retries
from casmo_ros.flight.search import Search
from casmo_ros.flight.signals import Action, Commands, Fault, Mode, Observation, PlanRequest, State
from casmo_ros.flight.states import ENDING, ON_GROUND, SEARCHING
from casmo_ros.flight.timer import Timer
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Plan
from casmo_ros.safety.landing import Floor, survey
from casmo_ros.safety.monitor import Limit
from casmo_ros.settings import Settings
from casmo_ros.stopping import CREEP_M_S
from casmo_ros.team.member import Intent, Member

LONGEST_STEP_S = 0.2  # a late tick must not make the setpoint leap
_STREAM_FIRST_S = 0.5  # PX4 wants setpoints before it is asked to follow them
_STRAY_S, _STRAY_OVER_THINGS_S = 3.0, 10.0
_LANDING_S = 60.0
_TURN_S = 180.0  # of waiting for its turn to take off
_NO_PILOT = Fault("transmitter_lost", "the transmitter was lost, so the pilot cannot take over")
_SEEKING_S, _SEEKING_ON_RESERVE_S = 75.0, 15.0  # for clear floor
_ONE_SIGNAL_S = 1.0  # one Ctrl-C may come twice, from the terminal and from the launcher
_LATE_ARMING_S = 4.0  # an arm command that timed out may still be carried out


class Mission:
    """The link to the autopilot, from the plan to disarming. In the air, `Search` flies."""

    def __init__(
        self,
        settings: Settings,
        paths: PathPlanner,
        start: Pose,
        ground: Pose,
        budget_s: float,
        team: Member | None = None,
    ) -> None:
        low = low_start(settings, start, paths.world.floor_z)
        if settings.flight.continuous and team is None and paths.airspace.is_clear(low, low):
            start = low  # a plan from higher up would begin with a climb that the camera cannot see along
        self.flight = flight = Context(settings, paths, start, ground, budget_s, team)
        self.log, self.looks, self.traffic, self.budget_s = flight.log, flight.looks, flight.traffic, budget_s
        self.plan: Plan | None = None
        self.landed = True
        self.may_be_armed = False
        self._settings, self._status, self._follower = settings, flight.status, flight.follower
        self._search = Search(flight)
        flight.replanning.request = PlanRequest(start, budget_s * (1 - settings.flight.time_reserve))
        self._streaming = self._was_offboard = self._pilot_lost = False
        self._retries = Retries()
        self._since_step, self._unplaced, self._astray = Timer(), Timer(), Timer()
        self._descending, self._told_to_land = Timer(), Timer()

    @property
    def state(self) -> State:
        return self._status.state

    @property
    def detail(self) -> str:
        return self._status.detail

    @property
    def _airspace(self) -> Airspace:
        return self.flight.paths.airspace

    @property
    def views_left(self) -> int:
        return len(self.flight.route.views())

    @property
    def limit(self) -> Limit | None:
        """What holds the drone back now."""
        return self._follower.limit

    @property
    def is_planning(self) -> bool:
        """Whether it waits for a plan, a replan or a way."""
        is_waiting = self._status.is_planning or self.flight.replanning.is_waiting
        return self.state is State.PLANNING or (self._is_flown and is_waiting)

    @property
    def _is_flown(self) -> bool:
        """By the behaviours."""
        return self.state not in (*ON_GROUND, State.RELEASED, State.DONE) and not self.flight.may_descend

    def step(self, seen: Observation) -> Commands:
        since_s, self.log.now_s = self._since_step.elapsed_s(seen.now_s), seen.now_s
        dt_s, clock_went_back = min(max(since_s, 0.0), LONGEST_STEP_S), since_s < 0
        if not self._since_step.is_running or clock_went_back:
            self._status.timer.restart(seen.now_s)
            self._retries.since_last.stop()
            self._descending.stop()
        self._since_step.restart(seen.now_s)
        commands, follower, replanning = Commands(), self._follower, self.flight.replanning
        self.flight.observe(seen, dt_s)
        if self.state not in (*ON_GROUND, *ENDING):
            if not seen.pose_fault:  # the detector places targets by the same odometry
                self.log.see(seen.targets)
            self.log.see_candidates(seen.candidates)
            if seen.fit is not None:
                self.log.see_fit(seen.fit)
        if self.state in ON_GROUND:
            commands.action = self._prepare(seen)
        elif self._is_flown and clock_went_back:
            self._release("clock_jump", "the clock went backwards")
        elif self._is_flown:
            self._fly(seen)
        if self._streaming:
            follower.tick(seen, dt_s, self._search.judge, is_urgent=self.flight.may_descend)
            self.log.see_limit(follower.limit, follower.setpoint, dt_s)
        if self.state in SEARCHING and not seen.pose_fault and seen.telemetry.position_age_s < LONGEST_STEP_S:
            self.log.see_tracking(follower.error_m(seen.pose), follower.deviation_m(seen.pose))
        if self.state in (State.LANDING, State.RELEASED) and not self._is_flown:
            commands.action = self._come_down(seen)
            self._tell_of_lost_pilot(seen)
        if self._streaming:
            commands.setpoint = follower.setpoint
            commands.velocity, commands.acceleration = follower.velocity.tolist(), follower.acceleration.tolist()
        commands.plan_request, replanning.request = replanning.request, None
        return commands

    def intent(self, seen: Observation, is_armed: bool) -> Intent | None:
        """What the team is to know. A drone that was not seen to land keeps its space."""
        if self.traffic is None:
            return None
        is_armed |= not self.landed or self.state is State.ARMING
        self.traffic.views, self.traffic.is_committed = self.flight.route.views(), self.flight.may_descend
        return self.traffic.intent(seen, self.state, self.state is not State.DONE or is_armed, is_armed, self.budget_s)

    def shift(self, correction: np.ndarray) -> None:
        """The first fit has moved the map's frame under a drone that is taking off."""
        spot = self._follower.setpoint
        self._follower.shift(correction)
        self.flight.world.shift(correction)
        moved = self._follower.setpoint
        off_m, off_deg = math.dist(spot[:2], moved[:2]), math.degrees(wrap_angle(moved.yaw - spot.yaw))
        self.log.localisation.update(start_error_m=round(off_m, 3), start_error_deg=round(off_deg, 1))
        self.log.note("localised", f"it was put down {off_m:.2f} m and {abs(off_deg):.0f} degrees off")

    def accept_plan(self, plan: Plan | Fault) -> bool:
        """The planner's answer. True if it is now the plan being flown."""
        if self.state in SEARCHING:
            if isinstance(plan, Fault):
                self.log.note("replan_failed", plan.detail)
            return self.flight.replanning.hear(plan)
        if self.state is not State.PLANNING:
            return False
        if isinstance(plan, Fault):
            self._abort_on_ground(*plan)
            return False
        self.plan, self.log.planning_s, self.log.unreachable = plan, plan.planning_s, plan.unreachable
        self.flight.route.replace(plan.route[1:])
        self._status.enter(State.PREFLIGHT)
        return True

    def command(self, name: str, reason: str = "") -> str:
        """The operator's pause, resume, home or land. Returns why it is refused, or nothing."""
        flight = self.flight
        if flight.is_landing and self._is_flown and name == "land":
            if self._told_to_land.start(self.log.now_s):  # this is the first order, though it was landing anyway
                self._status.detail = "landing on clear floor. Say land again to land at once."
            elif not reason or self._told_to_land.elapsed_s(self.log.now_s) > _ONE_SIGNAL_S:
                self.log.note("operator_land", "told to land at once")
                flight.may_descend, self._status.detail = True, "told to land at once"
            return ""
        if self.state in ENDING:
            return f"the mission is {self.state.value}"
        reason, detail = reason or f"operator_{name}", f"told to {name.replace('home', 'go home')}"
        if name in ("pause", "resume"):
            if self.state not in SEARCHING:
                return f"the mission is {self.state.value}; use land to stop it"
            if flight.is_paused == (name == "pause"):
                return "the mission is paused already" if name == "pause" else "the mission is not paused"
            flight.is_paused = name == "pause"
            self.log.note(reason, detail)
        elif self.state in ON_GROUND:
            self._abort_on_ground(reason, detail)
        elif self.state is State.TAKING_OFF:  # it is over the floor that it stood on
            self._land_at_once(reason, detail)
        elif name == "home":
            flight.go_home(ABORTED, reason, detail)
            flight.is_paused = False
        else:
            self._told_to_land.start(self.log.now_s)
            flight.land(reason, detail)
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
            self._status.enter(State.TAKING_OFF)
            return None
        missing = missing_for_arming(seen, self._settings)
        if crowded := column_problem(self.flight):
            missing.append(crowded)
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
        asked = self._retries.counts[Action.START_OFFBOARD] > 0 and not telemetry.busy
        self._was_offboard |= asked and telemetry.mode is Mode.OFFBOARD
        wanted = Action.ARM if self._was_offboard else Action.START_OFFBOARD
        if self._was_offboard and not telemetry.armable:
            self._status.detail = "PX4 is not ready to arm: it may not be fusing the vision pose (try `casmo doctor`)"
        else:
            self._status.detail = telemetry.refusal or f"no answer to {wanted.name.lower()}"
            has_streamed = self._status.timer.elapsed_s(seen.now_s) >= _STREAM_FIRST_S
            if has_streamed and not timed_out and self._retries.attempt(wanted, seen):
                self.may_be_armed |= wanted is Action.ARM
                return wanted
        if timed_out or self._retries.is_exhausted(wanted, seen):
            self._abort_on_ground("arming_failed", self.detail)
        return None

    def _fly(self, seen: Observation) -> None:
        flight = self.flight
        if loss := self._loss_of_control(seen):
            self._release(*loss)
        elif emergency := self._emergency(seen):
            self._land_at_once(*emergency)
        else:
            percent, patience_s = seen.telemetry.battery_percent, _SEEKING_S
            if percent <= self._settings.flight.battery_land_percent:
                patience_s = _SEEKING_ON_RESERVE_S
                if not flight.is_landing:
                    flight.land("low_battery", f"the battery is at {percent:.0f} %")
            if flight.is_landing and self._status.timer.elapsed_s(seen.now_s) > patience_s:
                self.log.note("landing_unseen", "it found no clear floor in time")
                flight.may_descend = True
                return
            fault = self._place_fault(seen)
            flight.trouble = fault.detail if fault else "off the route" if self._astray.is_running else ""
            self._search.step()

    def _loss_of_control(self, seen: Observation) -> Fault | None:
        """Any way out of offboard is final: PX4 would hand control back to new setpoints, even from the pilot."""
        telemetry = seen.telemetry
        if seen.stalled:
            return Fault("executor_hung", "the executor stopped running for a while")
        if telemetry.link_age_s > self._settings.flight.link_timeout_s:
            return Fault("link_lost", f"nothing from the autopilot for {telemetry.link_age_s:.1f} s")
        if telemetry.mode is Mode.OTHER and telemetry.armed:
            return Fault("pilot_takeover", "the flight mode was changed")
        if self.flight.may_descend:
            return None
        if not telemetry.armed:
            return Fault("disarmed", "the autopilot disarmed")
        return Fault("autopilot_failsafe", "the autopilot began to land") if telemetry.mode is Mode.LANDING else None

    def _emergency(self, seen: Observation) -> Fault | None:
        """A reason to land on the spot."""
        flight, telemetry = self._settings.flight, seen.telemetry
        if telemetry.position_age_s > flight.link_timeout_s + 0.2:  # later than link_lost, which explains it too
            return Fault("telemetry_lost", "the autopilot's position stopped arriving")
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
        if self.state is not State.TAKING_OFF and not self._airspace.is_in_free_cell(seen.pose):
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
        flight, margin_m, setpoint = self.flight, self._airspace.clearance_m, self._follower.setpoint
        drifted = Pose(2 * pose.x - setpoint.x, 2 * pose.y - setpoint.y, pose.z)
        places, margins = np.array([pose[:3], drifted[:3]]), flight.monitor.margins
        if (survey(flight.surroundings, margins, flight.world.parked, places, math.inf) == Floor.TAKEN).any():
            return False
        low_z = min(pose.z, flight.world.floor_z + self._settings.flight.rest_height_m + margin_m)
        return all(self._airspace.keeps(pose, place._replace(z=low_z), margin_m) for place in (pose, drifted))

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
        self._descending.start(seen.now_s)
        telemetry, waited_s = seen.telemetry, self._descending.elapsed_s(seen.now_s)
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
            return self._retries.attempt(Action.DISARM, seen)
        elif self._follower.speed_m_s > CREEP_M_S + 1e-6:  # PX4 would brake straight on, off the curve
            return None
        elif self._streaming and self._retries.is_exhausted(Action.LAND, seen):
            self._release("land_refused", f"{telemetry.refusal or 'no answer to land'}; left to the failsafe")
        elif self._streaming:
            return self._retries.attempt(Action.LAND, seen)
        return None

    def _abort_on_ground(self, reason: str, detail: str) -> None:
        self.log.conclude(Severity.LAND, ABORTED, reason, detail)
        self._streaming, self.flight.may_descend = False, True
        self._status.enter(State.LANDING if self.may_be_armed else State.DONE, detail)

    def _land_at_once(self, reason: str, detail: str) -> None:
        self.flight.land(reason, detail)
        self.flight.may_descend = True

    def _release(self, reason: str, detail: str) -> None:
        """Send nothing more. Unless a pilot has the drone, the autopilot's offboard failsafe lands it."""
        self.log.conclude(Severity.LAND, ABORTED, reason, detail)
        self._streaming = False
        self._status.enter(State.RELEASED, detail)

    def _finish(self) -> None:
        self._streaming = False
        self._status.enter(State.DONE, self.log.detail)
