"""Cutting a mesh's faces into triangles that cover each face and nothing else, such as the doorway in a wall."""

from __future__ import annotations

from typing import Iterator

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.grid import check_points
from casmo_ros.maps.surfaces import Surfaces


def mesh_surfaces(vertices: np.ndarray, sizes: np.ndarray, corners: np.ndarray) -> Surfaces:
    """Face n has `sizes[n]` corners, and `corners` lists their vertices, face after face. Without faces, a cloud."""
    if not len(sizes):
        return Surfaces(points=vertices)
    triangles = triangles_of(vertices, sizes, corners)
    used = np.zeros(len(vertices), bool)
    used[corners[np.repeat(sizes > 2, sizes)]] = True
    return Surfaces(triangles=triangles, loose=vertices[~used])


def triangles_of(vertices: np.ndarray, sizes: np.ndarray, corners: np.ndarray) -> np.ndarray:
    if len(corners) and not 0 <= corners.min() <= corners.max() < len(vertices):
        raise MapError(f"has a face on a vertex that is not among its {len(vertices):,}. Export it again.")
    check_points(int(np.maximum(sizes - 2, 0).sum()), "triangles")
    firsts, triangles = np.cumsum(sizes) - sizes, [np.empty((0, 3, 3))]
    for size in np.unique(sizes[sizes > 2]):
        faces = vertices[corners[firsts[sizes == size, None] + np.arange(size)]].astype(float, copy=False)
        triangles += [faces] if size == 3 else _cut(faces)
    return np.concatenate(triangles)


def _cut(faces: np.ndarray) -> Iterator[np.ndarray]:
    """A fan covers a face if none of its triangles folds back. One of a quad's first two corners always gives one."""
    for _ in range(2):
        fans = np.stack(np.broadcast_arrays(faces[:, :1], faces[:, 1:-1], faces[:, 2:]), axis=2)
        with np.errstate(all="ignore"):  # corners that are not numbers are refused later
            normals = np.cross(fans[:, :, 1] - fans[:, :, 0], fans[:, :, 2] - fans[:, :, 0])
            turns = np.einsum("fti,fi->ft", normals, normals.sum(axis=1))
            folds = turns.min(axis=1) < -1e-9 * turns.max(axis=1)
        yield fans[~folds].reshape(-1, 3, 3)
        faces, normals = np.roll(faces[folds], 1, axis=1), normals[folds]
    for face, axis in zip(faces, np.abs(normals).sum(axis=1).argmax(axis=1)):
        yield _trapezoids(face, (axis + 1) % 3, (axis + 2) % 3)


def _trapezoids(face: np.ndarray, along: int, across: int) -> np.ndarray:
    """Slice the face at each corner. In a slice, the inside lies between the first edge and the second, and so on.

    Unlike clipping ears, this also takes the faces that reach a hole along a doubled edge.
    """
    ends = np.roll(face, -1, axis=0)
    cuts, at = np.unique(face[:, along], return_inverse=True)
    first, count = np.minimum(at, np.roll(at, -1)), np.abs(at - np.roll(at, -1))
    check_points(int(count.sum()), "triangles")
    edge = np.repeat(np.arange(len(face)), count)
    piece = np.arange(len(edge)) + np.repeat(first - np.cumsum(count) + count, count)
    start, step = face[edge], (ends - face)[edge]
    near, far = (start + step * ((cuts[piece + side] - start[:, along]) / step[:, along])[:, None] for side in (0, 1))
    one, other = np.lexsort((near[:, across] + far[:, across], piece)).reshape(-1, 2).T
    gaps = [np.abs(side[other, across] - side[one, across]) for side in (near, far)]
    wide = np.maximum(*gaps) > 1e-9 * np.ptp(face[:, across])
    one, other = one[wide], other[wide]
    halves = [near[one], far[one], far[other], near[one], far[other], near[other]]
    return np.stack(halves, axis=1).reshape(-1, 3, 3)
