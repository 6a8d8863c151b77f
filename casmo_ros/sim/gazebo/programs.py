"""The programs of a Gazebo simulation: where they are, and how each is started."""

from __future__ import annotations

import os
import shutil
import socket
from pathlib import Path
from typing import ContextManager, Sequence

from casmo_ros.errors import MissingDependencyError, SettingsError
from casmo_ros.files import config_path
from casmo_ros.maps.formats import sdf
from casmo_ros.processes import claimed
from casmo_ros.settings import Settings
from casmo_ros.sim.gazebo.install import Gazebo
from casmo_ros.sim.gazebo.processes import Program
from casmo_ros.sim.gazebo.vehicle import topic_root
from casmo_ros.sim.gazebo.world import PX4_SCRIPT, WORLD_FILE, px4_environment
from casmo_ros.sim.scene import own_world

PX4_API_PORT = 14540  # PX4 sends to this plus its instance number
_PX4_OWN_PORTS = (14580, 18570)
_PX4_INSTANCES = range(9)  # later ones share a port
_PX4_PORTS_TEXT = f"{PX4_API_PORT} to {PX4_API_PORT + _PX4_INSTANCES[-1]}"
_PX4_LAYOUTS = ("", "build/px4_sitl_default")  # in the px4-gazebo package, and in a built checkout
_BRIDGED_TOPICS = ("color", "depth", "camera_info", "odometry")


def find_px4(settings: Settings) -> Path | None:
    """The folder with bin/px4 and etc. Only the default place may lack it without an error."""
    if not settings.gazebo.px4:
        return None
    root = Path(settings.gazebo.px4).expanduser().absolute()
    for folder in (root / layout for layout in _PX4_LAYOUTS):
        if (folder / "bin" / "px4").is_file() and (folder / "etc").is_dir():
            return folder
    if settings.gazebo.px4 == Settings().gazebo.px4:
        return None
    raise MissingDependencyError(
        f"{root}: holds no PX4 SITL. Set gazebo.px4 to PX4's px4-gazebo package or a built PX4-Autopilot checkout, "
        "or clear it to fly the built-in autopilot."
    )


def find_bridge() -> str | None:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return shutil.which("parameter_bridge", path=os.pathsep.join(f"{one}/lib/ros_gz_bridge" for one in prefixes))


def px4_instance() -> ContextManager[int]:
    """One whose ports nothing on this machine holds, so that two runs do not hear each other."""
    free = (n for n in _PX4_INSTANCES if all(is_free(port + n) for port in (PX4_API_PORT, *_PX4_OWN_PORTS)))
    return claimed("px4", free, f"every port of PX4 SITL is taken (UDP {_PX4_PORTS_TEXT}). End another simulation.")


def instance_sending_to(url: str) -> int:
    return int(url.rpartition(":")[2]) - PX4_API_PORT


def check_px4_address(url: str) -> None:
    """For an executor that is to hear PX4 itself, at this loopback address."""
    instance = instance_sending_to(url)
    if instance not in _PX4_INSTANCES:
        raise SettingsError(f"flight.autopilot is {url}. PX4 SITL sends only to UDP {_PX4_PORTS_TEXT}.")
    if not all(is_free(base + instance) for base in (PX4_API_PORT, *_PX4_OWN_PORTS)):
        raise SettingsError(f"{url} is taken by another PX4 or its client. Choose another port, {_PX4_PORTS_TEXT}.")


def is_free(port: int) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True


def partition(settings: Settings, folder: Path) -> dict[str, str]:
    """Keeps Gazebo's transport on loopback, and apart from other simulations. An attached one has the user's."""
    return {} if settings.gazebo.attach else {"GZ_IP": "127.0.0.1", "GZ_PARTITION": folder.name}


def gazebo_programs(gazebo: Gazebo, settings: Settings, folder: Path, paused: bool) -> list[Program]:
    """The server for the world in `folder`, and its window if that is asked for."""
    environment = {**gazebo.environment, **partition(settings, folder)}
    if own_world(settings):
        environment["GZ_SIM_RESOURCE_PATH"] = os.pathsep.join(map(str, sdf.resource_folders(Path(own_world(settings)))))
    command = [gazebo.gz, "sim", "--force-version", gazebo.version]
    server = [*command, "-s", "--headless-rendering", *["-r"] * (not paused), str(folder / WORLD_FILE)]
    window = Program("Gazebo's window", [*command, "-g"], environment, needed=False)
    return [Program("Gazebo", server, environment), *[window] * settings.gazebo.gui]


def px4_program(gazebo: Gazebo, settings: Settings, folder: Path, instance: int) -> Program:
    px4 = find_px4(settings)
    assert px4 is not None
    command = [str(px4 / "bin" / "px4"), "-d", "-i", str(instance), "-w", str(folder)]
    command += ["-s", str(folder / PX4_SCRIPT), str(px4 / "etc")]
    environment = {**gazebo.environment, **partition(settings, folder), **px4_environment(), "PX4_GZ_STANDALONE": "1"}
    return Program("PX4", command, environment)


def relay_program(gazebo: Gazebo, settings: Settings, folder: Path, role: str, vehicles: Sequence[int]) -> Program:
    command = [gazebo.python, str(Path(__file__).with_name("relay.py")), role, *gazebo.binding]
    whose = f", {settings.team.name}" if role == "listen" and settings.team.name else ""
    environment = {**gazebo.environment, **partition(settings, folder)}
    return Program(f"Gazebo's relay ({role}{whose})", [*command, *map(topic_root, vehicles)], environment)


def bridge_program(settings: Settings, folder: Path, namespace: str) -> Program:
    if settings.team.size > 1:
        raise SettingsError("ros_gz_bridge carries one drone, with PX4. Fly a team with `casmo demo --gazebo`.")
    bridge = find_bridge()
    if bridge is None:
        raise MissingDependencyError(
            "ros_gz_bridge is not installed. Install ros-jazzy-ros-gz-bridge (on Humble, ros-humble-ros-gzharmonic) "
            "and source ROS 2, or set gazebo.bridge to auto."
        )
    command = [bridge, "--ros-args", "-p", f"config_file:={config_path('gazebo/bridge.yaml')}"]
    command += ["-r", f"__ns:={namespace}"]
    for topic in _BRIDGED_TOPICS:
        command += ["-r", f"{getattr(Settings().topics, topic)}:={getattr(settings.topics, topic)}"]
    return Program("ros_gz_bridge", command, {**os.environ, **partition(settings, folder)})
