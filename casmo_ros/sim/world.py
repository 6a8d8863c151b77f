"""The true world: where the targets are, and what else stands or walks in it."""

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
from casmo_ros.sim.figures import Body, Placed, Teammate
from casmo_ros.sim.floor import Floor
from casmo_ros.sim.solids import Cylinder
from casmo_ros.sim.walkers import Walker

LABELS = ("person", *figures.OBJECTS)
BODY_HALF_HEIGHT_M = 0.08
_FROM_START_M = 1.5
_OBJECT_HIGHEST_M = 1.0
_TILE_M = 0.25
_LEG_SLACK_M = 0.02
_FURNITURE_M = 0.2  # anything lower is an uneven floor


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
    """The drone is a flat upright cylinder, which reaches down to its feet."""

    def __init__(
        self, voxel_map: VoxelMap, targets: list[Placed], radius_m: float, spot: Pose, leg_m: float = 0.1
    ) -> None:
        """`spot` is on the floor, where the drone is really put down. Its feet are `leg_m` below its middle."""
        self.voxel_map, self.spot, self.floor_z = voxel_map, spot, spot.z
        self.radius_m, self._leg_m = radius_m, max(leg_m, 0.0)
        self.boxes = solid_boxes(voxel_map, [OCCUPIED])
        self.targets = targets
        self.things = list(targets)  # with whoever steps in later
        self.obstacles: list[Placed] = []  # boxes that no map has
        self.walkers: list[Walker] = []
        self.others: Sequence[tuple[Pose, bool]] = ()  # the team's other drones, and whether each is armed
        self.drones: list[Teammate] = []  # the same, as bodies
        self.decoys = Decoys()
        self._added = np.empty((0, 6))
        self._tiles: dict[tuple[int, int], list[list[float]]] = {}
        self._floor: tuple[int, Floor] | None = None

    def solids(self) -> list[Body]:
        """All that a drone can touch, other than the scenery and other drones."""
        return [*self.things, *self.obstacles, *self.walkers]

    def bodies(self) -> list[Body]:
        """All that a camera sees, other than the scenery."""
        return [*self.solids(), *self.drones, *self.decoys.things]

    def add_box(self, corners: Sequence[float], dark: bool = False) -> Placed:
        self.obstacles.append(figures.box(corners, dark))
        self._added = np.vstack([self._added, corners])
        self._tiles.clear()
        return self.obstacles[-1]

    def put_others(self, others: Sequence[tuple[Pose, bool]]) -> None:
        self.others = others
        self.drones += [Teammate(self.radius_m) for _ in others[len(self.drones) :]]
        for drone, (pose, _) in zip(self.drones, others):
            drone.pose = pose

    def floor(self) -> Floor:
        """For walkers, who go round all that stands on it."""
        count = len(self.things) + len(self.obstacles)
        if self._floor is None or self._floor[0] != count:
            reaches = [(thing.position, (*[0.7 * thing.radius_m] * 2, thing.height_m / 2)) for thing in self.things]
            things = np.reshape([(*middle - half, *middle + half) for middle, half in reaches], (-1, 6))
            self._floor = count, Floor(self.voxel_map, self.floor_z, np.vstack([self.boxes, self._added]), things)
        return self._floor[1]

    def hull(self, position: np.ndarray) -> Cylinder:
        x, y, z = position.tolist()
        return x, y, float(self.radius_m), z - self._leg_m, z + BODY_HALF_HEIGHT_M

    def surface_below(self, position: np.ndarray) -> float:
        """The height of the highest thing under the body, on which it would come to rest."""
        x, y, z = position.tolist()
        return max((top for _, top in self._under_or_over(x, y) if top <= z), default=min(self.floor_z, z))

    def room_beside(self, position: np.ndarray, direction: np.ndarray) -> float:
        """How far, up to a metre, the body could move in this level direction."""
        low_z, high_z = position[2] - BODY_HALF_HEIGHT_M, position[2] + BODY_HALF_HEIGHT_M
        for distance_m in np.arange(0.1, 1.0, 0.1):
            xy = (position[:2] + distance_m * direction).tolist()
            hits_thing = any(math.dist(xy, t.position[:2]) < t.radius_m + self.radius_m for t in self.things)
            if hits_thing or self._meets(xy, low_z, high_z):
                return float(distance_m)
        return 1.0

    def is_furniture(self, surface_z: float) -> bool:
        return surface_z > self.floor_z + _FURNITURE_M

    def touches(self, position: np.ndarray) -> bool:
        """Whether the body is in a box. Legs that stand on a surface are no touch, but legs that hit furniture are."""
        x, y, z = position.tolist()
        low_z = min(z, max(z - self._leg_m + _LEG_SLACK_M, self.floor_z + _FURNITURE_M))
        return self._meets((x, y), low_z, z + BODY_HALF_HEIGHT_M)

    def meets_drone(self, position: np.ndarray, other: Pose, slack_m: float = 0.0) -> bool:
        is_level = abs(position[2] - other.z) < 2 * BODY_HALF_HEIGHT_M + 0.1
        return bool(is_level and math.dist(position[:2], other[:2]) < 2 * self.radius_m + slack_m)

    def _meets(self, xy: Sequence[float], low_z: float, high_z: float) -> bool:
        return any(bottom <= high_z and top > low_z for bottom, top in self._under_or_over(xy[0], xy[1]))

    def _under_or_over(self, x: float, y: float) -> list[tuple[float, float]]:
        """The bottom and top of each box that the body's disc overlaps, seen from above."""
        tile, radius_m = (math.floor(x / _TILE_M), math.floor(y / _TILE_M)), self.radius_m
        if tile not in self._tiles:
            low, high = np.array(tile) * _TILE_M - radius_m, (np.array(tile) + 1) * _TILE_M + radius_m
            near = (
                boxes[((boxes[:, :2] < high) & (boxes[:, 3:5] > low)).all(axis=1)]
                for boxes in (self.boxes, self._added)
            )
            self._tiles[tile] = [box for boxes in near for box in boxes.tolist()]
        return [
            (z0, z1)
            for x0, y0, z0, x1, y1, z1 in self._tiles[tile]
            if math.hypot(max(x0 - x, x - x1, 0), max(y0 - y, y - y1, 0)) < radius_m
        ]
