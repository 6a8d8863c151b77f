"""The true world: where the targets are, and what the drone touches."""

from __future__ import annotations

import math
from typing import Mapping, Sequence

import numpy as np
from scipy import ndimage

from casmo_ros.errors import MapError
from casmo_ros.geometry import Pose
from casmo_ros.maps.pieces import solid_boxes
from casmo_ros.maps.rays import RayCaster
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.sim import figures
from casmo_ros.sim.decoys import Decoys
from casmo_ros.sim.figures import Placed

LABELS = ("person", *figures.OBJECTS)
BODY_HALF_HEIGHT_M = 0.08
_FROM_START_M = 1.5
_OBJECT_HIGHEST_M = 1.0
_TILE_M = 0.25


def place_targets(
    voxel_map: VoxelMap,
    start: Sequence[float],
    wanted: Mapping[str, int],
    seed: int,
    postures: Sequence[str] = ("standing",),
    other_starts: Sequence[Sequence[float]] = (),
) -> list[Placed]:
    """People are on the floor and objects lie on it or on furniture, anywhere in the start's part of the map.

    Nothing ensures that a viewpoint sees them. Labels outside LABELS are left out.
    """
    random, posing = np.random.default_rng(seed), np.random.default_rng([seed, 8])
    spots = _resting_spots(voxel_map, start)
    levels, counts = np.unique(spots[:, 2], return_counts=True)
    floor_z = levels[np.argmax(counts)] if len(spots) else 0.0
    placed: list[Placed] = []
    rays = RayCaster(voxel_map)
    for label in [kind for kind in LABELS for _ in range(wanted.get(kind, 0))]:
        is_person = label == "person"
        posture, origin = postures[int(posing.integers(len(postures)))], Pose(0.0, 0.0, 0.0)
        model = figures.person(origin, posing, posture) if is_person else figures.OBJECTS[label](origin)
        radius_m, height_m = model.radius_m, model.height_m
        wider_m = max(0.0, radius_m - figures.PERSON_RADIUS_M)
        low_enough = spots[spots[:, 2] <= floor_z + (0.01 if is_person else _OBJECT_HIGHEST_M)]
        for x, y, z in random.permutation(low_enough):
            apart = all(math.dist((x, y), other.position[:2]) > max(1.0, radius_m + other.radius_m) for other in placed)
            if (
                apart
                and all(math.dist((x, y), one[:2]) > _FROM_START_M + wider_m for one in (start, *other_starts))
                and not len(solid_cells(voxel_map, (x, y), radius_m, z + 0.01, z + height_m))
            ):
                # The surface lies anywhere within its cell, and may not reach the cell's middle.
                drop_m = rays.cast(np.array([x, y, z + 1e-6]), np.array([[0, 0, -1.0]]), voxel_map.resolution + 0.01)[0]
                if math.isinf(drop_m) and z > voxel_map.origin[2] + 1e-6:
                    continue
                base = Pose(
                    x, y, z - (0.0 if math.isinf(drop_m) else round(drop_m, 4)), random.uniform(-math.pi, math.pi)
                )
                placed.append(figures.person(base, random, posture) if is_person else figures.OBJECTS[label](base))
                break
        else:
            raise MapError(
                f"the map has no room for a {label} over {_FROM_START_M} m from the start. "
                "Use a larger map, or fewer mission.targets."
            )
    return placed


def _resting_spots(voxel_map: VoxelMap, start: Sequence[float]) -> np.ndarray:
    """Points [n, 3] on top of something, in the free space that the start is part of."""
    regions, _ = ndimage.label(voxel_map.cells == FREE)
    index = np.clip(voxel_map.index_of(np.asarray(start[:3])), 0, np.array(regions.shape) - 1)
    spots = (regions == regions[tuple(index)]) & (regions > 0)
    spots[:, :, 1:] &= voxel_map.cells[:, :, :-1] == OCCUPIED
    return voxel_map.centre_of(np.argwhere(spots)) - [0.0, 0.0, voxel_map.resolution / 2]


def solid_cells(voxel_map: VoxelMap, xy: Sequence[float], radius_m: float, low_z: float, high_z: float) -> np.ndarray:
    """The centres of the occupied cells that an upright cylinder touches."""
    low = np.maximum(voxel_map.index_of(np.array([xy[0] - radius_m, xy[1] - radius_m, low_z])), 0)
    high = np.maximum(voxel_map.index_of(np.array([xy[0] + radius_m, xy[1] + radius_m, high_z])) + 1, 0)
    block = voxel_map.cells[low[0] : high[0], low[1] : high[1], low[2] : high[2]] == OCCUPIED
    if not block.any():
        return np.empty((0, 3))
    centres = voxel_map.centre_of(np.argwhere(block) + low)
    gaps = np.maximum(np.abs(centres[:, :2] - xy[:2]) - voxel_map.resolution / 2, 0)
    return centres[np.hypot(*gaps.T) < radius_m]


class World:
    """Scores a flight against the truth. The drone is a flat upright cylinder."""

    def __init__(self, voxel_map: VoxelMap, targets: list[Placed], body_radius_m: float, spot: Pose) -> None:
        """`spot` is on the floor, where the drone is really put down."""
        self.voxel_map, self.spot = voxel_map, spot
        self.boxes = solid_boxes(voxel_map, [OCCUPIED])
        self._tiles: dict[tuple[int, int], list[list[float]]] = {}
        self.targets = targets
        self.things = list(targets)  # with whoever walks in later
        self.others: Sequence[tuple[Pose, bool]] = ()  # the team's other drones, and whether each is armed
        self.drones: list[Placed] = []  # the same, as the built-in camera draws them
        self.decoys = Decoys()
        self.collisions = 0
        self.nearest_person_m = math.inf  # from the body's rim
        self.nearest_drone_m = math.inf  # level, between the middles of two that are armed
        self._radius_m = body_radius_m
        self.floor_z = spot.z
        self._touching = False

    def surface_below(self, position: np.ndarray) -> float:
        """The height of the highest thing under the body, on which it would come to rest."""
        x, y, z = position.tolist()
        return max((top for _, top in self._under_or_over(x, y) if top <= z), default=min(self.floor_z, z))

    def room_beside(self, position: np.ndarray, direction: np.ndarray) -> float:
        """How far, up to a metre, the body could move in this level direction."""
        low_z, high_z = position[2] - BODY_HALF_HEIGHT_M, position[2] + BODY_HALF_HEIGHT_M
        for distance_m in np.arange(0.1, 1.0, 0.1):
            xy = (position[:2] + distance_m * direction).tolist()
            hits_thing = any(math.dist(xy, t.position[:2]) < t.radius_m + self._radius_m for t in self.things)
            if hits_thing or self._meets(xy, low_z, high_z):
                return float(distance_m)
        return 1.0

    def is_furniture(self, surface_z: float) -> bool:
        return surface_z > self.floor_z + 0.2

    def touches(self, position: np.ndarray) -> bool:
        """Legs on a surface are no touch."""
        x, y, z = position.tolist()
        return self._meets((x, y), z, z + BODY_HALF_HEIGHT_M) or any(gap_m < 0 for _, gap_m in self._gaps_m(position))

    def note_flight(self, position: np.ndarray, touching: bool) -> None:
        """Count one collision for each unbroken contact."""
        to_people_m = [gap_m for thing, gap_m in self._gaps_m(position) if thing.label == "person"]
        self.nearest_person_m = min([self.nearest_person_m, *to_people_m])
        self.collisions += touching and not self._touching
        self._touching = touching

    def meets_drone(self, position: np.ndarray) -> bool:
        """It also notes how near they come."""
        apart = [
            (math.dist(position[:2], pose[:2]), abs(position[2] - pose.z), is_armed) for pose, is_armed in self.others
        ]
        self.nearest_drone_m = min([self.nearest_drone_m, *(level_m for level_m, _, is_armed in apart if is_armed)])
        return any(level_m < 2 * self._radius_m and up_m < 2 * BODY_HALF_HEIGHT_M + 0.1 for level_m, up_m, _ in apart)

    def forget_flight(self) -> None:
        self.collisions, self.nearest_person_m, self.nearest_drone_m = 0, math.inf, math.inf

    def _meets(self, xy: Sequence[float], low_z: float, high_z: float) -> bool:
        return any(bottom <= high_z and top > low_z for bottom, top in self._under_or_over(xy[0], xy[1]))

    def _under_or_over(self, x: float, y: float) -> list[tuple[float, float]]:
        """The bottom and top of each box that the body's disc overlaps, seen from above."""
        tile, radius_m = (math.floor(x / _TILE_M), math.floor(y / _TILE_M)), self._radius_m
        if tile not in self._tiles:
            low, high = np.array(tile) * _TILE_M - radius_m, (np.array(tile) + 1) * _TILE_M + radius_m
            self._tiles[tile] = self.boxes[
                ((self.boxes[:, :2] < high) & (self.boxes[:, 3:5] > low)).all(axis=1)
            ].tolist()
        return [
            (z0, z1)
            for x0, y0, z0, x1, y1, z1 in self._tiles[tile]
            if math.hypot(max(x0 - x, x - x1, 0), max(y0 - y, y - y1, 0)) < radius_m
        ]

    def _gaps_m(self, position: np.ndarray) -> list[tuple[Placed, float]]:
        """From the body's rim to each thing at its height."""
        return [
            (thing, math.dist(position[:2], thing.position[:2]) - thing.radius_m - self._radius_m)
            for thing in self.things
            if abs(position[2] - thing.position[2]) < thing.height_m / 2 + BODY_HALF_HEIGHT_M
        ]
