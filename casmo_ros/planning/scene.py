"""What every planner needs from a map, and the scoring of a route."""

from __future__ import annotations

from typing import NamedTuple, Sequence

import numpy as np

from casmo_ros.errors import SettingsError
from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.priors import build_prior
from casmo_ros.planning.problem import Sightings
from casmo_ros.planning.route import departure_times
from casmo_ros.planning.visibility import Visibility
from casmo_ros.settings import Settings

MAX_CELLS = 40_000_000  # planning takes about 100 bytes a cell
MAX_SIGHTINGS = 400_000_000  # pairs of a subgoal and a cell that it sees, at four bytes each


class Score(NamedTuple):
    cost_s: float
    coverage: float
    find_probability: float
    expected_detection_s: float


class Scene:
    def __init__(self, voxel_map: VoxelMap, settings: Settings) -> None:
        if voxel_map.cells.size > MAX_CELLS:
            raise SettingsError(
                f"the map has {voxel_map.cells.size:,} cells, and the planner's limit is {MAX_CELLS:,}. "
                "Raise map.resolution_m, or set map.crop."
            )
        self.voxel_map, self.settings = voxel_map, settings
        self.prior = build_prior(voxel_map, settings.planner)
        self.airspace = Airspace(voxel_map, settings.vehicle.clearance_m, settings.vehicle.passage_clearance_m)
        self.visibility = Visibility(voxel_map, settings.camera)
        self._prior_cells = self.visibility.targets(self.prior.cells)
        self._free_cells = self.visibility.targets(np.flatnonzero(voxel_map.cells == FREE))

    def sightings(self, poses: np.ndarray) -> Sightings:
        """The cells of the prior that each pose sees."""
        share = len(self.prior.cells) / len(self._free_cells.heights)
        estimate = len(poses) * min(self.visibility.cells_in_frustum() * share, len(self.prior.cells))
        if estimate > MAX_SIGHTINGS:
            raise SettingsError(
                f"{len(poses):,} subgoals would see about {estimate:,.0f} cells in all, and the limit is "
                f"{MAX_SIGHTINGS:,}. Raise planner.spacing_m or map.resolution_m, or lower camera.range_m."
            )
        return self.visibility.sightings(poses, self._prior_cells)

    def score(self, route: Sequence[Waypoint], budget_s: float) -> Score:
        """From the route alone. A cell counts when the first hover that sees it ends, or else as the whole budget."""
        times_s = departure_times(route, self.settings)
        hovers = [number for number, point in enumerate(route) if point.hover_s]
        poses = np.array([route[number].pose for number in hovers])
        sightings = self.sightings(poses)
        found_s = np.full(len(self.prior.cells), np.inf)
        for view in reversed(range(len(hovers))):
            found_s[sightings.of(view)] = times_s[hovers[view]]
        covered = np.zeros(len(self._free_cells.heights), bool)
        covered[self.visibility.sightings(poses, self._free_cells).cells] = True
        return Score(
            float(times_s[-1]),
            float(covered.mean()),
            float(np.average(np.isfinite(found_s), weights=self.prior.weights)),
            float(np.average(np.minimum(found_s, budget_s), weights=self.prior.weights)),
        )
