"""The process that runs a team's one Gazebo: `host.py FD`, with its world pickled on standard input.

It is no drone's, so that any of them may end while others fly. It ends with the last, however that ends.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import socket
import struct
import sys
import time
from multiprocessing.connection import Connection, wait
from typing import Any, Sequence

from casmo_ros.errors import CasmoError
from casmo_ros.sim.gazebo.processes import SimulatorError
from casmo_ros.sim.gazebo.server import WARM_UP_POLL_S, Server
from casmo_ros.sim.gazebo.vehicle import topic_root

_JOIN_S = 150.0  # in real time, and less than a session's patience, so that the cause is named


def is_ours(connected: socket.socket) -> bool:
    """The line carries pickles, and an abstract socket has no permissions."""
    credentials = connected.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("iII"))
    return bool(struct.unpack("iII", credentials)[1] == os.geteuid())


class Host:
    """Takes (kind, *content) from each drone's SharedServer. The world moves as far as the slowest has granted."""

    def __init__(self, door: socket.socket) -> None:
        self._door = door
        self._lines: dict[Connection, int | None] = {}  # each one's vehicle, once it has said
        self._joined: set[int] = set()
        self._granted_s: dict[Connection, float] = {}  # by those whose pose and images are heard
        self._is_warm = False
        self._began_s = self._crept_s = time.monotonic()

    def serve(self, server: Server, names: Sequence[str]) -> None:
        while True:
            server.check()
            ready = wait([self._door, *self._lines], WARM_UP_POLL_S)
            self._admit()
            for line in [line for line in self._lines if line in ready]:
                try:
                    self._take(server, line, *line.recv())
                except (EOFError, OSError):
                    if len(self._lines) == 1:
                        return  # with its line open, so that it can wait until Gazebo has ended
                    self._drop(server, line)
            if not self._is_warm:
                self._warm_up(server, names)
            elif self._granted_s:
                server.grant(min(self._granted_s.values()))

    def tell_all(self, *message: Any) -> None:
        self._admit()
        for line in self._lines:
            with contextlib.suppress(OSError):
                line.send(message)

    def _admit(self) -> None:
        while wait([self._door], 0):
            with self._door.accept()[0] as caller:
                if is_ours(caller):
                    self._lines[Connection(caller.detach())] = None

    def _take(self, server: Server, line: Connection, kind: str, *content: Any) -> None:
        if kind == "join" and content[0] in self._joined:
            line.send(("failed", SimulatorError("another simulator has taken this drone's vehicle in Gazebo.")))
        elif kind == "join":
            self._lines[line] = content[0]
            self._joined.add(content[0])
            line.send(("joined", server.folder))
        elif kind == "grant":
            self._granted_s[line] = content[0]
        else:
            server.command(*content)

    def _drop(self, server: Server, line: Connection) -> None:
        vehicle = self._lines.pop(line)
        self._granted_s.pop(line, None)
        line.close()
        if vehicle is not None:  # or Gazebo's controller would fly on at the last velocity
            server.command("drive", topic_root(vehicle), None)

    def _warm_up(self, server: Server, names: Sequence[str]) -> None:
        """All begin together, so that their clocks agree."""
        now_s = time.monotonic()
        if missing := [name for vehicle, name in enumerate(names) if vehicle not in self._joined]:
            if now_s - self._began_s > _JOIN_S:
                raise SimulatorError(f"{', '.join(missing)} did not join the team's Gazebo within {_JOIN_S:g} s.")
        elif len(self._granted_s) == sum(vehicle is not None for vehicle in self._lines.values()):
            self._is_warm = True
            self.tell_all("warm")
        elif now_s - self._crept_s >= WARM_UP_POLL_S:
            self._crept_s = now_s
            server.warm_up(is_heard=False)


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    host = Host(socket.socket(fileno=int(sys.argv[1])))
    gazebo, world, settings, team = pickle.load(sys.stdin.buffer)
    try:
        with contextlib.closing(Server(gazebo, world, settings, False, team)) as server:
            host.serve(server, settings.team.members())
    except CasmoError as error:
        host.tell_all("failed", error)


if __name__ == "__main__":
    main()
