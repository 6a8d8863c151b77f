"""What moves the body and draws the camera's view. This back end is built in; gazebo/ has the other."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.settings import Settings
from casmo_ros.sim import figures
from casmo_ros.sim.airframe import STEP_S, Airframe
from casmo_ros.sim.figures import Placed
from casmo_ros.sim.render import Camera
from casmo_ros.sim.sensors import Frame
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

    def add(self, thing: Placed) -> None:
        """Show a thing that has just joined the world's."""

    def close(self) -> None: ...


class BuiltInBackend:
    name = "builtin"

    def __init__(self, world: World, ground: Pose, settings: Settings) -> None:
        self.airframe = Airframe(ground)
        self.time_s = self._frame_due_s = 0.0
        self._world, self._settings = world, settings
        self._camera = Camera(world.voxel_map, world.things, settings, world.decoys, world.drones)

    def advance(self) -> bool:
        self.time_s += STEP_S
        return True

    def rest_z(self, position: np.ndarray) -> float:
        return self._world.surface_below(position) + self._settings.flight.rest_height_m

    def collides(self, position: np.ndarray) -> bool:
        return self._world.touches(position)

    def frame(self, time_s: float, map_from_body: np.ndarray) -> Frame | None:
        if time_s < self._frame_due_s - 1e-6:
            return None
        self._frame_due_s = time_s + 1 / self._settings.sim.frame_rate_hz
        radius_m = self._settings.sim.body_radius_m
        self._world.drones[:] = [figures.drone(pose, radius_m) for pose, _ in self._world.others]
        return Frame(time_s, *self._camera.render(map_from_body), map_from_body @ self._camera.body_from_optical)

    def add(self, thing: Placed) -> None:
        """The camera reads the world's things at each frame."""

    def close(self) -> None:
        self._camera.close()
