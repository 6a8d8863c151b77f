"""Runs programs that must end with us, and says why one has ended."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import re
import signal
import subprocess
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from casmo_ros.errors import CasmoError, MissingDependencyError
from casmo_ros.processes import ending_with_us

_STOP_S = 2.0  # none has anything to save, and PX4 cannot exit while Gazebo's clock stands still
_LAST_LINES = 8
_NO_RENDERER = re.compile(
    r"Rendering will not be possible|Unable to create the rendering window|Failed to load render-"
)


class SimulatorError(CasmoError):
    code = "simulator_failed"


class Program(NamedTuple):
    name: str
    command: list[str]
    environment: dict[str, str]
    needed: bool = True  # whether the flight ends with it


class RunningPrograms:
    """Each has a session of its own, so that Ctrl-C does not end the world under a drone that is landing."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder  # their working folder, which takes their output too
        self._running: list[tuple[Program, subprocess.Popen[bytes]]] = []

    def start(self, program: Program, pass_fds: tuple[int, ...] = ()) -> None:
        try:
            with open(self._log(program.name), "wb") as log:
                process = subprocess.Popen(
                    program.command,
                    cwd=self._folder,
                    env=program.environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    pass_fds=pass_fds,
                    start_new_session=True,
                    preexec_fn=ending_with_us(signal.SIGKILL),
                )
        except OSError as error:
            raise MissingDependencyError(
                f"{program.command[0]}: cannot be run ({error.strerror}). Install {program.name} again."
            ) from error
        self._running.append((program, process))

    def start_on_line(self, program: Program) -> Connection:
        """Its last argument is then the descriptor of the other end."""
        ours, theirs = multiprocessing.Pipe()
        with theirs:
            self.start(program._replace(command=[*program.command, str(theirs.fileno())]), (theirs.fileno(),))
        return ours

    def check(self) -> None:
        """Raises if a program that the flight needs has ended."""
        for program, process in list(self._running):
            status = process.poll()
            if status is None or not (program.needed or status):
                continue
            how = f"with status {status}" if status >= 0 else f"on {signal.Signals(-status).name}"
            error = self.failure(program.name, f"ended {how}")
            if program.needed:
                raise error
            print(f"WARNING: {error}\nThe flight goes on without it.", flush=True)
            self._running.remove((program, process))

    def failure(self, name: str, what: str) -> SimulatorError:
        """With the program's last words."""
        output = re.sub(r"\x1b\[[\d;]*m", "", self._log(name).read_text(errors="replace"))
        if name == "Gazebo" and _NO_RENDERER.search(output):
            return SimulatorError(
                f"Gazebo {what}: it found no renderer. It needs EGL with OpenGL 3.3; without a GPU, run: "
                "sudo apt-get install libegl1 libegl-mesa0 libgl1-mesa-dri"
            )
        lines = [line.strip() for line in output.partition("Stack trace")[0].splitlines() if "deprecated" not in line]
        words = "".join(f"\n  {line[:300]}" for line in list(filter(None, lines))[-_LAST_LINES:])
        return SimulatorError(f"{name} {what}." + (f" It last said:{words}" if words else ""))

    def stop(self) -> None:
        for number in (signal.SIGTERM, signal.SIGKILL):  # the second also takes what a program left behind
            for _, process in self._running:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, number)
            for _, process in self._running:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_STOP_S if number == signal.SIGTERM else None)
        self._running.clear()

    def _log(self, name: str) -> Path:
        return self._folder / f"{name}.log"
