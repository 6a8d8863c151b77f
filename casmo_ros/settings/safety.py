"""What the safety monitor keeps the drone from."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class SafetySettings(Section):
    SECTION = "safety"

    person_gap_m: float = setting(0.6, "The least level distance from the drone's rim to a person.", "m", 0.3, 5)
    walker_speed_m_s: float = setting(
        1.6, "How fast someone may step out at a door or a corner. 0 says that the building is empty.", "m/s", 0, 5
    )
    escape_speed_m_s: float = setting(1.0, "How fast the drone gets out of a walker's way. 0 only waits.", "m/s", 0, 2)
    takeoff_height_m: float = setting(
        0.6, "How high over the floor it climbs unseen, before it looks round. Keep it low.", "m", 0.4, 3
    )
