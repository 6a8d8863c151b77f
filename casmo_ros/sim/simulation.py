"""The whole simulated side of a flight, without ROS: drone, sensors, faults and the score."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from casmo_ros.flight.signals import OdometrySample
from casmo_ros.flight.takeoff import floor_below
from casmo_ros.geometry import Pose
from casmo_ros.maps import VoxelMap, load_map
from casmo_ros.settings import Settings
from casmo_ros.sim import figures
from casmo_ros.sim.drones import BuiltInDrone, Drone
from casmo_ros.sim.external import ExternalDrone
from casmo_ros.sim.render import Camera
from casmo_ros.sim.sensors import Tracker, punch_holes
from casmo_ros.sim.world import World, place_targets, solid_cells

_STEPS_IN_AT_M = (1.3, 1.5, 1.1)  # ahead of the drone, centre to centre


class Frame(NamedTuple):
    color: np.ndarray
    depth_m: np.ndarray
    map_from_optical: np.ndarray


class Step(NamedTuple):
    odometry: list[OdometrySample]
    frame: Frame | None
    faults: list[str]  # those that begin now


def true_map(voxel_map: VoxelMap, settings: Settings) -> VoxelMap:
    return load_map(settings.sim.world, None, settings.mission.start) if settings.sim.world else voxel_map


class Simulation:
    def __init__(self, voxel_map: VoxelMap, settings: Settings, port: int | None) -> None:
        """`port` is where the executor listens for MAVLink."""
        self._settings = sim = settings.sim
        voxel_map, start = true_map(voxel_map, settings), settings.mission.start_pose()
        floor_z, rest_height_m = floor_below(voxel_map, start), settings.flight.rest_height_m
        targets = place_targets(voxel_map, start, settings.mission.wanted(), sim.seed)
        self.world = World(voxel_map, targets, sim.body_radius_m, floor_z)
        self.camera = Camera(voxel_map, self.world.things, settings)
        self._ground = ground = start._replace(z=floor_z + rest_height_m)
        self.tracker = Tracker(sim, ground)
        self.drone: Drone
        if sim.autopilot and port is not None:
            self.drone = ExternalDrone(sim.autopilot, ground, port)
        else:
            self.drone = BuiltInDrone(self.world, ground, rest_height_m, sim.seed, port)
        self.active_faults: set[str] = set()
        self._floor_z = floor_z
        self._waiting_faults = sim.fault_times()
        self._airborne_s = math.inf
        self._frame_due_s = 0.0
        self._random = np.random.default_rng([sim.seed, 2])
        self._position = ground.position
        self.path = [ground.position]  # the true one

    def start_fault_clock(self) -> None:
        """Call when take-off has ended."""
        self._airborne_s = min(self._airborne_s, self.drone.time_s)

    def step(self) -> Step | None:
        """None while an external autopilot has nothing new."""
        if not self.drone.advance():
            return None
        time_s, body = self.drone.time_s, self.drone.body()
        map_from_body = body.map_from_body.copy()
        map_from_body[2, 3] = max(map_from_body[2, 3], self._ground.z - 0.02)  # PX4's own floor lets a landing sink in
        self._position = map_from_body[:3, 3]
        if self.drone.armed:
            self.world.check_contact(self._position)
            if math.dist(self._position, self.path[-1]) > 0.1:
                self.path.append(self._position)
        due = [name for name, at_s in self._waiting_faults.items() if time_s - self._airborne_s >= at_s]
        faults = [name for name in due if self._inject(name, Pose.from_matrix(map_from_body), body.velocity)]
        odometry = self.tracker.sense(time_s, body)
        frame = None
        if time_s >= self._frame_due_s - 1e-6 and "camera_lost" not in self.active_faults:
            self._frame_due_s = time_s + 1 / self._settings.frame_rate_hz
            color, depth_m = self.camera.render(map_from_body)
            punch_holes(depth_m, self._settings.depth_holes, self._random)
            frame = Frame(color, depth_m, map_from_body @ self.camera.body_from_optical)
        return Step([] if "pose_lost" in self.active_faults else odometry, frame, faults)

    def score(self) -> dict[str, Any]:
        world, landed = self.world, not self.drone.armed
        return {
            "collisions": int(world.collisions),
            "truth": [{"label": t.label, "position": t.position.round(3).tolist()} for t in world.targets],
            "landed": landed,
            "landed_on_furniture": landed and world.is_furniture(world.surface_below(self._position)),
            "from_home_m": round(math.dist(self._position[:2], self._ground[:2]), 3),
            "nearest_person_m": None if math.isinf(world.nearest_person_m) else round(world.nearest_person_m, 3),
            "faults": sorted(self.active_faults),
            "commands_after_takeover": self.drone.commands_after_takeover,
            "returns_to_offboard": self.drone.returns_to_offboard,
        }

    def close(self) -> None:
        self.drone.close()
        self.camera.close()

    def _inject(self, fault: str, pose: Pose, velocity: np.ndarray) -> bool:
        """False if it has to wait."""
        if fault == "obstacle" and not self._step_in(pose, velocity):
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

    def _step_in(self, pose: Pose, velocity: np.ndarray) -> bool:
        """Stand a person in the drone's way, as soon as it is moving and there is room for one."""
        speed_m_s = math.hypot(*velocity[:2])
        for distance_m in _STEPS_IN_AT_M if speed_m_s > 0.08 else ():
            x, y = (pose.position + velocity / speed_m_s * distance_m)[:2].tolist()
            head_z = self._floor_z + figures.PERSON_HEIGHT_M
            if not len(solid_cells(self.world.voxel_map, (x, y), 0.2, self._floor_z + 0.2, head_z)):
                self.world.things.append(figures.person(Pose(x, y, self._floor_z, pose.yaw + math.pi), self._random))
                return True
        return False
