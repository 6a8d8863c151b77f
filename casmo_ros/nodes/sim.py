"""The simulator node: it gives what the camera and the tracker give, and /clock."""

from __future__ import annotations

import json
import math
import os
import signal
import time

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import String, UInt8
from tf2_msgs.msg import TFMessage

from casmo_ros import msg, names
from casmo_ros.errors import SettingsError
from casmo_ros.flight.signals import OdometrySample, State
from casmo_ros.graph.runner import pid_variable
from casmo_ros.graph.sim_team import ground_truth_of
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import LATCHED, OK, CasmoNode, run_node, sensor_qos
from casmo_ros.nodes.images import to_camera_info, to_image
from casmo_ros.nodes.wires import Wires, camera_info_beside
from casmo_ros.recording import messages
from casmo_ros.recording.known_map import known_map
from casmo_ros.sim.external import parse_address
from casmo_ros.sim.pacing import Pacer
from casmo_ros.sim.scene import drone_settings, load_scene
from casmo_ros.sim.sensors import Frame
from casmo_ros.sim.simulation import Simulation
from casmo_ros.sim.true_detector import TruePipeline
from casmo_ros.wiring.detecting import Detecting
from casmo_ros.wiring.signals import Depth, Handlers, Picture, Signal

_PROCESS_FAULTS = {
    "detector_dead": ("detector", signal.SIGKILL),
    "executor_killed": ("executor", signal.SIGKILL),
    "executor_hung": ("executor", signal.SIGSTOP),
    "interrupt": ("executor", signal.SIGINT),
}
_BEFORE_SEARCH = (State.IDLE, State.PLANNING, State.PREFLIGHT, State.ARMING, State.TAKING_OFF)
_TF_PERIOD_S = 0.24  # for viewers only
_HANG_S = 4.0  # the executor wakes in mid-landing, when PX4 would take setpoints again


class SimNode(CasmoNode):
    """Steps the simulation, no faster than the other nodes can follow."""

    def __init__(self) -> None:
        super().__init__("sim")
        voxel_map, self.settings = load_scene(self.settings)
        topics = self.settings.topics
        self._pids = self._find_victims()
        self._ground_truth = ground_truth_of(voxel_map, self.settings) if self.settings.team.size > 1 else None
        port = parse_address(self.settings.flight.autopilot)[1][1]
        team_folder = os.path.dirname(os.path.realpath(self.settings.mission.out))
        self._simulation = Simulation(voxel_map, self.settings, port, self._ground_truth, run=team_folder)
        self._pacer = Pacer(self.settings.sim.max_speed)
        if self._ground_truth is not None:
            self.create_subscription(msg.MissionStatus, names.TEAM_STATUS, self._on_relayed, LATCHED, raw=True)
        if self.settings.mission.explore:
            self._simulation.score_in_frame_of(known_map(drone_settings(self.settings)))
            self.create_subscription(msg.VoxelMap, names.MAP, self._on_map, LATCHED, raw=True)
        self._awaiting = msg.MissionStatus.AWAITING_READINESS
        self._wires = [Wires(self, self._simulation.paths, own=[Signal.FIT])]
        self._oracle: Handlers = {}  # the inputs of the detector's stand-in, which lives here with the truth
        if self.settings.sim.ground_truth:
            oracle = Detecting(TruePipeline(self.settings, self._simulation))
            self._wires.append(Wires(self, oracle, own=[Signal.ODOMETRY, Signal.FIT]))
            self._oracle = oracle.inputs()
            oracle.send_targets(0.0)
        self.create_subscription(msg.Localisation, names.LOCALISATION, self._on_fit, 10)
        self._clock_out = self.create_publisher(Clock, "/clock", sensor_qos(1))
        self._odometry = self.create_publisher(Odometry, topics.odometry, 10)
        self._confidence = self.create_publisher(UInt8, topics.confidence, 1)
        self._color = self.create_publisher(Image, topics.color, 2)
        self._depth = self.create_publisher(Image, topics.depth, 2)
        self._camera_info = self.create_publisher(CameraInfo, topics.camera_info, 2)
        if topics.safety_depth:
            self._small_depth = self.create_publisher(Image, topics.safety_depth, 3)
            self._small_info = self.create_publisher(CameraInfo, camera_info_beside(topics.safety_depth), 2)
        self._score = self.create_publisher(String, names.SCORE, LATCHED)
        self.create_subscription(msg.DetectionArray, names.DETECTIONS, self._on_detections, 5)
        self._scored_armed: bool | None = None
        self._scored_at = (0.0, time.monotonic())
        self._tf = self.create_publisher(TFMessage, "/tf", 10)
        self._tf_static = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        mount = convert.to_transform(
            0.0, names.BODY_FRAME, names.OPTICAL_FRAME, self._simulation.camera.body_from_optical
        )
        self._tf_static.publish(TFMessage(transforms=[mount]))
        self._tf_due_s = 0.0
        self._last_confidence = -1
        self._wake_executor_s = math.inf
        self._state = State.IDLE.value

    def diagnose(self) -> tuple[bytes, str]:
        return OK, f"{len(self._simulation.contacts)} collisions"

    def on_status(self, status: msg.MissionStatus) -> None:
        super().on_status(status)
        self._pacer.executor.answered(convert.seconds(status.header.stamp))
        for wires in self._wires:
            wires.follow_status(status)
        if status.state not in _BEFORE_SEARCH and status.in_flight:
            self._simulation.start_fault_clock()
        if status.state == State.DONE != self._state and self.settings.sim.stay_up:
            self._simulation.prepare_next_flight()
        if status.state == State.DONE and "interrupt" in self._simulation.active_faults:
            self._dismiss_executor()  # it now exits
        self._state, self._awaiting = status.state, status.awaiting

    def spin_once(self, executor: SingleThreadedExecutor) -> None:
        drone = self._simulation.drone
        executor.spin_once(timeout_sec=0.0)
        self._pacer.real_time = self._needs_real_time()
        if self._ground_truth is not None:
            self._pacer.team.answered(self._ground_truth.slowest_s())
        poses_heard = drone.listen(0.0)
        if poses_heard is not None:
            self._pacer.poses.answered(poses_heard)
            if not self._pacer.may_step(drone.time_s, time.monotonic()):
                drone.listen(0.002)
                return
        step = self._simulation.step()
        if step is None:
            return
        for fault in step.faults:
            self._on_fault(fault)
        self._clock_out.publish(Clock(clock=convert.to_stamp(drone.time_s)))
        self._publish_confidence(every_time=step.frame is not None)
        if step.small_depth is not None and self.settings.topics.safety_depth:
            self._publish_small_depth(step.small_depth)
        for sample in step.odometry:
            self._odometry.publish(convert.to_odometry(sample))
            self._pacer.pose_sent()
            self._publish_tf(sample)
            if self._oracle:
                self._oracle[Signal.ODOMETRY](sample)
        if step.frame is not None:
            self._publish_frame(step.frame)
        if drone.armed is not self._scored_armed:
            self._publish_score()
        if drone.time_s >= self._wake_executor_s:
            self._wake_executor_s = math.inf
            os.kill(self._pids["executor_hung"], signal.SIGCONT)

    def close(self) -> None:
        if self._ground_truth is not None:
            self._ground_truth.leave(self.settings.team.index())
        self._simulation.close()

    def _needs_real_time(self) -> bool:
        """Planning takes real time, which a fast clock would multiply. The executor's watchdog counts it too."""
        if self._wake_executor_s < math.inf:
            return True
        if any(is_armed for _, is_armed in self._simulation.world.others):  # who need not wait for one that is down
            return self._awaiting == msg.MissionStatus.AWAITING_PLAN and self._pacer.executor.is_present
        return self._awaiting != msg.MissionStatus.AWAITING_NOTHING or self._state == State.DONE

    def _dismiss_executor(self) -> None:
        for consumer in (self._pacer.executor, self._pacer.poses, self._pacer.relay):
            consumer.dismiss()

    def _find_victims(self) -> dict[str, int]:
        pids = {}
        for fault in self.settings.sim.fault_times().keys() & _PROCESS_FAULTS.keys():
            pid = os.environ.get(pid_variable(_PROCESS_FAULTS[fault][0]))
            if pid:
                pids[fault] = int(pid)
            elif not (fault == "detector_dead" and self.settings.sim.ground_truth):
                raise SettingsError(f"the fault {fault} signals a process, so only `casmo demo` can inject it.")
        return pids

    def _on_fault(self, fault: str) -> None:
        print(f"sim: injecting {fault}" + f" into {self.settings.team.name}" * bool(self._ground_truth), flush=True)
        if fault.startswith("pose_"):
            self._pacer.poses.dismiss()
            self._pacer.localiser.dismiss()
            self._pacer.mapper.dismiss()
            self._pacer.detector.dismiss()  # it holds a picture back for its pose
        if fault in ("executor_killed", "executor_hung"):
            self._dismiss_executor()
        if fault == "executor_hung":
            self._wake_executor_s = self._simulation.drone.time_s + _HANG_S
        if fault == "detector_dead":
            self._pacer.detector.dismiss()
            self._oracle = {}
        if fault in self._pids:
            os.kill(self._pids[fault], _PROCESS_FAULTS[fault][1])

    def _on_detections(self, detections: msg.DetectionArray) -> None:
        self._pacer.detector.answered(convert.seconds(detections.header.stamp))

    def _on_map(self, data: bytes) -> None:
        self._pacer.mapper.answered(messages.stamp_ns(data) * 1e-9)

    def _on_relayed(self, status: bytes) -> None:
        self._pacer.relay.answered(messages.stamp_ns(status) * 1e-9)

    def _on_fit(self, fit: msg.Localisation) -> None:
        self._pacer.localiser.answered(convert.seconds(fit.header.stamp))
        for wires in self._wires:
            wires.deliver(Signal.FIT, fit)

    def _publish_tf(self, sample: OdometrySample) -> None:
        if sample.time_s >= self._tf_due_s and np.isfinite(sample.odom_from_body).all():
            self._tf_due_s = sample.time_s + _TF_PERIOD_S
            pose = convert.to_transform(sample.time_s, names.ODOM_FRAME, names.BODY_FRAME, sample.odom_from_body)
            self._tf.publish(TFMessage(transforms=[pose]))

    def _publish_confidence(self, every_time: bool) -> None:
        confidence = self._simulation.tracker.confidence
        if every_time or confidence != self._last_confidence:
            self._last_confidence = confidence
            self._confidence.publish(UInt8(data=confidence))

    def _publish_frame(self, frame: Frame) -> None:
        time_s = frame.time_s
        header = convert.to_header(time_s, names.OPTICAL_FRAME)
        self._camera_info.publish(to_camera_info(header, self._simulation.camera.intrinsics))
        self._depth.publish(to_image(header, frame.depth_m, "16UC1"))
        self._color.publish(to_image(header, frame.color, "rgb8"))
        self._pacer.frame_sent(time_s)
        if self._oracle:
            self._oracle[Signal.PICTURE](
                Picture(time_s, frame.color, frame.depth_m, self._simulation.camera.intrinsics)
            )

    def _publish_small_depth(self, depth: Depth) -> None:
        header = convert.to_header(depth.time_s, names.OPTICAL_FRAME)
        self._small_info.publish(to_camera_info(header, depth.intrinsics))
        self._small_depth.publish(to_image(header, depth.depth_m, "16UC1"))

    def _publish_score(self) -> None:
        simulation = self._simulation
        self._scored_armed = simulation.drone.armed
        (time_s, wall_s), self._scored_at = self._scored_at, (simulation.drone.time_s, time.monotonic())
        speed = round((self._scored_at[0] - time_s) / (self._scored_at[1] - wall_s), 2)  # on landing: of the flight
        paths = {"true_path": simulation.paths.true, "estimated_path": simulation.paths.estimated}
        self._score.publish(String(data=json.dumps({**simulation.score(), "real_time_factor": speed, **paths})))


if __name__ == "__main__":
    run_node(SimNode)
