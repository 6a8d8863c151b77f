"""The programs of a Gazebo simulation: where they are, how each is started, and ending them all."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
from pathlib import Path
from typing import NamedTuple

from casmo_ros.errors import MissingDependencyError
from casmo_ros.files import config_path
from casmo_ros.settings import Settings
from casmo_ros.sim.gazebo import WORLD_FILE, px4_environment

# The binary, its start-up files and its Gazebo models: in the px4-gazebo package, then in a built checkout.
_PX4_LAYOUTS = (
    ("bin/px4", "etc", "share/gz/models"),
    ("build/px4_sitl_default/bin/px4", "build/px4_sitl_default/etc", "Tools/simulation/gz/models"),
)
_BRIDGED_TOPICS = ("color", "depth", "camera_info", "odometry")
_STOP_S = 10.0


class Program(NamedTuple):
    name: str
    command: list[str]
    environment: dict[str, str]


def programs(settings: Settings, folder: Path, namespace: str = "/") -> list[Program]:
    """What to run for the world in `folder`. Raises if something is not installed."""
    bridge = _bridge(settings, namespace)
    if settings.gazebo.attach:
        return [bridge]
    px4, start_up_files, models = _find_px4(Path(settings.gazebo.px4).expanduser().absolute())
    gz = shutil.which("gz")
    if gz is None:
        raise MissingDependencyError("Gazebo's `gz` is not on PATH. Install gz-harmonic, or use docker/compose.yaml.")
    # Gazebo's transport stays on loopback, and apart from any other simulation on this machine.
    private = {"GZ_IP": "127.0.0.1", "GZ_PARTITION": folder.name}
    resources = os.pathsep.join(filter(None, [str(models), os.environ.get("GZ_SIM_RESOURCE_PATH")]))
    server_only = [] if settings.gazebo.gui else ["-s"]
    return [
        Program(
            "Gazebo",
            [gz, "sim", "-r", *server_only, str(folder / WORLD_FILE)],
            {**private, "GZ_SIM_RESOURCE_PATH": resources},
        ),
        Program(
            "PX4",
            [str(px4), "-d", "-w", str(folder), str(start_up_files)],
            {**private, **px4_environment(), "PX4_GZ_STANDALONE": "1"},
        ),
        bridge._replace(environment=private),
    ]


def _find_px4(root: Path) -> list[Path]:
    for layout in _PX4_LAYOUTS:
        paths = [root / part for part in layout]
        if all(path.exists() for path in paths):
            return paths
    raise MissingDependencyError(
        f"{root}: holds no PX4 SITL with Gazebo models. Install PX4's px4-gazebo package, set gazebo.px4 to a built "
        "PX4-Autopilot checkout, or set gazebo.attach to use a simulation that already runs."
    )


def _bridge(settings: Settings, namespace: str) -> Program:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = os.pathsep.join(f"{prefix}/lib/ros_gz_bridge" for prefix in prefixes)
    bridge = shutil.which("parameter_bridge", path=folders)
    if bridge is None:
        raise MissingDependencyError(
            "ros_gz_bridge is not installed. Install ros-jazzy-ros-gz-bridge (on Humble, ros-humble-ros-gzharmonic) "
            "and source ROS 2, or use docker/compose.yaml."
        )
    command = [bridge, "--ros-args", "-p", f"config_file:={config_path('gazebo/bridge.yaml')}"]
    command += ["-r", f"__ns:={namespace}"]
    for topic in _BRIDGED_TOPICS:
        command += ["-r", f"{getattr(Settings().topics, topic)}:={getattr(settings.topics, topic)}"]
    return Program("the bridge", command, {})


class RunningPrograms:
    """Each has a session of its own, so that Ctrl-C does not end the world under a drone that is landing."""

    def __init__(self) -> None:
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, program: Program) -> None:
        try:
            self._processes[program.name] = subprocess.Popen(
                program.command,
                env={**os.environ, **program.environment},
                stdin=subprocess.DEVNULL,
                start_new_session=True,
            )
        except OSError as error:
            raise MissingDependencyError(
                f"{program.command[0]}: cannot be run ({error.strerror}). Install {program.name} again."
            ) from error

    def failure(self) -> str:
        """Which program has ended, if any has."""
        for name, process in self._processes.items():
            if process.poll() is not None:
                return f"{name} ended with status {process.returncode}"
        return ""

    def stop(self) -> None:
        # Last started, first stopped: PX4 cannot exit once Gazebo's clock stands still.
        for process in reversed(list(self._processes.values())):
            for number in (signal.SIGTERM, signal.SIGKILL):  # the second also takes what the program left behind
                with contextlib.suppress(ProcessLookupError, subprocess.TimeoutExpired):
                    os.killpg(process.pid, number)
                    process.wait(_STOP_S)
        self._processes.clear()
