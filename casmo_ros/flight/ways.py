"""Path searches in flight. They can take a second, so a worker does them while the drone's pose flows on."""

from __future__ import annotations

import copy
import math
from concurrent.futures import Future
from typing import Any, Callable, List, NamedTuple, Sequence

import numpy as np

from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Region, Waypoint
from casmo_ros.planning.unreachable import unreachable_regions

Submit = Callable[[Callable[[], Any]], "Future[Any]"]
Path = List[np.ndarray]  # empty if there is none
_INSPECT_WITHIN_M, _OVER_TOP_M = 2.5, 0.15
_MOST_RETRACED = 8  # corners; each costs a search


def at_once(job: Callable[[], Any]) -> Future[Any]:
    """The worker of a flight whose clock waits."""
    done: Future[Any] = Future()
    done.set_result(job())
    return done


class Onward(NamedTuple):
    waypoints: list[Waypoint]  # empty if no hover can be reached
    dropped: list[Waypoint]
    cut_off: tuple[Region, ...]  # by obstacles, if hovers were dropped for want of a way


class Ways:
    """`wide` asks for the clearance of an uncertain fit."""

    def __init__(
        self,
        airspace: Airspace,
        obstacles: ObstacleMemory,
        extra_m: float,
        submit: Submit = at_once,
        hover_s: float = 3.0,
    ) -> None:
        self.airspace, self.wide_airspace = airspace, airspace.widened(extra_m)
        self.obstacles = obstacles
        self._submit, self._hover_s = submit, hover_s

    def onward(self, back: Path, waypoints: Sequence[Waypoint], skip: bool, wide: bool) -> Future[Onward]:
        """To the first hover that can be reached; with `skip`, not to the very next. `back` is the way that it came."""
        known, rest = copy.copy(self.obstacles), list(waypoints)

        def job() -> Onward:
            airspace = self._among(known, wide)
            *retreat, here = back[: 1 + (0 if wide else _way_home(airspace, known, back)[0])]
            onward: list[Waypoint] = []
            dropped: list[Waypoint] = []
            for index in (index for index, point in enumerate(rest) if point.hover_s):
                if (dropped or not skip) and (path := airspace.path(here, rest[index].pose.position)):
                    onward = [*passing([*retreat, *path[:-1]]), *rest[index:]]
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
        known, home = copy.copy(self.obstacles), back[-1]

        def job() -> Path:
            bare = self.wide_airspace if wide else self.airspace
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

        return self._submit(job)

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

    def among_more(self, points: np.ndarray, wide: bool, job: Callable[[Airspace], Any]) -> Future[Any]:
        """Run a search of the caller's own, with these points as obstacles too."""
        known = copy.copy(self.obstacles)
        known.points = np.vstack([known.points, points])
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
