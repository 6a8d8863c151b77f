"""PX4's version, and whether a landing on it goes straight down."""

from __future__ import annotations

import re
from typing import NamedTuple

from casmo_ros.errors import SettingsError


class Firmware(NamedTuple):
    """Development builds count as the tag that they follow. 0.0.0 is what PX4 reports when built with no tag."""

    major: int
    minor: int
    patch: int

    @classmethod
    def parse(cls, text: str) -> Firmware:
        match = re.fullmatch(r"v?(\d{1,3})\.(\d{1,3})\.(\d{1,3})(?:-[\w.-]+)?", text.strip())
        if not match or max(map(int, match.groups())) > 255:
            raise SettingsError(f"{text!r} is not a PX4 version. Write three numbers, such as 1.15.4.")
        return cls(*map(int, match.groups()))

    @classmethod
    def unpack(cls, flight_sw_version: int) -> Firmware:
        """From MAVLink's AUTOPILOT_VERSION, whose last byte tells a release from a beta."""
        return cls(*flight_sw_version.to_bytes(4, "big")[:3])

    def __str__(self) -> str:
        return f"{self.major}.{self.minor}.{self.patch}"


# From 1.14.0, Land with no global position aims at the local origin. PX4's pull request 23845 mends it, in 1.15.2
# and from 1.16.0-alpha1, but in no 1.14. PX4's failsafes use the same Land, so nothing that we send can avoid it.
_FIRST_FAULTY, OLDEST_SAFE = Firmware(1, 14, 0), Firmware(1, 15, 2)


def firmware_problem(firmware: Firmware | None) -> str:
    """Why this firmware must not arm, with the remedy, or nothing."""
    if firmware is None:
        return "the autopilot has not told its firmware version"
    if firmware >= OLDEST_SAFE:
        return ""
    if firmware >= _FIRST_FAULTY:
        cause = f"PX4 {firmware} flies to its local origin when it lands without GPS"
    elif any(firmware):
        cause = f"PX4 {firmware} is too old for the indoor parameters"
    else:
        cause = "this PX4 was built without a version tag, so how it lands is unknown"
    return f"{cause}: flash {OLDEST_SAFE} or later"
