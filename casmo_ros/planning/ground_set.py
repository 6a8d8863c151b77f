"""The subgoals of one start with their roadmap, and the two greedy planners on them."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Callable, Sequence

import numpy as np
from scipy import sparse

from casmo_ros.errors import BudgetTooSmallError, NothingReachableError, SettingsError
from casmo_ros.geometry import Pose
from casmo_ros.planning import casmo, gcb_tsp
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Region, TreeNode, Waypoint
from casmo_ros.planning.problem import Gains, Problem, Sightings
from casmo_ros.planning.roadmap import Roadmap
from casmo_ros.planning.route import Draft, Stop, build_route, chain, subgoal_seconds, travel_seconds
from casmo_ros.planning.scene import Scene
from casmo_ros.planning.subgoals import Reach, find_reach, lattice, listed_subgoals, scattered, with_other_starts
from casmo_ros.planning.tree import Tree, spanning_tree
from casmo_ros.planning.unreachable import unreachable_regions

_MAX_EDGES = 60_000_000
_NEARLY_ALL = 0.98  # of the budget
_SELECTIONS, _MOST_SELECTIONS = 4, 8  # the second, while none has fitted


class GroundSet:
    def __init__(self, scene: Scene, airspace: Airspace, start: Pose, listed: np.ndarray | None = None) -> None:
        self.scene, self.airspace, self.start, self.settings = scene, airspace, start, scene.settings
        self.reach = find_reach(airspace, start)
        self.subgoals = (
            (scattered if self.settings.mission.explore else lattice)(airspace, self.reach, self.settings.planner)
            if listed is None
            else listed_subgoals(airspace, self.reach, listed, self.settings.planner.subgoals)
        )
        self.size, self.weights = len(self.subgoals.yaws), scene.prior.weights
        self._other_starts = 0  # the last subgoals. They see nothing, so that they can trade places with the first.

    @classmethod
    def of_team(cls, scene: Scene, starts: Sequence[Pose], listed: np.ndarray | None) -> list[GroundSet]:
        """One for each start. Those that a path joins share the work of the roadmap and the sightings."""
        grounds: dict[Pose, GroundSet] = {}
        for start in (start for start in starts if start not in grounds):
            first = grounds[start] = cls(scene, scene.airspace, start, listed)
            reaches = [Reach(one, scene.airspace.node_at(one) or 0, first.reach.joined) for one in starts]
            reaches = [reach for reach in reaches if reach.start not in grounds and reach.joined[reach.node]]
            first.subgoals, first._other_starts = with_other_starts(first.subgoals, reaches), len(reaches)
            first.size += len(reaches)
            for position, reach in enumerate(reaches, len(first.subgoals.positions) - len(reaches)):
                other = grounds[reach.start] = first.weighted(first.weights)
                nodes, yaws = first.subgoals.nodes.copy(), np.append(reach.start.yaw, first.subgoals.yaws[1:])
                nodes[[0, position]] = nodes[[position, 0]]
                other.start, other.reach, other.roadmap = reach.start, reach, first.roadmap.swapped(position)
                other.subgoals = first.subgoals._replace(positions=other.roadmap.positions, nodes=nodes, yaws=yaws)
        return [grounds[start] for start in starts]

    def weighted(self, weights: np.ndarray, with_tree: bool = False) -> GroundSet:
        """A copy that selects for these weights of the prior's cells. Its tree leans towards them, or stays ours."""
        other = copy.copy(self)
        vars(other).pop("tree", None)
        vars(other).update(roadmap=self.roadmap, sightings=self.sightings, **{"tree": self.tree} if with_tree else {})
        other.weights = weights
        return other

    @cached_property
    def roadmap(self) -> Roadmap:
        return Roadmap(self.airspace, self.subgoals.positions, self.subgoals.nodes)

    @cached_property
    def unreachable(self) -> tuple[Region, ...]:
        return unreachable_regions(self.airspace, self.start)

    @cached_property
    def sightings(self) -> Sightings:
        sightings = self.scene.sightings(self.subgoals.poses[: self.size - self._other_starts])
        sightings = sightings._replace(first=np.pad(sightings.first, (0, self._other_starts), "edge"))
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
        return Problem(self.sightings, self.weights, subgoal_seconds(self.settings), budget_s)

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

    def draft(self, tree: tuple[TreeNode, ...], route: tuple[Waypoint, ...]) -> Draft:
        return Draft(tree, route, self.scene.timed(route, self.airspace))

    def plan_casmo(self, budget_s: float) -> Draft:
        draft = self.walk_casmo(budget_s)
        return draft._replace(tree=self._tree_nodes({point.subgoal for point in draft.route}))

    def walk_casmo(self, budget_s: float) -> Draft:
        """Without the listing of the tree."""
        routing = self._routing_cost()
        return self._within(budget_s, lambda weight_s: self._casmo_route(self.problem(weight_s), routing))

    def plan_gcb_tsp(self, budget_s: float) -> Draft:
        if self.size - 1 > gcb_tsp.MAX_SUBGOALS:
            raise SettingsError(
                f"gcb-tsp takes up to {gcb_tsp.MAX_SUBGOALS:,} subgoals, and there are {self.size - 1:,}. "
                "Raise planner.spacing_m, or choose another planner."
            )
        travel_s = self.travel_matrix_s()

        def select(weight_s: float) -> Draft | None:
            tour = gcb_tsp.select(self.problem(weight_s), travel_s)
            return self.tour(tour) if tour else None

        return self._within(budget_s, select)

    def _within(self, budget_s: float, select: Callable[[float], Draft | None]) -> Draft:
        """The paper's edge weights leave out the stops and the turns to face a leg, so they get less than the budget.

        This looks for the most that they can get while the trajectory still fits.
        """
        best, low_s, high_s, weight_s = None, 0.0, budget_s, budget_s
        for attempt in range(_MOST_SELECTIONS):
            draft = select(weight_s)
            takes_s = 0.0 if draft is None else draft.trajectory.ends_s
            if takes_s > budget_s + 1e-9:
                high_s = weight_s
            else:
                best, low_s = draft or best, weight_s
                if low_s == high_s or takes_s > _NEARLY_ALL * budget_s or (best and attempt >= _SELECTIONS):
                    break
            scaled_s = weight_s * budget_s / max(takes_s, 1e-9) * (1 + _NEARLY_ALL) / 2
            weight_s = scaled_s if low_s < scaled_s < high_s and attempt < 2 else (low_s + high_s) / 2
        return best or self._least(budget_s, select)

    def _least(self, budget_s: float, select: Callable[[float], Draft | None]) -> Draft:
        """The least that can be selected. If that is too much, it raises with a budget that would do."""
        low_s, high_s = 0.0, budget_s
        while select(high_s) is None:
            low_s, high_s = high_s, 2 * high_s + 1
        while high_s - low_s > 1e-3:
            middle_s = (low_s + high_s) / 2
            low_s, high_s = (middle_s, high_s) if select(middle_s) is None else (low_s, middle_s)
        draft = select(high_s)
        assert draft is not None
        if draft.trajectory.ends_s <= budget_s:
            return draft
        raise BudgetTooSmallError(
            f"the budget of {budget_s:g} s is too small to visit any subgoal and return. "
            f"Raise mission.budget_s (--budget) to at least {np.ceil(draft.trajectory.ends_s + 1e-3):.0f} s."
        )

    def _casmo_route(self, problem: Problem, routing: casmo.RoutingCost) -> Draft | None:
        tree, subgoals, chosen = self.tree, self.subgoals, casmo.select(problem, routing)
        selected = np.isin(np.arange(self.size), chosen)
        while chosen and tree.cost(selected) + problem.subgoal_s * len(chosen) > problem.budget_s + 1e-9:
            selected[chosen.pop()] = False  # a learned cost is an estimate
        if not chosen:
            return None
        steps, stops, corners = casmo.walk(problem, tree, chosen), [], [subgoals.positions[:1]]
        for number, ((before, _), (node, hovers)) in enumerate(zip(steps, steps[1:]), 2):
            corners.append(self.roadmap.edge(subgoals.position_of[before], subgoals.position_of[node])[1:])
            if hovers or number == len(steps):
                stops.append(Stop(np.vstack(corners), subgoals.yaws[node], node if hovers else None))
                corners = [corners[-1][-1:]]
        return self.draft((), build_route(self.start, stops, self.settings.vehicle.hover_s))

    def _tree_nodes(self, selected: set[int | None]) -> tuple[TreeNode, ...]:
        rows = enumerate(zip(self.tree.parents.tolist(), self.subgoals.poses.tolist()))
        return tuple(
            TreeNode(node, None if node == 0 else parent, x, y, z, yaw, node in selected)
            for node, (parent, (x, y, z, yaw)) in rows
        )

    def tour(self, nodes: list[int]) -> Draft:
        """Fly to these subgoals in turn by direct legs, and back."""
        position_of, yaws = self.subgoals.position_of, self.subgoals.yaws
        stops = [
            Stop(self.roadmap.path(position_of[before], position_of[node]), yaws[node], node)
            for before, node in zip([0, *nodes], [*nodes, 0])
        ]
        return self.draft(*chain(self.start, stops, self.settings.vehicle.hover_s))

    def _routing_cost(self) -> casmo.RoutingCost:
        if self.settings.planner.cost_model == "factorised":
            return self.tree
        from casmo_ros.planning.fourier import learn_cost

        return learn_cost(self.tree.parents, self.tree.weights_s, self.settings.planner.seed)
