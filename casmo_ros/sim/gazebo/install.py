"""Finding a Gazebo: the one that is installed, or our own from conda-forge."""

from __future__ import annotations

import fcntl
import hashlib
import http.client
import io
import os
import platform
import re
import shutil
import subprocess
import sys
import tarfile
import urllib.request
from pathlib import Path
from typing import NamedTuple

from casmo_ros.errors import MissingDependencyError
from casmo_ros.files import atomic_path, write_text

# For each gz-sim that we run, the modules of its Python binding.
_BINDINGS = {8: ("gz.transport13", "gz.msgs10"), 9: ("gz.transport14", "gz.msgs11"), 10: ("gz.transport", "gz.msgs")}
_PACKAGES = ("gz-sim9", "gz-transport14-python", "gz-msgs11-python", "python=3.11")
_DOWNLOAD, _NEEDED_GB = "about 820 MB to download and 3 GB on disk", 5  # the packages stay until it is done
_MICROMAMBA_URL = "https://conda.anaconda.org/conda-forge/{}/micromamba-2.9.0-0.tar.bz2"
_MICROMAMBA = {  # conda's name for the machine, and the archive's SHA-256
    "x86_64": ("linux-64", "8761c382127e6363bd9e0a2451aa3ef90d071a79133f736e2f759a3bf13040dd"),
    "aarch64": ("linux-aarch64", "e705ffeed90ce0659eb546e4b1e1028c9eaf0bc9cc854867b19ac5ce0ba5852f"),
}
_BY_HAND = "Install Gazebo Harmonic or later with its Python binding (on Ubuntu, gz-harmonic), and put `gz` on PATH."
_ACTIVATE = 'for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script"; done >&2; env -0'
_PROBE_S = 120


class Gazebo(NamedTuple):
    gz: str
    version: str
    environment: dict[str, str]  # the whole of it, for each of its programs
    python: str  # one that has the binding, or empty

    @property
    def binding(self) -> tuple[str, str]:
        return _BINDINGS[int(self.version.partition(".")[0])]


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "casmo_ros"


def find_gazebo(with_binding: bool = True) -> Gazebo | None:
    """The one on PATH, or else ours from an earlier run."""
    ours = cache_folder() / "gazebo"
    for gz in (shutil.which("gz"), str(ours / "bin" / "gz") if (ours / "complete").exists() else None):
        gazebo = _probe(gz) if gz else None
        if gazebo and (gazebo.python or not with_binding):
            return gazebo
    return None


def ensure_gazebo(download: bool) -> Gazebo:
    """One with its binding, from conda-forge if need be."""
    gazebo = find_gazebo()
    if gazebo:
        return gazebo
    unbound = find_gazebo(with_binding=False)
    lack = f"{unbound.gz} has no Python binding" if unbound else "Gazebo Harmonic or later is not installed"
    if not download:
        raise MissingDependencyError(f"{lack}, and gazebo.download is false. {_BY_HAND}")
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with open(cache_folder() / "gazebo.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # another run may be installing it
            return find_gazebo() or _install(lack)
    except OSError as error:
        raise MissingDependencyError(f"{lack}, and cannot be put in {cache_folder()} ({error}). {_BY_HAND}") from None


def _probe(gz: str) -> Gazebo | None:
    environment = _environment_for(Path(gz).resolve().parents[1])
    listed = re.findall(r"^(\d+)(\.\d+\.\d+)", _output([gz, "sim", "--versions"], environment), re.MULTILINE)
    known = [(int(major), rest) for major, rest in listed if int(major) in _BINDINGS]
    if not known:
        return None
    major, rest = max(known)
    check = "import {}, {}.image_pb2; print('bound')".format(*_BINDINGS[major])
    pythons = (str(Path(gz).resolve().with_name("python3")), "/usr/bin/python3", sys.executable)
    python = next((python for python in pythons if "bound" in _output([python, "-c", check], environment)), "")
    return Gazebo(os.path.abspath(gz), f"{major}{rest}", environment, python)


def _environment_for(prefix: Path) -> dict[str, str]:
    """A conda environment finds its plugins only once activated, and must not see the libraries of our ROS."""
    if not (prefix / "conda-meta").is_dir():
        return dict(os.environ)
    foreign = ("LD_LIBRARY_PATH", "PYTHONPATH", "PYTHONHOME", "GZ_CONFIG_PATH")
    environment = {name: value for name, value in os.environ.items() if name not in foreign}
    environment.update(CONDA_PREFIX=str(prefix), PATH=f"{prefix}/bin{os.pathsep}{os.environ.get('PATH', os.defpath)}")
    listing = _output(["/bin/bash", "-c", _ACTIVATE], environment)
    return {**environment, **dict(entry.split("=", 1) for entry in listing.split("\0") if "=" in entry)}


def _output(command: list[str], environment: dict[str, str]) -> str:
    try:
        done = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PROBE_S)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return os.fsdecode(done.stdout)


def _install(lack: str) -> Gazebo:
    prefix, packages = cache_folder() / "gazebo", cache_folder() / "gazebo-packages"
    print(f"{lack}. Taking Gazebo Ionic from conda-forge, once: {_DOWNLOAD}, in {prefix}.", file=sys.stderr, flush=True)
    shutil.rmtree(prefix, ignore_errors=True)  # half of one, from an interrupted run
    if shutil.disk_usage(cache_folder()).free < _NEEDED_GB * 1e9:
        raise MissingDependencyError(f"{prefix}: needs {_NEEDED_GB} GB free. Free some, or set XDG_CACHE_HOME.")
    command = [_micromamba(), "create", "--yes", "--quiet", "--root-prefix", str(packages), "--prefix", str(prefix)]
    command += ["--override-channels", "--channel", "conda-forge", *_PACKAGES]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    gazebo = None if done.returncode else _probe(str(prefix / "bin" / "gz"))
    if not (gazebo and gazebo.python):
        said = " ".join(done.stdout.decode(errors="replace").split())[-400:] or "it does not start"
        raise MissingDependencyError(f"conda-forge gave no working Gazebo ({said}). Try again. Or: {_BY_HAND}")
    write_text(prefix / "complete", " ".join(_PACKAGES) + "\n")
    shutil.rmtree(packages, ignore_errors=True)
    return gazebo


def _micromamba() -> str:
    ours = cache_folder() / "micromamba"
    found = shutil.which("micromamba") or shutil.which(os.environ.get("MAMBA_EXE") or ours)
    if found:
        return str(found)
    if platform.machine() not in _MICROMAMBA:
        raise MissingDependencyError(f"conda-forge has no Gazebo for {platform.machine()}. {_BY_HAND}")
    subdirectory, sha256 = _MICROMAMBA[platform.machine()]
    url = _MICROMAMBA_URL.format(subdirectory)
    print("Fetching micromamba (7 MB) to install it with.", file=sys.stderr, flush=True)
    try:
        with urllib.request.urlopen(url, timeout=60) as response:
            archive = response.read()
        if hashlib.sha256(archive).hexdigest() != sha256:
            raise ValueError("its SHA-256 is not the published one")
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise MissingDependencyError(f"{url}: cannot be fetched ({error}). Put micromamba on PATH.") from None
    with tarfile.open(fileobj=io.BytesIO(archive)) as members, atomic_path(ours) as temporary:
        program = members.extractfile("bin/micromamba")
        assert program is not None
        temporary.write_bytes(program.read())
        temporary.chmod(0o755)
    return str(ours)
