"""The link to the autopilot."""

from __future__ import annotations

import contextlib
import errno
import os
import re
import socket
from pathlib import Path

import mavsdk
from mavsdk.plugins.param import Param

from casmo_ros.doctor.finding import FAIL, OK, Finding
from casmo_ros.doctor.parameters import check_parameters
from casmo_ros.flight.vehicle import LinkError, connect
from casmo_ros.settings import Settings


def check_autopilot(settings: Settings, timeout_s: float) -> list[Finding]:
    url = settings.flight.autopilot
    problem = _serial_problem(url) or _udp_problem(url)
    if problem:
        return [Finding("link", FAIL, problem)]
    try:
        with connect(url, timeout_s) as system:
            kind = system.autopilot_type()
            if kind != mavsdk.Autopilot.PX4:
                return [Finding("link", FAIL, f"the autopilot on {url} is {kind.name}. Flash PX4.")]
            parameters = Param(system)
            findings = check_parameters(lambda name, held_as: _read(parameters, name, held_as), settings)
            return [Finding("link", OK, f"PX4 answers on {url}"), *findings]
    except LinkError as error:
        return [Finding("link", FAIL, str(error))]


def _read(parameters: Param, name: str, held_as: type) -> float | None:
    try:
        return parameters.get_param_int(name) if held_as is int else parameters.get_param_float(name)
    except mavsdk.MavsdkError:
        return None


# A port opens for a second reader without complaint, and that reader would take a flying executor's messages.
def _serial_problem(url: str) -> str:
    match = re.fullmatch(r"serial(?:_flowcontrol)?://(.+?)(?::\d+)?", url)
    if not match:
        return ""
    device = match[1]
    if not os.path.exists(device):
        return f"{device} does not exist. Set flight.autopilot to the autopilot's port; in Docker, pass the device in."
    if not os.access(device, os.R_OK | os.W_OK):
        return f"you may not use {device}. Run `sudo usermod -aG dialout $USER`, and log in again."
    for descriptors in Path("/proc").glob("[0-9]*/fd"):
        with contextlib.suppress(OSError):  # another user's process, or one that has just ended
            if os.path.realpath(device) in map(os.path.realpath, descriptors.iterdir()):
                name = (descriptors.parent / "comm").read_text().strip()
                remedy = "Run `sudo systemctl disable --now nvgetty`" if "getty" in name else "Stop it first"
                return f"{device} is in use by {name} (process {descriptors.parent.name}). {remedy}."
    return ""


def _udp_problem(url: str) -> str:
    match = re.fullmatch(r"udpin://([\d.]+):(\d+)", url)
    if match:
        try:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                probe.bind((match[1], int(match[2])))
        except (OSError, OverflowError) as error:  # MAVSDK reports any other fault of the address
            if getattr(error, "errno", None) == errno.EADDRINUSE:
                return f"another program listens on {url}, perhaps the executor. Stop it first."
    return ""
