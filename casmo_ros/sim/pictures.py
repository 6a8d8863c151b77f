"""Flat pictures of figures, made of thin shapes so that both back ends draw them."""

from __future__ import annotations

import math

import numpy as np

from casmo_ros.geometry import Pose, rotation_rpy
from casmo_ros.sim.figures import Color, Placed, Shape

_LAYER_M = 0.00002
_SHADES = ((1.0, 0.85), (0.8, 0.93), (0.55, 1.0))  # a share of the width and its brightness: paint that looks round


def board(depth_m: float, width_m: float, height_m: float, color: Color) -> Shape:
    """It faces x, from the origin to `depth_m`."""
    return Shape("box", (depth_m / 2, width_m / 2, height_m / 2), np.array([depth_m / 2, 0, 0]), np.eye(3), color)


def picture_of(figure: Placed, height_m: float, depth_m: float) -> list[Shape]:
    """The figure as seen from x, of this height, about the point `depth_m` along x."""
    centred, flat = Pose(*(-figure.position * height_m / figure.height_m)).matrix(), []
    parts = [shape.moved(centred, height_m / figure.height_m) for shape in figure.shapes]
    for part in sorted(parts, key=lambda shape: shape.position[0]):
        for share, light in _SHADES:
            color = tuple(min(1.0, light * value) for value in part.color)
            depth_m += 3 * _LAYER_M
            flat += [shape._replace(color=color) for shape in _outline(part, share, depth_m)]
    return flat


def _axes(shape: Shape) -> np.ndarray:
    """As columns: those of an ellipsoid, or of the ball that a rod is as thick as."""
    return shape.rotation * (shape.size if len(shape.size) == 3 else shape.size[0])


def _outline(shape: Shape, share: float, depth_m: float) -> list[Shape]:
    centre, (turns, radii, _) = np.array([depth_m, *shape.position[1:]]), np.linalg.svd(_axes(shape)[1:])
    disc = (_LAYER_M, radii[0] * (1 + share) / 2, radii[1] * share)
    if len(shape.size) != 2:
        rotation = rotation_rpy(math.atan2(turns[1, 0], turns[0, 0]), 0.0, 0.0)
        return [Shape("ellipsoid", disc, centre, rotation, ())]
    along, radius_m = shape.rotation[:, 2] * shape.size[1] * (0, 1, 1), shape.size[0] * share
    rotation = rotation_rpy(math.atan2(along[2], along[1]), 0.0, 0.0)
    rod = Shape("box", (_LAYER_M, max(float(np.linalg.norm(along)), 1e-4), radius_m), centre, rotation, ())
    ends = [Shape("ellipsoid", (_LAYER_M, radius_m, radius_m), centre + side * along, rotation, ()) for side in (-1, 1)]
    return [rod, *ends] if shape.kind == "capsule" else [rod]
