"""The front door: a map and settings in, plans out."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
import functools
import math
import time
from typing import Sequence

import numpy as np
from numpy.typing import ArrayLike

from casmo_ros.errors import BudgetTooSmallError, CasmoError, SettingsError
from casmo_ros.geometry import Pose
from casmo_ros.maps.bounds import check_box, is_take_off_map
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.planning.division import divide, parts_of
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.guarantee import Guarantee, guarantee
from casmo_ros.planning.plan import Plan, unreachable_warnings
from casmo_ros.planning.posterior import Progress
from casmo_ros.planning.registry import capabilities, route_planner
from casmo_ros.planning.replanner import Replanner
from casmo_ros.planning.route import Draft, Stop, chain, subgoal_seconds
from casmo_ros.planning.scene import Scene
from casmo_ros.planning.starts import member_settings, team_poses, with_starts
from casmo_ros.planning.subgoals import read_subgoals
from casmo_ros.planning.team_plan import TeamPlan
from casmo_ros.planning.window import Window
from casmo_ros.settings import Settings

_CUT_SHORT = "planner.time_limit_s cut the search short, so another run may give another plan."
_OTHERS_PARTS = 0.3  # their weight in a replan, so that a drone helps out only where its own part is poor


class Planner:
    """Plans searches of one map. Errors are the named ones of `casmo_ros.errors`."""

    def __init__(self, voxel_map: VoxelMap, settings: Settings) -> None:
        began = time.perf_counter()
        self._settings, options = settings, settings.planner
        self._team_plans: dict[tuple[object, ...], tuple[TeamPlan, np.ndarray]] = {}  # the last, with its parts
        self._listed = read_subgoals(options.subgoals, options.headings) if options.subgoals else None
        check_box(settings, voxel_map)
        self.use_map(voxel_map)
        self._earlier, self._way_home = np.empty((0, 4)), np.empty((0, 3))
        self._scene_of_map: Scene | None = Scene(voxel_map, settings)
        self._settings = with_starts(voxel_map, settings, self._scene.airspace)
        self._notes: tuple[str, ...] = ()
        self._uncharged_s = time.perf_counter() - began

    def use_map(self, voxel_map: VoxelMap) -> None:
        """With mission.explore: plan from now on in this map, which has grown."""
        self._voxel_map = voxel_map
        self._scene_of_map = None
        self._ground: GroundSet | None = None

    @property
    def _scene(self) -> Scene:
        self._scene_of_map = self._scene_of_map or Scene(self._voxel_map, self._settings)
        return self._scene_of_map

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the latest plan, such as listed subgoals that were left out."""
        return self._notes

    def plan(self, start: Pose, budget_s: float | None = None) -> Plan:
        """A route from the start and back to it. The budget defaults to mission.budget_s. In a team, team.name's."""
        began = time.perf_counter() - self._uncharged_s
        budget_s = _checked_budget(self._settings.mission.budget_s if budget_s is None else budget_s)
        if self._settings.mission.explore:
            return self._first_exploring_plan(_checked_pose(start), budget_s, began)
        if self._settings.team.size > 1:
            index, starts = self._settings.team.index(), team_poses(self._settings)
            return self._plan_team([*starts[:index], _checked_pose(start), *starts[index + 1 :]], budget_s).drones[
                index
            ]
        ground = self._ground_set(start)
        self._notes = self._notes_on(ground)
        draft = self._select(ground, budget_s, began)
        return dataclasses.replace(self._scored(self._scene, draft, budget_s, began), unreachable=ground.unreachable)

    def plan_team(self, budget_s: float | None = None) -> TeamPlan:
        """A route for each of team.drones, from its start and back. Each has the whole budget."""
        if self._settings.team.size == 1:
            raise SettingsError("there is no team. Set team.drones or team.starts.")
        budget_s = _checked_budget(self._settings.mission.budget_s if budget_s is None else budget_s)
        return self._plan_team(team_poses(self._settings), budget_s)

    def for_drone(self, name: str) -> Planner:
        """One drone's planner. Every drone works out the whole team's plan alike, and flies its own part of it."""
        other = copy.copy(self)
        other._settings = member_settings(self._settings, name)
        return other

    def replan(
        self,
        pose: Pose,
        home: Pose,
        budget_s: float,
        seen_from: Sequence[Pose] = (),
        obstacles: ArrayLike = (),
        glimpses: ArrayLike = (),
        found: Sequence[str] = (),
    ) -> Plan:
        """The rest of a flight, from `pose` to `home` in the `budget_s` that is left.

        `seen_from` are all hovers so far, `obstacles` are points [n, 3] that the map lacks, and `glimpses` are points
        that earn a closer view. `found` has the label of each target found, so that it plans for the others.
        If nothing is worth a look, the route has no hover. Its scores are its own alone.
        """
        began = time.perf_counter()
        is_alone = self._settings.team.size == 1
        only_adds = is_alone and not (capabilities(self._settings).revises_route or self._settings.mission.explore)
        if only_adds and not len(seen_from):
            name = self._settings.planner.name
            raise SettingsError(f"{name} only adds to a flight that has begun. Give seen_from, or choose casmo-plus.")
        pose, home, budget_s = _checked_pose(pose), _checked_pose(home), _checked_budget(budget_s)
        history = (_rows(seen_from, 4, "seen_from"), _rows(obstacles, 3, "obstacles"), _rows(glimpses, 3, "glimpses"))
        progress = Progress(*history, self._earlier)
        plan = self._replan_nearby(pose, budget_s, progress, found, began)
        if plan is None:
            scene = (self._scene if is_alone else self._own_part_first()).after(found)
            replanner = Replanner(scene, pose, home, progress, self._listed)
            plan = self._scored(scene, replanner.plan(budget_s, began), budget_s, began)
            self._way_home = replanner.remainder.way_home() if self._settings.mission.explore else self._way_home
        return plan

    def guarantee(self, start: Pose) -> Guarantee:
        """What the paper's Theorem 1 promises of casmo's plan from this start, within mission.budget_s."""
        tree = self._ground_set(start).tree
        return guarantee(tree.parents, tree.weights_s, subgoal_seconds(self._settings), self._settings.mission.budget_s)

    def _select(self, ground: GroundSet, budget_s: float, began: float | None = None) -> Draft:
        settings, began = self._settings, time.perf_counter() if began is None else began
        draft = route_planner(settings).plan(ground, budget_s, began)
        is_late = time.perf_counter() - began > settings.planner.time_limit_s
        if is_late and capabilities(settings).stops_at_time_limit and _CUT_SHORT not in self._notes:
            self._notes += (_CUT_SHORT,)
        return draft

    def _notes_on(self, ground: GroundSet) -> tuple[str, ...]:
        warnings = (*ground.subgoals.notes, *unreachable_warnings(ground.unreachable, self._settings.vehicle))
        return warnings + self._scene.model.notes(self._settings.mission.wanted())

    def _plan_team(self, starts: list[Pose], budget_s: float) -> TeamPlan:
        began, scene, key = time.perf_counter() - self._uncharged_s, self._scene, (budget_s, *starts)
        if key not in self._team_plans:
            for start in starts:
                scene.airspace.check_start(start)
            grounds = GroundSet.of_team(scene, starts, self._listed)
            parts = parts_of(grounds, budget_s)
            self._notes, unreachable = self._notes_on(grounds[0]), grounds[0].unreachable
            select = functools.partial(self._select, budget_s=budget_s)
            drafts = divide(grounds, parts, budget_s, select)
            plans = [self._scored(scene, draft, budget_s, began) for draft in drafts]
            score = scene.score_together([draft.trajectory for draft in drafts], budget_s)
            planning_s = time.perf_counter() - began
            plan = TeamPlan(
                self._settings.planner.name,
                budget_s=budget_s,
                planning_s=planning_s,
                names=self._settings.team.members(),
                drones=tuple(dataclasses.replace(one, planning_s=planning_s, unreachable=unreachable) for one in plans),
                **score._asdict(),
            )
            self._team_plans.clear()
            self._team_plans[key] = plan, parts
        return self._team_plans[key][0]

    def _own_part_first(self) -> Scene:
        scene, settings = self._scene, self._settings
        if not self._team_plans:  # this planner has not seen the flight begin
            self.plan_team(settings.mission.budget_s * (1 - settings.flight.time_reserve))
        ((_, parts),) = self._team_plans.values()
        weights = scene.prior.weights * np.where(parts == settings.team.index(), 1.0, _OTHERS_PARTS)
        return scene.expecting(scene.prior._replace(weights=weights), scene.visibility)

    def _first_exploring_plan(self, start: Pose, budget_s: float, began: float) -> Plan:
        """Without a map there is nothing to plan until the drone has looked round."""
        looked_from, nothing = self._voxel_map.looked_from, np.empty((0, 4))
        self._earlier, self._way_home = nothing if looked_from is None else looked_from, nothing[:, :3]
        self._notes = self._scene.model.notes(self._settings.mission.wanted())
        self._scene.airspace.check_start(start)
        if is_take_off_map(self._voxel_map):
            tree, route = chain(start, [Stop(np.array([start.position] * 2), start.yaw, None)], 0.0)
            draft = Draft(tree, route, self._scene.timed(route))
        else:
            progress = Progress(nothing, nothing[:, :3], nothing[:, :3], self._earlier)
            draft = Replanner(self._scene, start, start, progress, self._listed).plan(budget_s, began)
        return self._scored(self._scene, draft, budget_s, began)

    def _replan_nearby(
        self, pose: Pose, budget_s: float, progress: Progress, found: Sequence[str], began: float
    ) -> Plan | None:
        """None unless the drone explores a large map, and much is left to see near it."""
        explores = self._settings.mission.explore
        window = Window.round(pose, self._voxel_map, self._settings, self._way_home) if explores else None
        if window is None or window.beyond_s >= budget_s:
            return None
        with contextlib.suppress(CasmoError):  # the whole map decides what is wrong
            scene, left_s = Scene(window.voxel_map, window.settings).after(found), budget_s - window.beyond_s
            replanner = Replanner(scene, pose, window.gate, Progress(*map(window.near, progress)), self._listed)
            if draft := replanner.rich_plan(left_s, began):
                self._way_home = np.vstack([replanner.remainder.way_home(), window.beyond[1:]])
                return window.completed(self._scored(scene, draft, left_s, began), budget_s)
        return None

    def _ground_set(self, start: Pose) -> GroundSet:
        start = _checked_pose(start)
        if self._ground is None or self._ground.start != start:
            self._scene.airspace.check_start(start)
            self._ground = GroundSet(self._scene, self._scene.airspace, start, self._listed)
        return self._ground

    def _scored(self, scene: Scene, draft: Draft, budget_s: float, began: float) -> Plan:
        score, trajectory = scene.score(draft.trajectory, budget_s), draft.trajectory.stored()
        self._uncharged_s = 0.0
        planning_s = time.perf_counter() - began
        figures = {"budget_s": budget_s, "planning_s": planning_s, **score._asdict()}
        return Plan(self._settings.planner.name, tree=draft.tree, route=draft.route, trajectory=trajectory, **figures)


def warm_up(settings: Settings) -> None:
    """Compile the kernels that the chosen planner and `Airspace` use, or load them from the cache."""
    cells = np.full((24, 24, 12), FREE, np.uint8)
    cells[12, :14] = cells[12, 18:] = OCCUPIED  # with a door that is too narrow
    small = Settings().updated({"planner.name": settings.planner.name, "planner.effort": 0.01})
    small = small.updated({"flight.continuous": settings.flight.continuous})
    planner = Planner(VoxelMap(cells, np.zeros(3), 0.15), small)
    planner.plan(Pose(0.6, 0.6, 0.9), 100.0)
    planner._scene.airspace.path((0.3, 0.6, 0.9), (3.0, 0.6, 0.9))
    planner._scene.airspace.with_obstacles(np.array([0.9, 1.8, 0.9])).path((0.6, 0.6, 0.9), (0.6, 3.0, 0.9))
    if not capabilities(settings).revises_route:  # its replans use kernels that its plans do not
        planner.replan(Pose(0.6, 0.6, 0.9), Pose(0.6, 0.6, 0.9), 100.0, [Pose(0.6, 0.6, 0.9)])
    if settings.team.size > 1:
        start, small = Pose(0.6, 0.6, 0.9), small.updated({"team.starts": (0.6, 0.6, 0.9, 0.6, 3.0, 0.9)})
        planner = Planner(VoxelMap(cells, np.zeros(3), 0.15), small).for_drone("drone1")
        planner.replan(start, start, 100.0, [start])
    if settings.mission.explore:
        start = Pose(0.6, 0.6, 0.9)
        cells[18:] = UNKNOWN
        small = small.updated({"mission.explore": True, "mission.start": start[:3]})
        Planner(VoxelMap(cells, np.zeros(3), 0.15), small).replan(start, start, 100.0, [start])


def _checked_pose(pose: Pose) -> Pose:
    if not all(map(math.isfinite, pose)):
        raise CasmoError(f"the pose {tuple(pose)} is not finite. Give x, y, z and yaw as numbers.")
    return Pose(*map(float, pose))


def _checked_budget(budget_s: float) -> float:
    if not math.isfinite(budget_s):
        raise CasmoError(f"the budget is {budget_s}. Give a number of seconds.")
    if budget_s <= 0:
        raise BudgetTooSmallError(f"the budget of {budget_s:g} s leaves no time. Raise mission.budget_s (--budget).")
    return float(budget_s)


def _rows(values: ArrayLike, width: int, name: str) -> np.ndarray:
    rows = np.asarray(values, dtype=float)
    if rows.size and not (rows.shape[-1:] == (width,) and np.isfinite(rows).all()):
        raise CasmoError(f"{name} is not made of rows of {width} finite numbers. Leave out the rows that are not.")
    return rows.reshape(-1, width)
