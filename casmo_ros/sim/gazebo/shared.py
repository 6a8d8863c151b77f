"""A drone's way into the Gazebo that its team shares. Whichever comes first starts the host."""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import socket
import subprocess
import sys
import threading
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple, Sequence

from casmo_ros.geometry import Pose
from casmo_ros.settings import Settings
from casmo_ros.sim.gazebo import host
from casmo_ros.sim.gazebo.install import Gazebo
from casmo_ros.sim.gazebo.processes import SimulatorError
from casmo_ros.sim.world import World

# In real time.
_POLL_S = 0.05
_ANSWER_S, _LEAVE_S = 180.0, 10.0


class Seat(NamedTuple):
    run: str  # the same for all drones of the team, and for no others on this machine
    vehicle: int
    spots: Sequence[Pose]  # of all the vehicles


class SharedServer:
    """In the place of a Server."""

    px4_instance = 0

    def __init__(self, gazebo: Gazebo, world: World, settings: Settings, seat: Seat) -> None:
        self._is_warm = False
        self._line = _connect(seat.run, (gazebo, world, settings, seat.spots))
        try:
            self._send("join", seat.vehicle)
            if not self._line.poll(_ANSWER_S):
                raise SimulatorError(f"the host of the team's Gazebo has not answered for {_ANSWER_S:g} s.")
            self.folder: Path = self._receive()[1]
        except BaseException:
            self._line.close()
            raise

    def check(self, timeout_s: float = 0.0) -> None:
        if self._line.poll(timeout_s):
            self._is_warm |= self._receive()[0] == "warm"

    def command(self, *words: Any) -> None:
        self._send("command", *words)

    def warm_up(self, is_heard: bool) -> bool:
        """The flight may begin once every vehicle is heard."""
        if is_heard and not self._is_warm:
            self.grant(0.0)
            self.check(_POLL_S)
        return self._is_warm

    def grant(self, until_s: float) -> None:
        self._send("grant", until_s)

    def close(self) -> None:
        """The host hangs up on the last drone only when Gazebo has ended."""
        with self._line, contextlib.suppress(EOFError, OSError):
            with socket.socket(fileno=os.dup(self._line.fileno())) as line:
                line.shutdown(socket.SHUT_WR)
            while self._line.poll(_LEAVE_S):
                self._line.recv()

    def _send(self, *message: Any) -> None:
        with contextlib.suppress(OSError):  # the next check says what has ended
            self._line.send(message)

    def _receive(self) -> Any:
        try:
            message = self._line.recv()
        except (EOFError, OSError):
            raise SimulatorError("the host of the team's Gazebo has ended.") from None
        if message[0] == "failed":
            raise message[1]
        return message


def _connect(run: str, to_host: object) -> Connection:
    """Only one can bind the socket's name, and it leaves no file behind."""
    address = f"\0casmo_ros-gazebo-{hashlib.sha256(os.fsencode(run)).hexdigest()[:32]}"
    until_s = time.monotonic() + _ANSWER_S
    while time.monotonic() < until_s:
        with socket.socket(socket.AF_UNIX) as door, socket.socket(socket.AF_UNIX) as line:
            is_first = False
            with contextlib.suppress(OSError):
                door.bind(address)
                door.listen()
                is_first = True
            # Before the host starts, so that it is sure to have a drone whose end it can notice.
            if line.connect_ex(address) == 0 and host.is_ours(line):
                if is_first:
                    _start_host(door, to_host)
                return Connection(line.detach())
        time.sleep(_POLL_S)  # the first has bound it, and does not listen yet
    raise SimulatorError("another program holds the socket of the team's Gazebo. Start the simulation again.")


def _start_host(door: socket.socket, to_host: object) -> None:
    process = subprocess.Popen(
        [sys.executable, "-m", host.__name__, str(door.fileno())],
        stdin=subprocess.PIPE,
        pass_fds=(door.fileno(),),
        start_new_session=True,  # so that Ctrl-C does not end the world under drones that are landing
    )
    threading.Thread(target=process.wait, name="reaper", daemon=True).start()  # it may outlast this drone
    assert process.stdin is not None
    with contextlib.suppress(BrokenPipeError), process.stdin:
        pickle.dump(to_host, process.stdin)
