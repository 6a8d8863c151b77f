"""Posters, screens and mirrors on the walls: what a detector takes for targets, and a search must not."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any, Iterator, NamedTuple, Sequence

import numpy as np

from casmo_ros.geometry import Pose, transform_points
from casmo_ros.maps.rays import RayCaster
from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.sim import figures
from casmo_ros.sim.figures import Placed
from casmo_ros.sim.pictures import board, picture_of

_MIRROR_M = (1.4, 1.6)  # wide and high
_MIRROR_SILL_M = 0.4
_OPEN_M = 0.9  # before a decoy
_TRIES = 400


class Mirror(NamedTuple):
    """An opening in an outer wall with the world's reflection built behind it, which gives a mirror's depth too."""

    centre: np.ndarray
    normal: np.ndarray  # along x or y, into the room

    def reflect(self, points: np.ndarray) -> np.ndarray:
        return points - 2 * ((points - self.centre) @ self.normal)[..., None] * self.normal

    def image_of(self, thing: Placed) -> Placed:
        flip = np.eye(3) - 2 * np.outer(self.normal, self.normal)
        # Each shape is its own mirror image, so one of its axes can be turned back to keep a rotation.
        shapes = tuple(
            shape._replace(position=self.reflect(shape.position), rotation=flip @ shape.rotation * (-1, 1, 1))
            for shape in thing.shapes
        )
        return replace(thing, position=self.reflect(thing.position), shapes=shapes)


@dataclass
class Decoys:
    """They are only seen: nothing collides with them."""

    things: list[Placed] = field(default_factory=list)  # pictures and mirror images, labelled as what they show
    kinds: list[str] = field(default_factory=list)  # of each thing
    mirrors: list[Mirror] = field(default_factory=list)

    def truth(self) -> list[dict[str, Any]]:
        return [
            {"kind": kind, "label": thing.label, "position": thing.position.round(3).tolist()}
            for kind, thing in zip(self.kinds, self.things)
        ]

    def planes(self) -> list[Mirror]:
        """One mirror of each wall that has any."""
        return list({tuple(mirror.normal): mirror for mirror in self.mirrors}.values())

    def in_mirrors(self, boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scenery's boxes [n, 6] with the openings and the reflections, and the box that each one came from."""
        sources = np.arange(len(boxes))
        real, real_sources = boxes, sources
        for mirror in self.mirrors:
            half = np.append(np.where(mirror.normal[:2], 1e3, _MIRROR_M[0] / 2), _MIRROR_M[1] / 2)
            middle = mirror.centre - 1e3 * mirror.normal
            boxes, sources = _without(boxes, sources, middle - half, middle + half)
        for mirror in self.planes():
            middle = mirror.centre - 1e3 * mirror.normal
            before, kept = _without(real, real_sources, middle - 1e3 - 1e-3, middle + 1e3 + 1e-3)
            corners = mirror.reflect(before.reshape(-1, 2, 3))
            boxes = np.vstack([boxes, np.hstack([corners.min(axis=1), corners.max(axis=1)])])
            sources = np.append(sources, kept)
        return boxes, sources


def hang_decoys(voxel_map: VoxelMap, spot: Pose, targets: Sequence[Placed], kinds: Sequence[str], seed: int) -> Decoys:
    """The first picture faces the take-off spot, and mirrors hang near the targets. One with no wall is left out."""
    random, decoys, walls = np.random.default_rng([seed, 9]), Decoys(), _Walls(voxel_map, spot.z)
    shown = itertools.cycle(dict.fromkeys(target.label for target in targets) or ["person"])
    reflected = itertools.cycle([target.position for target in targets] or [spot.position])
    for kind in kinds:
        if kind == "mirror":
            places = walls.places(_MIRROR_M, _MIRROR_SILL_M + _MIRROR_M[1] / 2, next(reflected), random)
            outer = (place for place in places if walls.is_outer(place))
            for place in itertools.islice(outer, 1):
                walls.taken.append((place.position, _MIRROR_M[0]))
                decoys.mirrors.append(Mirror(place.position, place.matrix()[:3, 0].round()))
            continue
        picture = _picture(kind, next(shown), random)
        near = None if decoys.things else spot.position + 2 * spot.matrix()[:3, 0]
        middle_m = max(random.uniform(0.8, 1.3), picture.height_m / 2 + 0.05)
        for place in itertools.islice(walls.places((picture.width_m, picture.height_m), middle_m, near, random), 1):
            walls.taken.append((place.position, picture.width_m))
            shapes = tuple(shape.moved(place.matrix()) for shape in picture.shapes)
            decoys.things.append(replace(picture, position=place.position, shapes=shapes))
            decoys.kinds.append(kind)
    images = [mirror.image_of(target) for mirror in decoys.planes() for target in targets]
    decoys.things += images
    decoys.kinds += ["mirror"] * len(images)
    return decoys


def _picture(kind: str, label: str, random: np.random.Generator) -> Placed:
    """At the origin, facing x. People are from a third of life size to all of it, and objects about theirs."""
    base, is_screen = Pose(0.0, 0.0, 0.0, random.uniform(-0.4, 0.4)), kind == "screen"
    if label == "person":
        figure, figure_m = figures.person(base, random), random.uniform(0.55, 0.8 if is_screen else 1.75)
    else:
        figure = figures.OBJECTS[label](base)
        figure_m = figure.height_m * random.uniform(0.6, 1.2)
    height_m = max(1.12 * figure_m, 0.5)
    width_m, depth_m = (height_m * 16 / 9, 0.07) if is_screen else (max(0.6 * height_m, 0.5), 0.004)
    paper = tuple((0.8 if label == "person" else 0.35) + random.uniform(-0.05, 0.05, 3))
    shapes = [board(depth_m - 0.001, width_m + 0.04, height_m + 0.04, (0.05, 0.05, 0.05))]
    shapes += [board(depth_m, width_m, height_m, paper), *picture_of(figure, figure_m, depth_m)]
    return Placed(label, np.zeros(3), width_m / 2 + 0.05, height_m + 0.04, tuple(shapes), width_m + 0.04)


class _Walls:
    """Finds bare, flat stretches of wall that run along x or y."""

    def __init__(self, voxel_map: VoxelMap, floor_z: float) -> None:
        self.taken: list[tuple[np.ndarray, float]] = []  # middles and widths
        self._map, self._floor_z, self._rays = voxel_map, floor_z, RayCaster(voxel_map)
        self._free = voxel_map.centre_of(np.argwhere(voxel_map.cells == FREE))

    def places(
        self, size_m: tuple[float, float], middle_m: float, near: np.ndarray | None, random: np.random.Generator
    ) -> Iterator[Pose]:
        """On the wall and facing the room, nearest first."""
        starts = random.choice(self._free, _TRIES) * (1, 1, 0) + (0, 0, self._floor_z + middle_m)
        yaws = random.integers(4, size=_TRIES) * math.pi / 2
        normals = np.column_stack([np.cos(yaws), np.sin(yaws), 0 * yaws]).round()
        reached = self._rays.cast(starts, -normals, 30.0)
        hits = np.flatnonzero(np.isfinite(reached) & (self._map.state_at(starts) == FREE))
        places = [Pose(*(starts[hit] - reached[hit] * normals[hit]))._replace(yaw=yaws[hit]) for hit in hits]
        if near is not None:
            places.sort(key=lambda place: math.dist(place[:2], near[:2]))
        across, up = (np.linspace(-0.5, 0.5, 9) * (side_m + 0.05) for side_m in size_m)
        before = np.array([(_OPEN_M, y, z) for y in across for z in up])
        for place in places:
            if all(math.dist(place[:2], other[:2]) > (size_m[0] + width_m) / 2 for other, width_m in self.taken):
                matrix = place.matrix()
                steps = np.tile(-matrix[:3, 0], (len(before), 1))
                if np.abs(self._rays.cast(transform_points(matrix, before), steps, 2.0) - _OPEN_M).max() < 0.002:
                    yield place

    def is_outer(self, place: Pose) -> bool:
        """Whether there is no room behind it, so that a reflection can be built there."""
        return bool(((self._free - place.position) @ place.matrix()[:3, 0]).min() > -self._map.resolution)


def _without(
    boxes: np.ndarray, sources: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The boxes less the one from `low` to `high`."""
    is_cut = ((boxes[:, :3] < high) & (boxes[:, 3:] > low)).all(axis=1)
    parts, rest = [boxes[~is_cut]], boxes[is_cut]
    for axis in range(3):
        under, over = rest.copy(), rest.copy()
        under[:, 3 + axis], over[:, axis] = low[axis], high[axis]
        rest[:, axis], rest[:, 3 + axis] = (
            np.maximum(rest[:, axis], low[axis]),
            np.minimum(rest[:, 3 + axis], high[axis]),
        )
        parts += [under, over]
    boxes, sources = np.vstack(parts), np.concatenate([sources[~is_cut], *[sources[is_cut]] * 6])
    is_left = (boxes[:, 3:] - boxes[:, :3] > 1e-6).all(axis=1)
    return boxes[is_left], sources[is_left]
