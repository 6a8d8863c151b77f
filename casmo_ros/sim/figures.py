"""Targets built from primitives, shaped so that YOLOv5 knows them."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Sequence

import numpy as np

from casmo_ros.geometry import Pose, rotation_rpy, transform, transform_points
from casmo_ros.sim.solids import moved, rows_of

Color = Sequence[float]
WALKER, DARK, STRUCTURE = "walker", "dark", "structure"  # labels that no detector has
PEOPLE = ("person", WALKER)
BALL_RADIUS_M = 0.11
_GAIT_PHASES = 12
_STANDING_STRIDE_M, _LONGEST_STRIDE_M = 0.07, 0.22  # of a knee, ahead of the hip
PERSON_RADIUS_M, PERSON_HEIGHT_M = 0.3, 1.75
_CHILD_SCALE, _SEATED_LOWER_M = 0.6, 0.38
_SHIRTS = ((0.75, 0.15, 0.15), (0.15, 0.35, 0.7), (0.2, 0.5, 0.3), (0.85, 0.85, 0.8), (0.9, 0.55, 0.15))
_TROUSERS = ((0.12, 0.16, 0.3), (0.15, 0.15, 0.16), (0.35, 0.3, 0.22))
_SKINS = ((0.87, 0.67, 0.55), (0.7, 0.5, 0.36), (0.45, 0.3, 0.22))
_DARK = (0.1, 0.07, 0.05)


class Shape(NamedTuple):
    """`size` is (radius,) for a sphere, (radius, half length in z) for a capsule or cylinder, else half sizes."""

    kind: str
    size: tuple[float, ...]
    position: np.ndarray
    rotation: np.ndarray
    color: Color

    def moved(self, matrix: np.ndarray, scale: float = 1.0) -> Shape:
        """Scaled about the origin first."""
        size, position = tuple(scale * part for part in self.size), transform_points(matrix, scale * self.position)
        return Shape(self.kind, size, position, matrix[:3, :3] @ self.rotation, self.color)


class Body(Protocol):
    """Anything that stands or moves in the world, other than the scenery. It lies within an upright cylinder."""

    @property
    def label(self) -> str: ...

    @property
    def position(self) -> np.ndarray: ...

    @property
    def radius_m(self) -> float: ...

    @property
    def height_m(self) -> float: ...

    @property
    def shapes(self) -> tuple[Shape, ...]: ...

    @property
    def rows(self) -> np.ndarray:
        """Its shapes, as solids.py has them."""


@dataclass(frozen=True, eq=False)
class Placed:
    """A thing in the map frame, within an upright cylinder about `position`."""

    label: str
    position: np.ndarray
    radius_m: float
    height_m: float
    shapes: tuple[Shape, ...]
    width_m: float = 0.0  # as seen from the side, on average, where that is less than the cylinder's

    @property
    def size_m(self) -> float:
        """As the sensor model counts it."""
        return math.sqrt((self.width_m or 2 * self.radius_m) * self.height_m)

    @functools.cached_property
    def rows(self) -> np.ndarray:
        return rows_of(self.shapes)

    def lowered(self, drop_m: float) -> Placed:
        down = np.array([0.0, 0.0, drop_m])
        shapes = tuple(shape._replace(position=shape.position - down) for shape in self.shapes)
        return replace(self, position=self.position - down, shapes=shapes)


def person(feet: Pose, random: np.random.Generator, posture: str = "standing") -> Placed:
    """Someone who lies is on their back, with their middle at `feet`."""
    shapes = _body(_colors(random), is_seated=posture == "sitting")
    if posture == "lying":
        on_back = transform((PERSON_HEIGHT_M / 2, 0.0, 0.12), rotation_rpy(0.0, -math.pi / 2, 0.0))
        return _placed("person", feet, 0.9, 0.3, [shape.moved(on_back) for shape in shapes], width_m=1.3)
    if posture == "sitting":
        seated = [shape.moved(transform((-0.2, 0.0, -_SEATED_LOWER_M), np.eye(3))) for shape in shapes]
        stool = _cylinder(0.0, 0.42, 0.17, (0.4, 0.28, 0.2)).moved(Pose(-0.2, 0.0, 0.0).matrix())
        return _placed("person", feet, 0.45, PERSON_HEIGHT_M - _SEATED_LOWER_M, [*seated, stool], width_m=0.6)
    scale = _CHILD_SCALE if posture == "child" else 1.0
    shapes = [shape.moved(np.eye(4), scale) for shape in shapes]
    return _placed("person", feet, scale * PERSON_RADIUS_M, scale * PERSON_HEIGHT_M, shapes, width_m=scale * 0.46)


def gait(random: np.random.Generator) -> list[list[Shape]]:
    """One person at the origin, at each phase of two steps. In the first, the feet are together."""
    colors, angles = _colors(random), np.arange(_GAIT_PHASES) * math.tau / _GAIT_PHASES
    return [_body(colors, stride_m=_LONGEST_STRIDE_M * math.sin(angle)) for angle in angles]


def box(corners: Sequence[float], dark: bool = False) -> Placed:
    """From low x, y, z and high x, y, z."""
    low, high = np.reshape(corners, (2, 3)).astype(float)
    centre, half = (low + high) / 2, ((high - low) / 2).tolist()
    shape = Shape("box", tuple(half), centre, np.eye(3), (0.03, 0.03, 0.03) if dark else (0.7, 0.56, 0.38))
    return Placed(DARK if dark else STRUCTURE, centre, math.hypot(*half[:2]), 2 * half[2], (shape,))


class Teammate:
    """Another drone of the team, as a Body."""

    label, height_m = "drone", 0.16

    def __init__(self, radius_m: float) -> None:
        self.radius_m, self.pose = radius_m, Pose(0.0, 0.0, 0.0)
        self._shapes = (_cylinder(-0.08, 0.08, 0.4 * radius_m, _DARK), _cylinder(0.05, 0.08, radius_m, _DARK))
        self._rows = rows_of(self._shapes)

    @property
    def position(self) -> np.ndarray:
        return self.pose.position

    @property
    def shapes(self) -> tuple[Shape, ...]:
        return tuple(shape.moved(self.pose.matrix()) for shape in self._shapes)

    @property
    def rows(self) -> np.ndarray:
        return moved(self._rows, *map(float, self.pose))


def _colors(random: np.random.Generator) -> list[Color]:
    return [options[random.integers(len(options))] for options in (_SHIRTS, _TROUSERS, _SKINS)]


def _body(colors: Sequence[Color], is_seated: bool = False, stride_m: float = _STANDING_STRIDE_M) -> list[Shape]:
    shirt, trousers, skin = colors
    shapes = [
        _ellipsoid((0.0, 0.0, 1.63), (0.095, 0.08, 0.115), skin),
        _ellipsoid((-0.02, 0.0, 1.665), (0.095, 0.087, 0.09), _DARK),
        _ellipsoid((0.095, 0.0, 1.62), (0.018, 0.014, 0.025), skin),
        _ellipsoid((0.083, 0.0, 1.575), (0.008, 0.025, 0.007), (0.55, 0.25, 0.25)),
        _capsule((0.0, 0.0, 1.46), (0.0, 0.0, 1.54), 0.048, skin),
        _capsule((0.0, -0.15, 1.41), (0.0, 0.15, 1.41), 0.065, shirt),
        _ellipsoid((0.0, 0.0, 1.27), (0.12, 0.185, 0.21), shirt),
        _ellipsoid((0.0, 0.0, 1.09), (0.11, 0.165, 0.2), shirt),
        _ellipsoid((0.0, 0.0, 0.92), (0.115, 0.175, 0.13), trousers),
    ]
    for side in (-1.0, 1.0):
        stride = stride_m * side
        elbow, wrist = (-stride / 2, 0.25 * side, 1.13), (0.08 - stride, 0.26 * side, 0.9)
        knee, ankle = (0.02 + stride, 0.11 * side, 0.5), (stride * 1.3, 0.13 * side, 0.11)
        if is_seated:
            wrist, knee, ankle = (0.2, 0.2 * side, 1.05), (0.4, 0.12 * side, 0.88), (0.42, 0.13 * side, 0.49)
        shapes += [
            _ellipsoid((0.083, 0.033 * side, 1.65), (0.008, 0.014, 0.009), _DARK),
            _capsule((0.0, 0.2 * side, 1.4), elbow, 0.05, shirt),
            _capsule(elbow, wrist, 0.037, skin),
            _ellipsoid((wrist[0] + 0.015, wrist[1], wrist[2] - 0.07), (0.04, 0.022, 0.07), skin),
            _capsule((0.0, 0.09 * side, 0.88), knee, 0.08, trousers),
            _capsule(knee, ankle, 0.06, trousers),
            _ellipsoid((ankle[0] + 0.05, ankle[1], ankle[2] - 0.07), (0.13, 0.05, 0.045), _DARK),
        ]
    return shapes


def ball(resting_point: Pose) -> Placed:
    """A football-sized ball in tennis-ball colours."""
    centre = np.array([0.0, 0.0, BALL_RADIUS_M])
    angles = np.linspace(0, math.tau, 25)
    seam = np.column_stack(
        [
            0.72 * np.cos(angles) + 0.28 * np.cos(3 * angles),
            0.72 * np.sin(angles) - 0.28 * np.sin(3 * angles),
            0.9 * np.sin(2 * angles),
        ]
    )
    seam = centre + BALL_RADIUS_M * 0.99 * seam / np.linalg.norm(seam, axis=1, keepdims=True)
    shapes = [Shape("sphere", (BALL_RADIUS_M,), centre, np.eye(3), (0.8, 0.9, 0.15))]
    shapes += [_capsule(a, b, 0.004, (0.95, 0.95, 0.9)) for a, b in zip(seam, seam[1:])]
    return _placed("sports ball", resting_point, BALL_RADIUS_M, 2 * BALL_RADIUS_M, shapes)


def cup(resting_point: Pose) -> Placed:
    """A mug of coffee."""
    glaze, band, angles = (0.97, 0.97, 0.97), (0.6, 0.4, 0.22), np.linspace(-math.pi / 2, math.pi / 2, 7)
    handle = np.column_stack(
        [0.042 + 0.01 * np.sin(angles) + 0.03 * np.cos(angles), 0 * angles, 0.035 * np.sin(angles)]
    )
    handle[:, 2] += 0.066
    shapes = _turned(0.12, np.linspace(0.03, 0.048, 16), [glaze] * 5 + [band] * 6 + [glaze] * 5)
    shapes += [_cylinder(0.116, 0.12, 0.05, glaze), _cylinder(0.11, 0.1205, 0.045, (0.3, 0.17, 0.08))]
    shapes += [_capsule(a, b, 0.006, glaze) for a, b in zip(handle, handle[1:])]
    return _placed("cup", resting_point, 0.075, 0.12, shapes, width_m=0.09)


def bottle(resting_point: Pose) -> Placed:
    """Of wine."""
    glass = (0.08, 0.22, 0.1)
    shapes = [
        _cylinder(0.0, 0.17, 0.037, glass),
        _ellipsoid((0.0, 0.0, 0.17), (0.037, 0.037, 0.045), glass),
        _cylinder(0.2, 0.25, 0.014, glass),
        _cylinder(0.245, 0.28, 0.0155, (0.6, 0.1, 0.1)),
        _cylinder(0.045, 0.13, 0.0375, (0.93, 0.9, 0.8)),
    ]
    return _placed("bottle", resting_point, 0.0375, 0.28, shapes)


def vase(resting_point: Pose) -> Placed:
    radii = np.interp(np.linspace(0, 1, 24), (0, 0.15, 0.33, 0.5, 0.72, 0.85, 1), (42, 61, 70, 63, 30, 28, 40)) / 1000
    return _placed("vase", resting_point, 0.07, 0.27, _turned(0.27, radii, [(0.2, 0.35, 0.7)] * len(radii)))


def teddy_bear(resting_point: Pose) -> Placed:
    fur, pale = (0.62, 0.42, 0.22), (0.88, 0.76, 0.58)
    shapes = [
        _ellipsoid((0.0, 0.0, 0.115), (0.08, 0.09, 0.115), fur),
        _ellipsoid((0.035, 0.0, 0.11), (0.052, 0.06, 0.075), pale),
        _ellipsoid((0.01, 0.0, 0.28), (0.07, 0.08, 0.07), fur),
        _ellipsoid((0.07, 0.0, 0.265), (0.03, 0.035, 0.028), pale),
        _ellipsoid((0.098, 0.0, 0.273), (0.008, 0.013, 0.009), _DARK),
    ]
    for side in (-1.0, 1.0):
        shapes += [
            _ellipsoid((0.0, 0.062 * side, 0.342), (0.014, 0.028, 0.028), fur),
            _ellipsoid((0.007, 0.062 * side, 0.342), (0.01, 0.017, 0.017), pale),
            _ellipsoid((0.069, 0.03 * side, 0.3), (0.008, 0.008, 0.008), _DARK),
            _capsule((0.0, 0.08 * side, 0.19), (0.06, 0.13 * side, 0.12), 0.03, fur),
            _capsule((0.02, 0.05 * side, 0.04), (0.12, 0.1 * side, 0.04), 0.038, fur),
            _ellipsoid((0.15, 0.113 * side, 0.045), (0.012, 0.026, 0.032), pale),
        ]
    return _placed("teddy bear", resting_point, 0.2, 0.37, shapes, width_m=0.25)


# What may lie on the floor or on furniture.
OBJECTS = {"sports ball": ball, "cup": cup, "bottle": bottle, "vase": vase, "teddy bear": teddy_bear}


def _placed(
    label: str, base: Pose, radius_m: float, height_m: float, shapes: list[Shape], width_m: float = 0.0
) -> Placed:
    matrix = base.matrix()
    there = tuple(shape.moved(matrix) for shape in shapes)
    return Placed(label, base.position + np.array([0.0, 0.0, height_m / 2]), radius_m, height_m, there, width_m)


def _ellipsoid(centre: Sequence[float], radii: tuple[float, float, float], color: Color) -> Shape:
    return Shape("ellipsoid", radii, np.array(centre), np.eye(3), color)


def _turned(height_m: float, radii: np.ndarray, colors: Sequence[Color]) -> list[Shape]:
    """As on a lathe, in slices from the bottom up."""
    levels = np.linspace(0, height_m, len(radii) + 1).tolist()
    return [_cylinder(*part) for part in zip(levels, levels[1:], radii.tolist(), colors)]


def _cylinder(low_z: float, high_z: float, radius: float, color: Color) -> Shape:
    return Shape("cylinder", (radius, (high_z - low_z) / 2), np.array([0, 0, (low_z + high_z) / 2]), np.eye(3), color)


def _capsule(a: Sequence[float], b: Sequence[float], radius: float, color: Color) -> Shape:
    along = np.subtract(b, a)
    length = float(np.linalg.norm(along))
    z_axis = along / length
    x_axis = _cross(z_axis, np.eye(3)[np.argmin(np.abs(z_axis))])
    x_axis /= np.linalg.norm(x_axis)
    rotation = np.column_stack([x_axis, _cross(z_axis, x_axis), z_axis])
    return Shape("capsule", (radius, length / 2), np.add(a, b) / 2, rotation, color)


def _cross(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Twenty times quicker than NumPy's, for one pair."""
    (a, b, c), (x, y, z) = one.tolist(), other.tolist()
    return np.array([b * z - c * y, c * x - a * z, a * y - b * x])
