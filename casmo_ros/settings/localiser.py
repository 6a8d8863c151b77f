"""Finding the drone in its map."""

from __future__ import annotations

from dataclasses import dataclass

from casmo_ros.errors import SettingsError
from casmo_ros.settings.schema import Section, setting


@dataclass(frozen=True)
class LocaliserSettings(Section):
    SECTION = "localiser"

    enabled: bool = setting(
        True, "Correct the start and the drift. Without it, the drone must stand on the exact spot."
    )
    source: str = setting(
        "depth", "Match depth to the map, or take map to odom from another node's /tf.", choices=("depth", "tf")
    )
    start_within_m: float = setting(0.5, "How far from its start the drone may be put down.", "m", 0.1, 2)
    start_within_deg: float = setting(20.0, "How far askew it may be put down.", "deg", 3, 90)
    uncertain_m: float = setting(
        0.07, "The fit's standard deviation above which the drone keeps more clearance.", "m", 0.04, 2
    )
    extra_clearance_m: float = setting(0.2, "How much more.", "m", 0.05, 2)
    lost_m: float = setting(0.25, "The standard deviation at which it holds, and lands.", "m", 0.05, 10)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.uncertain_m > self.lost_m:
            raise SettingsError("localiser.uncertain_m must not exceed localiser.lost_m.")
