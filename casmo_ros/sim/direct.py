"""A mission in one process: the drone's own parts on a bus, and the simulator, without ROS or MAVLink."""

from __future__ import annotations

import dataclasses
from collections import deque
from concurrent.futures import Future
from typing import Any, Callable

from casmo_ros.autopilots.px4.firmware import firmware_problem
from casmo_ros.errors import CasmoError
from casmo_ros.flight.controller import MissionController
from casmo_ros.flight.mission import Mission
from casmo_ros.flight.result import Result
from casmo_ros.flight.signals import Action, Commands, Fault, Mode, OdometrySample, PlanRequest, State, Telemetry
from casmo_ros.geometry import Pose
from casmo_ros.maps import VoxelMap
from casmo_ros.maps.bounds import is_take_off_map, take_off_map
from casmo_ros.perception.boxes import Detector
from casmo_ros.perception.pipeline import Pipeline
from casmo_ros.planning import Plan, Planner
from casmo_ros.settings import Settings
from casmo_ros.sim.autopilot import Px4Mode
from casmo_ros.sim.computer import SLOW_COMPUTER, ComputeTimes, Worker, repeatable
from casmo_ros.sim.drones import BuiltInDrone
from casmo_ros.sim.ground_truth import GroundTruth
from casmo_ros.sim.scoring import score_decoys
from casmo_ros.sim.simulation import Simulation
from casmo_ros.sim.true_detector import TruePipeline
from casmo_ros.wiring.detecting import Detecting
from casmo_ros.wiring.executing import ExecutorWiring
from casmo_ros.wiring.localising import localising
from casmo_ros.wiring.mapping import Mapping
from casmo_ros.wiring.planning import Planning, answer
from casmo_ros.wiring.signals import Bus, Depth, Part, Picture, Signal

_MODES = {Px4Mode.OFFBOARD: Mode.OFFBOARD, Px4Mode.LAND: Mode.LANDING, Px4Mode.DESCEND: Mode.LANDING}
_OVERTIME_S = 1200.0


class DirectFlight:
    """Call `fly`, or `step` until `is_over`, then `close`. Without a detector, it detects from the truth."""

    def __init__(
        self,
        voxel_map: VoxelMap,
        settings: Settings,
        planner: Planner | None = None,
        detector: Detector | None = None,
        known: VoxelMap | None = None,
        ground_truth: GroundTruth | None = None,
        times: ComputeTimes = SLOW_COMPUTER,
    ) -> None:
        """With mission.explore the map is the truth alone, and the drone has only what is `known`, if anything.

        A seed repeats exactly, if any `planner` that is given was made with `repeatable` settings.
        """
        self.simulation = Simulation(
            voxel_map, settings, port=None, ground_truth=ground_truth, color=detector is not None
        )
        if settings.mission.explore:
            voxel_map = known or take_off_map(settings)
            self.simulation.score_in_frame_of(voxel_map)
        assert isinstance(self.simulation.drone, BuiltInDrone)
        self.drone = self.simulation.drone
        self._worker, self._planning = Worker(lambda: self.drone.time_s), Worker(lambda: self.drone.time_s)
        self.controller = MissionController(
            settings, voxel_map, simulated=True, submit=lambda job: self._worker.submit(job, times.job_s)
        )
        self._plans: deque[tuple[Mission, Future[Plan | Fault]]] = deque()  # and who asked for each
        self._settings = settings
        self._planner = planner or Planner(voxel_map, repeatable(settings))
        self._replan_s = times.replan_in_passing_s if settings.flight.continuous else times.replan_s
        has_no_map = settings.mission.explore and is_take_off_map(voxel_map)  # so there is next to nothing to plan
        self._first_plan_s = times.job_s if has_no_map else times.first_plan_s
        self._link = _DirectLink(self.drone)
        self._wiring = ExecutorWiring(self.controller, self._link, lambda: self.drone.time_s, self._plan)
        pipeline = TruePipeline(settings, self.simulation) if detector is None else Pipeline(settings, detector)
        self._detecting = Detecting(pipeline, settings, voxel_map)
        parts: list[Part] = [self._wiring, self._detecting, self.simulation.paths]
        if settings.localiser.enabled:
            parts.append(localising(lambda: voxel_map, settings))
        self.mapping = Mapping(voxel_map, settings) if settings.mission.explore else None
        parts += [self.mapping, Planning(self._planner)] if self.mapping else []
        self.bus, self.parts = Bus(*parts), parts
        self._detecting.send_targets(0.0)
        self.mission, self._began_s = self.controller.start(settings.mission.budget_s), 0.0

    @property
    def is_over(self) -> bool:
        killed = "executor_killed" in self.simulation.active_faults
        ended = (killed or self.mission.state is State.DONE) and not self.drone.armed
        return ended or self.drone.time_s - self._began_s > self._settings.mission.budget_s + _OVERTIME_S

    def fly(self, each_step: Callable[[DirectFlight, Commands], None] = lambda *_: None) -> Result:
        try:
            while not self.is_over:
                each_step(self, self.step())
            return self.result()
        finally:
            self.close()

    def result(self) -> Result:
        finished = self.mission.state is State.DONE
        result = self.mission.log.result(self._wiring.detector, not self.drone.armed, finished)
        result = self.controller.assessment()(result)
        result.simulation = self.simulation.score()
        score_decoys(result)
        return result

    def start_again(self) -> None:
        """Begin another mission, as `casmo start` does. Then call `step` until `is_over`."""
        refusal = self.controller.refusal_to_start()
        if refusal:
            raise CasmoError(refusal)
        self.mission, self._began_s = self.controller.start(self._settings.mission.budget_s), self.drone.time_s

    def reject(self, target_id: int) -> str:
        """As `casmo reject` does. Returns why it is refused, or nothing."""
        return self._wiring.reject(target_id)

    def close(self) -> None:
        self.simulation.close()

    def step(self) -> Commands:
        step, faults = self.simulation.step(), self.simulation.active_faults
        if step is None or "executor_killed" in faults:
            return Commands()
        if "interrupt" in step.faults:
            self.mission.command("land", "interrupted")
        if "detector_dead" in faults:
            self.bus.remove(self._detecting)
        self.bus.send(Signal.CONFIDENCE, self.simulation.tracker.confidence)
        for sample in step.odometry:
            self.bus.send(Signal.ODOMETRY, sample)
        if step.frame is not None:
            (time_s, color, depth_m, _), lens = step.frame, self.simulation.camera.intrinsics
            self.bus.send(Signal.DEPTH, Depth(time_s, depth_m, lens))
            self.bus.send(Signal.PICTURE, Picture(time_s, color, depth_m, lens))
        if step.small_depth is not None:
            self.bus.send(Signal.SAFETY_DEPTH, step.small_depth)
        self._link.stalled = "executor_hung" in faults
        self._compute()
        commands = self._wiring.tick()
        self._compute()
        if self.mission.state is State.FLYING:
            self.simulation.start_fault_clock()
        return commands

    def _compute(self) -> None:
        self._worker.advance()
        self._planning.advance()
        while self._plans and self._plans[0][1].done():
            mission, plan = self._plans.popleft()
            mission.accept_plan(plan.result())

    def _plan(self, request: PlanRequest) -> None:
        takes_s = self._first_plan_s if request.home is None else self._replan_s

        def job() -> Plan | Fault:
            plan = answer(self._planner, request)
            return dataclasses.replace(plan, planning_s=takes_s) if isinstance(plan, Plan) else plan

        self._plans.append((self.mission, self._planning.submit(job, takes_s)))


class _DirectLink:
    """In the place of MAVSDK and MAVLink."""

    def __init__(self, drone: BuiltInDrone) -> None:
        self.stalled = False
        self._drone = drone
        self._heard = Telemetry()
        self._heard_s = self._position_s = self._heartbeat_s = -1.0

    def telemetry(self, now_s: float) -> Telemetry:
        """With the mode as late as PX4's own heartbeat, as if every request for one were lost."""
        autopilot = self._drone.autopilot
        news: dict[str, Any] = {}
        if self._is_up:
            self._heard_s = now_s
            news.update(armable=autopilot.armable, battery_percent=round(autopilot.battery_percent))
            news.update(firmware=autopilot.firmware, transmitter=autopilot.has_pilot)
            news.update(problem=firmware_problem(autopilot.firmware))
            if not self._drone.position_is_muted:
                self._position_s = now_s
                news.update(pose=Pose(*autopilot.estimate()))
            if now_s - self._heartbeat_s >= 1:
                self._heartbeat_s = now_s
                news.update(mode=_MODES.get(autopilot.mode, Mode.OTHER), armed=autopilot.armed, in_air=autopilot.in_air)
        news.update(link_age_s=now_s - self._heard_s, position_age_s=now_s - self._position_s)
        self._heard = dataclasses.replace(self._heard, **news)
        return self._heard

    def send(self, commands: Commands) -> None:
        autopilot = self._drone.autopilot
        if not self._is_up:
            return
        if commands.setpoint is not None:
            autopilot.receive_setpoint(commands.setpoint, commands.velocity, commands.acceleration)
        if commands.action is Action.ARM:
            autopilot.arm()
        elif commands.action is Action.DISARM:
            autopilot.disarm()
        elif commands.action is not None:
            autopilot.select(Px4Mode.LAND if commands.action is Action.LAND else Px4Mode.OFFBOARD)

    def send_pose(self, sample: OdometrySample, resets: int) -> None:
        if self._is_up:
            self._drone.autopilot.receive_vision(Pose.from_matrix(sample.odom_from_body))

    @property
    def _is_up(self) -> bool:
        return not self._drone.link_is_cut and self._drone.autopilot.uptime_s >= 0
