"""What moves the body and draws the camera's view. This back end is built in; gazebo/ has the other."""

from __future__ import annotations

from typing import Protocol, Sequence

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.settings import Settings
from casmo_ros.sim.airframe import STEP_S, Airframe
from casmo_ros.sim.depth_camera import DepthCamera, blank_dark
from casmo_ros.sim.figures import Body, Placed
from casmo_ros.sim.render import Camera, scenery
from casmo_ros.sim.sensors import Frame, FrameClock, SmallFrame, lens_of, small_rate_hz
from casmo_ros.sim.walkers import Walker
from casmo_ros.sim.world import World


class Backend(Protocol):
    name: str
    time_s: float

    @property
    def airframe(self) -> Airframe: ...

    def advance(self) -> bool:
        """Move on in time. False if it cannot yet."""

    def rest_z(self, position: np.ndarray) -> float:
        """The height at which the body would come to rest from here."""

    def collides(self, position: np.ndarray) -> bool: ...

    def frame(self, time_s: float, map_from_body: np.ndarray) -> Frame | None:
        """The camera's next frame, if one is due."""

    def small_frame(self, time_s: float, map_from_body: np.ndarray) -> SmallFrame | None:
        """The same for the safety monitor's depth."""

    def add(self, thing: Placed) -> None:
        """Show a thing that has just joined the world's."""

    def move(self, walkers: Sequence[Walker]) -> None:
        """Show them where they now are."""

    def close(self) -> None: ...


class BuiltInBackend:
    name = "builtin"

    def __init__(self, world: World, ground: Pose, settings: Settings, color: bool = True) -> None:
        """Without `color` its pictures are black, and it needs no MuJoCo."""
        self.airframe = Airframe(ground)
        self.time_s = 0.0
        self._world, self._settings = world, settings
        self._lens, self._clock = lens_of(settings), FrameClock(settings.sim.frame_rate_hz)
        self._small_clock = FrameClock(small_rate_hz(settings))
        self._shown: list[Body] = []
        self._camera = Camera(world.voxel_map, self._shown, settings, world.decoys) if color else None
        self._depth_camera = DepthCamera(self._lens.intrinsics, *scenery(world.voxel_map, world.decoys)[:2])
        self._black = np.zeros((*self._lens.intrinsics[1::-1], 3), np.uint8)

    def advance(self) -> bool:
        self.time_s += STEP_S
        return True

    def rest_z(self, position: np.ndarray) -> float:
        return self._world.surface_below(position) + self._settings.flight.rest_height_m

    def collides(self, position: np.ndarray) -> bool:
        return self._world.touches(position)

    def frame(self, time_s: float, map_from_body: np.ndarray) -> Frame | None:
        if not self._clock.is_due(time_s):
            return None
        world, map_from_optical = self._world, map_from_body @ self._lens.body_from_optical
        if self._camera is None:
            depth_m = self._depth_camera.cast(map_from_optical, world.bodies()).reading()
            return Frame(time_s, self._black, depth_m, map_from_optical)
        self._shown[:] = (*world.solids(), *world.drones)
        color, depth_m = self._camera.render(map_from_body)
        blank_dark(depth_m, self._lens.intrinsics, map_from_optical, world.obstacles)
        return Frame(time_s, color, depth_m, map_from_optical)

    def small_frame(self, time_s: float, map_from_body: np.ndarray) -> SmallFrame | None:
        is_due = self._small_clock.is_due(time_s)
        return SmallFrame(time_s, map_from_body @ self._lens.body_from_optical, None) if is_due else None

    def add(self, thing: Placed) -> None:
        """The camera reads the world's things at each frame."""

    def move(self, walkers: Sequence[Walker]) -> None:
        """And its walkers."""

    def close(self) -> None:
        if self._camera is not None:
            self._camera.close()
