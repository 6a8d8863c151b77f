"""The whole simulated side of a flight, without ROS: drone, sensors, faults and the score."""

from __future__ import annotations

import contextlib
import math
import os
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple, Sequence

import numpy as np

from casmo_ros.errors import SettingsError
from casmo_ros.flight.frames import tie
from casmo_ros.flight.signals import OdometrySample
from casmo_ros.geometry import Pose, transform_points
from casmo_ros.maps import VoxelMap
from casmo_ros.settings import Settings
from casmo_ros.settings.sim import POSTURES, check_boxes
from casmo_ros.sim import figures, solids
from casmo_ros.sim.airframe import BodyState
from casmo_ros.sim.backends import Backend, BuiltInBackend
from casmo_ros.sim.blur import CameraMotion, blurred
from casmo_ros.sim.depth_camera import DepthCamera
from casmo_ros.sim.drones import BuiltInDrone, Drone
from casmo_ros.sim.external import BUILT_IN_ONLY_FAULTS, GazeboPx4Drone, SihDrone
from casmo_ros.sim.gazebo.backend import GazeboBackend
from casmo_ros.sim.gazebo.programs import find_px4
from casmo_ros.sim.gazebo.shared import Seat
from casmo_ros.sim.ground_truth import GroundTruth
from casmo_ros.sim.paths import Paths
from casmo_ros.sim.render import scenery
from casmo_ros.sim.scene import true_spots, true_world
from casmo_ros.sim.scorecard import Scorecard
from casmo_ros.sim.sensors import (
    SMALL_HOLE_PIXELS,
    SMALL_WIDTH,
    Frame,
    SmallFrame,
    Tracker,
    add_stereo_errors,
    lens_of,
    punch_holes,
    small_rate_hz,
)
from casmo_ros.sim.walkers import DroneSeen, Walker
from casmo_ros.sim.world import World, solid_cells
from casmo_ros.wiring.signals import Depth

_STEPS_IN_AT_M = (1.3, 1.5, 1.1)  # ahead of the drone, centre to centre
_AWAY_FROM_HOME_M = 1.8  # before anything is put there
_THING_AT_HOME_M = (0.2, 0.15, 0.35)  # a carton: half its length and width, and its height
_ALOFT_M = 0.05
_SEEDS_APART = 1_000_003


class Step(NamedTuple):
    odometry: list[OdometrySample]
    frame: Frame | None
    faults: list[str]  # those that begin now
    small_depth: Depth | None  # for the safety monitor, at the real camera's rate


class TrueView(NamedTuple):
    time_s: float
    map_from_optical: np.ndarray
    motion: CameraMotion


def flies_px4(settings: Settings) -> bool:
    in_gazebo = settings.sim.backend == "gazebo" and (settings.gazebo.attach or find_px4(settings) is not None)
    return in_gazebo or bool(settings.sim.autopilot)


def unfit_fault(settings: Settings, fault: str) -> str:
    """Why this simulation cannot take the fault, or nothing."""
    in_gazebo = settings.sim.backend == "gazebo"
    if fault == "stuck" and in_gazebo:
        return "the fault stuck needs the built-in back end: Gazebo's world has no net."
    if fault in BUILT_IN_ONLY_FAULTS and flies_px4(settings):
        remedy = "Clear gazebo.px4" if in_gazebo else "Leave out --autopilot"
        return f"the fault {fault} needs the built-in vehicle. {remedy}."
    return ""


def check_team_vehicle(settings: Settings, px4_may_fly: bool = True) -> None:
    if settings.team.size > 1 and (settings.gazebo.attach or (px4_may_fly and flies_px4(settings))):
        causes = {"gazebo.attach": settings.gazebo.attach, "sim.autopilot": settings.sim.autopilot}
        remedy = next((f"Leave out {name}" for name, is_set in causes.items() if is_set), "Add --set gazebo.px4=")
        raise SettingsError(f"a simulated team flies the built-in autopilot, and not PX4. {remedy}, or fly one drone.")


def _rounded(distance_m: float) -> float | None:
    return None if math.isinf(distance_m) else round(distance_m, 3)


def _warm_up(camera: DepthCamera, world: World) -> None:
    """Compile or load the kernels now: PX4 does not wait, and would lose its pose."""
    body = figures.Teammate(world.radius_m)
    camera.cast(np.eye(4), [body]).reading()
    solids.gap_m(body.rows, world.hull(np.zeros(3)), 1.0)


class Simulation:
    def __init__(
        self,
        voxel_map: VoxelMap,
        settings: Settings,
        port: int | None,
        ground_truth: GroundTruth | None = None,
        run: str = "",
        color: bool = True,
    ) -> None:
        """`port` is where the executor listens for MAVLink. Without one, the built-in autopilot flies.

        Drones in several processes find their one Gazebo by `run`, which no other team on this machine may have.
        Without `color`, which only a real detector needs, the built-in back end is much quicker.
        """
        check_team_vehicle(settings, px4_may_fly=port is not None)
        self.world = true_world(voxel_map, settings)
        self._ground_truth, self._index = ground_truth, settings.team.index() if ground_truth else 0
        # One world, and each drone's own noise and drift.
        self._settings = sim = replace(settings.sim, seed=(settings.sim.seed + _SEEDS_APART * self._index) % 2**31)
        self.camera, self._color = lens_of(settings), color or sim.backend == "gazebo"
        small = lens_of(settings, SMALL_WIDTH).intrinsics
        self._small_camera = DepthCamera(small, *scenery(self.world.voxel_map, self.world.decoys)[:2])
        self._time_s = 0.0
        _warm_up(self._small_camera, self.world)
        self.scorecard = Scorecard(self.world, small, 1 / small_rate_hz(settings), self._in_map)
        ground = self.world.spot._replace(z=self.world.floor_z + settings.flight.rest_height_m)
        self.map_from_world = np.eye(4)
        self._believed_spot = settings.mission.start_pose()._replace(z=settings.mission.floor_z_m)
        self.tracker = Tracker(sim, ground)
        self.active_faults: set[str] = set()
        self.paths = Paths()
        self._views: deque[TrueView] = deque(maxlen=8)
        self._bodies: deque[tuple[float, BodyState]] = deque(maxlen=64)  # since Gazebo's frames come late
        self._exposure_s = settings.camera.exposure_s
        self._ground, self._position = ground, ground.position
        self._waiting_faults = sim.fault_times()
        self._airborne_s = math.inf
        self._random, self._small_random = (np.random.default_rng([sim.seed, stream]) for stream in (2, 10))
        self._looks = np.random.default_rng([sim.seed, 12])  # of people who are added
        with contextlib.ExitStack() as stack:
            px4_port = port if flies_px4(settings) else None
            self._backend: Backend
            if sim.backend == "gazebo":
                run = run or f"{os.getpid()}-{id(ground_truth)}"
                seat = Seat(run, self._index, true_spots(voxel_map, settings)) if ground_truth else None
                self._backend = GazeboBackend(self.world, ground, settings, px4_port is not None, seat)
            else:
                self._backend = BuiltInBackend(self.world, ground, settings, color)
            stack.callback(self._backend.close)
            self.drone: Drone
            if px4_port is None:
                self.drone = BuiltInDrone(self.world, self._backend, sim, port)
            elif isinstance(self._backend, GazeboBackend):
                self.drone = GazeboPx4Drone(self._backend.px4_url, self._backend, px4_port, settings.gazebo.attach)
            else:
                self.drone = SihDrone(sim.autopilot, ground, px4_port)
            stack.callback(self.drone.close)
            self._cleanup = stack.pop_all()

    @property
    def contacts(self) -> list[dict[str, Any]]:
        return self.scorecard.contacts

    def add_box(self, box6: Sequence[float], dark: bool = False) -> None:
        """A solid that no map has, as low x, y, z, then high x, y, z. A dark one gives no depth."""
        if len(box6) != 6:
            raise SettingsError(f"a box has 6 numbers, not {len(box6)}. Give low x, y, z, then high x, y, z.")
        check_boxes("add_box", box6)
        self._backend.add(self.world.add_box(box6, dark))

    def add_person(self, x: float, y: float, yaw: float = 0.0, posture: str = "standing") -> None:
        """Someone who keeps still, and is no target."""
        if posture not in POSTURES:
            raise SettingsError(f"there is no posture {posture!r}. Choose from {', '.join(POSTURES)}.")
        self.world.things.append(figures.person(Pose(x, y, self.world.floor_z, yaw), self._looks, posture))
        self._backend.add(self.world.things[-1])

    def add_walker(self, path_xy: Sequence[Sequence[float]], speed_m_s: float, attentive: bool) -> None:
        """Someone who sets off now from the path's first place, and stands at its last."""
        path = [(float(x), float(y)) for x, y in path_xy]
        if not (path and np.isfinite(path).all() and 0 < speed_m_s < math.inf):
            raise SettingsError("a walker needs a path of finite places, and a speed above 0.")
        name = f"walker_{len(self.world.walkers)}_of_{self._index}"
        self.world.walkers.append(Walker(name, path, self.world.floor_z, speed_m_s, attentive, self._looks))

    def score_in_frame_of(self, known: VoxelMap) -> None:
        """The frame of a map that the drone makes hangs on where it was put down. The truth is then given in that."""
        if known.looked_from is not None:
            self.map_from_world = tie(self._believed_spot, self.world.spot)

    def start_fault_clock(self) -> None:
        """Call when take-off has ended."""
        self._airborne_s = min(self._airborne_s, self.drone.time_s)

    def step(self) -> Step | None:
        """None while Gazebo or an external autopilot has nothing new."""
        if not self.drone.advance():
            return None
        time_s, body = self.drone.time_s, self.drone.body()
        map_from_body = body.map_from_body.copy()
        map_from_body[2, 3] = max(map_from_body[2, 3], self._ground.z - 0.02)  # PX4's own floor lets a landing sink in
        self._position = map_from_body[:3, 3]
        step_s, self._time_s = time_s - self._time_s, time_s
        if self._ground_truth is not None:
            self._ground_truth.put(self._index, time_s, Pose.from_matrix(map_from_body), self.drone.armed)
            self.world.put_others(self._ground_truth.others(self._index))
        if self.world.walkers:
            self._move_walkers(step_s)
        if self.drone.armed:
            # A contact may have stopped the drone already, so its speed is that of the step before.
            before = self._bodies[-1][1] if self._bodies else body
            state = body._replace(map_from_body=map_from_body, velocity=before.velocity)
            self.scorecard.note_flight(time_s, step_s, state, self._backend.collides(self._position))
            self.paths.add_truth(time_s, self.map_from_world @ body.map_from_body)
        due = [name for name, at_s in self._waiting_faults.items() if time_s - self._airborne_s >= at_s]
        faults = [name for name in due if self._inject(name, Pose.from_matrix(map_from_body), body.velocity)]
        odometry = self.tracker.sense(time_s, body)
        for sample in odometry:
            self.paths.add_odometry(sample)
        self._bodies.append((time_s, body))
        frame, small = self._backend.frame(time_s, map_from_body), self._backend.small_frame(time_s, map_from_body)
        if "camera_lost" in self.active_faults:
            frame = small = None
        if frame is not None:
            frame = self._expose(frame)
            if self._settings.depth_noise:
                add_stereo_errors(frame.depth_m, self._settings.depth_noise, self._random)
            punch_holes(frame.depth_m, self._settings.depth_holes, self._random)
        return Step([] if "pose_lost" in self.active_faults else odometry, frame, faults, small and self._sense(small))

    def true_view(self, time_s: float) -> TrueView:
        """The camera's true pose and motion in a recent frame."""
        return min(self._views, key=lambda view: abs(view.time_s - time_s))

    def score(self) -> dict[str, Any]:
        world, card, landed = self.world, self.scorecard, not self.drone.armed
        return {
            "backend": self._backend.name,
            "autopilot": self.drone.name,
            "collisions": len(card.contacts),
            "contacts": list(card.contacts),
            "truth": [{"label": t.label, "position": self._in_map(t.position)} for t in world.targets],
            "decoys": [{**one, "position": self._in_map(one["position"])} for one in world.decoys.truth()],
            "landed": landed,
            "landed_on_furniture": landed and world.is_furniture(world.surface_below(self._position)),
            "from_home_m": round(math.dist(self._position[:2], self._ground[:2]), 3),
            "position_error_m": self.paths.error_m(),
            "nearest_person_m": _rounded(card.nearest_person_m),
            "over_person_s": round(card.over_person_s, 2),
            **({} if self._ground_truth is None else {"nearest_drone_m": _rounded(card.nearest_drone_m)}),
            "faults": sorted(self.active_faults),
            "commands_after_takeover": self.drone.commands_after_takeover,
            "returns_to_offboard": self.drone.returns_to_offboard,
        }

    def prepare_next_flight(self) -> None:
        """A new battery and a clean score. The drone stays where it landed."""
        self.drone.change_battery()
        self.scorecard.clear()
        self.paths.clear()

    def close(self) -> None:
        self._cleanup.close()

    def _in_map(self, position: np.ndarray) -> list[float]:
        return transform_points(self.map_from_world, np.asarray(position)).round(3).tolist()

    def _move_walkers(self, step_s: float) -> None:
        world = self.world
        places = [(self._position.tolist(), self.drone.armed), *world.others]
        drones = [
            DroneSeen(at[0], at[1], world.radius_m, armed and at[2] > self._ground.z + _ALOFT_M) for at, armed in places
        ]
        truth, count = self._ground_truth, self._settings.walkers
        leads = truth is None or not count or truth.leads_walkers(self._index, self._time_s)
        ours = world.walkers[0 if leads else count :]
        for walker in ours:
            walker.advance(step_s, drones, world.floor)
        self._backend.move(ours)
        if truth is not None and count and leads:
            truth.put_walkers(self._index, self._time_s, [(one.feet, one.phase) for one in ours[:count]])
        elif truth is not None:
            for walker, state in zip(world.walkers[:count], truth.walkers()):
                walker.follow(*state)

    def _sense(self, frame: SmallFrame) -> Depth:
        view = self._small_camera.cast(frame.map_from_optical, self.world.bodies())
        self.scorecard.note_view(frame.time_s, view)
        depth_m = view.reading() if frame.depth_m is None else frame.depth_m
        if self._settings.depth_noise:
            add_stereo_errors(depth_m, self._settings.depth_noise, self._small_random)
        punch_holes(depth_m, self._settings.depth_holes, self._small_random, SMALL_HOLE_PIXELS)
        return Depth(frame.time_s, depth_m, self._small_camera.intrinsics)

    def _expose(self, frame: Frame) -> Frame:
        _, body = min(self._bodies, key=lambda then: abs(then[0] - frame.time_s))
        motion = CameraMotion.of(body, self.camera.body_from_optical)
        self._views.append(TrueView(frame.time_s, frame.map_from_optical, motion))
        if not self._color:
            return frame
        color = blurred(frame.color, frame.depth_m, self.camera.intrinsics, motion, self._exposure_s)
        return frame._replace(color=color)

    def _inject(self, fault: str, pose: Pose, velocity: np.ndarray) -> bool:
        """False if it has to wait."""
        if fault == "obstacle" and not self._step_in(pose, velocity):
            return False
        if fault in ("person_at_home", "thing_at_home") and not self._occupy_home(fault, pose):
            return False
        if fault == "pose_nan":
            self.tracker.gives_nan = True
        elif fault == "pose_low_confidence":
            self.tracker.confidence = 1
        elif fault == "pose_jump":
            self.tracker.jump()
        self.drone.inject(fault)
        self.active_faults.add(fault)
        del self._waiting_faults[fault]
        return True

    def _occupy_home(self, fault: str, pose: Pose) -> bool:
        """Put someone or something on the take-off spot, as soon as the drone is away and cannot see that."""
        x, y, z, yaw = self.world.spot
        if math.dist(pose[:2], (x, y)) < _AWAY_FROM_HOME_M:
            return False
        room = figures.box((x - 0.9, y - 0.9, z, x + 0.9, y + 0.9, z + figures.PERSON_HEIGHT_M))
        if self._small_camera.cast(pose.matrix() @ self.camera.body_from_optical, [room]).pixels_of(room).any():
            return False
        if fault == "person_at_home":
            self.add_person(x, y, yaw, self._settings.postures[self._looks.integers(len(self._settings.postures))])
        else:
            length, width, height = _THING_AT_HOME_M
            self.add_box((x - length, y - width, z, x + length, y + width, z + height))
        return True

    def _step_in(self, pose: Pose, velocity: np.ndarray) -> bool:
        """Stand a person in the drone's way, as soon as it is moving and there is room for one."""
        speed_m_s = math.hypot(*velocity[:2])
        for distance_m in _STEPS_IN_AT_M if speed_m_s > 0.08 else ():
            x, y = (pose.position + velocity / speed_m_s * distance_m)[:2].tolist()
            head_z = self.world.floor_z + figures.PERSON_HEIGHT_M
            if not len(solid_cells(self.world.voxel_map, (x, y), 0.2, self.world.floor_z + 0.2, head_z)):
                self.add_person(x, y, pose.yaw + math.pi)
                return True
        return False
