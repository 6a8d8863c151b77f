"""Finding the drone near a rough guess, from a look all round, and telling when that cannot be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.geometry import Pose, transform_points
from casmo_ros.mapping.matching import change_matrix, match
from casmo_ros.mapping.patches import Patches
from casmo_ros.mapping.surfels import REACH_M, nearest_planes, surfels_of
from casmo_ros.maps.rays import RayCaster
from casmo_ros.maps.voxel_map import FREE, VoxelMap

_STEP_M, _STEP_RAD = 0.2, math.radians(3)
_PEAKS, _BESIDE = 6, np.array([0.35, 0.35, 0.35, 3 * _STEP_RAD])
_COARSE_PATCHES, _FINE_PATCHES, _LEAST_PATCHES = 160, 900, 40
_PRIOR = np.diag([0.12, 0.12, 0.08, math.radians(2)]) ** 2
_SAME_M, _SAME_RAD = 0.15, math.radians(3)
_THROUGH_M = 0.2
_FATTEST_M, _INSET_STEP_M, _INSET_COST = 0.1, 0.05, 0.2  # the cost, a metre, keeps a tie from making walls fat
# Shares of the upright patches. Furniture that the map lacks hides walls, but never lets depth pass through one.
_LEAST_MATCHED, _MOST_THROUGH_A_MATCH = 0.4, 0.25
_LEAST_OF_A_SIDE, _A_SIDE, _LEAST_OF_A_SCAN = 0.15, 0.1, 0.7
_CLEARLY_BETTER, _DECIDING_SHARE = 0.04, 0.015
_RIVAL_STEP_M, _RIVALS_WITHIN_M, _RIVAL_PATCHES = 0.3, 15.0, 48


class Placing(NamedTuple):
    """The outcome of a search for the drone's place."""

    correction: np.ndarray  # 4 x 4, in the map frame
    matched: float
    poor: str = ""  # why the map does not fit
    ambiguous: str = ""


class _Fit(NamedTuple):
    """One candidate for the drone's place."""

    correction: np.ndarray
    on_surface: np.ndarray  # for each upright patch
    through: float
    closeness: float  # as the share on a surface, but each counts by how near it lies

    @property
    def score(self) -> float:
        return float(self.on_surface.mean()) - self.through


class Placer:
    """Searches round a guess for the place at which the views fit the map."""

    def __init__(self, voxel_map: VoxelMap) -> None:
        self._rays = RayCaster(voxel_map)
        self.surfels = surfels_of(voxel_map, self._rays)
        self._voxel_map = voxel_map
        # A drone that made the map has stood on its floor, so that lies where it is.
        self._has_fat_floor = (voxel_map.cells[:, :, 0] == FREE).mean() < 0.1 and voxel_map.looked_from is None
        self._coarseness_m = voxel_map.resolution * (voxel_map.pieces is None)

    def place(self, scan: Patches, pivot: np.ndarray, within_m: float, within_rad: float, is_first: bool) -> Placing:
        """The scan is in the map frame, by the guess, which has the body at `pivot`."""
        scan = scan.thinned(_FINE_PATCHES)
        if len(scan.upright().points) < _LEAST_PATCHES:
            return Placing(np.eye(4), 0.0, ambiguous="the camera sees too few walls in range")
        turns = math.ceil(within_rad / _STEP_RAD)
        shifts, turns_rad = _disc(within_m + 0.75 * _STEP_M, _STEP_M), np.arange(-turns, turns + 1) * _STEP_RAD
        fits = (self._fits_and_inset if is_first else self._fits)(scan, pivot, shifts, turns_rad)
        best = max(fits, key=lambda fit: fit.score)
        poor = _misfit(scan.upright(), best)
        shift_m, turn_rad = _apart(best.correction, np.eye(4), pivot)
        if not poor and (shift_m > within_m + _STEP_M or turn_rad > within_rad + _STEP_RAD):
            poor = f"the best fit is {shift_m:.2f} m and {math.degrees(turn_rad):.0f} degrees from the guess"
        poor = poor or self._better_elsewhere(scan, pivot, best)
        return Placing(best.correction, float(best.on_surface.mean()), poor, _ambiguity(fits, best, pivot))

    def seen_through(self, patches: Patches) -> np.ndarray:
        """Which patches lie behind a mapped surface."""
        steps = patches.points + self.surfels.inset_m[0] * patches.normals - patches.eyes
        short = (_THROUGH_M + 3 * patches.noise_m) / np.linalg.norm(steps, axis=1)
        return self._rays.cast(patches.eyes, steps, 1.0) < 1 - short

    def _fits_and_inset(
        self, scan: Patches, pivot: np.ndarray, shifts: np.ndarray, turns_rad: np.ndarray
    ) -> list[_Fit]:
        """Noise and cells make a scanned map's walls fat, so the true room is larger all round. Find by how much."""
        tried, most_m = [], self._coarseness_m + _FATTEST_M
        for inset_m in np.linspace(0, most_m, round(most_m / _INSET_STEP_M) + 1).tolist():
            self.surfels = self.surfels._replace(inset_m=(inset_m, inset_m * float(self._has_fat_floor)))
            fits = self._fits(scan, pivot, shifts, turns_rad)
            closeness = max(fit.closeness for fit in fits)
            # A scan shows the furniture too, so it must match well. Otherwise a smaller room could pass for this one.
            if inset_m <= self._coarseness_m + _INSET_STEP_M + 1e-6 or closeness >= _LEAST_OF_A_SCAN:
                tried.append((closeness - _INSET_COST * inset_m, self.surfels, fits))
        _, self.surfels, fits = max(tried, key=lambda attempt: attempt[0])
        return fits

    def _fits(
        self,
        scan: Patches,
        pivot: np.ndarray,
        shifts: np.ndarray,
        turns_rad: np.ndarray,
        patches: int = _COARSE_PATCHES,
    ) -> list[_Fit]:
        """The best few of these changes, none beside another, each matched closely."""
        few, changes, scores = scan.upright().thinned(patches), [], []
        for turn_rad in turns_rad:
            turned = few.moved(change_matrix(np.array([0, 0, 0, turn_rad]), pivot))
            points = (turned.points + shifts[:, None]).reshape(-1, 3)
            offsets_m = nearest_planes(self.surfels, points, np.tile(turned.normals, (len(shifts), 1)))[0]
            scores.append(np.maximum(1 - (offsets_m / REACH_M) ** 2, 0).reshape(len(shifts), -1).sum(axis=1))
            changes.append(np.insert(shifts, 3, turn_rad, axis=1))
        ranked, fits = np.vstack(changes)[np.argsort(np.concatenate(scores))[::-1]], []
        for _ in range(_PEAKS):
            if len(ranked):
                fits.append(self._fit(scan, pivot, ranked[0]))
                ranked = ranked[(np.abs(ranked - ranked[0]) > _BESIDE).any(axis=1)]
        return fits

    def _fit(self, scan: Patches, pivot: np.ndarray, guess: np.ndarray) -> _Fit:
        correction, there = change_matrix(guess, pivot), pivot + guess[:3]
        found = match(self.surfels, scan.moved(correction), there, _PRIOR)
        correction, on_surface = change_matrix(found.change, there) @ correction, found.on_surface[scan.is_upright]
        through = self.seen_through(scan.upright().moved(correction)) & ~on_surface
        return _Fit(correction, on_surface, float(through.mean()), float(found.weights[scan.is_upright].mean()))

    def _better_elsewhere(self, scan: Patches, pivot: np.ndarray, best: _Fit) -> str:
        """The room next door is often of the same size, and differs only in its doors and furniture."""
        here, shifts = transform_points(best.correction, pivot), _disc(_RIVALS_WITHIN_M, _RIVAL_STEP_M)
        shifts = shifts[self._voxel_map.state_at(here + shifts) == FREE]
        if best.score > 1 - _CLEARLY_BETTER or not len(shifts):
            return ""
        rivals = self._fits(scan.moved(best.correction), here, shifts, np.arange(4) * math.pi / 2, _RIVAL_PATCHES)
        rival = max(rivals, key=lambda fit: fit.score)
        shift_m, turn_rad = _apart(rival.correction, np.eye(4), here)
        if rival.score < best.score + _CLEARLY_BETTER or (shift_m < _SAME_M and turn_rad < _SAME_RAD):
            return ""
        x, y, _ = transform_points(rival.correction, here)
        return f"what the camera sees fits better at ({x:.1f}, {y:.1f})"


def _disc(radius_m: float, step_m: float) -> np.ndarray:
    steps = math.floor(radius_m / step_m)
    shifts = np.mgrid[-steps : steps + 1, -steps : steps + 1, :1].reshape(3, -1).T * step_m
    return shifts[np.linalg.norm(shifts, axis=1) < radius_m]


def _ambiguity(fits: list[_Fit], best: _Fit, pivot: np.ndarray) -> str:
    for other in fits:
        shift_m, turn_rad = _apart(best.correction, other.correction, pivot)
        # Only the patches on which the two differ can decide.
        ours, theirs = (best.on_surface & ~other.on_surface).mean(), (other.on_surface & ~best.on_surface).mean()
        decided = ours + other.through >= 1.5 * (theirs + best.through) + _DECIDING_SHARE
        if (shift_m > _SAME_M or turn_rad > _SAME_RAD) and not decided:
            return f"a place {shift_m:.2f} m from the best fits about as well"
    return ""


def _misfit(scan: Patches, fit: _Fit) -> str:
    on_surface = fit.on_surface
    if fit.through > _MOST_THROUGH_A_MATCH * on_surface.mean():
        return f"{fit.through:.0%} of what the camera sees lies behind the map's walls"
    if on_surface.mean() < _LEAST_MATCHED:
        return f"only {on_surface.mean():.0%} of what the camera sees is in the map"
    # A smaller room fits into a larger one's corner, and its other walls pass for furniture.
    headings = np.arctan2(scan.normals[:, 1], scan.normals[:, 0])
    sides = np.round((headings - np.angle(np.exp(4j * headings).sum()) / 4) / (math.pi / 2)) % 4
    for side in (sides == number for number in range(4)):
        if side.mean() > _A_SIDE and on_surface[side].mean() < _LEAST_OF_A_SIDE:
            return "one side of the room is not where the map has it"
    return ""


def _apart(one: np.ndarray, other: np.ndarray, pivot: np.ndarray) -> tuple[float, float]:
    shift = (one - other)[:2] @ np.append(pivot, 1)
    return float(np.linalg.norm(shift)), abs(Pose.from_matrix(one @ np.linalg.inv(other)).yaw)
