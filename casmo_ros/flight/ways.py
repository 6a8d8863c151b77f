"""Path searches in flight. They can take a second, so a worker does them while the drone's pose flows on."""

from __future__ import annotations

import copy
import math
from concurrent.futures import Future
from typing import Any, Callable, List, NamedTuple, Sequence

import numpy as np

from casmo_ros.flight.bystanders import bystanders
from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.exploring import airspace_of
from casmo_ros.planning.motion import Motion
from casmo_ros.planning.plan import Region, Waypoint
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.planning.unreachable import unreachable_regions
from casmo_ros.settings import Settings

Submit = Callable[[Callable[[], Any]], "Future[Any]"]
Path = List[np.ndarray]  # empty if there is none
_INSPECT_WITHIN_M, _OVER_TOP_M = 2.5, 0.15
_SAME_PERSON_M, _MOST_PEOPLE = 0.2, 20
_MOST_RETRACED = 8  # corners; each costs a search


def at_once(job: Callable[[], Any]) -> Future[Any]:
    """The worker of a flight whose clock waits."""
    done: Future[Any] = Future()
    done.set_result(job())
    return done


class Onward(NamedTuple):
    waypoints: list[Waypoint]  # empty if no view can be reached
    dropped: list[Waypoint]
    cut_off: tuple[Region, ...]  # by obstacles, if views were dropped for want of a way


class Ways:
    """`wide` asks for the clearance of an uncertain fit."""

    def __init__(
        self, settings: Settings, airspace: Airspace, obstacles: ObstacleMemory, submit: Submit = at_once
    ) -> None:
        self.airspace, self.wide_airspace = airspace, airspace.widened(settings.localiser.extra_clearance_m)
        self.obstacles, self.motion = obstacles, Motion.of(settings)
        self._settings, self._hand_over, self._hover_s = settings, submit, settings.vehicle.hover_s
        self.newest_map: VoxelMap | None = None  # the mapper's. Each search begins by catching up with it.
        self._built_from: VoxelMap | None = None
        self.people, self.bystanders = np.empty((0, 2)), np.empty((0, 3))  # as detected, and as that map has them

    def see_person(self, position: Sequence[float]) -> None:
        others = self.people[np.linalg.norm(self.people - position[:2], axis=1) > _SAME_PERSON_M]
        self.people = np.vstack([others, position[:2]])[-_MOST_PEOPLE:]

    def catch_up(self) -> Future[None]:
        return self._submit(lambda: None)

    def _submit(self, job: Callable[[], Any]) -> Future[Any]:
        def caught_up() -> Any:
            if (newest := self.newest_map) is not None and newest is not self._built_from:
                airspace = airspace_of(newest, self._settings)
                airspace.gaps_m(np.zeros((1, 3)))  # so that the loop finds it ready
                self.bystanders = bystanders(newest, self.obstacles.floor_z, self.people)
                self.wide_airspace = airspace.widened(self._settings.localiser.extra_clearance_m)
                self.airspace, self._built_from = airspace, newest
            return job()

        return self._hand_over(caught_up)

    def timed(self, route: Sequence[Waypoint], wide: bool, after: Trajectory | None = None) -> Future[Trajectory]:
        """Only a trajectory that rounds its corners can come nearer to an obstacle than its route does."""
        known = copy.copy(self.obstacles)

        def job() -> Trajectory:
            airspace = self._among(known, wide) if self.motion.is_continuous else self.airspace
            return Trajectory.along(self._straightened(route), self.motion, airspace, after=after)

        return self._submit(job)

    def seconds(self, path: Path) -> float:
        return Trajectory.along(passing(path), self.motion, self.airspace).ends_s

    def onward(self, back: Path, waypoints: Sequence[Waypoint], skip: bool, wide: bool) -> Future[Onward]:
        """To the first view that can be reached; with `skip`, not to the very next. `back` is the way that it came."""
        known, rest = copy.copy(self.obstacles), list(waypoints)

        def job() -> Onward:
            airspace = self._among(known, wide)
            *retreat, here = back[: 1 + (0 if wide else _way_home(airspace, known, back)[0])]
            onward: list[Waypoint] = []
            dropped: list[Waypoint] = []
            for index in (index for index, point in enumerate(rest) if point.is_view):
                if (dropped or not skip) and (path := airspace.path(here, rest[index].pose.position)):
                    onward = [*passing([*retreat, *path[:-1]][1:]), *rest[index:]]
                    break
                dropped.append(rest[index])
            is_shut = len(dropped) > skip and len(known.points) and not wide
            cut_off = self._cut_off(airspace, here) if is_shut else ()
            if cut_off and not skip and (look := self._inspection(known, back[0])):
                return Onward([look, *passing(back[:1]), *rest], [], ())
            return Onward(onward, dropped, cut_off)

        return self._submit(job)

    def homeward(self, back: Path, wide: bool) -> Future[Path]:
        """To the end of `back`, the way that it came. If obstacles shut all ways it gives the map's, to go and look."""
        known = copy.copy(self.obstacles)
        return self._submit(lambda: self._homeward(known, back, wide))

    def homeward_s(self, back: Path) -> Future[float]:
        known = copy.copy(self.obstacles)
        return self._submit(lambda: self.seconds(self._homeward(known, back, wide=False) or back))

    def _homeward(self, known: ObstacleMemory, back: Path, wide: bool) -> Path:
        bare, home = self.wide_airspace if wide else self.airspace, back[-1]
        # It took off from there, so the last step to its spot may be a tight one.
        near = bare.way_out(home)
        if near is None:
            return []
        trail = [back[0], *back[1:-1] * (not wide), near]
        retraced, path = _way_home(self._among(known, wide), known, trail)
        if not path and len(known.points):
            least = bare.with_obstacles(known.columns(least=True))
            path = least.path(back[0], near) or bare.path(back[0], near) or []
        return [*trail[:retraced], *path, *[home] * bool((near != home).any())] if path else []

    def _straightened(self, route: Sequence[Waypoint]) -> list[Waypoint]:
        """Without stops where it only passes along a straight line."""
        kept = list(route[:2])
        for point in route[2:]:
            before, middle, after = kept[-2].pose[:3], kept[-1].pose[:3], point.pose[:3]
            is_straight = math.dist(before, middle) + math.dist(middle, after) - math.dist(before, after) < 1e-9
            if is_straight and not kept[-1].is_view and not self.airspace.is_passage(before, after):
                kept.pop()
            kept.append(point)
        return kept

    def _inspection(self, known: ObstacleMemory, here: np.ndarray) -> Waypoint | None:
        """A low camera does not see the top of what stands near. From a little higher it may prove to be furniture."""
        for top in sorted(known.may_be_furniture(), key=lambda top: math.dist(top, here)):
            x, y, z = above = np.array([here[0], here[1], max(here[2], top[2] + _OVER_TOP_M)])
            if (
                math.dist(top, here) < _INSPECT_WITHIN_M
                and self.airspace.is_clear(here, above)
                and not known.crowds(above)
            ):
                known.inspected.append(top)
                return Waypoint(float(x), float(y), float(z), math.atan2(top[1] - y, top[0] - x), self._hover_s)
        return None

    def among(self, known: ObstacleMemory, wide: bool, job: Callable[[Airspace], Any]) -> Future[Any]:
        """Run a search of the caller's own."""
        return self._submit(lambda: job(self._among(known, wide)))

    def _among(self, known: ObstacleMemory, wide: bool) -> Airspace:
        return (self.wide_airspace if wide else self.airspace).with_obstacles(known.columns())

    def _cut_off(self, airspace: Airspace, here: np.ndarray) -> tuple[Region, ...]:
        out = airspace.way_out(here)
        regions = () if out is None else unreachable_regions(airspace, out, with_gaps=False)
        return tuple(region for region in regions if self.airspace.path(here, region.position))


def _way_home(airspace: Airspace, known: ObstacleMemory, back: Path) -> tuple[int, Path]:
    """How many legs of `back` to retrace before a clear path leads to its end, and that path."""
    for legs, corner in enumerate(back[:-1][:_MOST_RETRACED]):
        if legs and known.blocks(back[legs - 1], corner):
            break
        if path := airspace.path(corner, back[-1]):
            return legs, path
    return 0, []


def passing(points: Sequence[np.ndarray]) -> list[Waypoint]:
    return [Waypoint(float(x), float(y), float(z), 0.0) for x, y, z in points]
