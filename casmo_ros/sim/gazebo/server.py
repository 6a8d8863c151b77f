"""A running Gazebo with our world in it, which moves only when it is told to."""

from __future__ import annotations

import contextlib
import math
import tempfile
from pathlib import Path
from typing import Any, Sequence

import numpy as np

from casmo_ros.geometry import Pose, quaternion_from_rotation, rotation_rpy
from casmo_ros.settings import Settings
from casmo_ros.sim.gazebo.install import Gazebo
from casmo_ros.sim.gazebo.processes import RunningPrograms
from casmo_ros.sim.gazebo.programs import gazebo_programs, px4_instance, px4_program, relay_program
from casmo_ros.sim.gazebo.world import timing_s, write_world
from casmo_ros.sim.world import World

WARM_UP_POLL_S = 0.25  # in real time


class Server:
    """One that we attach to runs by itself, and only takes commands."""

    def __init__(
        self, gazebo: Gazebo, world: World, settings: Settings, with_px4: bool, team: Sequence[Pose] = ()
    ) -> None:
        self.px4_instance = 0
        self._attached = settings.gazebo.attach
        self._step_s, self._report_s = timing_s(with_px4)
        self._granted_s = 0.0
        self._may_step = False
        self._view = _view_from_inside(world, settings) if settings.gazebo.gui and not self._attached else None
        with contextlib.ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="casmo-gazebo-")))
            programs = []
            if not self._attached:
                write_world(world, settings, self.folder, with_px4, team)
                programs = gazebo_programs(gazebo, settings, self.folder, paused=True)
                if with_px4:
                    self.px4_instance = stack.enter_context(px4_instance())
                    programs.append(px4_program(gazebo, settings, self.folder, self.px4_instance))
            self._programs = RunningPrograms(self.folder)
            stack.callback(self._programs.stop)
            for program in programs:
                self._programs.start(program)
            relay = relay_program(gazebo, settings, self.folder, "command", range(len(team) or 1))
            self._commander = stack.enter_context(self._programs.start_on_line(relay))
            self._cleanup = stack.pop_all()
        if not self._attached:
            self.command("await_cameras")

    def check(self) -> None:
        """Raises if one of its programs has ended."""
        self._programs.check()
        with contextlib.suppress(EOFError, OSError):  # the relay has ended, which the next check reports
            while self._commander.poll():
                (kind,) = self._commander.recv()
                self._may_step |= kind == "ready"
                self._view = None if kind == "shown" else self._view

    def command(self, *words: Any) -> None:
        """A method of relay.Commander, and its arguments."""
        with contextlib.suppress(OSError):  # the next check says what has ended
            self._commander.send(words)

    def warm_up(self, is_heard: bool) -> bool:
        """Creeps on until the vehicle's pose and images are heard. Whether the flight may begin."""
        if self._may_step and not is_heard:
            self.grant(self._granted_s + self._report_s)
        return is_heard

    def grant(self, until_s: float) -> None:
        steps = round((until_s - self._granted_s) / self._step_s)
        if steps > 0 and not self._attached:
            self._granted_s += steps * self._step_s
            self.command("step", steps)
            if self._view is not None:
                self.command("show", *self._view)

    def close(self) -> None:
        self._cleanup.close()


def _view_from_inside(world: World, settings: Settings) -> tuple[list[float], list[float]]:
    """Gazebo's window opens on the roof. Above the start there is sure to be air."""
    eye = settings.mission.start_pose().position + np.array([0, 0, 0.8 * settings.vehicle.route_clearance_m])
    x, y, _ = (world.voxel_map.origin + world.voxel_map.high) / 2 - eye
    return eye.tolist(), list(quaternion_from_rotation(rotation_rpy(0.0, 0.2, math.atan2(y, x))))
