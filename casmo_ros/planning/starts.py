"""Where a team's drones start, and each one's settings."""

from __future__ import annotations

import contextlib
import math

import numpy as np
from scipy import ndimage

from casmo_ros.errors import SettingsError, StartBlockedError
from casmo_ros.geometry import Pose
from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.exploring import airspace_of
from casmo_ros.planning.flight_grid import flood, trace
from casmo_ros.planning.takeoff import check_takeoff
from casmo_ros.settings import Settings

# Beyond the separation and beyond the clearance, the best first. The first lets all take off at once; the second keeps
# one that is put down roughly from taking a wall for an obstacle.
_SPARE_M = ((1.8, 0.6), (1.8, 0.3), (0.7, 0.6), (0.7, 0.3), (0.0, 0.3), (0.7, 0.0), (0.0, 0.0))
_SPACINGS_A_DRONE, _STEP_M, _SAME_FLOOR_M, _OVER_FLOOR_M = 2.5, 0.3, 0.2, 0.35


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
    near_m = _SPACINGS_A_DRONE * separation_m * count
    floor_z, places = check_takeoff(airspace, start), _nearest_first(airspace, start, near_m)
    room_m = _level_room_m(airspace.voxel_map, places, floor_z + _OVER_FLOOR_M, start.z) - airspace.clearance_m
    for apart_m, spare_m in _SPARE_M:
        chosen: list[tuple[float, ...]] = [start[:3]]
        for place in places[(room_m >= spare_m) | (not spare_m)].tolist():
            if all(math.dist(place[:2], other[:2]) >= separation_m + apart_m for other in chosen):
                with contextlib.suppress(StartBlockedError):
                    chosen += [tuple(place)] * (abs(check_takeoff(airspace, Pose(*place)) - floor_z) < _SAME_FLOOR_M)
            if len(chosen) == count:
                return chosen
    raise StartBlockedError(
        f"only {len(chosen)} drones can start {separation_m:g} m apart within {near_m:g} m of mission.start. "
        "Fly fewer, move the start, or give team.starts."
    )


def _level_room_m(voxel_map: VoxelMap, places: np.ndarray, low_z: float, high_z: float) -> np.ndarray:
    low, high = (int(voxel_map.index_of(np.array([0.0, 0.0, z]))[2]) for z in (min(low_z, high_z), high_z))
    is_open = np.pad((voxel_map.cells[:, :, low : high + 1] == FREE).all(axis=2), 1)
    x, y, _ = voxel_map.index_of(places).T + 1
    return (ndimage.distance_transform_edt(is_open)[x, y] - 0.5) * voxel_map.resolution


def _nearest_first(airspace: Airspace, start: Pose, near_m: float) -> np.ndarray:
    """Clear places at the start's height, by the length of the way there."""
    steps = np.arange(-round(near_m / _STEP_M), round(near_m / _STEP_M) + 1) * _STEP_M
    places = (start.position + np.stack(np.meshgrid(steps, steps, [0.0], indexing="ij"), -1).reshape(-1, 3)).round(3)
    places, grid, node = places[airspace.are_clear(places, places)], airspace.grid, airspace.node_at(start)
    if node is None:
        return places[:0]
    owner, arrival, _ = flood(grid, airspace.solids, np.array([node]))
    nodes = np.ravel_multi_index(tuple(((places - grid.origin) // grid.resolution).astype(int).T), grid.shape)
    places, nodes = places[owner[nodes] >= 0], nodes[owner[nodes] >= 0]
    ways_m = grid.resolution * np.array([len(trace(grid, arrival, int(node))) for node in nodes])
    ways_m = np.maximum(ways_m, np.linalg.norm(places - start.position, axis=1))
    return places[np.argsort(ways_m, kind="stable")[: np.count_nonzero(ways_m <= near_m)]]
