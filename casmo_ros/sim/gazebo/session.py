"""A running Gazebo, stepped from here, and what comes out of it."""

from __future__ import annotations

import contextlib
import math
import multiprocessing
import tempfile
import time
from collections import deque
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from casmo_ros.geometry import quaternion_from_rotation, rotation_from_quaternion, rotation_rpy, transform
from casmo_ros.settings import Settings
from casmo_ros.sim.airframe import BodyState
from casmo_ros.sim.gazebo.install import ensure_gazebo
from casmo_ros.sim.gazebo.processes import Program, RunningPrograms, SimulatorError
from casmo_ros.sim.gazebo.programs import gazebo_programs, partition, px4_instance, px4_program
from casmo_ros.sim.gazebo.world import timing_s, write_world
from casmo_ros.sim.world import World

_REPORTS_AHEAD = 2  # so that Gazebo works on the next while we work on this one
_IMAGE_LAG_S = 0.25  # how far the physics may run past an image that is still being rendered
# In real time.
_POLL_S, _WARM_UP_POLL_S = 0.05, 0.25
_SILENCE_S = 180.0


class Report(NamedTuple):
    time_s: float
    body: BodyState
    standing: bool  # on its legs
    hit: bool  # any other contact


class Images(NamedTuple):
    time_s: float
    color: bytes
    depth: bytes


class Session:
    """Gazebo moves only as far as its reports are taken. One that we attach to runs by itself."""

    def __init__(self, world: World, settings: Settings, with_px4: bool) -> None:
        self.images: deque[Images] = deque()
        self.px4_instance = 0
        self._attached = settings.gazebo.attach
        self._step_s, self._report_s = timing_s(with_px4)
        self._image_period_s = 1 / settings.sim.frame_rate_hz
        self._reports: deque[Report] = deque()
        self._halves: dict[float, dict[str, bytes]] = {}  # colour and depth come apart
        self._time_s = self._granted_s = 0.0
        self._imaged_s = -math.inf
        self._listens = False  # whether Gazebo has come up, and takes commands
        self._is_warm = False
        self._heard_wall_s = time.monotonic()
        self._view = _view_from_inside(world, settings) if settings.gazebo.gui and not self._attached else None
        gazebo = ensure_gazebo(settings.gazebo.download)
        with contextlib.ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="casmo-gazebo-")))
            programs = []
            if not self._attached:
                write_world(world, settings, folder, with_px4)
                programs = gazebo_programs(gazebo, settings, folder, paused=True)
                if with_px4:
                    self.px4_instance = stack.enter_context(px4_instance())
                    programs.append(px4_program(gazebo, settings, folder, self.px4_instance))
            self._programs = RunningPrograms(folder)
            stack.callback(self._programs.stop)
            for program in programs:
                self._programs.start(program)
            environment = {**gazebo.environment, **partition(settings, folder)}
            lines = []
            for role in ("listen", "command"):
                ours, theirs = multiprocessing.Pipe()
                lines.append(stack.enter_context(ours))
                command = [gazebo.python, str(Path(__file__).with_name("relay.py")), role, *gazebo.binding]
                with theirs:
                    relay = Program(f"Gazebo's relay ({role})", [*command, str(theirs.fileno())], environment)
                    self._programs.start(relay, (theirs.fileno(),))
            self._listener, self._commander = lines
            self._cleanup = stack.pop_all()

    def close(self) -> None:
        self._cleanup.close()

    def command(self, *words: Any) -> None:
        """A method of relay.Commander, and its arguments."""
        with contextlib.suppress(OSError):  # the next report says what has ended
            self._commander.send(words)

    def next_report(self) -> Report | None:
        """None if it has not come yet."""
        self._programs.check()
        if not self._is_warm:
            self._warm_up()
        else:
            if not self._awaits_image:
                self._grant(self._time_s + _REPORTS_AHEAD * self._report_s)
            self._receive(0.0 if self._reports else _POLL_S)
        if not self._is_warm or not self._reports:
            self._check_silence()
            return None
        self._heard_wall_s, self._time_s = time.monotonic(), self._reports[0].time_s
        return self._reports.popleft()

    @property
    def _awaits_image(self) -> bool:
        return self._imaged_s >= 0 and self._time_s > self._imaged_s + self._image_period_s + _IMAGE_LAG_S

    def _warm_up(self) -> None:
        """The renderer takes some seconds to start, and messages are lost until Gazebo has found our relay."""
        if self._listens:
            self._grant(self._granted_s + self._report_s)
        until_s = time.monotonic() + _WARM_UP_POLL_S
        while not self._is_warm and time.monotonic() < until_s:
            self._receive(_POLL_S)
            self._is_warm = self._imaged_s >= 0 and bool(self._reports)
        while len(self._reports) > 1:
            self._reports.popleft()
        self.images.clear()  # it is older than the first pose that we give

    def _grant(self, until_s: float) -> None:
        steps = round((until_s - self._granted_s) / self._step_s)
        if steps > 0 and not self._attached:
            self._granted_s += steps * self._step_s
            self.command("step", steps)
            if self._view is not None:
                self.command("show", *self._view)

    def _receive(self, timeout_s: float) -> None:
        while ready := wait([self._listener, self._commander], timeout_s):
            timeout_s, line = 0.0, ready[0]
            assert isinstance(line, Connection)
            try:
                kind, *content = line.recv()
            except (EOFError, OSError):
                return  # the relay has ended, which the next check reports
            if kind == "ready":
                self._listens = True
            elif kind == "shown":
                self._view = None
            elif kind == "state":
                self._reports.append(_report(*content))
            else:
                self._add_image(kind, *content)

    def _add_image(self, kind: str, time_s: float, pixels: bytes) -> None:
        halves = self._halves.setdefault(time_s, {})
        halves[kind] = pixels
        if len(halves) == 2:
            self.images.append(Images(time_s, **halves))
            self._imaged_s = time_s
            self._halves = {later_s: rest for later_s, rest in self._halves.items() if later_s > time_s}

    def _check_silence(self) -> None:
        if time.monotonic() - self._heard_wall_s < _SILENCE_S:
            return
        what = f"has given no {'image' if self._reports or self._awaits_image else 'pose'} for {_SILENCE_S:g} s"
        if self._attached:
            raise SimulatorError(f"Gazebo {what}. Run the world of `casmo world`, with our GZ_IP and GZ_PARTITION.")
        raise self._programs.failure("Gazebo", what)


def _view_from_inside(world: World, settings: Settings) -> tuple[list[float], list[float]]:
    """Gazebo's window opens on the roof. Above the start there is sure to be air."""
    eye = settings.mission.start_pose().position + np.array([0, 0, 0.8 * settings.vehicle.clearance_m])
    x, y, _ = (world.voxel_map.origin + world.voxel_map.high) / 2 - eye
    return eye.tolist(), list(quaternion_from_rotation(rotation_rpy(0.0, 0.2, math.atan2(y, x))))


def _report(time_s: float, position: Any, xyzw: Any, velocity: Any, turning: Any, standing: bool, hit: bool) -> Report:
    rotation = rotation_from_quaternion(xyzw)
    body = BodyState(transform(position, rotation), rotation @ velocity, np.array(turning))
    return Report(time_s, body, standing, hit)
