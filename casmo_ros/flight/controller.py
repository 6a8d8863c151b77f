"""Everything the executor decides, without ROS or MAVSDK: sensors in, the frames tied, commands out."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import math
from collections import deque
from concurrent.futures import Future
from typing import Callable, Iterable

import numpy as np

from casmo_ros.errors import StartBlockedError
from casmo_ros.flight import frames
from casmo_ros.flight.ground_pose import PUT_BACK, GroundPose, on_spot, put_back_within
from casmo_ros.flight.mission import LONGEST_STEP_S, Mission
from casmo_ros.flight.path_planner import PathPlanner, Submit, at_once
from casmo_ros.flight.pose_guard import PoseGuard
from casmo_ros.flight.preflight import missing_for_arming
from casmo_ros.flight.result import Result
from casmo_ros.flight.signals import Commands, Fault, Observation, OdometrySample, Spotted, State, Telemetry
from casmo_ros.flight.states import ON_GROUND
from casmo_ros.flight.thoroughness import explored, not_found
from casmo_ros.flight.timer import Timer
from casmo_ros.flight.warm_up import warm_up
from casmo_ros.geometry import Intrinsics, Pose, body_from_optical, invert, wrap_angle
from casmo_ros.mapping.fit import PoseEstimate
from casmo_ros.maps.bounds import check_box
from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.perception.evidence import Candidate
from casmo_ros.perception.poses import PoseBuffer
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.exploring import airspace_of
from casmo_ros.planning.takeoff import check_takeoff
from casmo_ros.settings import Settings
from casmo_ros.team.member import Intent, Member
from casmo_ros.team.peer_state import PeerState
from casmo_ros.world.grid import NOISE_M
from casmo_ros.world.local_world import LocalWorld
from casmo_ros.world.scan import depth_scan

_MIN_DEPTH_SHARE = 0.05  # with fewer readings the lens is covered, or the camera has failed
_MAX_TILT_DEG = 15.0
_CATCH_UP_EVERY_S = 1.0
_ON_MAP_M = (0.07, 0.2)  # a reading this near a mapped surface is that surface: at least, and at most
_MISMATCH_M, _MISMATCH_RAD, _MISMATCH_S = 0.5, math.radians(45), 0.5


class MissionController:
    def __init__(
        self, settings: Settings, voxel_map: VoxelMap, simulated: bool = False, submit: Submit = at_once
    ) -> None:
        """`submit` hands a path search to a worker."""
        if simulated:  # nobody holds a transmitter, or can carry the drone about to raise its confidence
            settings = settings.updated({"flight.require_transmitter": False, "flight.arming_confidence": 0})
        self.mission: Mission | None = None
        self.pose_guard = PoseGuard(settings.flight)
        self.armed_s: float | None = None  # when PX4's frame was tied to the odometry's, for this mission
        self.tied_s: float | None = None  # since when this mission's map frame can be trusted
        self._frames = frames.Frames()
        self._settings, self.explores = settings, settings.mission.explore
        check_box(settings, voxel_map)
        self._voxel_map, airspace = voxel_map, airspace_of(voxel_map, settings)
        self._paths = PathPlanner(settings, airspace, submit)
        self._catching_up: tuple[float, Future[None]] | None = None
        self.team = Member(settings, voxel_map) if settings.team.size > 1 else None
        self._start = start = settings.mission.start_pose()
        self._ground = self._ground_below(start)
        self._within = put_back_within(settings.localiser)
        self._ground_pose: GroundPose | None = None  # from the first take-off on
        self._body_from_optical = body_from_optical(settings.camera.position, settings.camera.pitch_down_deg)
        self._poses = PoseBuffer()
        self._depth: deque[tuple[float, np.ndarray, Intrinsics]] = deque(maxlen=3)  # waiting for their poses
        self._seen = Observation(0.0, Telemetry(), self._ground, Fault("pose_lost", "no odometry has arrived"))
        self._update(team_problem=self.team.roster.problem(0.0) if self.team else "")
        self._mismatch = Timer()
        warm_up(settings, self._paths, start)

    @property
    def map_from_odom(self) -> np.ndarray:
        return self._frames.map_from_odom

    @property
    def _airspace(self) -> Airspace:
        return self._paths.airspace

    def build_flight_grid(self) -> None:
        """Slow. Done before the flight, it spares the first path search that wait."""
        if not self.explores:
            self._airspace.node_at(self._start)

    def assessment(self) -> Callable[[Result], Result]:
        """A slow job for a worker: it adds how well the mission so far has searched, and how much it has mapped."""
        assert self.mission is not None
        missing, looks = list(self.mission.log.missing()), copy.deepcopy(self.mission.looks)
        voxel_map, settings, obstacles = self._voxel_map, self._settings, self._paths.world.unmapped_things()
        return lambda result: dataclasses.replace(
            result,
            not_found=not_found(voxel_map, settings, missing, looks, obstacles) if missing else [],
            explored=explored(voxel_map, settings, looks) if settings.mission.explore else None,
        )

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
        if self._ground_pose is None:
            return ""
        if self.in_flight:
            return "the drone is armed already"
        if self._seen.pose_fault:
            return self._seen.pose_fault.detail
        problem = self._ground_pose.problem()
        return problem if problem or self._ground_pose.was_moved else self._way_up_problem(self._ground_pose.pose)

    def confirm_spot(self) -> str:
        """Take the operator's word that the drone stands on its spot. Returns why that is refused, or nothing."""
        if self.is_busy or self.in_flight:
            return "a mission is under way" if self.is_busy else "the drone is armed"
        if self._seen.pose_fault:
            return self._seen.pose_fault.detail
        if self._ground_pose is not None and self.pose_guard.last_good is not None:
            self._ground_pose = on_spot(self._ground, self.pose_guard.last_good, self._within)
        return ""

    def place_at(self, pose: Pose) -> str:
        """Take the operator's word that the drone stands about here, and start from above. Returns why not."""
        start = pose._replace(z=self._settings.mission.start_pose().z)
        try:
            if not all(map(math.isfinite, pose)):
                return "the pose is not finite"
            ground = self._ground_below(start)
        except StartBlockedError as error:
            return str(error)
        if self.is_busy or self.in_flight:
            return "a mission is under way" if self.is_busy else "the drone is armed"
        self._start, self._ground, self._ground_pose, self.armed_s = start, ground, None, None
        return ""

    def start(self, budget_s: float) -> Mission:
        ground = self._ground
        if self._ground_pose is not None and not self._ground_pose.problem():
            self._ground_pose = self._ground_pose.for_next_flight()
            self._frames.map_from_odom, ground = self._ground_pose.map_from_odom, self._ground_pose.pose
        self.armed_s = self.tied_s = None
        self._paths.begin(LocalWorld(self._ground.z - self._settings.flight.rest_height_m, self._seen.now_s))
        self._update(targets=(), candidates=(), glimpses=(), looked_time_s=None, fit=None)
        if self.team is not None:
            self.team.begin(self._seen.now_s)
        self.mission = Mission(self._settings, self._paths, self._start, ground, budget_s, self.team)
        return self.mission

    def word(self) -> PeerState | None:
        """For the team, if one is due. Ask after each step."""
        seen, team = self._seen, self.team
        if team is None or not team.is_due(seen.now_s):
            return None
        down = [(peer.word, peer.may_fly) for peer in team.roster.peers if peer.word is not None]
        parked = [(*word.position[:2], self._ground.z) for word, may_fly in down if not (word.is_armed and may_fly)]
        flying = [word.position for word, may_fly in down if word.is_armed and may_fly]
        self._paths.world.see_drones(np.reshape(parked, (-1, 3)), np.reshape(flying, (-1, 3)))
        self._update(team_problem=team.roster.problem(seen.now_s))
        intent = self.mission.intent(seen, self.in_flight) if self.mission else None
        return team.speak(seen.now_s, intent or Intent(State.IDLE.value, self._ground.position))

    def on_odometry(self, sample: OdometrySample, now_s: float) -> bool:
        """Whether to pass the sample on to the autopilot."""
        good = self.pose_guard.admit(sample, now_s, self.in_flight)
        if good:
            self._poses.add(sample.time_s, sample.odom_from_body)
            if self._ground_pose is not None:
                self._ground_pose.follow(sample, self.in_flight)
        return good

    def on_depth(self, time_s: float, depth_m: np.ndarray, intrinsics: Intrinsics) -> None:
        readable = np.isfinite(depth_m[::8, ::8]).mean() >= _MIN_DEPTH_SHARE
        if readable and depth_m.shape == (intrinsics.height, intrinsics.width):
            self._depth.append((time_s, depth_m, intrinsics))

    def on_detections(self, time_s: float, posed: bool, glimpses: tuple[Spotted, ...]) -> None:
        self._update(detector_time_s=time_s)
        if posed and self.is_busy and self.tied_s is not None and time_s >= self.tied_s:
            self._update(looked_time_s=time_s, glimpses=self._seen.glimpses + glimpses)
            for one in glimpses:
                if one.label == "person" and one.confidence >= self._settings.detector.threshold:
                    self._paths.world.see_person(one.position, time_s)
            if (odom_from_body := self._poses.at(time_s)) is not None and self.mission and not self._seen.pose_fault:
                self.mission.looks.add(time_s, Pose.from_matrix(self.map_from_odom @ odom_from_body))

    def on_map(self, time_s: float, voxel_map: VoxelMap) -> None:
        self._voxel_map = self._paths.newest_map = voxel_map
        self._update(map_time_s=time_s, mapped_m3=int((voxel_map.cells == FREE).sum()) * voxel_map.resolution**3)
        last = self._catching_up
        if last is None or (last[1].done() and abs(time_s - last[0]) >= _CATCH_UP_EVERY_S):
            self._catching_up = time_s, self._paths.submit()

    def on_fit(self, fit: PoseEstimate) -> None:
        self._update(localiser_time_s=fit.time_s)
        is_ours = self.armed_s is not None and abs(fit.guess_s - self.armed_s) < 1e-3
        if is_ours and np.isfinite(fit.map_from_odom).all():
            self._update(fit=fit)

    def on_targets(self, targets: tuple[Spotted, ...]) -> None:
        if self.tied_s is not None:
            self._update(targets=tuple(target for target in targets if target.time_s >= self.tied_s))

    def on_candidates(self, candidates: Iterable[Candidate]) -> None:
        if self.tied_s is not None:
            self._update(candidates=tuple(one for one in candidates if one.time_s >= self.tied_s))

    def step(self, now_s: float, telemetry: Telemetry, stalled: bool = False) -> Commands:
        """The commands' setpoint is in the autopilot's local frame."""
        if self.armed_s is None:
            self._tie_frames(telemetry)
        else:
            self._follow_fit(now_s)
        self._take_in_depth()
        map_from_local = self._frames.map_from_local
        pose = frames.move(map_from_local, telemetry.pose)
        fault = self.pose_guard.fault(now_s) or self._implausibility(now_s, pose, telemetry)
        sensed = {"confidence": self.pose_guard.confidence, "misplaced": self._misplacement(), "tied_s": self.tied_s}
        self._update(now_s=now_s, telemetry=telemetry, pose=pose, pose_fault=fault, stalled=stalled, **sensed)
        if self._ground_pose is not None and fault is not None and fault.code != "pose_lost":
            self._ground_pose.lose(fault.detail)
        if self.mission is None or not self.is_busy:
            return Commands()
        commands = self.mission.step(self._seen)
        if self._seen.glimpses:
            self._update(glimpses=())
        if self.armed_s is None and self.mission.state not in ON_GROUND and self.mission.may_be_armed:
            self.armed_s, self.tied_s = now_s, None if self._settings.localiser.enabled else now_s
            if self._ground_pose is None and self.pose_guard.last_good is not None:
                self._ground_pose = GroundPose(
                    self._ground, self.map_from_odom, self.pose_guard.last_good, self._within
                )
        if commands.setpoint is not None:
            commands.setpoint = frames.move(invert(map_from_local), commands.setpoint)
            ahead = np.array([commands.velocity, commands.acceleration]) @ map_from_local[:3, :3]
            commands.velocity, commands.acceleration = ahead.tolist()
        return commands

    def _update(self, **changes: object) -> None:
        self._seen = dataclasses.replace(self._seen, **changes)  # type: ignore[arg-type]

    def _ground_below(self, start: Pose) -> Pose:
        return start._replace(z=check_takeoff(self._airspace, start) + self._settings.flight.rest_height_m)

    def _tie_frames(self, telemetry: Telemetry) -> None:
        """Until it is armed the drone is taken to stand on its spot, wherever its estimators think they are."""
        sample = self.pose_guard.last_good
        if self._ground_pose is None and sample is not None:
            self._frames.map_from_odom = frames.tie(self._ground, Pose.from_matrix(sample.odom_from_body))
        self._frames.tie_local(self._ground if self._ground_pose is None else self._ground_pose.pose, telemetry.pose)

    def _follow_fit(self, now_s: float) -> None:
        """The first fit moves the map under a drone that stays where it is. Later ones move the drone, slowly."""
        fit, sample, mission = self._seen.fit, self.pose_guard.last_good, self.mission
        if fit is None or not fit.is_usable or self._seen.pose_fault or sample is None or mission is None:
            return
        if self.tied_s is None and mission.state is State.TAKING_OFF:
            mission.shift(fit.map_from_odom @ invert(self.map_from_odom))
            self._frames.map_from_odom, self.tied_s = fit.map_from_odom, now_s
        elif self.tied_s is not None and self.is_busy:
            dt_s = min(max(now_s - self._seen.now_s, 0.0), LONGEST_STEP_S)
            self._frames.slew(fit.map_from_odom, Pose.from_matrix(sample.odom_from_body), dt_s)
        if self._ground_pose is not None and self.is_busy:
            self._ground_pose.map_from_odom = self.map_from_odom

    def _misplacement(self) -> str:
        if self._ground_pose is None or self.armed_s is not None or not self.is_busy:
            return ""
        return self._ground_pose.problem() or "the drone was moved after the start" * self._ground_pose.was_moved

    def _way_up_problem(self, ground: Pose) -> str:
        """Only the column over the spot itself was checked at launch."""
        start = self._start
        above = ground._replace(z=start.z)
        with contextlib.suppress(StartBlockedError):
            if self._airspace.is_clear(above.position, start.position):
                check_takeoff(self._airspace, above)
                return ""
        return f"the way up from where the drone stands is too near an obstacle: {PUT_BACK}"

    def _take_in_depth(self) -> None:
        """The newest image whose pose has come."""
        for index in reversed(range(len(self._depth))):
            time_s, depth_m, intrinsics = self._depth[index]
            odom_from_body = self._poses.at(time_s)
            if odom_from_body is not None:
                if self.mission is not None and self.is_busy and not self.mission.flight.may_descend:
                    world, map_from_body = self._paths.world, self.map_from_odom @ odom_from_body
                    world.observe(depth_scan(time_s, depth_m, intrinsics, map_from_body @ self._body_from_optical))
                    world.note_drone(map_from_body[:3, 3].tolist(), time_s)
                    world.label(time_s, self._is_on_map, is_surveyed=not self.explores and self._is_placed)
                self._update(depth_time_s=time_s)
                for _ in range(index + 1):
                    self._depth.popleft()
                return

    @property
    def _is_placed(self) -> bool:
        """Until the first fit, the map says little of which surface is which."""
        return self.tied_s is not None or not self._settings.localiser.enabled

    def _is_on_map(self, points: np.ndarray, ranges_m: np.ndarray) -> np.ndarray:
        """As tight as the pose and the depth allow: furniture that has moved by less is flown past as if it had not."""
        most_m = min(_ON_MAP_M[1], 0.6 * self._airspace.passage_m)  # so that some of a shut door shows
        within_m = np.minimum(_ON_MAP_M[0] + 2 * self._deviation_m() + NOISE_M * ranges_m**2, most_m)
        is_inside = self._airspace.voxel_map.state_at(points) == FREE
        is_inside[is_inside] = self._airspace.distances(points[is_inside], most_m) >= within_m[is_inside] - 1e-9
        return ~is_inside

    def _deviation_m(self) -> float:
        """Of the frames in use, which may still be on their way to the fit."""
        fit, sample = self._seen.fit, self.pose_guard.last_good
        if self.tied_s is None or fit is None or not fit.deviation_m or sample is None:
            return math.inf
        behind = ((fit.map_from_odom - self.map_from_odom) @ sample.odom_from_body)[:3]
        return fit.deviation_m + float(np.linalg.norm(behind[:, 3]) + 2 * np.linalg.norm(behind[:, 0])) / 2

    def _implausibility(self, now_s: float, autopilot_pose: Pose, telemetry: Telemetry) -> Fault | None:
        if self.pose_guard.last_good is None:
            return None
        map_from_body = self.map_from_odom @ self.pose_guard.last_good.odom_from_body
        if self.armed_s is None or not self.is_busy:
            self._mismatch.stop()
            tilt_deg = math.degrees(math.acos(max(-1.0, min(1.0, map_from_body[2, 2]))))
            detail = f"odometry says that the body is tilted by {tilt_deg:.0f} degrees (check the tracker's mount)"
            return Fault("pose_lost", detail) if tilt_deg > _MAX_TILT_DEG else None
        ours = Pose.from_matrix(map_from_body)
        apart_m = math.dist(ours[:3], autopilot_pose[:3])
        differs = apart_m > _MISMATCH_M or abs(wrap_angle(ours.yaw - autopilot_pose.yaw)) > _MISMATCH_RAD
        comparable = telemetry.position_age_s < _MISMATCH_S
        self._mismatch.run_while(differs and comparable, now_s)
        if self._mismatch.elapsed_s(now_s) > _MISMATCH_S:
            return Fault("pose_mismatch", f"the autopilot's estimate has left the odometry ({apart_m:.2f} m apart)")
        return None
