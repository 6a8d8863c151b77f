"""Everything the executor decides, without ROS or MAVSDK: sensors in, the frames tied, commands out."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from collections import deque

import numpy as np

from casmo_ros.errors import StartBlockedError
from casmo_ros.flight import frames
from casmo_ros.flight.mission import ON_GROUND, Mission
from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.flight.pose_guard import PoseGuard
from casmo_ros.flight.preflight import missing_for_arming
from casmo_ros.flight.signals import Commands, Fault, Observation, OdometrySample, Sighting, State, Telemetry
from casmo_ros.flight.takeoff import check_takeoff
from casmo_ros.flight.whereabouts import PUT_BACK, Whereabouts, on_spot
from casmo_ros.geometry import Intrinsics, Pose, body_from_optical, invert, wrap_angle
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.perception.poses import PoseBuffer
from casmo_ros.planning.airspace import Airspace
from casmo_ros.settings import Settings

_MIN_DEPTH_SHARE = 0.05  # with fewer readings the lens is covered, or the camera has failed
_MAX_TILT_DEG = 15.0
_MISMATCH_M, _MISMATCH_RAD, _MISMATCH_S = 0.5, math.radians(45), 0.5


class Executive:
    def __init__(self, settings: Settings, voxel_map: VoxelMap, simulated: bool = False) -> None:
        if simulated:  # nobody holds a transmitter, or can carry the drone about to raise its confidence
            settings = settings.updated({"flight.require_transmitter": False, "flight.arming_confidence": 0})
        self.mission: Mission | None = None
        self.pose_guard = PoseGuard(settings.flight)
        self.map_from_odom = np.eye(4)
        self.tied_s: float | None = None  # when this mission's frames were fixed
        self._settings = settings
        self._airspace = Airspace(voxel_map, settings.vehicle.clearance_m)
        start = settings.mission.start_pose()
        self._ground = start._replace(z=check_takeoff(self._airspace, start) + settings.flight.rest_height_m)
        self._whereabouts: Whereabouts | None = None  # from the first take-off on
        self._obstacles = ObstacleMemory(voxel_map, settings.vehicle.clearance_m, settings.flight.obstacle_margin_m)
        self._body_from_optical = body_from_optical(settings.camera.position, settings.camera.pitch_down_deg)
        self._map_from_local = np.eye(4)
        self._poses = PoseBuffer()
        self._depth: deque[tuple[float, np.ndarray, Intrinsics]] = deque(maxlen=3)  # waiting for their poses
        self._seen = Observation(0.0, Telemetry(), self._ground, Fault("pose_lost", "no odometry has arrived"))
        self._mismatch_since_s = math.inf
        # Load the path search now: in flight the wait would starve the autopilot of its pose.
        self._airspace.with_obstacles(start.position[None] + 100).path(start.position, start.position + 0.01)

    @property
    def is_busy(self) -> bool:
        return self.mission is not None and self.mission.state is not State.DONE

    @property
    def in_flight(self) -> bool:
        """Whether the drone may be armed, by us or by a pilot."""
        telemetry = self._seen.telemetry
        reported = telemetry.armed and telemetry.link_age_s <= self._settings.flight.link_timeout_s
        return reported or (self.mission is not None and self.is_busy and self.mission.may_be_armed)

    def missing_for_arming(self) -> list[str]:
        return missing_for_arming(self._seen, self._settings)

    def refusal_to_start(self) -> str:
        if self.is_busy:
            return "a mission is under way"
        if self._whereabouts is None:
            return ""
        if self.in_flight:
            return "the drone is armed already"
        if self._seen.pose_fault:
            return self._seen.pose_fault.detail
        problem = self._whereabouts.problem()
        return problem if problem or self._whereabouts.was_moved else self._way_up_problem(self._whereabouts.pose)

    def confirm_spot(self) -> str:
        """Take the operator's word that the drone stands on its spot. Returns why that is refused, or nothing."""
        if self.is_busy or self.in_flight:
            return "a mission is under way" if self.is_busy else "the drone is armed"
        if self._seen.pose_fault:
            return self._seen.pose_fault.detail
        if self._whereabouts is not None and self.pose_guard.last_good is not None:
            self._whereabouts = on_spot(self._ground, self.pose_guard.last_good)
        return ""

    def start(self, budget_s: float) -> Mission:
        ground = self._ground
        if self._whereabouts is not None and not self._whereabouts.problem():
            self._whereabouts = self._whereabouts.for_next_flight()
            self.map_from_odom, ground = self._whereabouts.map_from_odom, self._whereabouts.pose
        self.tied_s = None
        self._obstacles.clear()
        self._update(targets=(), glimpses=(), looked_time_s=-math.inf)
        self.mission = Mission(self._settings, self._airspace, self._obstacles, ground, budget_s)
        return self.mission

    def on_odometry(self, sample: OdometrySample, now_s: float) -> bool:
        """Whether to pass the sample on to the autopilot."""
        good = self.pose_guard.admit(sample, now_s, self.in_flight)
        if good:
            self._poses.add(sample.time_s, sample.odom_from_body)
            if self._whereabouts is not None:
                self._whereabouts.follow(sample, self.in_flight)
        return good

    def on_depth(self, time_s: float, depth_m: np.ndarray, intrinsics: Intrinsics) -> None:
        readable = np.isfinite(depth_m[::8, ::8]).mean() >= _MIN_DEPTH_SHARE
        if readable and depth_m.shape == (intrinsics.height, intrinsics.width):
            self._depth.append((time_s, depth_m, intrinsics))

    def on_detections(self, time_s: float, posed: bool, glimpses: tuple[Sighting, ...]) -> None:
        self._update(detector_time_s=time_s)
        if posed and self.is_busy and self.tied_s is not None and time_s >= self.tied_s:
            self._update(looked_time_s=time_s, glimpses=self._seen.glimpses + glimpses)

    def on_targets(self, targets: tuple[Sighting, ...]) -> None:
        if self.tied_s is not None:
            self._update(targets=tuple(target for target in targets if target.time_s >= self.tied_s))

    def step(self, now_s: float, telemetry: Telemetry, stalled: bool = False) -> Commands:
        """The commands' setpoint is in the autopilot's local frame."""
        if self.tied_s is None:
            self._tie_frames(telemetry)
        self._look_for_obstacles()
        pose = frames.move(self._map_from_local, telemetry.pose)
        fault = self.pose_guard.fault(now_s) or self._implausibility(now_s, pose, telemetry)
        self._update(now_s=now_s, telemetry=telemetry, pose=pose, pose_fault=fault, stalled=stalled)
        self._update(confidence=self.pose_guard.confidence, misplaced=self._misplacement())
        if self._whereabouts is not None and fault is not None and fault.code != "pose_lost":
            self._whereabouts.lose(fault.detail)
        if self.mission is None or not self.is_busy:
            return Commands()
        commands = self.mission.step(self._seen)
        self._update(glimpses=())
        if self.tied_s is None and self.mission.state not in ON_GROUND and self.mission.may_be_armed:
            self.tied_s = now_s
            if self._whereabouts is None and self.pose_guard.last_good is not None:
                self._whereabouts = Whereabouts(self._ground, self.map_from_odom, self.pose_guard.last_good)
        if commands.setpoint is not None:
            commands.setpoint = frames.move(invert(self._map_from_local), commands.setpoint)
        return commands

    def _update(self, **changes: object) -> None:
        self._seen = dataclasses.replace(self._seen, **changes)  # type: ignore[arg-type]

    def _tie_frames(self, telemetry: Telemetry) -> None:
        """Until it is first armed the drone stands on its known spot, wherever its estimators think they are."""
        if self._whereabouts is not None:
            self._map_from_local = frames.tie(self._whereabouts.pose, telemetry.pose)
            return
        self._map_from_local = frames.tie(self._ground, telemetry.pose)
        if self.pose_guard.last_good is not None:
            self.map_from_odom = frames.tie(self._ground, Pose.from_matrix(self.pose_guard.last_good.odom_from_body))

    def _misplacement(self) -> str:
        if self._whereabouts is None or self.tied_s is not None or not self.is_busy:
            return ""
        return self._whereabouts.problem() or "the drone was moved after the start" * self._whereabouts.was_moved

    def _way_up_problem(self, ground: Pose) -> str:
        """Only the column over the spot itself was checked at launch."""
        start = self._settings.mission.start_pose()
        above = ground._replace(z=start.z)
        with contextlib.suppress(StartBlockedError):
            if self._airspace.is_clear(above.position, start.position):
                check_takeoff(self._airspace, above)
                return ""
        return f"the way up from where the drone stands is too near an obstacle: {PUT_BACK}"

    def _look_for_obstacles(self) -> None:
        for index in reversed(range(len(self._depth))):
            time_s, depth_m, intrinsics = self._depth[index]
            odom_from_body = self._poses.at(time_s)
            if odom_from_body is not None:
                if self.is_busy:
                    if self.tied_s is None:
                        self._obstacles.clear()  # whoever set the drone down has walked off
                    map_from_optical = self.map_from_odom @ odom_from_body @ self._body_from_optical
                    self._obstacles.observe(depth_m, intrinsics, map_from_optical)
                self._update(depth_time_s=time_s)
                for _ in range(index + 1):
                    self._depth.popleft()
                return

    def _implausibility(self, now_s: float, autopilot_pose: Pose, telemetry: Telemetry) -> Fault | None:
        if self.pose_guard.last_good is None:
            return None
        map_from_body = self.map_from_odom @ self.pose_guard.last_good.odom_from_body
        if self.tied_s is None or not self.is_busy:
            self._mismatch_since_s = math.inf
            tilt_deg = math.degrees(math.acos(max(-1.0, min(1.0, map_from_body[2, 2]))))
            detail = f"odometry says that the body is tilted by {tilt_deg:.0f} degrees (check the tracker's mount)"
            return Fault("pose_lost", detail) if tilt_deg > _MAX_TILT_DEG else None
        ours = Pose.from_matrix(map_from_body)
        apart_m = math.dist(ours[:3], autopilot_pose[:3])
        differs = apart_m > _MISMATCH_M or abs(wrap_angle(ours.yaw - autopilot_pose.yaw)) > _MISMATCH_RAD
        comparable = telemetry.position_age_s < _MISMATCH_S
        self._mismatch_since_s = min(self._mismatch_since_s, now_s) if differs and comparable else math.inf
        if now_s - self._mismatch_since_s > _MISMATCH_S:
            return Fault("pose_mismatch", f"the autopilot's estimate has left the odometry ({apart_m:.2f} m apart)")
        return None
