"""One trial of each comparison. Every figure is scored from the route alone."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path
from typing import Any, Iterator, NamedTuple, Sequence

import numpy as np

from casmo_ros.bench.planners.assembled import cover_and_route
from casmo_ros.bench.planners.optimum import lattice_bound, least_expected_time
from casmo_ros.errors import BudgetTooSmallError, MissingDependencyError
from casmo_ros.geometry import Pose
from casmo_ros.maps import VoxelMap
from casmo_ros.planning import Planner, Waypoint, gcb_tsp
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.roadmap import path_length
from casmo_ros.planning.route import travel_seconds
from casmo_ros.planning.scene import Scene
from casmo_ros.settings import Settings

PRIORS = ("uniform", "resting")
FOR_VOLUME, ASSEMBLED, ON_LATTICE = "casmo, planning for volume", "set cover + PyVRP", "casmo-plus, on the lattice"
AS_FLOWN = {f"{name}, as flown": name for name in ("casmo", "casmo-plus")}  # priced by the trajectory
METHODS = (FOR_VOLUME, "casmo", "gcb-tsp", ASSEMBLED, ON_LATTICE, "casmo-plus", *AS_FLOWN)
FLYING = ("casmo", "gcb-tsp", "casmo-plus")
_CHANGES: dict[str, dict[str, Any]] = {
    FOR_VOLUME: {"planner.name": "casmo", "planner.prior": "uniform"},
    ON_LATTICE: {"planner.name": "casmo-plus", "planner.refine": False},
    **{name: {"planner.name": name} for name in FLYING},
    **{method: {"planner.name": name, "planner.ideal_vehicle": False} for method, name in AS_FLOWN.items()},
}
_SMALL_CASE_REACH_M = 7.0


class Case(NamedTuple):
    trial: int
    voxel_map: VoxelMap
    start: Pose
    settings: Settings

    def under(self, prior: str) -> Case:
        return self._replace(settings=self.settings.updated({"planner.prior": prior}))

    def ground_set(self, listed: np.ndarray | None = None) -> GroundSet:
        scene = Scene(self.voxel_map, self.settings)
        scene.airspace.check_start(self.start)
        return GroundSet(scene, scene.airspace, self.start, listed)


def compare(case: Case, budget_s: float, methods: Sequence[str]) -> Iterator[dict[str, Any]]:
    """A row for each method that can run. PyVRP gets the time that casmo-plus took, on top of its own set-up."""
    ground, prior = case.ground_set(), case.settings.planner.prior
    has_matrix = ground.size - 1 <= gcb_tsp.MAX_SUBGOALS
    bound = lattice_bound(ground.problem(budget_s), ground.travel_matrix_s()) if has_matrix else None
    plus_s = 1.0
    for method in reversed(methods):
        if (method == FOR_VOLUME and prior == "uniform") or (method in ("gcb-tsp", ASSEMBLED) and not has_matrix):
            continue
        began = time.process_time()
        try:
            route = (
                cover_and_route(ground, budget_s, plus_s).route
                if method == ASSEMBLED
                else _route(case, method, budget_s)
            )
        except MissingDependencyError:
            continue
        cpu_s = time.process_time() - began
        plus_s = cpu_s if method == "casmo-plus" else plus_s
        keys = {"trial": case.trial, "prior": prior, "budget_s": budget_s, "method": method}
        scene = Scene(case.voxel_map, case.settings.updated(_CHANGES[method])) if method in AS_FLOWN else ground.scene
        yield {**keys, **scene.score(route, budget_s)._asdict(), "cpu_s": cpu_s, "lattice_bound": bound}


def against_optimum(case: Case, subgoals: int) -> dict[str, Any]:
    """casmo-plus and the exact solver on random subgoals near the start, with too little budget for them all."""
    whole, random = case.ground_set(), np.random.default_rng(case.trial)
    near = whole.roadmap.distances_m(0)[whole.subgoals.position_of] < _SMALL_CASE_REACH_M
    useful = np.flatnonzero((near & (np.diff(whole.sightings.first) > 0))[1:]) + 1
    poses = whole.subgoals.poses[random.permutation(useful)[:subgoals]]
    ground = case.ground_set(poses)
    travel_s = _shortest_seconds(ground)
    budget_s = float(2.5 * travel_s[0].max() + len(poses) * ground.problem(0.0).subgoal_s)
    optimum = least_expected_time(ground.problem(budget_s), travel_s)
    with tempfile.TemporaryDirectory(prefix="casmo-") as folder:
        np.savetxt(Path(folder, "subgoals.csv"), poses, delimiter=",", header="x,y,z,yaw", comments="")
        listed = case.settings.updated({"planner.subgoals": str(Path(folder, "subgoals.csv"))})
        routes = {name: _route(case._replace(settings=listed), name, budget_s) for name in FLYING}
    gaps = {
        name: ground.scene.score(route, budget_s).expected_detection_s / optimum.expected_detection_s - 1
        for name, route in routes.items()
    }
    keys = {"trial": case.trial, "prior": case.settings.planner.prior, "subgoals": len(poses), "budget_s": budget_s}
    return {**keys, "optimum_s": optimum.expected_detection_s, "proven": optimum.proven, "gaps": gaps}


def _route(case: Case, method: str, budget_s: float) -> Sequence[Waypoint]:
    try:
        return Planner(case.voxel_map, case.settings.updated(_CHANGES[method])).plan(case.start, budget_s).route
    except BudgetTooSmallError:
        return (Waypoint(*case.start),)


def _shortest_seconds(ground: GroundSet) -> np.ndarray:
    """By the shorter of the roadmap's path and the airspace's, so that the optimum has no handicap."""
    positions, position_of, yaws = ground.subgoals.positions, ground.subgoals.position_of, ground.subgoals.yaws
    lengths_m = np.zeros((len(positions), len(positions)))
    for one, other in np.ndindex(*lengths_m.shape):
        paths = ground.roadmap.path(one, other), ground.airspace.path(positions[one], positions[other])
        lengths_m[one, other] = min(path_length(np.array(path)) for path in paths if path is not None)
    lengths_m = np.minimum(lengths_m, lengths_m.T)
    return travel_seconds(lengths_m[np.ix_(position_of, position_of)], yaws[:, None] - yaws, ground.settings)
