"""Where a team's drones start, and each one's settings."""

from __future__ import annotations

import contextlib
import itertools
import math

import numpy as np

from casmo_ros.errors import SettingsError, StartBlockedError
from casmo_ros.geometry import Pose
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.exploring import airspace_of
from casmo_ros.planning.flight_grid import flood, trace
from casmo_ros.planning.takeoff import check_takeoff
from casmo_ros.settings import Settings

_SPARE_APART_M = (1.8, 0.7, 0.0)  # beyond the separation. The first lets all take off at once.
_SPARE_ROOM_M = (0.3, 0.0)  # beyond the clearance, for a drone that is put down roughly
_NEAR_M, _STEP_M, _SAME_FLOOR_M = 15.0, 0.3, 0.2


def with_starts(voxel_map: VoxelMap, settings: Settings, airspace: Airspace | None = None) -> Settings:
    """A team's settings with team.starts filled in and checked. A lone drone's come back as they are."""
    team = settings.team
    if team.size == 1:
        return settings
    if settings.mission.explore:
        raise SettingsError("a team needs a map. Leave out --no-map, or fly one drone to make the map first.")
    airspace = airspace or airspace_of(voxel_map, settings)
    places = team.places() or _spread(airspace, settings.mission.start_pose(), team.size, team.separation_m)
    for name, place in zip(team.members(), places):
        try:
            check_takeoff(airspace, Pose(*place))
        except StartBlockedError as error:
            raise StartBlockedError(f"team.starts, for {name}: {error}".replace("--start ", "")) from None
    return settings.updated({"team.starts": places, "mission.start": places[0]})


def member_settings(settings: Settings, name: str) -> Settings:
    """Of one drone, from those that `with_starts` gave."""
    settings = settings.updated({"team.name": name})
    return settings.updated({"mission.start": settings.team.places()[settings.team.index()]})


def team_poses(settings: Settings) -> list[Pose]:
    return [Pose(x, y, z, math.radians(settings.mission.start_yaw_deg)) for x, y, z in settings.team.places()]


def _spread(airspace: Airspace, start: Pose, count: int, separation_m: float) -> list[tuple[float, ...]]:
    floor_z, places = check_takeoff(airspace, start), _nearest_first(airspace, start)
    room_m = airspace.distances(places, airspace.clearance_m + _SPARE_ROOM_M[0]) - airspace.clearance_m
    for apart_m, spare_m in itertools.product(_SPARE_APART_M, _SPARE_ROOM_M):
        chosen: list[tuple[float, ...]] = [start[:3]]
        for place in places[room_m >= spare_m - 1e-6].tolist():
            if all(math.dist(place[:2], other[:2]) >= separation_m + apart_m for other in chosen):
                with contextlib.suppress(StartBlockedError):
                    chosen += [tuple(place)] * (abs(check_takeoff(airspace, Pose(*place)) - floor_z) < _SAME_FLOOR_M)
            if len(chosen) == count:
                return chosen
    raise StartBlockedError(
        f"only {len(chosen)} drones can start {separation_m:g} m apart within {_NEAR_M:g} m of mission.start. "
        "Fly fewer, move the start, or give team.starts."
    )


def _nearest_first(airspace: Airspace, start: Pose) -> np.ndarray:
    """Clear places at the start's height, by the length of the way there."""
    steps = np.arange(-round(_NEAR_M / _STEP_M), round(_NEAR_M / _STEP_M) + 1) * _STEP_M
    places = (start.position + np.array([(x, y, 0.0) for x in steps for y in steps])).round(3)
    places, grid, node = places[airspace.are_clear(places, places)], airspace.grid, airspace.node_at(start)
    if node is None:
        return places[:0]
    owner, arrival, _ = flood(grid, airspace.solids, np.array([node]))
    nodes = np.ravel_multi_index(tuple(((places - grid.origin) // grid.resolution).astype(int).T), grid.shape)
    places, nodes = places[owner[nodes] >= 0], nodes[owner[nodes] >= 0]
    ways_m = grid.resolution * np.array([len(trace(grid, arrival, int(node))) for node in nodes])
    return places[np.argsort(np.maximum(ways_m, np.linalg.norm(places - start.position, axis=1)), kind="stable")]
