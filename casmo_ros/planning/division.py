"""How a team divides a search: sequential greedy, and then best responses. docs/teams.md has the guarantee."""

from __future__ import annotations

import contextlib
from typing import Callable, Sequence

import numpy as np
from scipy.spatial import cKDTree

from casmo_ros.errors import BudgetTooSmallError
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.guarantee import FACTOR
from casmo_ros.planning.priors import centres_of
from casmo_ros.planning.problem import Gains
from casmo_ros.planning.route import Draft, Stop, chain
from casmo_ros.planning.scene import Scene

WORTH_A_CHANGE = 1.25
TEAM_FACTOR = FACTOR / (FACTOR + WORTH_A_CHANGE)
_SWATH_PER_RANGE = 0.55  # how wide a strip of floor a search covers along its way, hovers and all
_BALANCINGS, _SOFTNESS = 40, (0.3, 0.1, 0.03, 0.01, 0.003)
_OUT_OF_REACH_M = 1e4


def parts_of(grounds: Sequence[GroundSet], budget_s: float) -> np.ndarray:
    """The drone that each cell of the prior is left to at first. It hangs on the map and the settings alone.

    As much as the team can search is shared out evenly, at the least sum of squared ways from the starts. So the
    parts are sectors in a hall, and lie in the drones' own order along a corridor: few ways cross.
    """
    scene, settings = grounds[0].scene, grounds[0].settings
    positions, rows = np.unique(np.vstack([one.roadmap.positions for one in grounds]), axis=0, return_inverse=True)
    ways_m = np.full((len(grounds), len(positions)), _OUT_OF_REACH_M)
    ends = np.cumsum([len(one.roadmap.positions) for one in grounds])
    for own_m, ground, own in zip(ways_m, grounds, np.split(rows.ravel(), ends)):
        own_m[own] = np.minimum(ground.roadmap.distances_m(0), _OUT_OF_REACH_M)
    off_m, nearest = cKDTree(positions).query(centres_of(scene.voxel_map, scene.prior.cells))
    in_range = off_m < settings.camera.range_m
    masses = np.bincount(nearest, scene.prior.weights * in_range, len(positions))
    cells_a_column = len(scene.prior.cells) / len(np.unique(scene.prior.cells // scene.voxel_map.cells.shape[2]))
    areas_m2 = np.bincount(nearest, in_range, len(masses)) / cells_a_column * scene.voxel_map.resolution**2
    order = np.argsort(ways_m.min(axis=0), kind="stable")
    each_m2 = budget_s * settings.vehicle.speed_m_s * settings.camera.range_m * _SWATH_PER_RANGE
    near = order[np.cumsum(areas_m2[order]) - areas_m2[order] <= each_m2 * len(grounds)]
    near = near[masses[near] > 0]
    if not len(near):
        return np.zeros(len(nearest), int)
    costs, offsets = ways_m**2, np.zeros((len(grounds), 1))
    for softness in np.repeat(_SOFTNESS, _BALANCINGS) * (costs[:, near].min(axis=0).mean() + 1):  # Sinkhorn's
        appeal = (offsets - costs[:, near]) / softness
        shares = np.exp(appeal - appeal.max(axis=0))
        loads = shares / shares.sum(axis=0) @ masses[near] / masses[near].sum()
        offsets -= softness * np.log(np.maximum(loads * len(grounds), 1e-9))[:, None]
    return (costs - offsets).argmin(axis=0)[nearest]


def divide(
    grounds: Sequence[GroundSet], parts: np.ndarray, budget_s: float, select: Callable[[GroundSet], Draft]
) -> list[Draft]:
    """Each plans in turn for what the earlier ones leave of its part.

    Without parts the first would take all that is near, and with time to spare all there is. Then each
    is held against what CASMO would add to the others' plans anywhere, until none would gain much by changing.
    """
    scene = grounds[0].scene
    weights, seen = scene.prior.weights, np.zeros((len(grounds), len(parts)), bool)
    drafts, firsts = [], []
    for drone, ground in enumerate(grounds):
        firsts.append(ground.weighted(weights * ((parts == drone) & ~seen.any(axis=0))))
        drafts.append(_or_nothing(firsts[drone], select))
        seen[drone] = seen_by(scene, drafts[drone])
    drone, settled = 0, 0
    while settled < len(grounds):
        open_weights = weights * ~np.delete(seen, drone, axis=0).any(axis=0)
        ground = firsts[drone].weighted(open_weights, with_tree=True)
        rival = _or_nothing(ground, lambda ground: ground.walk_casmo(budget_s))
        settled += 1
        if (gain := open_weights @ seen_by(scene, rival)) > WORTH_A_CHANGE * (open_weights @ seen[drone]):
            own = _or_nothing(ground, select)
            is_as_good = WORTH_A_CHANGE * (open_weights @ (seen_by(scene, own))) >= gain
            drafts[drone] = own if is_as_good else ground.plan_casmo(budget_s)
            seen[drone], settled = seen_by(scene, drafts[drone]), 1
        drone = (drone + 1) % len(grounds)
    if not seen.any():
        select(grounds[0])  # which says why there is no plan
    return drafts


def seen_by(scene: Scene, draft: Draft) -> np.ndarray:
    seen = np.zeros(len(scene.prior.cells), bool)
    if views := [point.pose for point in draft.route if point.is_view]:
        seen[scene.sightings(np.array(views)).cells] = True
    return seen


def _or_nothing(ground: GroundSet, select: Callable[[GroundSet], Draft]) -> Draft:
    if Gains(ground.problem(0.0)).useful().any():
        with contextlib.suppress(BudgetTooSmallError):
            return select(ground)
    start = ground.start
    return ground.draft(*chain(start, [Stop(np.array([start.position] * 2), start.yaw, None)], 0.0))
