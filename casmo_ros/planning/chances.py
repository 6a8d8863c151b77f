"""The chance that a row of views finds a thing, by the sensor model."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.planning.priors import Prior, centres_of
from casmo_ros.planning.problem import Sightings
from casmo_ros.planning.reaches import side_towards
from casmo_ros.planning.visibility import Visibility
from casmo_ros.sensor_model import SIDES, SensorModel

_STEPS = 200  # of the range, at which the model is tabulated
_SWEEPS, _SWEEP_STEP_RAD_S = 15, 0.25  # and of the speed at which the picture moves
_VIEWS_AT_ONCE = 256


class Finds(NamedTuple):
    centres: np.ndarray  # the places where the thing may be
    weights: np.ndarray  # which sum to 1
    chances: np.ndarray  # that it is found if it is there
    gains: np.ndarray  # that each view is the first to find it


class Chances:
    """For a thing of one class that lies somewhere in the prior."""

    def __init__(self, voxel_map: VoxelMap, prior: Prior, model: SensorModel, label: str, is_resting: bool) -> None:
        height = round(model.size_m(label) / voxel_map.resolution) if is_resting and not model.is_plain else 0
        fits = _has_room(voxel_map, prior.cells, height)
        if not fits.any():
            height, fits = 0, ~fits
        cells, weights = prior.cells[fits], prior.weights[fits]
        self._centres, self._weights = centres_of(voxel_map, cells + height // 2), weights / weights.sum()
        # A large thing shows if its middle or its top does.
        levels = sorted({height // 2, max(height - 1, 0)})
        self._probes = (cells[:, None] + levels).ravel()
        self._probes_a_place = len(levels)
        distances_m, sweeps = np.linspace(0, model.range_m, _STEPS + 1), np.arange(_SWEEPS) * _SWEEP_STEP_RAD_S
        self._by_step = np.array([model.chance(label, distances_m, sweep_rad_s=sweep) for sweep in sweeps.tolist()])
        self._step_m = model.range_m / _STEPS

    def of(self, visibility: Visibility, looks: np.ndarray, confirm_s: float = 0.0) -> Finds:
        """`looks` is a table of `Looks`, and a thing counts once it has been in view for `confirm_s`.

        The map of `visibility` may hold more obstacles than ours.
        """
        poses, since = looks[:, :4], np.full((len(self._centres), 2), -2.0)
        sweeps = np.minimum(np.rint(looks[:, 6] / _SWEEP_STEP_RAD_S), _SWEEPS - 1)
        open_probes = np.flatnonzero(visibility.voxel_map.cells.ravel()[self._probes] == FREE)
        targets = visibility.targets(self._probes[open_probes])
        best, gains = np.zeros((len(self._centres), SIDES), np.float32), np.zeros(len(poses))
        for first in range(0, len(poses) * bool(len(open_probes)), _VIEWS_AT_ONCE):
            some = slice(first, first + _VIEWS_AT_ONCE)
            seen = visibility.sightings(poses[some], targets)
            places = Sightings(seen.first, (open_probes[seen.cells] // self._probes_a_place).astype(np.int32))
            views = np.column_stack([visibility.eyes(poses[some]), looks[some, 4:6], sweeps[some]])
            model = (self._by_step, self._step_m, float(confirm_s))
            _add_views(places, views, first, self._centres, self._weights, model, (best, since), gains[some])
        return Finds(self._centres, self._weights, 1 - (1 - best).prod(axis=1), gains)


def _has_room(voxel_map: VoxelMap, cells: np.ndarray, height: int) -> np.ndarray:
    fits = cells % voxel_map.cells.shape[2] + height <= voxel_map.cells.shape[2]
    for level in range(1, height):
        fits[fits] = voxel_map.cells.ravel()[cells[fits] + level] == FREE
    return fits


@kernel
def _add_views(
    seen: Sightings,
    eyes: np.ndarray,
    first: int,
    centres: np.ndarray,
    weights: np.ndarray,
    model: tuple,
    memory: tuple,
    gains: np.ndarray,
) -> None:
    """`best` is each place's highest chance from each side; `since`, its last view and when it came into view."""
    (by_sweep, step_m, confirm_s), (best, since) = model, memory
    for view in range(len(eyes)):
        by_step = by_sweep[int(eyes[view, 6])]
        for slot in range(seen.first[view], seen.first[view + 1]):
            place = seen.cells[slot]
            if since[place, 0] < first + view - 1:
                since[place, 1] = eyes[view, 4]
            since[place, 0] = first + view
            if eyes[view, 5] - since[place, 1] < confirm_s:
                continue
            dx, dy, dz = (
                eyes[view, 0] - centres[place, 0],
                eyes[view, 1] - centres[place, 1],
                eyes[view, 2] - centres[place, 2],
            )
            chance = np.float32(by_step[min(int(math.sqrt(dx * dx + dy * dy + dz * dz) / step_m + 0.5), _STEPS)])
            side = side_towards(dx, dy)
            if chance > best[place, side]:
                gain = weights[place] * (chance - best[place, side])
                for other in range(SIDES):
                    gain *= 1 - best[place, other] * (other != side)
                gains[view] += gain
                best[place, side] = chance
