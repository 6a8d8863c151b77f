"""Finding, starting and ending programs, as far as that needs no Gazebo. test/gazebo runs the real one."""

import hashlib
import http.server
import io
import os
import platform
import socket
import sys
import tarfile
import threading
from pathlib import Path

import psutil
import pytest
from support.flights import wait_until

from casmo_ros.errors import CasmoError, MissingDependencyError, SettingsError
from casmo_ros.settings import Settings
from casmo_ros.sim.gazebo import install, programs
from casmo_ros.sim.gazebo.processes import Program, RunningPrograms


@pytest.fixture
def running(tmp_path):
    running = RunningPrograms(tmp_path)
    yield running
    running.stop()


@pytest.fixture
def bare_machine(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("MAMBA_EXE", raising=False)
    monkeypatch.setattr(install, "_NEEDED_GB", 0)


def failure_of(running):
    try:
        running.check()
    except CasmoError as error:
        return str(error)


def python(name, code, *arguments, **options):
    return Program(name, [sys.executable, "-c", code, *map(str, arguments)], dict(os.environ), **options)


def test_a_program_that_ends_is_named_with_its_last_words(running):
    running.start(python("PX4", "print('no such airframe'); exit(3)"))
    assert wait_until(lambda: failure_of(running)) == "PX4 ended with status 3. It last said:\n  no such airframe"


def test_a_window_that_fails_does_not_end_the_flight(running, capsys):
    running.start(python("Gazebo's window", "exit('no display')", needed=False))
    said = wait_until(lambda: failure_of(running) or capsys.readouterr().out)
    assert "no display" in said and "goes on" in said and failure_of(running) is None


def test_stopping_takes_what_a_program_left_behind(tmp_path, running):
    pid_file = tmp_path / "child.pid"
    leave = "import subprocess, sys; print(subprocess.Popen(['sleep', '3600']).pid, file=open(sys.argv[1], 'w'))"
    running.start(python("Gazebo", leave, pid_file))
    wait_until(lambda: failure_of(running))
    child = psutil.Process(int(pid_file.read_text()))
    running.stop()
    assert not psutil.wait_procs([child], timeout=60)[1]


@pytest.mark.parametrize("layout", ["", "build/px4_sitl_default"])
def test_px4_is_found_in_a_package_or_a_checkout_and_joins_our_gazebo(tmp_path, layout):
    for name in ("bin", "etc"):
        (tmp_path / layout / name).mkdir(parents=True)
    (tmp_path / layout / "bin" / "px4").touch()
    settings = Settings().updated({"gazebo.px4": tmp_path})
    gazebo, folder = install.Gazebo("gz", "9.5.0", {}, ""), Path("run-1")
    px4, (server,) = (
        programs.px4_program(gazebo, settings, folder, 3),
        programs.gazebo_programs(gazebo, settings, folder, True),
    )
    assert px4.command[:4] == [str(tmp_path / layout / "bin" / "px4"), "-d", "-i", "3"]
    assert server.environment == {"GZ_IP": "127.0.0.1", "GZ_PARTITION": "run-1"}
    assert server.environment.items() < px4.environment.items()


def test_two_runs_get_different_px4_ports_and_none_that_is_taken(monkeypatch):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        monkeypatch.setattr(programs, "PX4_API_PORT", port)
        monkeypatch.setattr(programs, "_PX4_OWN_PORTS", ())
        with programs.px4_instance() as first, programs.px4_instance() as second:
            assert len({0, first, second}) == 3
        with pytest.raises(SettingsError, match="is taken"):
            programs.check_px4_address(f"udpin://127.0.0.1:{port}")


def test_a_missing_gazebo_or_bridge_is_named_with_its_package(bare_machine, monkeypatch):
    with pytest.raises(MissingDependencyError, match=r"not installed.*gz-harmonic"):
        install.ensure_gazebo(download=False)
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    with pytest.raises(MissingDependencyError, match="ros-gz-bridge"):
        programs.bridge_program(Settings(), Path(), "/")


def test_micromamba_is_fetched_only_if_it_is_the_published_one_and_its_failure_is_told(
    bare_machine, tmp_path, monkeypatch, capsys
):
    script, archive = b"#!/bin/sh\necho no route to the channel; exit 1\n", io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as members:
        member = tarfile.TarInfo("bin/micromamba")
        member.size = len(script)
        members.addfile(member, io.BytesIO(script))

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(archive.getvalue())

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(install, "_MICROMAMBA_URL", f"http://127.0.0.1:{server.server_port}/{{}}")
        try:
            with pytest.raises(MissingDependencyError, match="SHA-256"):
                install.ensure_gazebo(download=True)
            assert not (tmp_path / "casmo_ros" / "micromamba").exists()
            published = ("linux", hashlib.sha256(archive.getvalue()).hexdigest())
            monkeypatch.setitem(install._MICROMAMBA, platform.machine(), published)
            with pytest.raises(MissingDependencyError, match="no route to the channel"):
                install.ensure_gazebo(download=True)
        finally:
            server.shutdown()
    assert "820 MB" in capsys.readouterr().err and install.find_gazebo() is None
