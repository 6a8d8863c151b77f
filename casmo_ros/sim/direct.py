"""A mission in one process: the same flight code and simulator, joined without ROS or MAVLink."""

from __future__ import annotations

import dataclasses
from typing import Any, Callable

from casmo_ros.errors import CasmoError
from casmo_ros.flight.executive import Executive
from casmo_ros.flight.result import Result
from casmo_ros.flight.signals import Action, Commands, Fault, Mode, PlanRequest, State, Telemetry
from casmo_ros.geometry import Pose
from casmo_ros.maps import VoxelMap
from casmo_ros.perception.boxes import Detector
from casmo_ros.planning import Planner
from casmo_ros.planning.plan import Plan
from casmo_ros.settings import Settings
from casmo_ros.sim.autopilot import Px4Mode
from casmo_ros.sim.direct_perception import TruePerception, YoloPerception
from casmo_ros.sim.drones import BuiltInDrone
from casmo_ros.sim.simulation import Simulation

_MODES = {Px4Mode.OFFBOARD: Mode.OFFBOARD, Px4Mode.LAND: Mode.LANDING, Px4Mode.DESCEND: Mode.LANDING}
_OVERTIME_S = 1200.0


class DirectFlight:
    """Call `fly`, or `step` until `is_over`, then `close`. Without a detector, it detects from the truth."""

    def __init__(
        self, voxel_map: VoxelMap, settings: Settings, planner: Planner | None = None, detector: Detector | None = None
    ) -> None:
        self.simulation = Simulation(voxel_map, settings, port=None)
        assert isinstance(self.simulation.drone, BuiltInDrone)
        self.drone = self.simulation.drone
        self.executive = Executive(settings, voxel_map, simulated=True)
        self.mission = self.executive.start(settings.mission.budget_s)
        self._settings = settings
        self._planner = planner or Planner(voxel_map, settings)
        parts = (settings, self.simulation, self.executive)
        self._perception = TruePerception(*parts) if detector is None else YoloPerception(*parts, detector)
        self._heard = Telemetry()
        self._began_s = 0.0
        self._heard_s = self._position_s = self._heartbeat_s = -1.0

    @property
    def is_over(self) -> bool:
        killed = "executor_killed" in self.simulation.active_faults
        ended = (killed or self.mission.state is State.DONE) and not self.drone.armed
        return ended or self.drone.time_s - self._began_s > self._settings.mission.budget_s + _OVERTIME_S

    def fly(self, each_step: Callable[[DirectFlight, Commands], None] = lambda *_: None) -> Result:
        try:
            while not self.is_over:
                each_step(self, self.step())
            finished = self.mission.state is State.DONE
            result = self.mission.log.result(self._perception.name, not self.drone.armed, finished)
            result.simulation = self.simulation.score()
            return result
        finally:
            self.close()

    def start_again(self) -> None:
        """Begin another mission, as `casmo start` does. Then call `step` until `is_over`."""
        refusal = self.executive.refusal_to_start()
        if refusal:
            raise CasmoError(refusal)
        self.mission, self._began_s = self.executive.start(self._settings.mission.budget_s), self.drone.time_s

    def close(self) -> None:
        self.simulation.close()

    def step(self) -> Commands:
        step, faults = self.simulation.step(), self.simulation.active_faults
        if step is None or "executor_killed" in faults:
            return Commands()
        now_s, executive = self.drone.time_s, self.executive
        if "interrupt" in step.faults:
            self.mission.command("land", "interrupted")
        executive.pose_guard.confidence = self.simulation.tracker.confidence
        for sample in step.odometry:
            if executive.on_odometry(sample, now_s) and self._is_linked:
                self.drone.autopilot.receive_vision(Pose.from_matrix(sample.odom_from_body))
        if step.frame is not None:
            executive.on_depth(step.frame.time_s, step.frame.depth_m, self.simulation.camera.intrinsics)
        if "detector_dead" not in faults:
            self._perception.step(now_s, step.frame, step.odometry)
        commands = executive.step(now_s, self._telemetry(now_s), stalled="executor_hung" in faults)
        if self.mission.state is State.FLYING:
            self.simulation.start_fault_clock()
        if commands.plan_request is not None:
            self.mission.accept_plan(self._plan(commands.plan_request))
        if self._is_linked:
            self._obey(commands)
        return commands

    @property
    def _is_linked(self) -> bool:
        return not self.drone.link_is_cut and self.drone.autopilot.uptime_s >= 0

    def _plan(self, request: PlanRequest) -> Plan | Fault:
        try:
            if request.home is None:
                return self._planner.plan(request.start, request.budget_s)
            history = (request.seen_from, request.obstacles, request.glimpses)
            return self._planner.replan(request.start, request.home, request.budget_s, *history)
        except CasmoError as error:
            return Fault(error.code, str(error))

    def _telemetry(self, now_s: float) -> Telemetry:
        """With the mode as late as PX4's own heartbeat, as if every request for one were lost."""
        autopilot = self.drone.autopilot
        news: dict[str, Any] = {}
        if self._is_linked:
            self._heard_s = now_s
            news.update(armable=autopilot.armable, battery_percent=round(autopilot.battery_percent))
            news.update(firmware=autopilot.firmware, transmitter=autopilot.has_pilot)
            if not self.drone.position_is_muted:
                self._position_s = now_s
                news.update(pose=Pose(*autopilot.estimate()))
            if now_s - self._heartbeat_s >= 1:
                self._heartbeat_s = now_s
                news.update(mode=_MODES.get(autopilot.mode, Mode.OTHER), armed=autopilot.armed, in_air=autopilot.in_air)
        news.update(link_age_s=now_s - self._heard_s, position_age_s=now_s - self._position_s)
        self._heard = dataclasses.replace(self._heard, **news)
        return self._heard

    def _obey(self, commands: Commands) -> None:
        autopilot = self.drone.autopilot
        if commands.setpoint is not None:
            autopilot.receive_setpoint(commands.setpoint)
        if commands.action is Action.ARM:
            autopilot.arm()
        elif commands.action is Action.DISARM:
            autopilot.disarm()
        elif commands.action is not None:
            autopilot.select(Px4Mode.LAND if commands.action is Action.LAND else Px4Mode.OFFBOARD)
