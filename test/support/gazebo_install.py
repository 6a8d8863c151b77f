"""Shell scripts in the places of `gz`, PX4 and ros_gz_bridge, none of which can be installed from PyPI or Debian."""

import os
import shlex
import sys
from pathlib import Path

# Leaves its arguments, environment and process id beside itself.
_RECORD = '#!/bin/sh\nprintf "%s\\n" "$@" >"$0.arguments"\nenv >"$0.environment"\necho $$ >"$0.pid"\n'


def install(folder, monkeypatch, flying=False):
    """The three paths. With `flying`, the bridge publishes what gazebo_stand_in.py simulates."""
    gz, px4, bridge = (folder / name for name in ("bin/gz", "px4/bin/px4", "lib/ros_gz_bridge/parameter_bridge"))
    stand_in = shlex.join([sys.executable, str(Path(__file__).with_name("gazebo_stand_in.py"))])
    for path in (gz, px4, bridge):
        path.parent.mkdir(parents=True)
        path.write_text(_RECORD + (f'exec {stand_in} "$@"\n' if flying and path is bridge else "exec sleep 3600\n"))
        path.chmod(0o755)
    for name in ("px4/etc", "px4/share/gz/models"):
        (folder / name).mkdir(parents=True)
    monkeypatch.setenv("PATH", str(gz.parent), prepend=os.pathsep)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(folder), prepend=os.pathsep)
    return gz, px4, bridge


def recorded(program, what):
    """The lines of its `arguments`, `environment` or `pid`; none before it has started."""
    path = program.with_suffix(f".{what}")
    return path.read_text().splitlines() if path.exists() else []
