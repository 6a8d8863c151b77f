"""The link to the autopilot."""

from __future__ import annotations

import contextlib
import errno
import math
import os
import re
import socket
import time
from pathlib import Path

import mavsdk
from mavsdk.plugins.param import Param
from mavsdk.plugins.telemetry import Telemetry

from casmo_ros.autopilots.px4.firmware import firmware_problem
from casmo_ros.autopilots.px4.px4_messages import Px4Messages
from casmo_ros.autopilots.px4.vehicle import ORIGIN_PROBLEM, LinkError, connect
from casmo_ros.doctor.finding import FAIL, OK, WARN, Finding
from casmo_ros.doctor.parameters import check_parameters
from casmo_ros.flight.preflight import NO_TRANSMITTER
from casmo_ros.settings import Settings

_ASK_EVERY_S = 0.25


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
            parameters, telemetry, messages = Param(system), Telemetry(system), Px4Messages(system)
            _wait_for_setup(messages, timeout_s)
            findings = check_parameters(lambda name, held_as: _read(parameters, name, held_as), settings)
            landing = _check_landing(messages, math.isfinite(telemetry.position().latitude_deg))
            pilot = [_check_transmitter(messages)] * settings.flight.require_transmitter
            return [Finding("link", OK, f"PX4 answers on {url}"), landing, *pilot, *findings]
    except LinkError as error:
        return [Finding("link", FAIL, str(error))]


def _wait_for_setup(messages: Px4Messages, timeout_s: float) -> None:
    deadline_s = time.monotonic() + timeout_s
    while True:
        messages.ask_for_setup()
        time.sleep(_ASK_EVERY_S)
        if None not in (messages.firmware, messages.transmitter) or time.monotonic() > deadline_s:
            return


def _check_landing(messages: Px4Messages, has_global_position: bool) -> Finding:
    if messages.firmware is None:
        return Finding("firmware", FAIL, f"{firmware_problem(None)}. Check the wire to its RX pin.")
    adrift = messages.has_global_origin and not has_global_position
    problem = firmware_problem(messages.firmware) or ORIGIN_PROBLEM * adrift
    if problem:
        return Finding("firmware", FAIL, f"{problem}.")
    return Finding("firmware", OK, f"PX4 {messages.firmware} lands straight down")


def _check_transmitter(messages: Px4Messages) -> Finding:
    """Only a warning: it is off on the bench, and the executor does not arm without it."""
    if messages.transmitter:
        return Finding("pilot", OK, "the transmitter is on; fly with its throttle stick centred")
    return Finding("pilot", WARN, f"{NO_TRANSMITTER}.")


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
