"""Path searches in flight. They can take a second, so a worker does them while the drone's pose flows on."""

from __future__ import annotations

import math
from concurrent.futures import Future
from typing import Any, Callable, Iterable, List, NamedTuple, Sequence

import numpy as np
from scipy import ndimage

from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.exploring import airspace_of
from casmo_ros.planning.motion import Motion
from casmo_ros.planning.plan import Region, Waypoint
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.planning.unreachable import unreachable_regions
from casmo_ros.safety.margins import Margins
from casmo_ros.settings import Settings
from casmo_ros.world.local_world import LocalWorld
from casmo_ros.world.walkers import RADIUS_M

Submit = Callable[[Callable[[], Any]], "Future[Any]"]
Path = List[np.ndarray]  # empty if there is none
_MOST_RETRACED = 8  # corners; each costs a search
_SQUARE_M, _LAYER_M, _SPARE_M = 0.1, 0.25, 0.12  # of the columns that stand for people


def at_once(job: Callable[[], Any]) -> Future[Any]:
    """The worker of a flight whose clock waits."""
    done: Future[Any] = Future()
    done.set_result(job())
    return done


class Obstacles(NamedTuple):
    """A snapshot of what the map lacks, for searches."""

    things: np.ndarray  # [n, 3]
    people: np.ndarray  # [n, 2]
    wider_m: float  # by how much their margin exceeds the clearance
    heights_m: tuple[float, float]

    def points(self) -> np.ndarray:
        """Slow. [n, 3], from which a path keeps the clearance. People are columns, so none is flown over."""
        if not len(self.people):
            return self.things
        low = self.people.min(axis=0) - self.wider_m - 2 * _SQUARE_M
        squares = np.rint((self.people - low) / _SQUARE_M).astype(int)
        is_open = np.ones(squares.max(axis=0) + squares.min(axis=0) + 1, bool)
        is_open[tuple(squares.T)] = False
        is_barred = ndimage.distance_transform_edt(is_open, _SQUARE_M) <= self.wider_m
        is_kept = ~ndimage.binary_erosion(is_barred)
        is_kept[::3, ::3] = True
        plan = low + np.argwhere(is_barred & is_kept) * _SQUARE_M
        layers = (np.column_stack([plan, np.full(len(plan), z)]) for z in np.arange(*self.heights_m, _LAYER_M))
        return np.vstack([self.things, *layers])


class Onward(NamedTuple):
    """The rest of a route, after a search for the way to its next view."""

    waypoints: list[Waypoint]  # empty if no view can be reached
    dropped: list[Waypoint]
    cut_off: tuple[Region, ...] = ()  # by obstacles, if views were dropped for want of a way


class PathPlanner:
    """Through the map, round what the local world adds to it. `wide` asks for the clearance of an uncertain fit."""

    def __init__(self, settings: Settings, airspace: Airspace, submit: Submit = at_once) -> None:
        self.airspace, self.wide_airspace = airspace, airspace.widened(settings.localiser.extra_clearance_m)
        self.motion = Motion.of(settings)
        self._settings, self._hand_over = settings, submit
        self.newest_map: VoxelMap | None = None  # the mapper's. Each search begins by catching up with it.
        self._built_from: VoxelMap | None = None
        self.begin(LocalWorld(0.0, 0.0))

    def begin(self, world: LocalWorld) -> None:
        """A mission."""
        self.world = world
        self.barriers: list[np.ndarray] = []  # places that no look has shown free

    def obstacles(self, people: Iterable[Sequence[float]] = ()) -> Obstacles:
        """With these people too, whom the detector has seen and depth may not have reached."""
        world, voxel_map = self.world, self.airspace.voxel_map
        outline = RADIUS_M * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])
        return Obstacles(
            np.vstack([world.unmapped_things(), *self.barriers]),
            np.vstack([world.people[:, :2], *(outline + place[:2] for place in people)]),
            Margins.of(self._settings).person_m + _SPARE_M - self.airspace.passage_m,
            (max(world.floor_z, voxel_map.origin[2]) + _LAYER_M, voxel_map.high[2]),
        )

    def submit(self, job: Callable[[], Any] = lambda: None) -> Future[Any]:
        def caught_up() -> Any:
            if (newest := self.newest_map) is not None and newest is not self._built_from:
                airspace = airspace_of(newest, self._settings)
                self.wide_airspace = airspace.widened(self._settings.localiser.extra_clearance_m)
                self.airspace, self._built_from = airspace, newest
            return job()

        return self._hand_over(caught_up)

    def among(self, known: Obstacles, wide: bool, job: Callable[[Airspace], Any]) -> Future[Any]:
        """Run a search of the caller's own."""
        return self.submit(lambda: job(self._among(known, wide)))

    def timed(self, route: Sequence[Waypoint], wide: bool, after: Trajectory | None = None) -> Future[Trajectory]:
        """Only a trajectory that rounds its corners can come nearer to an obstacle than its route does."""
        known = self.obstacles()

        def job() -> Trajectory:
            airspace = self._among(known, wide) if self.motion.is_continuous else self.airspace
            return Trajectory.along(self._straightened(route), self.motion, airspace, after=after)

        return self.submit(job)

    def seconds(self, path: Path) -> float:
        return Trajectory.along(passing(path), self.motion, self.airspace).ends_s

    def onward(self, back: Path, waypoints: Sequence[Waypoint], skip: bool, wide: bool) -> Future[Onward]:
        """To the first view that can be reached; with `skip`, not to the very next. `back` is the way that it came."""
        known, rest = self.obstacles(), list(waypoints)

        def job(airspace: Airspace) -> Onward:
            *retreat, here = back[: 1 + (0 if wide else _way_home(airspace, known, back)[0])]
            onward: list[Waypoint] = []
            dropped: list[Waypoint] = []
            for index in (index for index, point in enumerate(rest) if point.is_view):
                if (dropped or not skip) and (path := airspace.path(here, rest[index].pose.position)):
                    onward = [*passing([*retreat, *path[:-1]][1:]), *rest[index:]]
                    break
                dropped.append(rest[index])
            is_shut = len(dropped) > skip and airspace is not self.airspace and not wide
            return Onward(onward, dropped, self._cut_off(airspace, here) if is_shut else ())

        return self.among(known, wide, job)

    def homeward(self, back: Path, wide: bool) -> Future[Path]:
        """To the end of `back`, the way that it came. If obstacles shut all ways it gives the map's, to go and look."""
        known = self.obstacles()
        return self.submit(lambda: self._homeward(known, back, wide))

    def homeward_s(self, back: Path) -> Future[float]:
        known = self.obstacles()
        return self.submit(lambda: self.seconds(self._homeward(known, back, wide=False) or back))

    def _homeward(self, known: Obstacles, back: Path, wide: bool) -> Path:
        bare, home = self.wide_airspace if wide else self.airspace, back[-1]
        # It took off from there, so the last step to its spot may be a tight one.
        near = bare.way_out(home)
        if near is None:
            return []
        trail = [back[0], *([] if wide else back[1:-1]), near]
        retraced, path = _way_home(self._among(known, wide), known, trail)
        path = path or bare.path(back[0], near) or []
        return [*trail[:retraced], *path, *([home] if (near != home).any() else [])] if path else []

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

    def _among(self, known: Obstacles, wide: bool) -> Airspace:
        return (self.wide_airspace if wide else self.airspace).with_obstacles(known.points())

    def _cut_off(self, airspace: Airspace, here: np.ndarray) -> tuple[Region, ...]:
        out = airspace.way_out(here)
        regions = () if out is None else unreachable_regions(airspace, out, with_gaps=False)
        return tuple(region for region in regions if self.airspace.path(here, region.position))


def _way_home(airspace: Airspace, known: Obstacles, back: Path) -> tuple[int, Path]:
    """How many legs of `back` to retrace before a clear path leads to its end, and that path.

    So it leaves a gap that it flew through before it saw how narrow it is. It does not go back past a person.
    """
    for legs, corner in enumerate(back[:-1][:_MOST_RETRACED]):
        if legs and len(known.people):
            leg = np.linspace(back[legs - 1][:2], corner[:2], 20)
            apart_m = np.linalg.norm(leg[:, None] - known.people, axis=2).min(axis=1)
            if apart_m.min() < min(known.wider_m + airspace.passage_m - _SPARE_M, apart_m[0]):
                break
        if path := airspace.path(corner, back[-1]):
            return legs, path
    return 0, []


def passing(points: Sequence[np.ndarray]) -> list[Waypoint]:
    return [Waypoint(float(x), float(y), float(z), 0.0) for x, y, z in points]
