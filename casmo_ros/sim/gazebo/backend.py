"""Gazebo in the place of the built-in physics and camera."""

from __future__ import annotations

from typing import Sequence

import numpy as np

from casmo_ros.errors import SettingsError
from casmo_ros.geometry import Intrinsics, Pose
from casmo_ros.perception.poses import PoseBuffer
from casmo_ros.settings import Settings
from casmo_ros.sim.airframe import FED_SHARE, NO_MOTION, POSITION_GAIN, VELOCITY_GAIN, Airframe, BodyState
from casmo_ros.sim.depth_camera import blank_dark
from casmo_ros.sim.figures import Placed
from casmo_ros.sim.gazebo.elements import document, thing_model, walker_model
from casmo_ros.sim.gazebo.programs import PX4_API_PORT
from casmo_ros.sim.gazebo.session import Report, Session
from casmo_ros.sim.gazebo.shared import Seat
from casmo_ros.sim.gazebo.vehicle import MASS_KG, ROTOR_DRAG_PER_S, model_name, topic_root
from casmo_ros.sim.sensors import SMALL_WIDTH, Frame, SmallFrame, drop_out_of_range, lens_of
from casmo_ros.sim.walkers import Walker
from casmo_ros.sim.world import World

_QUEUED_SMALL_IMAGES = 2


class GazeboAirframe(Airframe):
    """Gazebo moves it. Following a setpoint is asking Gazebo's controller for a velocity."""

    def __init__(self, pose: Pose) -> None:
        super().__init__(pose)
        self.twist: list[float] | None = None  # None with the rotors still
        self._body = super().state()

    def move_to(self, body: BodyState) -> None:
        self._body, self.twist = body, None
        self.place[:] = Pose.from_matrix(body.map_from_body)
        self.rate[:] = (*body.velocity, body.angular_velocity[2])

    def follow(
        self, error: np.ndarray, dt_s: float, sink_m_s: float | None = None, ahead: np.ndarray = NO_MOTION
    ) -> None:
        # Gazebo's controller takes only a velocity, and has no integrator to work off the rotors' drag, as PX4 has.
        fed = FED_SHARE * ahead[1] + ROTOR_DRAG_PER_S * ahead[0]
        wanted = POSITION_GAIN * error + ahead[0] + fed / VELOCITY_GAIN
        if sink_m_s is not None:
            wanted[2] = -sink_m_s
        self.twist = [*(wanted[:3] @ self._body.map_from_body[:3, :3]).tolist(), float(wanted[3])]

    def rest(self, z: float) -> None:
        self.twist = None

    def state(self) -> BodyState:
        return self._body


def _with_turning(report: Report, last: Report) -> Report:
    """Gazebo's own angular velocity leaps by a whole turn a report where the heading wraps."""
    turn = last.body.map_from_body[:3, :3].T @ report.body.map_from_body[:3, :3]
    turning = (turn - turn.T)[(2, 0, 1), (1, 2, 0)] / 2 / max(report.time_s - last.time_s, 1e-3)
    return report._replace(body=report.body._replace(angular_velocity=turning))


class GazeboBackend:
    name = "gazebo"

    def __init__(self, world: World, ground: Pose, settings: Settings, with_px4: bool, seat: Seat | None) -> None:
        self.airframe = GazeboAirframe(ground)
        self.time_s = 0.0
        self._world, self._with_px4 = world, with_px4
        self._lens, self._rest_height_m = lens_of(settings), settings.flight.rest_height_m
        self._small = lens_of(settings, SMALL_WIDTH).intrinsics
        self._report, self._poses = Report(0.0, self.airframe.state(), True, False), PoseBuffer()
        self._spawned: set[str] = set()
        self._driven_s, self._push = 0.0, np.zeros(3)
        self._session = Session(world, settings, with_px4, seat)
        self._server = self._session.server
        self.px4_url = settings.sim.autopilot or f"udpin://127.0.0.1:{PX4_API_PORT + self._server.px4_instance}"

    def advance(self) -> bool:
        if not self._with_px4 and self._driven_s < self.time_s:
            self._drive()
        report = self._session.next_report()
        if report is not None:
            self._report = report = _with_turning(report, self._report)
            self._poses.add(report.time_s, report.body.map_from_body)
            self.time_s = report.time_s
            self.airframe.move_to(report.body)
        return report is not None

    def rest_z(self, position: np.ndarray) -> float:
        """The legs say when it is down; the map only how soon that will be."""
        if self._report.standing:
            return float(position[2])
        return min(self._world.surface_below(position) + self._rest_height_m, float(position[2]) - 0.01)

    def collides(self, position: np.ndarray) -> bool:
        return self._report.hit

    def frame(self, time_s: float, map_from_body: np.ndarray) -> Frame | None:
        """The newest, which was taken a little while ago."""
        queue, images = self._session.images, None
        while queue and queue[0].time_s <= time_s + 1e-6:
            images = queue.popleft()
        if images is None:
            return None
        lens = self._lens.intrinsics
        depth_m, map_from_optical = self._depth(images.time_s, images.depth, lens)
        color = np.frombuffer(images.color, np.uint8).reshape(lens.height, lens.width, 3)
        return Frame(images.time_s, color, depth_m, map_from_optical)

    def small_frame(self, time_s: float, map_from_body: np.ndarray) -> SmallFrame | None:
        """One a step, though they may come in bursts."""
        queue = self._session.small_images
        while len(queue) > _QUEUED_SMALL_IMAGES and queue[_QUEUED_SMALL_IMAGES][0] <= time_s:
            queue.popleft()
        if not queue or queue[0][0] > time_s + 1e-6:
            return None
        taken_s, pixels = queue.popleft()
        depth_m, map_from_optical = self._depth(taken_s, pixels, self._small)
        return SmallFrame(taken_s, map_from_optical, depth_m)

    def add(self, thing: Placed) -> None:
        self._server.command("spawn", document(thing_model(thing, len(self._world.solids()))))

    def move(self, walkers: Sequence[Walker]) -> None:
        poses = {f"casmo_{one.name}": tuple(one.feet) for one in walkers if one.name in self._spawned}
        if poses:
            self._server.command("move", poses)
        for walker in (one for one in walkers if one.name not in self._spawned):
            self._spawned.add(walker.name)
            self._server.command("spawn", document(walker_model(walker)), False)

    def close(self) -> None:
        self._session.close()

    def _depth(self, taken_s: float, pixels: bytes, lens: Intrinsics) -> tuple[np.ndarray, np.ndarray]:
        """What the sensor reads, and the camera's pose at that time."""
        if len(pixels) != lens.width * lens.height * 4:
            raise SettingsError("Gazebo's camera is not of the size that the settings give. Write the world again.")
        then = self._poses.at(taken_s)
        map_from_optical = (self._report.body.map_from_body if then is None else then) @ self._lens.body_from_optical
        depth_m = np.frombuffer(pixels, np.float32).reshape(lens.height, lens.width).copy()
        drop_out_of_range(depth_m)
        blank_dark(depth_m, lens, map_from_optical, self._world.obstacles)
        return depth_m, map_from_optical

    def _drive(self) -> None:
        self._driven_s, push = self.time_s, self.airframe.push[:3].copy()
        self._server.command("drive", topic_root(self._session.vehicle), self.airframe.twist)
        if not np.array_equal(push, self._push):
            self._server.command("push", model_name(self._session.vehicle), (MASS_KG * (push - self._push)).tolist())
            self._push = push
