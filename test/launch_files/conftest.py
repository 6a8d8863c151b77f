"""Executes the installed launch files. `.ci/launch` builds the package and runs these tests with play-launch.

Where ROS 2 is installed and the workspace is sourced, they run under the real `ros2 launch` instead.
"""

import contextlib
import os
import shutil
import signal
import sysconfig

import psutil
import pytest
from support.flights import wait_until

# As root, play-launch makes control groups of its own and leaves them behind. It does without if it cannot.
_REMOUNT = 'mount -o remount,bind,ro /sys/fs/cgroup && exec "$@"'
WITH_READ_ONLY_CGROUPS = ["unshare", "--mount", "sh", "-c", _REMOUNT, "sh"]


class Launch:
    def __init__(self, folder, name, arguments):
        self.folder = folder
        words = ["launch", "casmo_ros", f"{name}.launch.py", *(f"{key}:={value}" for key, value in arguments.items())]
        environment = {**os.environ, "ROS_LOG_DIR": str(folder / "ros_log"), "CASMO_LAUNCH_TEST": str(folder)}
        play = os.environ.get("CASMO_PLAY_LAUNCH")
        if play:
            command = [f"{play}/bin/play_launch", *words, "--disable-all"]
            if os.access("/sys/fs/cgroup", os.W_OK):
                command = [*WITH_READ_ONLY_CGROUPS, *command]
            libraries = [f"{play}/lib", sysconfig.get_config_var("LIBDIR"), environment["LD_LIBRARY_PATH"]]
            environment["LD_LIBRARY_PATH"] = os.pathsep.join(libraries)
            environment["PYTHONPATH"] += os.pathsep + sysconfig.get_path("purelib")  # for its embedded Python
        else:
            command = ["ros2", *words]
        with open(folder / "launch.log", "w") as log:
            self.process = psutil.Popen(
                command, cwd=folder, env=environment, stdout=log, stderr=log, start_new_session=True
            )

    def output(self):
        """Of the launcher and the nodes; play-launch keeps each node's in files."""
        paths = [self.folder / "launch.log", *self.folder.glob("play_log/2*/node/**/out")]
        paths += self.folder.glob("play_log/2*/node/**/err")
        return "\n".join(path.read_text(errors="replace") for path in paths)

    def has_ended(self):
        """play-launch stays up when a required node has failed."""
        return self.process.poll() is not None or "/demo] Exited with code" in (self.folder / "launch.log").read_text()

    def until(self, condition):
        wait_until(lambda: condition() or self.has_ended(), timeout_s=900)
        assert condition(), self.output()

    def interrupt(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGINT)
        self.process.wait(240)

    def processes(self):
        """All that this launch started, wherever they have been re-parented."""
        everything = psutil.process_iter(["environ"])
        return [one for one in everything if (one.info["environ"] or {}).get("CASMO_LAUNCH_TEST") == str(self.folder)]


@pytest.fixture
def launch(tmp_path, ros_domain, weights):
    if not (os.environ.get("CASMO_PLAY_LAUNCH") or shutil.which("ros2")):
        pytest.skip("run by .ci/launch, or where `ros2 launch` is installed")
    launches = []

    def start(name, **arguments):
        launches.append(Launch(tmp_path, name, {"weights": weights, "out": tmp_path / "out", **arguments}))
        return launches[-1]

    yield start
    for launched in launches:
        print(launched.output())
        for process in launched.processes():
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
