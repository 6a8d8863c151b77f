"""The executor's part."""

from __future__ import annotations

import math
from typing import Callable

from casmo_ros.autopilots import Autopilot
from casmo_ros.flight.controller import MissionController
from casmo_ros.flight.mission import Mission
from casmo_ros.flight.signals import Commands, OdometrySample, PlanRequest, Spotted
from casmo_ros.team.peer_state import PeerState
from casmo_ros.wiring.signals import Detections, Handlers, MapToOdom, Part, Signal, Targets

_POSE_PERIOD_S = 0.019  # a T265's 200 poses a second are more than a serial link should carry


class ExecutorWiring(Part):
    """Connects the mission controller to the other parts and the autopilot."""

    OUTPUTS: tuple[Signal, ...] = (Signal.GUESS, Signal.TIE, Signal.BARRED, Signal.ENDED)
    DEPTH_PERIOD_S = 0.025  # every frame, up to 30 a second

    def __init__(
        self,
        controller: MissionController,
        link: Autopilot,
        now_s: Callable[[], float],
        ask_planner: Callable[[PlanRequest], None],
    ) -> None:
        self.detector = "yolov5"
        self._controller, self._link, self._now_s, self._ask_planner = controller, link, now_s, ask_planner
        self._pose_sent_s = -math.inf
        self._told: dict[Signal, float | None] = {}
        self._was_busy = False
        self._told_to_land: Mission | None = None
        self._land_orders: set[int | None] = set()  # that this mission has taken
        self.OUTPUTS += (Signal.OWN_STATE,) * (controller.team is not None)

    def inputs(self) -> Handlers:
        controller = self._controller
        return {
            Signal.CONFIDENCE: self._on_confidence,
            Signal.ODOMETRY: self._on_odometry,
            Signal.SAFETY_DEPTH: lambda depth: controller.on_depth(*depth),
            Signal.PLACE: controller.place_at,
            Signal.FIT: controller.on_fit,
            Signal.TARGETS: self._on_targets,
            Signal.CANDIDATES: lambda listed: controller.on_candidates(listed.candidates),
            Signal.DETECTIONS: self._on_detections,
            **({Signal.MAP: lambda update: controller.on_map(*update)} if controller.explores else {}),
            **({Signal.PEER_STATE: self._on_heard} if controller.team else {}),
        }

    def tick(self) -> Commands:
        now_s, controller = self._now_s(), self._controller
        commands = controller.step(now_s, self._link.telemetry(now_s), self._link.stalled)
        self._link.send(commands)
        if commands.plan_request is not None:
            self._ask_planner(commands.plan_request)
        for signal, time_s in ((Signal.GUESS, controller.armed_s), (Signal.TIE, controller.tied_s)):
            if time_s is not None and time_s != self._told.get(signal):
                self._told[signal] = time_s
                self.send(signal, MapToOdom(time_s, controller.map_from_odom))
        if (word := controller.word()) is not None:
            self.send(Signal.OWN_STATE, word)
        if self._was_busy and not controller.is_busy:
            self.send(Signal.ENDED, now_s)
        self._was_busy = controller.is_busy
        return commands

    def land(self, order: int | None = None, reason: str = "") -> str:
        """Returns why it is refused, or nothing. A second order lands at once, so one sent again keeps its number."""
        mission = self._controller.mission
        if mission is None:
            return "no mission is under way"
        if mission is not self._told_to_land:
            self._land_orders.clear()
        if order is not None and order in self._land_orders:
            return ""
        refusal = mission.command("land", reason)
        if not refusal:
            self._told_to_land = mission
            self._land_orders.add(order)
        return refusal

    def interrupt(self) -> str:
        """The nodes are to stop. That is never a second order: a closed terminal must not drop the drone on someone."""
        mission = self._controller.mission
        return "" if mission is not None and mission is self._told_to_land else self.land(reason="interrupted")

    def reject(self, target_id: int) -> str:
        """The operator's word that this is no target. Returns why it is refused, or nothing."""
        mission = self._controller.mission
        if mission is None:
            return "no mission is under way"
        refusal = mission.reject(target_id)
        if not refusal:
            self.send(Signal.BARRED, Targets(self._now_s(), self.detector, mission.log.barred))
        return refusal

    def ground(self, name: str) -> str:
        """The operator's word that a silent drone of the team is down. Returns why it is refused, or nothing."""
        team = self._controller.team
        return "this drone is of no team" if team is None else team.ground(name, self._now_s())

    def _on_heard(self, word: PeerState) -> None:
        team, mission = self._controller.team, self._controller.mission
        if team is not None:
            team.receive(word, self._now_s())
        for target_id in mission.traffic.rejected_by_others() if mission and mission.traffic else ():
            self.reject(target_id)

    def _on_confidence(self, confidence: int) -> None:
        self._controller.pose_guard.confidence = confidence

    def _on_odometry(self, sample: OdometrySample) -> None:
        now_s = self._now_s()
        if self._controller.on_odometry(sample, now_s) and abs(sample.time_s - self._pose_sent_s) >= _POSE_PERIOD_S:
            self._pose_sent_s = sample.time_s
            captured = sample._replace(time_s=min(sample.time_s, now_s))  # a driver's clock may run ahead
            self._link.send_pose(captured, self._controller.pose_guard.resets)

    def _on_targets(self, found: Targets) -> None:
        self.detector = found.detector
        targets = (Spotted(t.label, t.position, t.confidence, t.time_s, t.id) for t in found.targets)
        self._controller.on_targets(tuple(targets))

    def _on_detections(self, frame: Detections) -> None:
        # A detection that is never confirmed is as much worth a second look as a faint one.
        boxes = (*frame.detections, *frame.glimpses)
        glimpses = tuple(
            Spotted(box.label, box.position, box.confidence, frame.time_s) for box in boxes if box.position
        )
        self._controller.on_detections(frame.time_s, frame.posed, glimpses)
