"""The nearest-frontier baseline: Yamauchi's rule, for a camera that looks one way."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from casmo_ros.errors import BudgetTooSmallError, NothingReachableError
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.maps.bounds import box_of, cells_within, floor_under_start
from casmo_ros.maps.voxel_map import FREE, UNKNOWN, VoxelMap
from casmo_ros.planning import Plan, Planner
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.exploring import airspace_of
from casmo_ros.planning.motion import Motion, leg_phases
from casmo_ros.planning.roadmap import Roadmap
from casmo_ros.planning.route import Stop, build_route, chain, hover_seconds
from casmo_ros.planning.subgoals import find_reach, scattered
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.planning.visibility import Visibility
from casmo_ros.settings import Settings

_LEAST_M2 = 0.5  # of a cluster, and of what a view must face
_HIGHEST_M = 1.8  # over the floor. Nobody is found higher, and clearing the ceiling would take long.
_HEADINGS, _TIMED = 12, 12
_AHEAD_S = 14.0  # so much is planned at once, so that a flight in passing need not stop to ask
_REACHED_M, _REACHED_RAD = 0.5, math.radians(30)


class Frontiers:
    """The unknown side of each large cluster of free cells that lie beside unknown ones, within the box."""

    def __init__(self, voxel_map: VoxelMap, settings: Settings) -> None:
        box, cell_m = box_of(settings, voxel_map), voxel_map.resolution
        assert box is not None
        box[5] = min(box[5], floor_under_start(settings, voxel_map) + max(_HIGHEST_M, settings.mission.start[2]))
        padded = VoxelMap(np.pad(voxel_map.cells, 1, constant_values=UNKNOWN), voxel_map.origin - cell_m, cell_m)
        is_unknown, inside = np.zeros(padded.cells.shape, bool), cells_within(padded, box)
        is_unknown[inside] = padded.cells[inside] == UNKNOWN
        clusters, _ = ndimage.label((padded.cells == FREE) & ndimage.binary_dilation(is_unknown), np.ones((3, 3, 3)))
        self.least_cells = _LEAST_M2 / cell_m**2
        is_large = (np.bincount(clusters.ravel()) >= self.least_cells)[clusters] & (clusters > 0)
        beyond = is_unknown & ndimage.binary_dilation(is_large)
        padded.cells[beyond] = FREE  # since only free cells are seen
        self._visibility, self._count = Visibility(padded, settings.camera), int(beyond.sum())
        self._targets = self._visibility.targets(np.flatnonzero(beyond))

    def faced_from(self, poses: np.ndarray) -> sparse.csr_matrix:
        """A row for each pose [n, 4], with a one for each frontier cell that it sees."""
        first, cells = self._visibility.sightings(poses, self._targets)
        return sparse.csr_matrix((np.ones(len(cells), np.float32), cells, first), (len(poses), self._count))


class NearestFrontier(Planner):
    """It has our airspace, viewpoints and trajectories, and knows nothing of where targets rest or what was searched.

    A path's length is its time, with its turns: by metres alone it would swing between frontiers on both sides.
    """

    def __init__(self, voxel_map: VoxelMap, settings: Settings) -> None:
        super().__init__(voxel_map, settings)
        self._own = settings.updated({"planner.headings": _HEADINGS})
        self._motion = Motion.priced(settings)
        self._goals: list[Pose] = []  # of the last plan
        self._reached: list[Pose] = []

    def use_map(self, voxel_map: VoxelMap) -> None:
        super().use_map(voxel_map)
        self._latest = voxel_map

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
        """Without a view once no frontier can be faced. The executor follows up glimpses by itself."""
        began = time.perf_counter()
        airspace = airspace_of(self._latest, self._own).with_obstacles(np.asarray(obstacles))
        # A trajectory rounds its corners, so the looks alone might leave a goal's frontier standing for ever.
        self._reached += [goal for goal in self._goals if any(_is_at(look, goal) for look in seen_from)]
        roadmap, views = self._viewpoints(airspace, pose, home)
        stops = list(self._stops(roadmap, views, pose, [*seen_from, *self._reached]))
        has_frontier = bool(stops)
        while True:
            way_home = roadmap.path(stops[-1][0] if stops else len(roadmap.positions) - 1, 0)
            first, *rest = [*(stop for _, stop in stops), Stop(way_home, home.yaw, None)]
            first = first._replace(corners=np.vstack([pose.position, first.corners]))
            tree, route = chain(pose, [first, *rest], hover_seconds(self._own))
            trajectory = Trajectory.along(route, self._motion, airspace, self._own.planner.compute_s)
            if trajectory.ends_s <= budget_s or not stops:
                break
            stops.pop()
        self._goals = [point.pose for point in route if point.is_view]
        if trajectory.ends_s > budget_s or (has_frontier and not stops):
            raise BudgetTooSmallError(f"no frontier can be reached in {budget_s:.0f} s. Go home now.")
        took_s = time.perf_counter() - began
        plan = Plan("nearest-frontier", budget_s, trajectory.ends_s, took_s, 0.0, 0.0, budget_s, tree, route)
        return replace(plan, trajectory=trajectory.stored())

    def _viewpoints(self, airspace: Airspace, pose: Pose, home: Pose) -> tuple[Roadmap, np.ndarray]:
        """Home is the roadmap's first position, and the drone its last. A view is a position's number and a heading."""
        here, there = airspace.way_out(pose), airspace.way_out(home)
        if here is None or there is None:
            raise NothingReachableError("the drone or its home is hemmed in. Wait, or land.")
        reach = find_reach(airspace, Pose(there[0], there[1], there[2], home.yaw))
        self._goals = [goal for goal in self._goals if goal not in self._reached][:1]
        self._goals = [goal for goal in self._goals if _node(airspace, reach.joined, goal.position) is not None]
        others = [*(goal.position for goal in self._goals), here]
        nodes = [_node(airspace, reach.joined, place) for place in others]
        if nodes[-1] is None:
            raise NothingReachableError("no clear path leads from the drone to its home. Wait for one, or land.")
        subgoals = scattered(airspace, reach, self._own.planner)
        count, yaws = len(subgoals.positions), subgoals.yaws[1 : 1 + _HEADINGS]
        views = [(count, goal.yaw) for goal in self._goals]
        views += [(count + len(self._goals), yaw) for yaw in yaws]  # it may also turn where it is
        roadmap = Roadmap(airspace, np.vstack([subgoals.positions, others]), np.append(subgoals.nodes, np.array(nodes)))
        return roadmap, np.vstack([views, np.column_stack([subgoals.position_of, subgoals.yaws])])

    def _stops(self, roadmap: Roadmap, views: np.ndarray, pose: Pose, looks: list[Pose]) -> Iterator[tuple[int, Stop]]:
        """The nearest view of a frontier, and from there the next, each with its position's number."""
        frontiers, places, yaws = Frontiers(self._latest, self._own), views[:, 0].astype(int), views[:, 1]
        faced = frontiers.faced_from(np.column_stack([roadmap.positions[places], yaws]))
        is_open = frontiers.faced_from(np.reshape(looks, (-1, 4))).getnnz(axis=0) == 0  # the rest is given up
        at, yaw, ahead_s, is_under_way = len(roadmap.positions) - 1, pose.yaw, 0.0, bool(self._goals)
        while ahead_s < _AHEAD_S and len(useful := np.flatnonzero(faced @ is_open >= frontiers.least_cells)):
            if is_under_way and useful[0] == 0:  # it keeps its goal for as long as that faces a frontier
                useful = useful[:1]
            took_s, row, stop = self._nearest(roadmap, at, yaw, views[useful])
            view = useful[row]
            yield places[view], stop
            is_open[faced[view].indices] = False
            ahead_s += took_s
            at, yaw, is_under_way = places[view], yaws[view], False

    def _nearest(self, roadmap: Roadmap, at: int, yaw: float, views: np.ndarray) -> tuple[float, int, Stop]:
        """Its seconds and its row. The nearest few are timed in full, since a steep or a tight way is flown slowly."""
        lengths_m, offsets = roadmap.distances_m(at), roadmap.positions - roadmap.positions[at]
        rough_s = [
            sum(leg_phases(self._motion, lengths_m[int(place)], tuple(offsets[int(place)]), yaw, to_yaw)[:3])
            for place, to_yaw in views.tolist()
        ]
        (x, y, z), timed = roadmap.positions[at].tolist(), []
        for row in np.argsort(rough_s)[:_TIMED].tolist():
            stop = Stop(roadmap.path(at, int(views[row, 0])), views[row, 1], 0)
            route = build_route(Pose(x, y, z, yaw), [stop], hover_seconds(self._own))
            timed.append((Trajectory.along(route, self._motion, roadmap.airspace).ends_s, row, stop))
        return min(timed)


def _node(airspace: Airspace, joined: np.ndarray, place: np.ndarray) -> int | None:
    node = airspace.node_at(place) if airspace.is_clear(place, place) else None
    return node if node is not None and joined[node] else None


def _is_at(look: Pose, goal: Pose) -> bool:
    return math.dist(look[:3], goal[:3]) < _REACHED_M and abs(wrap_angle(look.yaw - goal.yaw)) < _REACHED_RAD
