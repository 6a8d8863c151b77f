"""Going on in a map that has grown: whether that is worth it, and how the paper's planners do it."""

from __future__ import annotations

import contextlib

import numpy as np

from casmo_ros.errors import BudgetTooSmallError, NothingReachableError
from casmo_ros.geometry import Pose
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.outlook import Outlook
from casmo_ros.planning.plan import Waypoint
from casmo_ros.planning.plus.belief import Belief
from casmo_ros.planning.priors import Prior
from casmo_ros.planning.route import Draft, Stop, build_route, chain
from casmo_ros.planning.scene import Scene

_WORTH_M2 = 0.5  # of floor, or as much of the prior


def is_worth_flying(scene: Scene, outlook: Outlook, draft: Draft) -> bool:
    views = np.reshape([point.pose for point in draft.route if point.is_view], (-1, 4))
    return bool(outlook.gain(views) * scene.prior.weights.sum() * scene.voxel_map.resolution**2 >= _WORTH_M2)


def straight_home(ground: GroundSet, pose: Pose, way_out: np.ndarray) -> Draft:
    way = ground.airspace.path(way_out, ground.start.position) or [way_out, ground.start.position]
    return ground.draft(*chain(pose, [Stop(np.vstack([pose.position, *way]), ground.start.yaw, None)], 0.0))


def replan_greedily(ground: GroundSet, pose: Pose, way_out: np.ndarray, budget_s: float, belief: Belief) -> Draft:
    """The same selection, in a tree rooted at the drone. From its last hover, it goes to the ground set's start."""
    scene, home, direct = ground.scene, ground.start, straight_home(ground, pose, way_out)
    if not len(belief.cells):
        return direct
    cells, rows = np.unique(belief.cells, return_inverse=True)
    root = Pose(way_out[0], way_out[1], way_out[2], pose.yaw)
    rooted = GroundSet(scene.expecting(Prior(cells, np.bincount(rows, belief.weights))), ground.airspace, root)
    select = rooted.plan_gcb_tsp if scene.settings.planner.name == "gcb-tsp" else rooted.plan_casmo
    with contextlib.suppress(BudgetTooSmallError, NothingReachableError):
        tree, walk, _ = select(max(budget_s - direct.trajectory.ends_s, 1e-3))
        last = max(index for index, point in enumerate(walk) if point.is_view)
        way_home = ground.airspace.path(walk[last].pose.position, home.position) or []
        back = build_route(walk[last].pose, [Stop(np.array(way_home), home.yaw, None)], 0.0)[1:] if way_home else ()
        out = walk[int(root == pose) : last + 1]
        return ground.draft(tree, (Waypoint(*pose), *out, *(back or (*walk[last + 1 :], *direct.route[1:]))))
    return direct
