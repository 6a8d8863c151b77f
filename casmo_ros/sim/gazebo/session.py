"""One vehicle's part in a running Gazebo: what comes out of it, and how far it may move on."""

from __future__ import annotations

import contextlib
import math
import time
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from casmo_ros.geometry import rotation_from_quaternion, transform
from casmo_ros.settings import Settings
from casmo_ros.sim.airframe import BodyState
from casmo_ros.sim.gazebo.install import ensure_gazebo
from casmo_ros.sim.gazebo.processes import RunningPrograms, SimulatorError
from casmo_ros.sim.gazebo.programs import relay_program
from casmo_ros.sim.gazebo.server import WARM_UP_POLL_S, Server
from casmo_ros.sim.gazebo.shared import Seat, SharedServer
from casmo_ros.sim.gazebo.world import timing_s
from casmo_ros.sim.sensors import small_rate_hz
from casmo_ros.sim.world import World

_REPORTS_AHEAD = 2  # so that Gazebo works on the next while we work on this one
_IMAGE_LAG_S = 0.25  # how far the physics may run past an image that is still being rendered
_SMALL_LAG_S = 0.05
# In real time.
_POLL_S = 0.05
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

    def __init__(self, world: World, settings: Settings, with_px4: bool, seat: Seat | None = None) -> None:
        self.images: deque[Images] = deque()
        self.small_images: deque[tuple[float, bytes]] = deque()
        self.vehicle = seat.vehicle if seat else 0
        self._attached = settings.gazebo.attach
        _, self._report_s = timing_s(with_px4)
        self._image_period_s = 1 / settings.sim.frame_rate_hz
        self._small_period_s = 1 / small_rate_hz(settings)
        self._reports: deque[Report] = deque()
        self._halves: dict[float, dict[str, bytes]] = {}  # colour and depth come apart
        self._time_s = 0.0
        self._imaged_s = self._small_imaged_s = -math.inf
        self._is_warm = False
        self._heard_wall_s = time.monotonic()
        gazebo = ensure_gazebo(settings.gazebo.download)
        with contextlib.ExitStack() as stack:
            self.server = (
                SharedServer(gazebo, world, settings, seat) if seat else Server(gazebo, world, settings, with_px4)
            )
            stack.callback(self.server.close)
            self._programs = RunningPrograms(self.server.folder)
            stack.callback(self._programs.stop)
            relay = relay_program(gazebo, settings, self.server.folder, "listen", [self.vehicle])
            self._listener = stack.enter_context(self._programs.start_on_line(relay))
            self._cleanup = stack.pop_all()

    def close(self) -> None:
        self._cleanup.close()

    def next_report(self) -> Report | None:
        """None if it has not come yet."""
        self.server.check()
        self._programs.check()
        if not self._is_warm:
            self._warm_up()
        else:
            if not self._awaits_image:
                self.server.grant(self._time_s + _REPORTS_AHEAD * self._report_s)
            self._receive(0.0 if self._reports else _POLL_S)
        if not self._is_warm or not self._reports:
            self._check_silence()
            return None
        self._heard_wall_s, self._time_s = time.monotonic(), self._reports[0].time_s
        return self._reports.popleft()

    @property
    def _is_heard(self) -> bool:
        return min(self._imaged_s, self._small_imaged_s) >= 0 and bool(self._reports)

    @property
    def _awaits_image(self) -> bool:
        due_s = self._imaged_s + self._image_period_s + _IMAGE_LAG_S
        small_due_s = self._small_imaged_s + self._small_period_s + _SMALL_LAG_S
        return self._imaged_s >= 0 and self._time_s > min(due_s, small_due_s)

    def _warm_up(self) -> None:
        """The renderer takes some seconds to start, and messages are lost until Gazebo has found our relay."""
        until_s = time.monotonic() + WARM_UP_POLL_S
        while not self._is_heard and time.monotonic() < until_s:
            self._receive(_POLL_S)
        self._is_warm = self.server.warm_up(self._is_heard)
        self._receive(0.0)
        while len(self._reports) > 1:
            self._reports.popleft()
        self.images.clear()  # it is older than the first pose that we give
        self.small_images.clear()

    def _receive(self, timeout_s: float) -> None:
        while self._listener.poll(timeout_s):
            timeout_s = 0.0
            try:
                kind, *content = self._listener.recv()
            except (EOFError, OSError):
                return  # the relay has ended, which the next check reports
            if kind == "state":
                self._reports.append(_report(*content))
            elif kind == "small":
                self.small_images.append((content[0], content[1]))
                self._small_imaged_s = content[0]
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


def _report(time_s: float, position: Any, xyzw: Any, velocity: Any, turning: Any, standing: bool, hit: bool) -> Report:
    rotation = rotation_from_quaternion(xyzw)
    body = BodyState(transform(position, rotation), rotation @ velocity, np.array(turning))
    return Report(time_s, body, standing, hit)
