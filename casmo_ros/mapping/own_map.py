"""Taking the drift out of a walk or a flight, by matching each view to the surfaces seen before it."""

from __future__ import annotations

import numpy as np

from casmo_ros.geometry import Intrinsics
from casmo_ros.mapping.patches import Patches, patches_of
from casmo_ros.mapping.surfels import Surfels, averaged, filed
from casmo_ros.mapping.tracking import DriftFilter

_ERROR_M = 0.025
_FILE_EVERY = 8  # views
_NOISIEST_M = 0.03  # of a patch that joins the map: about 4 m away


class GrowingSurfels:
    """The surfaces of a map that is being made. They keep the normals and the precision that its cells lose."""

    def __init__(self, known: Surfels | None = None) -> None:
        points, normals, self._error_m = np.empty((0, 3)), np.empty((0, 3)), _ERROR_M
        if known is not None:
            wall_m, floor_m = known.inset_m
            points, normals = known.points - known.normals * (wall_m, wall_m, floor_m), known.normals
            self._error_m = known.error_m
        self._known: tuple[np.ndarray, ...] = (points, normals, np.full(len(points), self._error_m**-2))
        self.surfels = filed(points, normals, self._error_m)
        self._new: list[Patches] = []

    def add(self, patches: Patches, on_surface: np.ndarray) -> None:
        """In the map's frame. Only what is new joins: averaged in, the rest would let the map drift along."""
        self._new.append(patches.chosen(~on_surface & (patches.noise_m < _NOISIEST_M)))
        if len(self._new) >= _FILE_EVERY or not len(self._known[0]):
            new, self._new = Patches.joined(self._new), []
            if len(new.points):
                added = new.points, new.normals, 1 / (new.noise_m**2 + _ERROR_M**2)
                self._known = averaged(*map(np.concatenate, zip(self._known, added)))
                self.surfels = filed(self._known[0], self._known[1], self._error_m)


class DriftRemover:
    """Corrects each pose against the surfaces seen so far."""

    def __init__(self, map_from_odom: np.ndarray, body_from_optical: np.ndarray) -> None:
        self._first_map_from_odom, self._body_from_optical = map_from_odom, body_from_optical
        self._filter: DriftFilter | None = None
        self._seen = GrowingSurfels()

    def corrected(self, odom_from_body: np.ndarray, depth_m: np.ndarray, intrinsics: Intrinsics) -> np.ndarray:
        """map_from_odom, as of this view."""
        drift = self._filter = self._filter or DriftFilter(self._first_map_from_odom, odom_from_body)
        drift.move_to(odom_from_body)
        patches = patches_of(depth_m, intrinsics).moved(odom_from_body @ self._body_from_optical)
        on_surface = drift.correct(self._seen.surfels, patches)
        self._seen.add(patches.moved(drift.map_from_odom), on_surface)
        return drift.map_from_odom
