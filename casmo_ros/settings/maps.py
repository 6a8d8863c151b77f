"""Which map to read, and how."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class MapSettings(Section):
    SECTION = "map"

    path: str = setting("", "The map file. In simulation, empty means the built-in room.")
