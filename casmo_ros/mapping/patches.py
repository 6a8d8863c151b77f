"""A depth image as a few hundred small planes. That averages noise, and edges drop out with their flying pixels."""

from __future__ import annotations

import math
from typing import NamedTuple, Sequence

import numpy as np

from casmo_ros.geometry import Intrinsics, transform_points
from casmo_ros.maps.compiled import kernel

_ACROSS, _SAMPLES = 20, 8  # patches across the image, and pixels across a patch
_NEAREST_M, _FARTHEST_M = 0.25, 6.0
_ROUGH_M = 0.02  # how uneven a patch may be, besides the noise
_NOISE_M = 0.004  # a D435's at 1 m. It grows with the square of the range.


class Patches(NamedTuple):
    """The small planes of one depth image."""

    points: np.ndarray  # [n, 3]
    normals: np.ndarray  # towards the camera
    eyes: np.ndarray  # from where each was seen
    noise_m: np.ndarray

    def moved(self, matrix: np.ndarray) -> Patches:
        points, eyes = (transform_points(matrix, places) for places in (self.points, self.eyes))
        return Patches(points, self.normals @ matrix[:3, :3].T, eyes, self.noise_m)

    def chosen(self, which: np.ndarray | slice) -> Patches:
        return Patches(*(np.ascontiguousarray(field[which]) for field in self))

    def thinned(self, most: int) -> Patches:
        return self.chosen(np.random.default_rng(0).permutation(len(self.points))[:most])

    @property
    def is_upright(self) -> np.ndarray:
        """Floors and ceilings fit anywhere, so they are no evidence of a place."""
        return np.abs(self.normals[:, 2]) < 0.7

    def upright(self) -> Patches:
        return self.chosen(self.is_upright)

    @classmethod
    def joined(cls, several: Sequence[Patches]) -> Patches:
        return cls(*map(np.concatenate, zip(*several)))


def patches_of(depth_m: np.ndarray, intrinsics: Intrinsics) -> Patches:
    """In the optical frame."""
    planes = _planes(np.ascontiguousarray(depth_m, np.float32), np.array(intrinsics[2:], float))
    points = np.ascontiguousarray(planes[:, :3])
    # Neighbouring pixels err together, so a patch has half the noise of one.
    return Patches(points, planes[:, 3:].copy(), np.zeros_like(points), _NOISE_M / 2 * points[:, 2] ** 2)


@kernel
def _planes(depth_m: np.ndarray, lens: np.ndarray) -> np.ndarray:
    """A plane is linear in inverse depth, and stereo noise is even there, so each is a least-squares fit."""
    height, width = depth_m.shape
    size = max(width // _ACROSS, 3)
    step = max(size // _SAMPLES, 1)
    planes, count = np.empty(((height // size) * (width // size), 6)), 0
    for top in range(height % size // 2, height - size + 1, size):
        for left in range(width % size // 2, width - size + 1, size):
            tried = n = su = sv = sw = suu = suv = svv = suw = svw = sww = 0.0
            for row in range(top, top + size, step):
                for column in range(left, left + size, step):
                    tried += 1
                    if depth_m[row, column] > _NEAREST_M and math.isfinite(depth_m[row, column]):
                        u, v, w = (
                            (column - lens[2]) / lens[0],
                            (row - lens[3]) / lens[1],
                            1 / float(depth_m[row, column]),
                        )
                        n, su, sv, sw = n + 1, su + u, sv + v, sw + w
                        suu, suv, svv = suu + u * u, suv + u * v, svv + v * v
                        suw, svw, sww = suw + u * w, svw + v * w, sww + w * w
            if n < 0.55 * tried or sw / n < 1 / _FARTHEST_M:
                continue
            u, v, w = su / n, sv / n, sw / n
            uu, uv, vv, uw, vw = suu / n - u * u, suv / n - u * v, svv / n - v * v, suw / n - u * w, svw / n - v * w
            a, b = (uw * vv - vw * uv) / (uu * vv - uv * uv), (vw * uu - uw * uv) / (uu * vv - uv * uv)
            c = w - a * u - b * v
            length = math.sqrt(a * a + b * b + c * c)
            is_edge_on = w / length < 0.12 * math.sqrt(u * u + v * v + 1)
            if sww / n - w * w - a * uw - b * vw < (_ROUGH_M * w * w + 1.5 * _NOISE_M) ** 2 and not is_edge_on:
                for index, value in enumerate((u / w, v / w, 1 / w, -a / length, -b / length, -c / length)):
                    planes[count, index] = value
                count += 1
    return planes[:count]
