"""A map's surfaces as small oriented discs, filed so that the one under a patch of depth is found at once."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.pieces import solid_boxes
from casmo_ros.maps.rays import RayCaster
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap

BUCKET_M = 0.15
REACH_M = 2 * BUCKET_M
_ALIKE_COSINE = 0.6  # of a patch's normal and its surfel's. At 5 m, depth gives it to about 20 degrees.
_RADIUS_M = 0.11  # of a surfel: half a bucket's diagonal
_FINE_MAP_M = 0.025  # how well a map with pieces is taken to place a surface


class Surfels(NamedTuple):
    """The discs of one map."""

    points: np.ndarray  # [n, 3], in the order of their buckets
    normals: np.ndarray
    first: np.ndarray  # where each bucket's begin
    low: np.ndarray
    shape: tuple[int, int, int]
    error_m: float
    inset_m: tuple[float, float] = (0.0, 0.0)  # how far true walls, and floors, lie behind these


def filed(points: np.ndarray, normals: np.ndarray, error_m: float) -> Surfels:
    low = (points.min(axis=0) if len(points) else np.zeros(3)) - 1e-3
    buckets = ((points - low) / BUCKET_M).astype(np.int64)
    nx, ny, nz = (buckets.max(axis=0, initial=0) + 1).tolist()
    flat = buckets @ [ny * nz, nz, 1]
    order = np.argsort(flat, kind="stable")
    first = np.append(0, np.cumsum(np.bincount(flat, minlength=nx * ny * nz))).astype(np.int32)
    return Surfels(points[order], normals[order], first, low, (nx, ny, nz), error_m)


def averaged(points: np.ndarray, normals: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """One point, normal and weight for each bucket and each of the six ways that a surface in it can face."""
    axes = np.abs(normals).argmax(axis=1)
    facing = 2 * axes + (normals[np.arange(len(axes)), axes] > 0)
    # Off the cell grid, so that a face on a cell's boundary does not fall to both sides.
    keys = np.floor(points / BUCKET_M + 0.013).astype(np.int64) @ np.array([1 << 43, 1 << 23, 8]) + facing
    owner = np.unique(keys, return_inverse=True)[1]
    total = np.bincount(owner, weights)
    means = np.column_stack([np.bincount(owner, weights * column) / total for column in np.hstack([points, normals]).T])
    return means[:, :3], means[:, 3:] / np.linalg.norm(means[:, 3:], axis=1, keepdims=True), total


def surfels_of(voxel_map: VoxelMap, rays: RayCaster) -> Surfels:
    """The occupied faces that free space lies before. Under the map's lowest layer, the floor is taken to be."""
    floor = np.append(voxel_map.origin - [0, 0, 0.01], [*voxel_map.high[:2], voxel_map.origin[2]])
    boxes = np.vstack([solid_boxes(voxel_map, [OCCUPIED]), floor])
    faces = np.empty((_sample_faces(boxes, np.empty((0, 7))), 7))
    _sample_faces(boxes, faces)
    resolution = voxel_map.resolution
    # On a slanting wall the next cell may hold more of it.
    near, far = (voxel_map.state_at(faces[:, :3] + faces[:, 3:6] * resolution * cells) for cells in (1.01, 2.01))
    faces = faces[(near == FREE) | (far == FREE)]
    faces = faces[np.isinf(rays.cast(faces[:, :3] + 1e-4 * faces[:, 3:6], faces[:, 3:6], 1.5 * resolution))]
    points, normals, _ = averaged(faces[:, :3], faces[:, 3:6], faces[:, 6])
    # Without pieces, a surface may lie anywhere in its cell.
    surfels = filed(points, normals, max(_FINE_MAP_M, resolution / 3 * (voxel_map.pieces is None)))
    return surfels._replace(normals=_smoothed_normals(surfels))


@kernel
def _sample_faces(boxes: np.ndarray, faces: np.ndarray) -> int:
    """Counts the samples, and writes as many as there is room for: a point, a normal and an area."""
    count = 0
    for box in boxes:
        for axis in range(3):
            one, other = (axis + 1) % 3, (axis + 2) % 3
            width, height = box[one + 3] - box[one], box[other + 3] - box[other]
            columns, rows = math.ceil(width / BUCKET_M - 1e-6), math.ceil(height / BUCKET_M - 1e-6)
            for sample in range(2 * columns * rows):
                if count < len(faces):
                    face, side = faces[count], sample % 2
                    face[:] = 0.0
                    face[axis], face[axis + 3] = box[axis + 3 * side], 2 * side - 1
                    face[one] = box[one] + (sample // 2 % columns + 0.5) * width / columns
                    face[other] = box[other] + (sample // 2 // columns + 0.5) * height / rows
                    face[6] = width * height / columns / rows
                count += 1
    return count


@kernel
def _smoothed_normals(surfels: Surfels) -> np.ndarray:
    """A slanting wall is a staircase of boxes. The faces that look one way lie along it, so fit a plane to those."""
    points, normals = surfels.points, surfels.normals
    smoothed = normals.copy()
    for own in range(len(points)):
        axis = np.argmax(np.abs(normals[own]))
        one, other = (axis + 1) % 3, (axis + 2) % 3
        n = su = sv = sw = suu = suv = svv = suw = svw = 0.0
        x0, x1, y0, y1, z0, z1 = _window(surfels, points[own, 0], points[own, 1], points[own, 2])
        for x in range(x0, x1):
            for y in range(y0, y1):
                column = (x * surfels.shape[1] + y) * surfels.shape[2]
                for row in range(surfels.first[column + z0], surfels.first[column + z1]):
                    if normals[row, axis] * normals[own, axis] > 0.5:
                        u, v = points[row, one] - points[own, one], points[row, other] - points[own, other]
                        w = points[row, axis] - points[own, axis]
                        n, su, sv, sw = n + 1, su + u, sv + v, sw + w
                        suu, suv, svv, suw, svw = suu + u * u, suv + u * v, svv + v * v, suw + u * w, svw + v * w
        # A little more spread than there is, so that a narrow face keeps its normal.
        uu, vv, uv = (suu - su * su / n) / n + 1e-3, (svv - sv * sv / n) / n + 1e-3, (suv - su * sv / n) / n
        uw, vw = (suw - su * sw / n) / n, (svw - sv * sw / n) / n
        a, b = (uw * vv - vw * uv) / (uu * vv - uv * uv), (vw * uu - uw * uv) / (uu * vv - uv * uv)
        scale = normals[own, axis] / math.sqrt(1 + a * a + b * b)
        smoothed[own, axis], smoothed[own, one], smoothed[own, other] = scale, -a * scale, -b * scale
    return smoothed


@kernel
def _window(surfels: Surfels, x: float, y: float, z: float) -> tuple[int, int, int, int, int, int]:
    """The buckets within reach of a point, as a first and one past the last along each axis."""
    (nx, ny, nz), low = surfels.shape, surfels.low
    i, j, k = (
        math.floor((x - low[0]) / BUCKET_M),
        math.floor((y - low[1]) / BUCKET_M),
        math.floor((z - low[2]) / BUCKET_M),
    )
    return max(i - 2, 0), min(i + 3, nx), max(j - 2, 0), min(j + 3, ny), min(max(k - 2, 0), nz), min(max(k + 3, 0), nz)


@kernel
def nearest_planes(surfels: Surfels, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far each point lies before the nearest surfel that faces its way, or infinity; and that surfel's normal."""
    offsets_m, planes = np.full(len(points), np.inf), np.zeros((len(points), 3))
    places, facing, first = surfels.points, surfels.normals, surfels.first
    wall_m, floor_m = surfels.inset_m
    for own in range(len(points)):
        px, py = points[own, 0] + wall_m * normals[own, 0], points[own, 1] + wall_m * normals[own, 1]
        pz = points[own, 2] + floor_m * normals[own, 2]
        x0, x1, y0, y1, z0, z1 = _window(surfels, px, py, pz)
        least = np.inf
        for x in range(x0, x1):
            for y in range(y0, y1):
                column = (x * surfels.shape[1] + y) * surfels.shape[2]
                for row in range(first[column + z0], first[column + z1]):
                    nx, ny, nz = facing[row, 0], facing[row, 1], facing[row, 2]
                    dx, dy, dz = px - places[row, 0], py - places[row, 1], pz - places[row, 2]
                    squared, offset_m = dx * dx + dy * dy + dz * dz, dx * nx + dy * ny + dz * nz
                    if (
                        squared < least
                        and squared - offset_m * offset_m < (1.5 * _RADIUS_M) ** 2
                        and nx * normals[own, 0] + ny * normals[own, 1] + nz * normals[own, 2] > _ALIKE_COSINE
                    ):
                        least, offsets_m[own] = squared, offset_m
                        planes[own, 0], planes[own, 1], planes[own, 2] = nx, ny, nz
    return offsets_m, planes
