"""The link to the autopilot, and the limits that guard a flight."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class FlightSettings(Section):
    SECTION = "flight"

    autopilot: str = setting("udpin://127.0.0.1:14540", "The MAVSDK address, such as serial:///dev/ttyTHS0:921600.")
