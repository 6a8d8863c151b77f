"""One seed of one part of `casmo bench team`."""

from __future__ import annotations

from typing import NamedTuple

from casmo_ros.bench.missions import Row
from casmo_ros.bench.team import lossy
from casmo_ros.bench.team.graphs import fly_in_namespaces, fly_over_dds
from casmo_ros.bench.team.speedup import generated_floor, measure
from casmo_ros.settings import Settings
from casmo_ros.sim.scene import load_scene

PLANNED, FLOWN, LOSSY, DDS, NAMESPACES = "planned", "flown", "lossy", "dds", "namespaces"


class Trial(NamedTuple):
    part: str
    settings: Settings
    sizes: tuple[int, ...]
    on_floor: bool  # the generated one, and not the settings' map or scene

    def run(self) -> list[Row]:
        if self.part in (DDS, NAMESPACES):
            fly, seed = fly_over_dds if self.part == DDS else fly_in_namespaces, self.settings.sim.seed
            row = fly(self.settings.updated({"team.drones": self.sizes[seed % len(self.sizes)]}))
            return [{"part": self.part, "seed": seed, "separation_m": self.settings.team.separation_m, **row}]
        if self.on_floor:
            voxel_map, start = generated_floor(self.settings.sim.seed)
            settings = self.settings.updated({"mission.start": self.settings.mission.start or start})
        else:
            voxel_map, settings = load_scene(self.settings)
        if self.part == LOSSY:
            rows = [lossy.fly_lossy(voxel_map, settings, self.sizes)]
        else:
            rows = measure(voxel_map, settings, self.sizes, is_flown=self.part == FLOWN)
        return [{"part": self.part, **row} for row in rows]


def describe(row: Row) -> str:
    if row["part"] == LOSSY:
        return lossy.describe(row)
    figures = ", ".join(f"{name} {value}" for name, value in row.items() if name not in ("part", "seed"))
    return f"seed {row['seed']}: {'done' if row['part'] in (PLANNED, FLOWN) else figures}"


def failure(row: Row) -> str:
    """What made a mission unsafe. A flight over DDS says only whether all landed."""
    return "" if row["part"] in (PLANNED, FLOWN) else lossy.failure({"living": 1, **row})
