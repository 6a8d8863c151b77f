"""What is checked and prepared before the nodes of a flight start."""

from __future__ import annotations

import re
from pathlib import Path

from casmo_ros.flight.folder import prepare_folder
from casmo_ros.flight.takeoff import check_takeoff
from casmo_ros.maps import VoxelMap, save_map
from casmo_ros.planning import Planner
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import unreachable_warnings
from casmo_ros.settings import Settings


def check_mission(voxel_map: VoxelMap, settings: Settings) -> list[str]:
    """Raises unless the drone can take off and has a plan. Gives warnings of what it cannot reach."""
    start = settings.mission.start_pose()
    check_takeoff(Airspace(voxel_map, settings.vehicle.clearance_m), start)
    plan = Planner(voxel_map, settings).plan(start, settings.mission.budget_s * (1 - settings.flight.time_reserve))
    return unreachable_warnings(plan.unreachable)


def with_folder(voxel_map: VoxelMap, settings: Settings) -> Settings:
    """Makes the mission's folder, and saves the built-in room there for the nodes to read."""
    folder = prepare_folder(settings.mission.out)
    map_path = Path(settings.map.path).expanduser().absolute() if settings.map.path else folder / "map.npz"
    if not settings.map.path:
        save_map(voxel_map, map_path)
    return settings.updated({"map.path": str(map_path), "mission.out": str(folder)})


def is_local_link(settings: Settings) -> bool:
    """Whether only a program on this computer, such as a simulator, can be the autopilot."""
    return bool(re.fullmatch(r"udpin://127\.0\.0\.1:\d+", settings.flight.autopilot))
