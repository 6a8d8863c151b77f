"""casmo-plus as a planner: before take-off, and in flight."""

from __future__ import annotations

import contextlib
import math
from typing import NamedTuple

import numpy as np

from casmo_ros.errors import BudgetTooSmallError, NothingReachableError, StartBlockedError
from casmo_ros.geometry import Pose
from casmo_ros.maps.voxel_map import OCCUPIED, VoxelMap
from casmo_ros.planning import gcb_tsp
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.plus.belief import Belief
from casmo_ros.planning.plus.search import Errand, RouteSearch, Visit
from casmo_ros.planning.plus.stretch import Work
from casmo_ros.planning.plus.views import unseen
from casmo_ros.planning.roadmap import Roadmap
from casmo_ros.planning.route import Draft, Stop, chain, hover_seconds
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
    """The searched route, unless casmo or gcb-tsp finds things sooner. None does, in passing."""
    scene, start = ground.scene, ground.start
    search = _search(ground, ground.roadmap, scene.visibility, 1.0, began + scene.settings.planner.time_limit_s)
    visits = search.visits(Belief.of(scene.prior), Errand(0, start.yaw, budget_s))
    searched = _fitted(ground, start, visits, np.array([start.position] * 2), budget_s)
    drafts = [searched] * (len(searched.tree) > 1)
    if drafts and not hover_seconds(scene.settings):
        return searched
    for plan_greedily in [ground.plan_casmo] + [ground.plan_gcb_tsp] * (ground.size - 1 <= gcb_tsp.MAX_SUBGOALS):
        with contextlib.suppress(BudgetTooSmallError, NothingReachableError):
            drafts.append(plan_greedily(budget_s))
    if not drafts:
        return ground.plan_casmo(budget_s)  # which says why there is no plan
    return min(drafts, key=lambda draft: scene.score(draft.trajectory, budget_s).expected_detection_s)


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
    most_stretches = math.inf if hover_seconds(ground.settings) else 1  # a flight in passing asks again in time
    errand = Errand(len(roadmap.positions) - 1, pose.yaw, budget_s - way_out_s, most_stretches)
    deadline = began + max(options.time_limit_s, _REPLAN_AT_LEAST_S)
    visits = _search(ground, roadmap, visibility, _REPLAN_EFFORT, deadline).visits(belief, errand)
    draft = _fitted(ground, pose, visits, roadmap.path(errand.start, 0), budget_s)
    if (cost_s := draft.trajectory.ends_s) > budget_s + 1e-6:
        raise BudgetTooSmallError(f"the way home takes {cost_s:.1f} s, and {budget_s:.1f} s are left. Go home now.")
    return draft


def _fitted(ground: GroundSet, start: Pose, visits: list[Visit], way_home: np.ndarray, budget_s: float) -> Draft:
    """As many of the visits as the trajectory has time for. `way_home` is the one from the start."""
    while True:
        home = Stop(visits[-1].way_home if visits else way_home, ground.start.yaw, None)
        first, *rest = [*(visit.stop for visit in visits), home]
        first = first._replace(corners=np.vstack([start.position, first.corners]))  # it may begin with a way out
        draft = ground.draft(*chain(start, [first, *rest], hover_seconds(ground.settings)))
        trajectory, over_s = draft.trajectory, draft.trajectory.ends_s - budget_s
        if over_s <= 0 or not visits:
            return draft
        views_s = [at_s for point, at_s in zip(trajectory.waypoints, trajectory.departures_s) if point.is_view]
        visits = visits[: sum(at_s < views_s[-1] - over_s / 2 for at_s in views_s)]  # the way home may shorten too


def _search(ground: GroundSet, roadmap: Roadmap, visibility: Visibility, effort: float, deadline: float) -> RouteSearch:
    options = ground.settings.planner
    fixed = None if options.refine and not options.subgoals else ground.subgoals
    work = Work(effort * options.effort, np.random.default_rng(options.seed), deadline)
    return RouteSearch(roadmap, visibility, ground.settings, fixed, work)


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
