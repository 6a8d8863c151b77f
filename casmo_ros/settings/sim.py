"""The built-in simulator."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class SimSettings(Section):
    SECTION = "sim"

    seed: int = setting(0, "Places the targets and seeds the noise.", "", 0, 2**31)
