"""The votes that one depth image casts on a grid. Lengths are in cells, unless they end in _m.

A frame votes once on each cell that it sees: for, if pixels end there, or else against, if a ray crosses it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.pieces import STEPS

# Rays graze through cells that a wall only partly fills, so a surface must outweigh many of them.
SURFACE_VOTES = 8
_THROUGH_VOTES = 6  # against, from a ray through the very place where a sure surface was seen
_FEWEST, _MOST = -20, 48  # so that whoever comes or goes changes the map within a few frames
_SURE = 2 * SURFACE_VOTES  # grazing rays do not wear a surface down from here
MOST_PIXELS = 7
_NOISE_M = 0.01  # 2.5 standard deviations of a D435 at 1 m. It grows with the square of the range.
_PIECE_SLACK = 0.1


class Tally(NamedTuple):
    """The votes that each cell has had so far, for free or for occupied."""

    votes: np.ndarray  # int8
    voted: np.ndarray  # int32: the last frame's tag, plus the pixels that it had in the cell
    extents: np.ndarray  # int8 [nx, ny, nz, 6]: the surface's low and high corner in its cell, in steps

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> Tally:
        return cls(np.zeros(shape, np.int8), np.zeros(shape, np.int32), np.zeros((*shape, 6), np.int8))


@kernel
def vote_surfaces(
    depth_m: np.ndarray, lens: np.ndarray, matrix: np.ndarray, range_m: float, pixels: int, tag: int, tally: Tally
) -> None:
    """Every pixel counts, so that a cable is not missed. `matrix` leads from the optical frame to cells."""
    votes, voted, extents = tally
    fx, fy, cx, cy = lens[0], lens[1], lens[2], lens[3]
    noise = lens[4] * _NOISE_M
    for row in range(depth_m.shape[0]):
        down = (row - cy) / fy
        for column in range(depth_m.shape[1]):
            ahead = depth_m[row, column]
            if not ahead < range_m:
                continue
            right, doubt = (column - cx) / fx, noise * ahead * ahead
            dx = matrix[0, 0] * right + matrix[0, 1] * down + matrix[0, 2]
            dy = matrix[1, 0] * right + matrix[1, 1] * down + matrix[1, 2]
            dz = matrix[2, 0] * right + matrix[2, 1] * down + matrix[2, 2]
            px, py, pz = matrix[0, 3] + dx * ahead, matrix[1, 3] + dy * ahead, matrix[2, 3] + dz * ahead
            x, y, z = math.floor(px), math.floor(py), math.floor(pz)
            if not _within(votes, x, y, z):
                continue
            if voted[x, y, z] < tag + pixels:
                if votes[x, y, z] < 0:  # seen free before, and noise may have carried this from a known surface
                    i, j, k = math.floor(px + dx * doubt), math.floor(py + dy * doubt), math.floor(pz + dz * doubt)
                    if _within(votes, i, j, k) and votes[i, j, k] > _SURE:
                        continue
                if voted[x, y, z] < tag and votes[x, y, z] <= 0:
                    for axis in range(3):
                        extents[x, y, z, axis], extents[x, y, z, axis + 3] = 127, -128
                voted[x, y, z] = max(voted[x, y, z], tag) + 1
                if voted[x, y, z] == tag + pixels:
                    votes[x, y, z] = min(votes[x, y, z] + SURFACE_VOTES, _MOST)
            # A pixel counts for where its surface surely reaches, so the nearest views decide how wide a door is.
            for axis, (at, slope) in enumerate(((px - x, dx), (py - y, dy), (pz - z, dz))):
                slack = min(abs(slope) * doubt, 1.0)
                extents[x, y, z, axis] = min(extents[x, y, z, axis], int((at + slack) * STEPS))
                extents[x, y, z, axis + 3] = max(extents[x, y, z, axis + 3], int((at - slack) * STEPS))


def noise_m(depth_m: np.ndarray) -> np.ndarray:
    return _NOISE_M * depth_m * depth_m


@kernel
def vote_rays(start: np.ndarray, ends: np.ndarray, tag: int, tally: Tally) -> None:
    """Walk each ray cell by cell (Amanatides and Woo), up to but without the cell that it ends in."""
    votes, voted, extents = tally
    ox, oy, oz = start[0], start[1], start[2]
    for ray in range(len(ends)):
        ix, iy, iz = _inverse(ends[ray, 0] - ox), _inverse(ends[ray, 1] - oy), _inverse(ends[ray, 2] - oz)
        x, y, z = math.floor(ox), math.floor(oy), math.floor(oz)
        tx, ty, tz = (x + (ix > 0) - ox) * ix, (y + (iy > 0) - oy) * iy, (z + (iz > 0) - oz) * iz
        while min(tx, ty, tz) < 1:
            if _within(votes, x, y, z) and voted[x, y, z] < tag:
                if votes[x, y, z] <= _SURE:  # slowly, since many frames miss a cable
                    voted[x, y, z], votes[x, y, z] = tag, max(votes[x, y, z] - 1, _FEWEST) or -1
                elif _passes(extents, (x, y, z), (ox - x, oy - y, oz - z), (ix, iy, iz)):
                    voted[x, y, z], votes[x, y, z] = tag, votes[x, y, z] - _THROUGH_VOTES
            if tx <= ty and tx <= tz:
                tx, x = tx + abs(ix), x + (1 if ix > 0 else -1)
            elif ty <= tz:
                ty, y = ty + abs(iy), y + (1 if iy > 0 else -1)
            else:
                tz, z = tz + abs(iz), z + (1 if iz > 0 else -1)


@kernel
def _passes(extents: np.ndarray, cell: tuple, start: tuple, inverse: tuple) -> bool:
    """Whether the ray goes through the surface in this cell. A speck is taken to be a little larger."""
    enters, leaves = 0.0, 1.0
    for axis in range(3):
        low, high = extents[cell[0], cell[1], cell[2], axis], extents[cell[0], cell[1], cell[2], axis + 3]
        middle = min(max((low + high) / (2 * STEPS), 0.0), 1.0)
        half = max((high - low) / (2 * STEPS), _PIECE_SLACK)
        one, other = (middle - half - start[axis]) * inverse[axis], (middle + half - start[axis]) * inverse[axis]
        enters, leaves = max(enters, min(one, other)), min(leaves, max(one, other))
    return enters < leaves


@kernel
def _inverse(step: float) -> float:
    return 1 / step if abs(step) > 1e-12 else 1e12


@kernel
def _within(grid: np.ndarray, x: int, y: int, z: int) -> bool:
    return 0 <= x < grid.shape[0] and 0 <= y < grid.shape[1] and 0 <= z < grid.shape[2]
