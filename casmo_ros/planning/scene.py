"""What every planner needs from a map, and the scoring of a route."""

from __future__ import annotations

import copy
from collections import Counter
from typing import NamedTuple, Sequence

import numpy as np

from casmo_ros.errors import SettingsError
from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.chances import Chances
from casmo_ros.planning.exploring import airspace_of, expectation, expected_prior
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.motion import Motion
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.priors import Prior, build_prior, centres_of
from casmo_ros.planning.problem import Sightings
from casmo_ros.planning.reaches import alike_from_all_sides, draw_reaches_m, keep_in_reach
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.planning.visibility import Visibility
from casmo_ros.sensor_model import SensorModel
from casmo_ros.settings import Settings

MAX_CELLS = 40_000_000  # planning takes about 100 bytes a cell
MAX_SIGHTINGS = 400_000_000  # pairs of a subgoal and a cell that it sees, at four bytes each
_RUN_S = 15.0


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
        self.airspace = airspace_of(voxel_map, settings)
        if settings.mission.explore:
            expected = expectation(voxel_map, settings)
            voxel_map, self.prior = expected.voxel_map, expected_prior(expected, settings)
        else:
            self.prior = build_prior(voxel_map, settings.planner)
        self.voxel_map, self.settings = voxel_map, settings
        self.model, self._wanted = SensorModel(settings), settings.mission.wanted()
        is_resting = settings.planner.prior == "resting"
        self._chances = {label: Chances(voxel_map, self.prior, self.model, label, is_resting) for label in self._wanted}
        self.motion = Motion.priced(settings)
        self._sweep_rad_s = self.motion.yaw_rate_rad_s / 2 * self.motion.is_continuous  # of a typical view
        reaches_m = draw_reaches_m(self.model, self._wanted, self._sweep_rad_s)
        self.visibility = Visibility(voxel_map, settings.camera, reaches_m)
        self._prior_cells = self.visibility.targets(self.prior.cells)
        self._free_cells = self.visibility.targets(np.flatnonzero(voxel_map.cells == FREE))

    def after(self, found: Sequence[str]) -> Scene:
        """A copy that looks for the targets still missing."""
        other = copy.copy(self)
        other._wanted = dict(Counter(self._wanted) - Counter(found)) or self._wanted
        other.visibility = copy.copy(self.visibility)
        other.visibility.reaches_m = draw_reaches_m(self.model, other._wanted, self._sweep_rad_s)
        return other

    def expecting(self, prior: Prior, visibility: Visibility) -> Scene:
        """A copy to select subgoals in, and not to score."""
        other = copy.copy(self)
        other.prior, other.visibility, other._prior_cells = prior, visibility, visibility.targets(prior.cells)
        return other

    def sightings(self, poses: np.ndarray) -> Sightings:
        """The cells of the prior that each pose sees from near enough."""
        share = len(self.prior.cells) / len(self._free_cells.heights)
        estimate = len(poses) * min(self.visibility.cells_in_frustum() * share, len(self.prior.cells))
        if estimate > MAX_SIGHTINGS:
            raise SettingsError(
                f"{len(poses):,} subgoals would see about {estimate:,.0f} cells in all, and the limit is "
                f"{MAX_SIGHTINGS:,}. Raise planner.spacing_m or map.resolution_m, or lower camera.range_m."
            )
        sightings = self.visibility.sightings(poses, self._prior_cells)
        if self.model.is_plain:
            return sightings
        cells, eyes = self.prior.cells, self.visibility.eyes(poses)
        reaches_m = alike_from_all_sides(self.visibility.reaches_m)
        kept = keep_in_reach(sightings, eyes, cells, centres_of(self.voxel_map, cells), reaches_m)
        return Sightings(sightings.first, sightings.cells[:kept])

    def timed(self, route: Sequence[Waypoint], airspace: Airspace | None = None) -> Trajectory:
        return Trajectory.along(route, self.motion, airspace or self.airspace, self.settings.planner.compute_s)

    def score(self, route: Sequence[Waypoint] | Trajectory, budget_s: float) -> Score:
        """From the route alone, for a target drawn from those wanted. One that is not found takes the whole budget."""
        return self.score_together([route if isinstance(route, Trajectory) else self.timed(route)], budget_s)

    def score_together(self, trajectories: Sequence[Trajectory], budget_s: float) -> Score:
        """Of drones that set off at the same time."""
        in_transit = self.motion.is_continuous or not self.model.is_plain
        found_s, gains = self.finds([Looks.along(one, self.settings, in_transit) for one in trajectories])
        covered = np.zeros(len(self._free_cells.heights), bool)
        views = np.array([point.pose for one in trajectories for point in one.waypoints if point.is_view])
        covered[self.visibility.sightings(views, self._free_cells).cells] = True
        return Score(
            max(one.ends_s for one in trajectories),
            float(covered.mean()),
            min(float(gains.sum()), 1.0),
            budget_s - float(gains @ np.maximum(budget_s - found_s, 0)),
        )

    def finds(self, looks: Sequence[Looks]) -> tuple[np.ndarray, np.ndarray]:
        """The time of each view of these drones, and the chance that it is the first to find a target."""
        tables, confirm_s = [one.table() for one in looks], looks[0].confirm_s
        table = np.vstack(tables)
        # A thing must stay in one drone's view, so their views take turns only in runs.
        drones = np.repeat(np.arange(len(tables)), [len(one) for one in tables])
        table = table[np.lexsort((table[:, 4], drones, table[:, 4] // _RUN_S))] if len(tables) > 1 else table
        if not len(table):
            return np.empty(0), np.empty(0)
        each = [self._chances[label].of(self.visibility, table, confirm_s).gains for label in self._wanted]
        gains = np.average(each, axis=0, weights=[*self._wanted.values()])
        return np.minimum(table[:, 4] + confirm_s, table[:, 5]), gains
