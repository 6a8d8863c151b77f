"""Path searches in flight. They can take a second, so a worker does them while the drone's pose flows on."""

from __future__ import annotations

import copy
from concurrent.futures import Future
from typing import Any, Callable, List, NamedTuple, Sequence

import numpy as np

from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.geometry import Pose
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Region, Waypoint
from casmo_ros.planning.unreachable import unreachable_regions

Submit = Callable[[Callable[[], Any]], "Future[Any]"]
Path = List[np.ndarray]  # empty if there is none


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

    def __init__(self, airspace: Airspace, obstacles: ObstacleMemory, extra_m: float, submit: Submit = at_once) -> None:
        self.airspace, self.wide_airspace = airspace, airspace.widened(extra_m)
        self.obstacles = obstacles
        self._submit = submit

    def onward(self, here: Pose, waypoints: Sequence[Waypoint], skip: bool, wide: bool) -> Future[Onward]:
        """To the first hover that can be reached; with `skip`, not to the very next."""
        known, rest = copy.copy(self.obstacles), list(waypoints)

        def job() -> Onward:
            airspace = self._among(known, wide)
            onward: list[Waypoint] = []
            dropped: list[Waypoint] = []
            for index in (index for index, point in enumerate(rest) if point.hover_s):
                if (dropped or not skip) and (path := airspace.path(here.position, rest[index].pose.position)):
                    onward = [*passing(path[:-1]), *rest[index:]]
                    break
                dropped.append(rest[index])
            is_shut = len(dropped) > skip and len(known.points) and not wide
            return Onward(onward, dropped, self._cut_off(airspace, here) if is_shut else ())

        return self._submit(job)

    def homeward(self, here: Pose, home: Pose, wide: bool) -> Future[Path]:
        """If obstacles shut every way it gives the map's, to go and look."""
        known = copy.copy(self.obstacles)

        def job() -> Path:
            bare = self.wide_airspace if wide else self.airspace
            # It took off from there, so the last step to its spot may be a tight one.
            near = bare.way_out(home.position)
            if near is None:
                return []
            path = self._among(known, wide).path(here.position, near)
            path = path or (bare.path(here.position, near) if len(known.points) else None)
            return [*path, *[home.position] * bool((near != home.position).any())] if path else []

        return self._submit(job)

    def _among(self, known: ObstacleMemory, wide: bool) -> Airspace:
        return (self.wide_airspace if wide else self.airspace).with_obstacles(known.columns())

    def _cut_off(self, airspace: Airspace, here: Pose) -> tuple[Region, ...]:
        out = airspace.way_out(here)
        regions = () if out is None else unreachable_regions(airspace, out, with_gaps=False)
        return tuple(region for region in regions if self.airspace.path(here.position, region.position))


def passing(points: Sequence[np.ndarray]) -> list[Waypoint]:
    return [Waypoint(float(x), float(y), float(z), 0.0) for x, y, z in points]
