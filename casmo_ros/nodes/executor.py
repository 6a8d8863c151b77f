"""The executor node: the search action and the operator's services, around the flight code."""

from __future__ import annotations

import functools
import math
import time
from concurrent import futures
from pathlib import Path
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.action.server import ServerGoalHandle
from rclpy.task import Future
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from casmo_ros import msg, names
from casmo_ros.action import Search
from casmo_ros.autopilots.px4.vehicle import Vehicle
from casmo_ros.errors import CasmoError
from casmo_ros.flight.controller import MissionController
from casmo_ros.flight.folder import FolderWriter, further_folder, prepare_folder
from casmo_ros.flight.mission import Mission
from casmo_ros.flight.result import ABORTED
from casmo_ros.flight.signals import Fault, PlanRequest, State
from casmo_ros.flight.states import SEARCHING
from casmo_ros.graph.output import check_output
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import ERROR, LATCHED, OK, WARN, CasmoNode, run_node
from casmo_ros.nodes.wires import Wires
from casmo_ros.recording import messages
from casmo_ros.srv import Command, Reject
from casmo_ros.srv import Plan as PlanService
from casmo_ros.wiring.executing import ExecutorWiring
from casmo_ros.wiring.signals import Signal

_TICK_S = 0.05
_STATUS_S = 0.2
_SAVE_EVERY_S = 5.0
_PLANNER_PATIENCE_S = 600.0  # of real time; a building takes minutes on a small computer
_CLOCK_PATIENCE_S = 60.0
_MONITORED = (State.TAKING_OFF, *SEARCHING, State.LANDING)
_PLAN_ERRORS = ("bad_map", "start_blocked", "nothing_reachable", "budget_too_small", "bad_input")


class ExecutorNode(CasmoNode):
    """Ticks the mission, and connects it to the autopilot, the planner and the operator."""

    def __init__(self) -> None:
        super().__init__("executor")
        self.settings.camera.check_sees_level()
        # Not told by the address, since a real autopilot behind a MAVLink router is on loopback too.
        simulated = self.get_parameter("use_sim_time").value
        self._worker = futures.ThreadPoolExecutor(1, "ways")  # for all that would hold up the pose
        self._controller = MissionController(self.settings, self.load_map(), simulated, self._worker.submit)
        self._controller.build_flight_grid()
        self._vehicle = Vehicle(self.settings.flight.autopilot, self.settings.flight.watchdog_s)
        self._part = ExecutorWiring(self._controller, self._vehicle, self.now_s, self._ask_planner)
        self._wires = Wires(self, self._part)
        self._wires.on_sent = self._on_sent
        self._writer = FolderWriter(self.get_logger().error)
        self._folder = Path()
        self._goal: ServerGoalHandle | None = None
        self._goal_accepted = self._interrupted = self._has_saved_views = False
        self._finished: Future | None = None  # None once the mission's end has been announced
        self._saved: tuple[int, bool] | None = None
        self._awaited: Future | None = None
        self._asking: tuple[PlanRequest, futures.Future[Any]] | None = None
        self._status = msg.MissionStatus(state=State.IDLE.value, awaiting=msg.MissionStatus.AWAITING_READINESS)
        self._asked_wall_s = self._ticked_wall_s = time.monotonic()

        self._status_out = self.create_publisher(msg.MissionStatus, names.STATUS, LATCHED)
        self._tf_out = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._planner = self.create_client(PlanService, names.PLAN)
        for command, name in names.OPERATOR_SERVICES.items():
            self.create_service(Trigger, name, functools.partial(self._on_operator, command))
        self.create_service(Trigger, names.ON_SPOT, self._on_spot)
        self.create_service(Reject, names.REJECT, self._on_reject)
        if self._controller.team is not None:
            self.create_service(Command, names.COMMAND, self._on_command)
        self._action = ActionServer(
            self,
            Search,
            names.SEARCH,
            self._execute,
            goal_callback=self._on_goal,
            cancel_callback=self._on_cancel,
        )
        self.create_timer(_TICK_S, self._tick)
        self.create_wall_timer(0.5, self._watch_wall_clock)

    def start(self) -> None:
        self._vehicle.open()

    def close(self) -> None:
        self._vehicle.close()
        self._worker.shutdown(wait=False)
        self._writer.close()
        self._action.destroy()

    def diagnose(self) -> tuple[bytes, str]:
        status = self._status
        troubled = status.state == State.HOLDING or status.awaiting == status.AWAITING_READINESS
        level = ERROR if status.outcome == ABORTED else WARN if troubled else OK
        return level, f"{status.state}: {status.detail}".rstrip(": ")

    def on_interrupt(self) -> None:
        self._interrupted = True
        if not self._part.interrupt():
            self.get_logger().warning("interrupted: landing first, if airborne. Another Ctrl-C lands at once.")

    def on_second_interrupt(self) -> None:
        if not self._part.land():
            self.get_logger().warning("interrupted again: landing at once")

    def may_exit(self) -> bool:
        """Not while the drone needs us, unless the link is gone and nothing that we do could reach it."""
        settled = self._finished is None and self._goal is None and not self._controller.in_flight
        return settled or (not self._vehicle.is_connected and self._writer.is_idle)

    def _refusal(self) -> str:
        if self._interrupted:
            return "the executor is shutting down"
        if self._goal_accepted or self._finished is not None:
            return "a mission is under way"
        return self._controller.refusal_to_start() or "the planner is not running" * (
            not self._planner.service_is_ready()
        )

    def _begin(self, budget_s: float) -> None:
        out, explores = self.settings.mission.out, self.settings.mission.explore
        check_output(out)
        self._folder = prepare_folder(out, explores) if self._controller.mission is None else further_folder(out)
        self._has_saved_views = False
        self._vehicle.begin_mission()
        self._asking = self._awaited = None  # a late replan of the last mission is no plan for this one
        self._controller.start(budget_s or self.settings.mission.budget_s)
        self._finished, self._saved = Future(), None
        self._asked_wall_s = time.monotonic()

    def _on_operator(self, command: str, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        mission = self._controller.mission
        if command == "land":
            return self._on_land(response)
        if command != "start":
            refusal = mission.command(command) if mission is not None else "no mission is under way"
        else:
            refusal = self._refusal() or "; ".join(self._controller.missing_for_arming())
            try:
                if not refusal:
                    self._begin(0.0)
            except CasmoError as error:
                refusal = str(error)
        response.success, response.message = not refusal, refusal or f"{command}: accepted"
        return response

    def _on_land(self, response: Any, order: int | None = None) -> Any:
        refusal = self._part.land(order)
        response.success, response.message = not refusal, refusal or "land: accepted"
        return response

    def _on_spot(self, _request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        refusal = self._controller.confirm_spot()
        response.success, response.message = not refusal, refusal or "the drone is taken to stand on its spot"
        return response

    def _on_reject(self, request: Reject.Request, response: Reject.Response) -> Reject.Response:
        refusal = self._part.reject(request.id)
        response.success, response.message = not refusal, refusal or f"target {request.id} is rejected"
        return response

    def _on_command(self, request: Command.Request, response: Command.Response) -> Command.Response:
        """What the team node passes on."""
        if request.command == "reject":
            return self._on_reject(request, response)
        if request.command in ("land", "home", "pause") and (already := self._already(request.command)):
            response.success, response.message = True, f"{request.command}: it is {already} already"
            return response
        if request.command == "land":
            return self._on_land(response, request.id)
        if request.command in names.OPERATOR_SERVICES:
            if request.command == "start" and request.on_spot and not self._on_spot(request, response).success:
                return response
            return self._on_operator(request.command, request, response)
        is_known = request.command == "grounded"
        refusal = self._part.ground(request.drone) if is_known else f"there is no command {request.command!r}"
        response.success, response.message = not refusal, refusal or f"{request.drone} is taken to be on the ground"
        return response

    def _already(self, command: str) -> str:
        """A command for all may come twice, or find a drone that has no need of it. That is no failure."""
        controller = self._controller
        if controller.mission is None or not controller.is_busy:
            was_seen_down = controller.mission is None or controller.mission.landed
            return "on the ground" * (was_seen_down and self._vehicle.is_connected and not controller.in_flight)
        state = controller.mission.state
        if command == "land" and not controller.mission.flight.may_descend:  # it still seeks clear floor
            return ""
        return state.value if state is State.LANDING or (state is State.PAUSED and command == "pause") else ""

    def _on_goal(self, goal: Search.Goal) -> GoalResponse:
        refusal = self._refusal() or "budget_s must be 0 or more" * (not 0 <= goal.budget_s < math.inf)
        try:
            if not refusal:
                self._begin(goal.budget_s)
        except CasmoError as error:
            refusal = str(error)
        if refusal:
            self.get_logger().error(f"search refused: {refusal}")
            return GoalResponse.REJECT
        self._goal_accepted = True
        return GoalResponse.ACCEPT

    def _on_cancel(self, _goal: ServerGoalHandle) -> CancelResponse:
        if self._controller.mission is not None:
            self._controller.mission.command("home", "cancelled")
        return CancelResponse.ACCEPT

    async def _execute(self, goal: ServerGoalHandle) -> Search.Result:
        self._goal, mission = goal, self._controller.mission
        assert mission is not None
        if self._finished is not None:
            await self._finished
        self._goal, self._goal_accepted = None, False
        log = mission.log
        if goal.is_cancel_requested:
            goal.canceled()
        elif log.outcome == ABORTED:
            goal.abort()
        else:
            goal.succeed()
        return Search.Result(
            outcome=log.outcome,
            reason=log.reason,
            detail=log.detail,
            directory=str(self._folder),
            landed=mission.landed,
            duration_s=float(log.elapsed_s),
            targets=convert.to_targets(0.0, self._part.detector, log.targets).targets,
        )

    def _tick(self) -> None:
        now_s, controller = self.now_s(), self._controller
        self._ticked_wall_s = time.monotonic()
        self._part.tick()
        self._send_plan_request()
        if controller.mission is not None and self._finished is not None:
            self._keep_records(controller.mission)
        self._publish_status(now_s)

    def _watch_wall_clock(self) -> None:
        self._vehicle.keep_alive()
        mission, wall_s = self._controller.mission, time.monotonic()
        planner_lost = wall_s - self._asked_wall_s > _PLANNER_PATIENCE_S or not self._planner.service_is_ready()
        if mission is not None and mission.state is State.PLANNING and planner_lost:
            mission.accept_plan(Fault("planner_lost", "the planner did not answer"))
        if wall_s - self._ticked_wall_s > _CLOCK_PATIENCE_S:
            self.get_logger().warning("the clock stands still: is /clock published?", throttle_duration_sec=30)

    def _ask_planner(self, request: PlanRequest) -> None:
        """A replan holds thousands of obstacle points, so the worker builds the message."""
        self._asking, self._awaited = (request, self._worker.submit(convert.to_plan_request, request)), None

    def _send_plan_request(self) -> None:
        if self._asking is not None and self._asking[1].done():
            (request, message), self._asking = self._asking, None
            self._awaited = self._planner.call_async(message.result())
            self._awaited.add_done_callback(functools.partial(self._on_plan, request))

    def _on_sent(self, signal: Signal, map_to_odom: Any) -> None:
        if signal is Signal.TIE and not self.settings.localiser.enabled:  # or else the localiser keeps it up to date
            link = convert.to_transform(
                map_to_odom.time_s, names.MAP_FRAME, self._wires.odom_frame, map_to_odom.map_from_odom
            )
            self._tf_out.publish(TFMessage(transforms=[link]))

    def _on_plan(self, request: PlanRequest, answer: Future) -> None:
        mission = self._controller.mission
        if mission is None or answer is not self._awaited:  # it was planned from a pose that we have left
            return
        response = answer.result()
        if response.error_code != response.NONE:
            code = next(code for code in _PLAN_ERRORS if getattr(response, code.upper()) == response.error_code)
            mission.accept_plan(Fault(code, response.error_message))
            return
        plan = messages.plan_of(response.plan)
        has_views = any(point.is_view for point in plan.route)  # without a map, the plan made on the ground has none
        if mission.accept_plan(plan) and (request.home is None or (has_views and not self._has_saved_views)):
            self._has_saved_views = has_views
            self._writer.save(plan, self._folder / "plan.json")

    def _keep_records(self, mission: Mission) -> None:
        done = mission.state is State.DONE
        log = mission.log
        progress = (len(log.events) + len(log.visits) + int(log.elapsed_s / _SAVE_EVERY_S), done)
        if progress != self._saved:
            self._saved = progress
            result = log.result(self._part.detector, mission.landed, done)
            path, assess = self._folder / "result.json", self._controller.assessment() if done else None
            self._writer.save(result, path)
            if assess:  # after the plain result, which must not wait for it
                self._writer.save_made(functools.partial(assess, result), path)
        elif done and self._writer.is_idle and self._finished is not None:
            self._finished.set_result(None)
            self._finished = None

    def _publish_status(self, now_s: float) -> None:
        mission, before = self._controller.mission, self._status
        state = State.IDLE if mission is None else mission.state
        if state is State.DONE and self._finished is not None:  # "done" promises that result.json is written
            state = State.PLANNING if before.state == State.DONE else State(before.state)
        since_s = abs(now_s - convert.seconds(before.header.stamp))
        if state == before.state and since_s < _STATUS_S - _TICK_S / 2:
            return
        status = msg.MissionStatus(header=convert.to_header(now_s), state=state.value)
        # The others linger while this is set, and a simulated clock must run until the end has been announced.
        status.in_flight = bool(self._controller.in_flight or (before.in_flight and self._finished is not None))
        if mission is None:
            hindrance = self._refusal() or "; ".join(self._controller.missing_for_arming())
            status.detail = hindrance or "ready"
            status.awaiting = status.AWAITING_READINESS if hindrance else status.AWAITING_START
        else:
            status.awaiting = status.AWAITING_PLAN if mission.is_planning else status.AWAITING_NOTHING
            log = mission.log
            status.detail, status.outcome, status.reason = mission.detail, log.outcome, log.reason
            status.directory = str(self._folder)
            status.elapsed_s, status.budget_s = float(log.elapsed_s), float(mission.budget_s)
            status.visited, status.planned = len(log.visits), len(log.visits) + mission.views_left
            status.wanted = sum(log.wanted.values())
            status.found = status.wanted - sum(log.missing().values())
            if (limit := mission.limit) is not None and state in _MONITORED:
                at = mission.flight.here.position if limit.where is None else limit.where
                status.limited_by, status.speed_limit_m_s = limit.cause.value, float(limit.speed_m_s)
                status.limited_at = convert.to_point(at)
        self._status = status
        self._status_out.publish(status)
        if self._goal is not None:
            self._goal.publish_feedback(Search.Feedback(status=status))


if __name__ == "__main__":
    run_node(ExecutorNode)
