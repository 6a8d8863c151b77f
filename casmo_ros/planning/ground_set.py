"""The subgoals of one start with their roadmap, and the two greedy planners on them."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from casmo_ros.errors import BudgetTooSmallError, NothingReachableError, SettingsError
from casmo_ros.geometry import Pose
from casmo_ros.planning import casmo, gcb_tsp
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Region, TreeNode
from casmo_ros.planning.problem import Gains, Problem, Sightings
from casmo_ros.planning.roadmap import Roadmap
from casmo_ros.planning.route import Draft, Stop, build_route, chain, subgoal_seconds, travel_seconds
from casmo_ros.planning.scene import Scene
from casmo_ros.planning.subgoals import find_reach, lattice, listed_subgoals
from casmo_ros.planning.tree import Tree, spanning_tree
from casmo_ros.planning.unreachable import unreachable_regions

_MAX_EDGES = 60_000_000


class GroundSet:
    def __init__(self, scene: Scene, airspace: Airspace, start: Pose, listed: np.ndarray | None = None) -> None:
        self.scene, self.airspace, self.start, self.settings = scene, airspace, start, scene.settings
        self.reach = find_reach(airspace, start)
        self.subgoals = (
            lattice(airspace, self.reach, self.settings.planner)
            if listed is None
            else listed_subgoals(airspace, self.reach, listed, self.settings.planner.subgoals)
        )
        self.size = len(self.subgoals.yaws)

    @cached_property
    def roadmap(self) -> Roadmap:
        return Roadmap(self.airspace, self.subgoals.positions, self.subgoals.nodes)

    @cached_property
    def unreachable(self) -> tuple[Region, ...]:
        return unreachable_regions(self.airspace, self.start)

    @cached_property
    def sightings(self) -> Sightings:
        sightings = self.scene.sightings(self.subgoals.poses)
        if sightings.first[-1] == sightings.first[1]:
            raise NothingReachableError(
                f"no subgoal in reach sees any of the {self.settings.planner.prior} prior. "
                "Lower planner.heights_m, tilt the camera with camera.pitch_down_deg, or check planner.regions."
            )
        return sightings

    @cached_property
    def tree(self) -> Tree:
        """Prim's tree over all pairs of subgoals at the same or at neighbouring positions."""
        position_of, yaws = self.subgoals.position_of, self.subgoals.yaws
        worth = np.bincount(position_of, Gains(self.problem(0.0)).alone)
        lengths_m = self.roadmap.lengths_m + 1e-12 * sparse.identity(len(worth), format="csr")
        headings = np.bincount(position_of).astype(float)
        if headings @ (lengths_m.sign() @ headings) > _MAX_EDGES:
            raise SettingsError(
                f"the subgoals have over {_MAX_EDGES:,} edges between them. Give fewer headings at each position."
            )
        graph = lengths_m[position_of][:, position_of]
        graph.data = travel_seconds(
            graph.data, yaws[graph.indices] - np.repeat(yaws, np.diff(graph.indptr)), self.settings
        )
        return spanning_tree(graph, worth[position_of])

    def problem(self, budget_s: float) -> Problem:
        return Problem(self.sightings, self.scene.prior.weights, subgoal_seconds(self.settings), budget_s)

    def travel_matrix_s(self) -> np.ndarray:
        """Between all subgoals, by direct legs."""
        position_of, yaws = self.subgoals.position_of, self.subgoals.yaws
        distances_m = self.roadmap.direct_distances_m()
        matrix_s = np.empty((self.size, self.size), np.float32)
        for first in range(0, self.size, 256):
            rows = slice(first, first + 256)
            lengths_m = distances_m[position_of[rows]][:, position_of]
            # Rounded up, so that single precision never breaks the budget.
            matrix_s[rows] = travel_seconds(lengths_m, np.abs(yaws[rows, None] - yaws), self.settings) * (1 + 1e-6)
        return matrix_s

    def plan_casmo(self, budget_s: float) -> Draft:
        problem, tree, subgoals = self.problem(budget_s), self.tree, self.subgoals
        chosen = casmo.select(problem, self._routing_cost())
        selected = np.isin(np.arange(self.size), chosen)
        while chosen and tree.cost(selected) + problem.subgoal_s * len(chosen) > budget_s + 1e-9:
            selected[chosen.pop()] = False  # a learned cost is an estimate
        if not chosen:
            raise self._budget_too_small(budget_s, tree.marginals(selected))
        steps, stops, corners = casmo.walk(problem, tree, chosen), [], [subgoals.positions[:1]]
        for number, ((before, _), (node, hovers)) in enumerate(zip(steps, steps[1:]), 2):
            corners.append(self.roadmap.edge(subgoals.position_of[before], subgoals.position_of[node])[1:])
            if hovers or number == len(steps):
                stops.append(Stop(np.vstack(corners), subgoals.yaws[node], node if hovers else None))
                corners = [corners[-1][-1:]]
        nodes = tuple(
            TreeNode(node, None if node == 0 else parent, x, y, z, yaw, flag)
            for node, (parent, (x, y, z, yaw), flag) in enumerate(
                zip(tree.parents.tolist(), subgoals.poses.tolist(), selected.tolist())
            )
        )
        return Draft(nodes, build_route(self.start, stops, self.settings.vehicle.hover_s))

    def plan_gcb_tsp(self, budget_s: float) -> Draft:
        if self.size - 1 > gcb_tsp.MAX_SUBGOALS:
            raise SettingsError(
                f"gcb-tsp takes up to {gcb_tsp.MAX_SUBGOALS:,} subgoals, and there are {self.size - 1:,}. "
                "Raise planner.spacing_m, or choose another planner."
            )
        travel_s = self.travel_matrix_s()
        tour = gcb_tsp.select(self.problem(budget_s), travel_s)
        if not tour:
            raise self._budget_too_small(budget_s, 2 * travel_s[0])
        return self.tour(tour)

    def tour(self, nodes: list[int]) -> Draft:
        """Fly to these subgoals in turn by direct legs, and back."""
        position_of, yaws = self.subgoals.position_of, self.subgoals.yaws
        stops = [
            Stop(self.roadmap.path(position_of[before], position_of[node]), yaws[node], node)
            for before, node in zip([0, *nodes], [*nodes, 0])
        ]
        return chain(self.start, stops, self.settings.vehicle.hover_s)

    def _routing_cost(self) -> casmo.RoutingCost:
        if self.settings.planner.cost_model == "factorised":
            return self.tree
        from casmo_ros.planning.fourier import learn_cost

        return learn_cost(self.tree.parents, self.tree.weights_s, self.settings.planner.seed)

    def _budget_too_small(self, budget_s: float, round_trips_s: np.ndarray) -> BudgetTooSmallError:
        problem = self.problem(budget_s)
        needed_s = round_trips_s[Gains(problem).useful()].min() + problem.subgoal_s
        return BudgetTooSmallError(
            f"the budget of {budget_s:g} s is too small to visit any subgoal and return. "
            f"Raise mission.budget_s (--budget) to at least {np.ceil(needed_s + 1e-3):.0f} s."
        )
