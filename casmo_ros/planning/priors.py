"""Where targets are expected."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from casmo_ros.errors import MapError, SettingsError
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.settings.planning import PlannerSettings


class Prior(NamedTuple):
    cells: np.ndarray  # flat indices, rising
    weights: np.ndarray  # all above 0, and not normalised
    is_air: np.ndarray | None = None  # which are unmapped air, that any view with depth settles


def resting_cells(voxel_map: VoxelMap) -> np.ndarray:
    """The free cells on top of something solid or on the map's bottom; if there are none, on top of anything."""
    free = voxel_map.cells == FREE
    for supports in (voxel_map.cells == OCCUPIED, ~free):
        resting = free.copy()
        resting[:, :, 1:] &= supports[:, :, :-1]
        if resting.any():
            break
    return resting


def build_prior(voxel_map: VoxelMap, settings: PlannerSettings) -> Prior:
    cells = np.flatnonzero(resting_cells(voxel_map) if settings.prior == "resting" else voxel_map.cells == FREE)
    if not len(cells):
        raise MapError("the map has no free cell. Check it with `casmo map info`.")
    weights = np.ones(len(cells))
    if settings.regions:
        centres = centres_of(voxel_map, cells)
        for region in settings.weighted_regions():
            inside = ((centres >= region[:3]) & (centres <= region[3:6])).all(axis=1)
            if not inside.any():
                raise SettingsError(
                    f"planner.regions has {region}, which holds no cell of the {settings.prior} prior. "
                    "Move or widen the box; it should reach down to the floor."
                )
            weights[inside] = region[6]
        if not weights.any():
            raise SettingsError("planner.regions gives the whole map a factor of 0. Leave some of it to search.")
    return Prior(cells[weights > 0], weights[weights > 0])


def centres_of(voxel_map: VoxelMap, cells: np.ndarray) -> np.ndarray:
    return voxel_map.centre_of(np.column_stack(np.unravel_index(cells, voxel_map.cells.shape)))
