"""Whether a thing was seen through a mapped wall. Depth goes on into a mirror, so its images lie behind one."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from casmo_ros.geometry import transform_points
from casmo_ros.perception.evidence import BEHIND_WALL, NO_FLAW, Flaw, Sighting, Verdict
from casmo_ros.perception.view import View, depth_noise_m

_POSE_ERROR_M = 0.15
_UP = np.array([0.0, 0.0, 0.5])
_FURNITURE_M = 2.0
_LYING_M = 0.55  # high, at most
_SEEN_SHARE = 0.1


class Walls(NamedTuple):
    is_solid: Callable[[np.ndarray], np.ndarray]  # of points [..., 3] in the map
    may_be_furniture: Callable[[np.ndarray], np.ndarray]  # a 2D map makes a wall of a bed
    cell_m: float

    def flaw(self, seen: Sighting, view: View) -> Flaw:
        margin_m = _POSE_ERROR_M + self.cell_m
        ray = np.asarray(seen.position) - view.eye
        aside = np.cross(ray, _UP)
        aside *= (self.cell_m + _POSE_ERROR_M / 3) / max(float(np.linalg.norm(aside)), 1e-9)
        # A ray that grazes a wall or clips a corner is free when moved aside, and proves nothing.
        to_wall_m = self._first_m(view.eye + np.array([0, -1, 1])[:, None] * aside, np.tile(ray, (3, 1)))
        behind_m = float(np.linalg.norm(ray)) - to_wall_m
        if behind_m.min() <= 0 or behind_m[0] < margin_m + depth_noise_m(seen.surface_m):
            return NO_FLAW
        left, top, width, height = seen.box
        lens, near_m = view.lens, float(to_wall_m[0])
        rows, columns = np.linspace(top, top + height, 3), np.linspace(left, left + width, 3)
        has_jamb = self._shows(view, rows[:2], np.linspace(0, lens.width - 1, 32), near_m)
        has_sill = self._shows(view, np.linspace(top + height, lens.height - 1, 16), columns, near_m)
        detail = f"it lies {behind_m[0]:.1f} m behind a mapped wall"
        if behind_m[0] < _FURNITURE_M and self.may_be_furniture(np.asarray(seen.position)):
            return Flaw(Verdict.UNCLEAR if has_jamb else Verdict.ODD, BEHIND_WALL, detail)
        if has_jamb and has_sill:  # a door that the map has shut would be open down to the floor
            return Flaw(Verdict.FALSE, BEHIND_WALL, f"{detail}, like an image in a mirror")
        return Flaw(Verdict.UNCLEAR, BEHIND_WALL, detail)

    def above_floor(self, seen: Sighting) -> Sighting:
        """Someone seen in part is taken to stand. If they lie, that puts their centre under what they lie on."""
        x, y, z = seen.position
        heights = np.arange(z + seen.half_height_m, z, -self.cell_m / 3)
        under = heights[self.is_solid(np.column_stack([np.full((len(heights), 2), (x, y)), heights]))]
        if seen.is_whole or not len(under) or not 0 < heights[0] - under[0] < _LYING_M:
            return seen
        return seen._replace(position=[x, y, float(heights[0] + under[0]) / 2])

    def _is_wall(self, points: np.ndarray) -> np.ndarray:
        """Solid for a metre of height, which tables, beds and sofas are not."""
        solid = self.is_solid(points[..., None, :] + np.arange(-1, 3)[:, None] * _UP)
        return solid[..., 1] & solid[..., 2] & (solid[..., 0] | solid[..., 3])

    def _first_m(self, starts: np.ndarray, rays: np.ndarray) -> np.ndarray:
        """How far along each ray [n, 3] the first wall is; infinite if there is none."""
        lengths_m = np.linalg.norm(rays, axis=1)
        shares = np.linspace(0, 1, int(3 * lengths_m.max() / self.cell_m) + 2)
        hits = self._is_wall(starts[:, None] + shares[:, None] * rays[:, None])
        hits &= np.logical_or.accumulate(~hits, axis=1)  # not one that a ray begins in
        return np.where(hits.any(axis=1), shares[hits.argmax(axis=1)] * lengths_m, np.inf)

    def _shows(self, view: View, rows: np.ndarray, columns: np.ndarray, near_m: float) -> bool:
        """Whether depth finds the mapped wall, about this far off, in some of these pixels."""
        points = view.sample(rows, columns).reshape(-1, 3)
        points = points[np.abs(np.linalg.norm(points, axis=1) / near_m - 1) < 0.35]
        rays = transform_points(view.map_from_optical, points) - view.eye
        level = rays * (1, 1, 0) / np.maximum(np.linalg.norm(rays[:, :2], axis=1, keepdims=True), 1e-9)
        around = view.eye + rays[:, None] + np.linspace(-1, 1, 5)[:, None] * _POSE_ERROR_M * level[:, None]
        is_off_floor = ~self.is_solid(around[:, 0] - _POSE_ERROR_M * level - (0, 0, 0.1))
        on_wall = self._is_wall(around).any(axis=1) & is_off_floor
        return bool(on_wall.sum() >= _SEEN_SHARE * len(rows) * len(columns))
