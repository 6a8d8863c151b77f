"""One flight of one arm, in one process."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from casmo_ros.bench.explore.frontier import NearestFrontier
from casmo_ros.bench.explore.truth import beyond_box_m, map_figures
from casmo_ros.bench.missions import Row, direct_settings, faulty_scene, land_once_found, mission_row
from casmo_ros.maps import VoxelMap
from casmo_ros.maps.bounds import box_of, take_off_map
from casmo_ros.planning import warm_up
from casmo_ros.planning.takeoff import floor_below
from casmo_ros.settings import Settings
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.rooms import generate_room
from casmo_ros.sim.scene import load_scene

EXPLORING, GIVEN_MAP, FRONTIER = ARMS = ("exploring", "map", "frontier")
COMPARE, COVERAGE, FAULTS = FLOWN_PARTS = ("compare", "coverage", "faults")


class Trial(NamedTuple):
    part: str
    arm: str
    settings: Settings
    seed: int
    goes_home: bool = True  # or else it lands where it has found the last target

    def prepared(self) -> tuple[DirectFlight, Settings]:
        """All arms of a seed have the same truth, targets and vehicle."""
        settings = self.settings.updated({"mission.explore": self.arm != GIVEN_MAP})
        if self.part == COVERAGE:
            settings = settings.updated({"mission.targets": "dog"})  # of which the simulator has no model
        truth, settings = (faulty_scene if self.part == FAULTS else _scene)(settings, self.seed)
        warm_up(settings)
        planner = NearestFrontier(take_off_map(settings), settings) if self.arm == FRONTIER else None
        return DirectFlight(truth, settings, planner), settings

    def fly(self) -> Row:
        flight, settings = self.prepared()
        result, simulation = flight.fly() if self.goes_home else flight.fly(land_once_found), flight.simulation
        exploring = settings.updated({"mission.explore": True})
        box = box_of(exploring, take_off_map(exploring))
        assert box is not None
        row = {"part": self.part, "arm": self.arm, **mission_row(result, settings, self.seed)}
        row["budget_s"] = settings.mission.budget_s
        row["beyond_box_m"] = beyond_box_m(np.reshape(simulation.paths.true, (-1, 8))[:, 1:4], box)
        if flight.mapping is not None:
            own, world = flight.mapping.voxel_map, simulation.world
            row.update(map_figures(own, world, simulation.map_from_world, box, settings))
        return row


def _scene(settings: Settings, seed: int) -> tuple[VoxelMap, Settings]:
    settings = direct_settings(settings, seed)
    if not settings.map.path and settings.sim.scene == "room":
        room = generate_room(seed)
        return room.voxel_map(), settings.updated({"mission.start": settings.mission.start or room.start})
    truth, settings = load_scene(settings)
    if settings.map.path and "mission.floor_z_m" not in settings.changed():  # as its user would have to say
        settings = settings.updated({"mission.floor_z_m": floor_below(truth, settings.mission.start_pose())})
    return truth, settings
