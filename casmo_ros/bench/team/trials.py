"""One seed of one part of `casmo bench team`."""

from __future__ import annotations

from typing import NamedTuple

from casmo_ros.bench.missions import Row
from casmo_ros.bench.team.lossy import fly_lossy
from casmo_ros.bench.team.speedup import generated_floor, measure
from casmo_ros.settings import Settings
from casmo_ros.sim.scene import load_scene

PLANNED, FLOWN, LOSSY = "planned", "flown", "lossy"


class Trial(NamedTuple):
    part: str
    settings: Settings
    sizes: tuple[int, ...]
    on_floor: bool  # the generated one, and not the settings' map or scene

    def run(self) -> list[Row]:
        if self.on_floor:
            voxel_map, start = generated_floor(self.settings.sim.seed)
            settings = self.settings.updated({"mission.start": self.settings.mission.start or start})
        else:
            voxel_map, settings = load_scene(self.settings)
        if self.part == LOSSY:
            rows = [fly_lossy(voxel_map, settings, self.sizes)]
        else:
            rows = measure(voxel_map, settings, self.sizes, is_flown=self.part == FLOWN)
        return [{"part": self.part, **row} for row in rows]
