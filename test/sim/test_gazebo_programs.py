import sys

import psutil
import pytest
from support.flights import wait_until
from support.gazebo_install import install, recorded

from casmo_ros.errors import MissingDependencyError
from casmo_ros.settings import Settings
from casmo_ros.sim.gazebo_programs import Program, RunningPrograms, programs


@pytest.fixture
def running():
    running = RunningPrograms()
    yield running
    running.stop()


def test_gazebo_gets_our_world_and_px4_attaches_to_it_on_loopback(tmp_path, monkeypatch, running):
    gz, px4, bridge = install(tmp_path, monkeypatch)
    settings = Settings().updated({"gazebo.px4": tmp_path / "px4", "topics.odometry": "vio/odom"})
    for program in programs(settings, tmp_path / "run", "/drone1"):
        running.start(program)
    pids = [int(wait_until(lambda path=path: recorded(path, "pid"))[0]) for path in (gz, px4, bridge)]

    assert recorded(gz, "arguments") == ["sim", "-r", "-s", f"{tmp_path}/run/casmo.sdf"]
    assert f"GZ_SIM_RESOURCE_PATH={tmp_path}/px4/share/gz/models" in recorded(gz, "environment")
    assert {"PX4_GZ_STANDALONE=1", "PX4_PARAM_EKF2_GPS_CTRL=0"} <= set(recorded(px4, "environment"))
    assert {"__ns:=/drone1", "odom:=vio/odom"} <= set(recorded(bridge, "arguments"))
    for path in (gz, px4, bridge):
        assert {"GZ_IP=127.0.0.1", "GZ_PARTITION=run"} <= set(recorded(path, "environment"))
    assert running.failure() == ""
    psutil.Process(pids[1]).kill()
    assert wait_until(running.failure) == "PX4 ended with status -9"
    running.stop()
    assert not any(map(psutil.pid_exists, pids))


def test_attaching_starts_only_the_bridge_in_the_users_partition(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch)
    (bridge,) = programs(Settings().updated({"gazebo.attach": True}), tmp_path)
    assert bridge.environment == {}


@pytest.mark.parametrize(("which", "remedy"), [(0, "gz-harmonic"), (1, "px4-gazebo"), (2, "ros-gz-bridge")])
def test_a_missing_program_is_named_with_its_package(tmp_path, monkeypatch, which, remedy):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    install(tmp_path, monkeypatch)[which].unlink()
    with pytest.raises(MissingDependencyError, match=remedy):
        programs(Settings().updated({"gazebo.px4": tmp_path / "px4"}), tmp_path)


def test_stopping_takes_what_a_program_left_behind(tmp_path, running):
    pid_file = tmp_path / "child.pid"
    leave = "import subprocess, sys; print(subprocess.Popen(['sleep', '3600']).pid, file=open(sys.argv[1], 'w'))"
    running.start(Program("Gazebo", [sys.executable, "-c", leave, str(pid_file)], {}))
    wait_until(running.failure)
    child = psutil.Process(int(pid_file.read_text()))
    running.stop()
    assert not psutil.wait_procs([child], timeout=60)[1]
