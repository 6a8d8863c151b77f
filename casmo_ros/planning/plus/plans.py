"""casmo-plus as a planner: before take-off, and in flight."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

import numpy as np

from casmo_ros.errors import BudgetTooSmallError, NothingReachableError, StartBlockedError
from casmo_ros.geometry import Pose
from casmo_ros.maps.voxel_map import OCCUPIED, VoxelMap
from casmo_ros.planning import gcb_tsp
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.plus.belief import Belief
from casmo_ros.planning.plus.search import Errand, Search
from casmo_ros.planning.plus.stretch import Work
from casmo_ros.planning.plus.views import unseen
from casmo_ros.planning.roadmap import Roadmap
from casmo_ros.planning.route import Draft, chain, departure_times
from casmo_ros.planning.scene import Scene
from casmo_ros.planning.visibility import Visibility

_REPLAN_EFFORT = 0.3  # so that the answer comes within a hover
_REPLAN_AT_LEAST_S = 10.0  # it has no greedy plan to fall back on
_GLIMPSED_THING_M = 0.8


class Progress(NamedTuple):
    """What a flight has learned."""

    seen_from: np.ndarray  # [n, 4]
    obstacles: np.ndarray  # [n, 3]
    glimpses: np.ndarray  # [n, 3]


def plan_plus(ground: GroundSet, budget_s: float, began: float) -> Draft:
    """The searched route, unless casmo or gcb-tsp finds things sooner."""
    scene, start, drafts = ground.scene, ground.start, []
    greedy_planners = [ground.plan_casmo] + [ground.plan_gcb_tsp] * (ground.size - 1 <= gcb_tsp.MAX_SUBGOALS)
    for plan_greedily in greedy_planners:
        with contextlib.suppress(BudgetTooSmallError, NothingReachableError):
            drafts.append(plan_greedily(budget_s))
    search = _search(ground, ground.roadmap, scene.visibility, 1.0, began + scene.settings.planner.time_limit_s)
    stops = search.stops(Belief.of(scene.prior), Errand(0, start.yaw, start.yaw, budget_s))
    if len(stops) > 1:
        drafts.append(chain(start, stops, scene.settings.vehicle.hover_s))
    if not drafts:
        return ground.plan_casmo(budget_s)  # which says why there is no plan
    return min(drafts, key=lambda draft: scene.score(draft.route, budget_s).expected_detection_s)


def replan_plus(ground: GroundSet, pose: Pose, budget_s: float, progress: Progress, began: float) -> Draft:
    """From the pose to the ground set's start, for the targets that the flight can have missed."""
    scene, airspace, options = ground.scene, ground.airspace, ground.settings.planner
    way_out = airspace.way_out(pose) if scene.airspace.distance(pose, 1.0) > 0 else None
    if way_out is None:
        scene.airspace.check_start(pose)
        raise StartBlockedError("the drone is hemmed in by obstacles. Wait for them to go, or land.")
    node = airspace.node_at(way_out)
    if node is None or not ground.reach.joined[node]:
        raise NothingReachableError("no clear path leads from the drone to its home. Wait for one, or land.")
    roadmap = Roadmap(airspace, np.vstack([ground.subgoals.positions, way_out]), np.append(ground.subgoals.nodes, node))
    visibility = _occluded(scene, progress)
    belief = Belief.of(scene.prior, options.miss_probability, options.seed)
    belief = unseen(visibility, belief.with_glimpses(scene.voxel_map, progress.glimpses), progress.seen_from)
    way_out_s = float(np.linalg.norm(way_out - pose.position)) / ground.settings.vehicle.speed_m_s
    errand = Errand(len(roadmap.positions) - 1, pose.yaw, ground.start.yaw, budget_s - way_out_s)
    deadline = began + max(options.time_limit_s, _REPLAN_AT_LEAST_S)
    stops = _search(ground, roadmap, visibility, _REPLAN_EFFORT, deadline).stops(belief, errand)
    stops[0] = stops[0]._replace(corners=np.vstack([pose.position, stops[0].corners]))
    draft = chain(pose, stops, ground.settings.vehicle.hover_s)
    cost_s = departure_times(draft.route, ground.settings)[-1]
    if cost_s > budget_s + 1e-6:
        raise BudgetTooSmallError(f"the way home takes {cost_s:.1f} s, and {budget_s:.1f} s are left. Go home now.")
    return draft


def _search(ground: GroundSet, roadmap: Roadmap, visibility: Visibility, effort: float, deadline: float) -> Search:
    options = ground.settings.planner
    fixed = None if options.refine and not options.subgoals else ground.subgoals
    work = Work(effort * options.effort, np.random.default_rng(options.seed), deadline)
    return Search(roadmap, visibility, ground.settings, fixed, work)


def _occluded(scene: Scene, progress: Progress) -> Visibility:
    """Obstacles hide what is behind them. One at a glimpse may be the very thing, and must not hide itself."""
    voxel_map, points = scene.voxel_map, progress.obstacles
    points = points[((points >= voxel_map.origin) & (points < voxel_map.high - 1e-9)).all(axis=1)]
    for glimpse in progress.glimpses:
        points = points[np.hypot(*(points - glimpse)[:, :2].T) > _GLIMPSED_THING_M]
    if not len(points):
        return scene.visibility
    cells = voxel_map.cells.copy()
    cells[tuple(voxel_map.index_of(points).T)] = OCCUPIED
    occluded = VoxelMap(cells, voxel_map.origin, voxel_map.resolution)
    return Visibility(occluded, scene.settings.camera, scene.visibility.reaches_m)
