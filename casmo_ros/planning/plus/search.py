"""A whole route, stretch after stretch, so that the work grows with the budget and not with its square."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from casmo_ros.geometry import Pose
from casmo_ros.planning.motion import Motion
from casmo_ros.planning.plus.anneal import Rules, home_leg_s, leg_s
from casmo_ros.planning.plus.belief import Belief
from casmo_ros.planning.plus.places import District
from casmo_ros.planning.plus.stretch import Stretch, Work
from casmo_ros.planning.plus.views import unseen
from casmo_ros.planning.roadmap import Roadmap, path_length
from casmo_ros.planning.route import Stop, hover_seconds, subgoal_seconds
from casmo_ros.planning.subgoals import Subgoals
from casmo_ros.planning.visibility import Visibility
from casmo_ros.settings import Settings

_STOPS_IN_A_STRETCH = 60
_LAST_STRETCH = 1.6  # a budget of fewer stretches than this is planned as one
_MISS_STRETCHES = 2  # what a stretch leaves unseen is taken to be found after this many
_NEXT_TO_NOTHING = 1e-3  # of the prior
_LEG_PER_RANGE, _PASSING_LEG_PER_RANGE = 0.45, 0.3  # between two stops of a good route, on average
_LATER_EFFORT = 0.1  # in passing, for the stretches that a flight will plan again
_NEAREST_HUBS, _PROMISING_HUBS = 150, 400
_BLOCKS_PER_RANGE = 3  # the belief is summed in blocks, to choose the hubs
_AROUND_BLOCKS, _IN_SIGHT_BLOCKS = (5, 5, 3), 9
_PROMISE_RANGES = 3  # added to each hub's distance, so that the nearest do not win on that alone


class Errand(NamedTuple):
    """From the roadmap's position `start` to its position 0."""

    start: int
    start_yaw: float
    budget_s: float
    most_stretches: float = math.inf


class Visit(NamedTuple):
    stop: Stop
    way_home: np.ndarray


class RouteSearch:
    def __init__(
        self, roadmap: Roadmap, visibility: Visibility, settings: Settings, fixed: Subgoals | None, work: Work
    ) -> None:
        self._roadmap, self._visibility, self._settings = roadmap, visibility, settings
        self._fixed, self._work = fixed, work
        self._home_m = roadmap.distances_m(0)
        self._subgoal_s = subgoal_seconds(settings) * bool(hover_seconds(settings))
        leg_m = settings.camera.range_m * (_LEG_PER_RANGE if self._subgoal_s else _PASSING_LEG_PER_RANGE)
        self._stop_s = self._subgoal_s + leg_m / settings.vehicle.speed_m_s
        self._block_cells = max(round(settings.camera.range_m / _BLOCKS_PER_RANGE / visibility.voxel_map.resolution), 1)
        self._blocks = tuple(-(-size // self._block_cells) for size in visibility.voxel_map.cells.shape)
        self._hub_blocks = tuple((visibility.voxel_map.index_of(roadmap.positions) // self._block_cells).T)

    def visits(self, belief: Belief, errand: Errand) -> list[Visit]:
        """The views in their order. By the search's own reckoning, the last leaves time to get home."""
        here, hub = Pose._make([*self._roadmap.positions[errand.start], errand.start_yaw]), errand.start
        visits: list[Visit] = []
        way_home, left_s, far_sighted = self._roadmap.path(hub, 0), errand.budget_s, False
        work, stretches = self._work, 0
        while len(belief.cells):
            rules = self._rules(here.yaw, left_s, far_sighted)
            district, nearby = self._district(hub, belief)
            views = Stretch(self._visibility, district, nearby, rules, self._fixed, work).plan(here.position)
            made = 0
            for pose in map(Pose._make, views.tolist()):
                corners = district.path(here.position, pose.position)
                back = way_home if pose[:3] == here[:3] else district.path(pose.position, None)
                offset = tuple((pose.position - here.position).tolist())
                cost_s = leg_s(rules, path_length(corners), offset, here.yaw, pose.yaw) + rules.subgoal_s
                if cost_s + home_leg_s(rules, path_length(back)) > left_s:
                    break
                visits.append(Visit(Stop(corners, pose.yaw, len(visits) + 1), back))
                here, way_home, left_s, made = pose, back, left_s - cost_s, made + 1
            hub, stretches = district.hub_of(here.position) if made else hub, stretches + bool(made)
            is_last = rules.horizon_s == rules.budget_s
            if (is_last and not far_sighted) or stretches >= errand.most_stretches:
                break
            weight, belief = belief.weights.sum(), unseen(self._visibility, belief, views[:made])
            far_sighted = weight - belief.weights.sum() < _NEXT_TO_NOTHING
            if is_last and far_sighted:
                break
            if made and not self._subgoal_s and self._settings.flight.replan:
                work = self._work._replace(effort=self._work.effort * _LATER_EFFORT)
        return visits

    def _rules(self, yaw: float, left_s: float, far_sighted: bool) -> Rules:
        """After a stretch that found next to nothing, the next may take all the time left to get somewhere."""
        settle_s = self._settings.planner.settle_s
        usual_s = left_s if far_sighted else _STOPS_IN_A_STRETCH * self._stop_s
        return Rules(
            motion=Motion.priced(self._settings).shy_of_slopes(),
            subgoal_s=float(self._subgoal_s),
            settle_s=settle_s,
            start_yaw=float(yaw),
            horizon_s=left_s if left_s < _LAST_STRETCH * usual_s else usual_s,
            budget_s=left_s,
            miss_s=min(left_s, _MISS_STRETCHES * usual_s) * (1 + settle_s / self._stop_s),
            stop_s=self._stop_s,
        )

    def _district(self, hub: int, belief: Belief) -> tuple[District, Belief]:
        """The hubs that a stretch from here may use, and the part of the belief that is near them."""
        shape, side = self._visibility.voxel_map.cells.shape, self._block_cells
        columns, levels = np.divmod(belief.cells, shape[2])
        blocks = (columns // shape[1] // side * self._blocks[1] + columns % shape[1] // side) * self._blocks[2]
        blocks += levels // side
        weights = np.bincount(blocks, belief.weights, math.prod(self._blocks)).reshape(self._blocks)
        around = ndimage.uniform_filter(weights, _AROUND_BLOCKS, mode="constant")[self._hub_blocks]
        distances_m, towards = sparse.csgraph.dijkstra(self._roadmap.lengths_m, indices=hub, return_predecessors=True)
        promise = around / (distances_m + _PROMISE_RANGES * self._settings.camera.range_m)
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
        near = ndimage.maximum_filter(near, _IN_SIGHT_BLOCKS)
        return District(self._roadmap, np.flatnonzero(chosen), self._home_m), belief.part(near.ravel()[blocks])
