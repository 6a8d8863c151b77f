"""A whole route, stretch after stretch, so that the work grows with the budget and not with its square."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from casmo_ros.geometry import Pose
from casmo_ros.planning.plus.anneal import Rules
from casmo_ros.planning.plus.belief import Belief
from casmo_ros.planning.plus.places import District
from casmo_ros.planning.plus.stretch import Stretch, Work
from casmo_ros.planning.plus.views import unseen
from casmo_ros.planning.roadmap import Roadmap, path_length
from casmo_ros.planning.route import Stop, subgoal_seconds, travel_seconds
from casmo_ros.planning.subgoals import Subgoals
from casmo_ros.planning.visibility import Visibility
from casmo_ros.settings import Settings

_STOPS_IN_A_STRETCH = 60
_NEXT_TO_NOTHING = 1e-3  # of the prior
_NEAREST_HUBS, _PROMISING_HUBS = 150, 400


class Errand(NamedTuple):
    """From the roadmap's position `start` to its position 0."""

    start: int
    start_yaw: float
    home_yaw: float
    budget_s: float


class Search:
    def __init__(
        self, roadmap: Roadmap, visibility: Visibility, settings: Settings, fixed: Subgoals | None, work: Work
    ) -> None:
        self._roadmap, self._visibility, self._settings = roadmap, visibility, settings
        self._fixed, self._work = fixed, work
        self._home_m = roadmap.distances_m(0)
        self._stop_s = subgoal_seconds(settings) + 0.45 * settings.camera.range_m / settings.vehicle.speed_m_s
        # The belief is summed in blocks of a third of the camera's range.
        self._block_cells = max(round(settings.camera.range_m / 3 / visibility.voxel_map.resolution), 1)
        self._blocks = tuple(-(-size // self._block_cells) for size in visibility.voxel_map.cells.shape)
        self._hub_blocks = tuple((visibility.voxel_map.index_of(roadmap.positions) // self._block_cells).T)

    def stops(self, belief: Belief, errand: Errand) -> list[Stop]:
        """The hovers, and then the way home."""
        here, hub = Pose._make([*self._roadmap.positions[errand.start], errand.start_yaw]), errand.start
        stops: list[Stop] = []
        way_home, left_s, far_sighted = self._roadmap.path(hub, 0), errand.budget_s, False
        while len(belief.cells):
            rules = self._rules(here.yaw, errand.home_yaw, left_s, far_sighted)
            district, nearby = self._district(hub, belief)
            hovers = Stretch(self._visibility, district, nearby, rules, self._fixed, self._work).plan(here.position)
            made = 0
            for pose in map(Pose._make, hovers.tolist()):
                corners = district.path(here.position, pose.position)
                back = way_home if pose[:3] == here[:3] else district.path(pose.position, None)
                cost_s = self._seconds(corners, pose.yaw - here.yaw) + rules.subgoal_s
                if cost_s + self._seconds(back, errand.home_yaw - pose.yaw) > left_s:
                    break
                stops.append(Stop(corners, pose.yaw, len(stops) + 1))
                hub = hub if pose[:3] == here[:3] else district.hub_of(pose.position)
                here, way_home, left_s, made = pose, back, left_s - cost_s, made + 1
            is_last = rules.horizon_s == rules.budget_s
            if is_last and not far_sighted:
                break
            weight, belief = belief.weights.sum(), unseen(self._visibility, belief, hovers[:made])
            far_sighted = weight - belief.weights.sum() < _NEXT_TO_NOTHING
            if is_last and far_sighted:
                break
        return [*stops, Stop(way_home, errand.home_yaw, None)]

    def _seconds(self, corners: np.ndarray, turn: float) -> float:
        return float(travel_seconds(path_length(corners), turn, self._settings))

    def _rules(self, yaw: float, home_yaw: float, left_s: float, far_sighted: bool) -> Rules:
        """After a stretch that found next to nothing, the next may take all the time left to get somewhere."""
        vehicle, settle_s = self._settings.vehicle, self._settings.planner.settle_s
        usual_s = left_s if far_sighted else _STOPS_IN_A_STRETCH * self._stop_s
        return Rules(
            speed_m_s=vehicle.speed_m_s,
            yaw_rate=math.radians(vehicle.yaw_rate_deg_s),
            subgoal_s=subgoal_seconds(self._settings),
            settle_s=settle_s,
            start_yaw=float(yaw),
            home_yaw=float(home_yaw),
            horizon_s=left_s if left_s < 1.6 * usual_s else usual_s,
            budget_s=left_s,
            miss_s=min(left_s, 2 * usual_s) * (1 + settle_s / self._stop_s),
            detour_s=self._stop_s,
        )

    def _district(self, hub: int, belief: Belief) -> tuple[District, Belief]:
        """The hubs that a stretch from here may use, and the part of the belief that is near them."""
        shape, side = self._visibility.voxel_map.cells.shape, self._block_cells
        columns, levels = np.divmod(belief.cells, shape[2])
        blocks = (columns // shape[1] // side * self._blocks[1] + columns % shape[1] // side) * self._blocks[2]
        blocks += levels // side
        weights = np.bincount(blocks, belief.weights, math.prod(self._blocks)).reshape(self._blocks)
        around = ndimage.uniform_filter(weights, (5, 5, 3), mode="constant")[self._hub_blocks]
        distances_m, towards = sparse.csgraph.dijkstra(self._roadmap.lengths_m, indices=hub, return_predecessors=True)
        promise = around / (distances_m + 3 * self._settings.camera.range_m)
        chosen = np.zeros(len(distances_m), bool)
        added = np.append(
            np.argsort(distances_m, kind="stable")[:_NEAREST_HUBS],
            np.argsort(-promise, kind="stable")[:_PROMISING_HUBS],
        )
        while len(added):  # with the ways to them
            chosen[added] = True
            added = towards[added][towards[added] >= 0]
            added = added[~chosen[added]]
        near = np.zeros(self._blocks, bool)
        near[tuple(axis[chosen] for axis in self._hub_blocks)] = True
        near = ndimage.maximum_filter(near, 9)
        return District(self._roadmap, np.flatnonzero(chosen), self._home_m), belief.part(near.ravel()[blocks])
