"""People who walk: along a given path, or from one random place to the next."""

from __future__ import annotations

import math
from collections import deque
from typing import Callable, NamedTuple, Sequence

import numpy as np

from casmo_ros.errors import SettingsError
from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.sim import figures, solids
from casmo_ros.sim.figures import Shape
from casmo_ros.sim.floor import Floor, Place

SPEEDS_M_S = (1.0, 1.6)
_INATTENTIVE_SHARE = 1 / 3
_FROM_DRONES_M = 2.5  # at the start
_PAUSE_CHANCE, _PAUSES_S = 0.5, (1.0, 5.0)
_STRIDE_M = 1.4  # two steps
_TURN_RAD_S = 8.0
_NOTICES_M = 1.5  # ahead of their middle, to the drone's rim
_BERTH_M = 0.5  # from their middle to the rim, which leaves 0.2 m beside an arm
_PATIENCE_S = 2.0  # after which someone who is free to go elsewhere does


class DroneSeen(NamedTuple):
    x: float
    y: float
    radius_m: float
    is_flying: bool


class Walker:
    """A figures.Body. One who is not `attentive` never looks up, and minds only a drone that stands on the floor."""

    label, radius_m, height_m = figures.WALKER, 0.5, figures.PERSON_HEIGHT_M

    def __init__(
        self,
        name: str,
        path: Sequence[Place],
        floor_z: float,
        speed_m_s: float,
        attentive: bool,
        random: np.random.Generator,
        wanders: bool = False,
    ) -> None:
        """They begin at the path's first place. At its end they stand, unless they wander."""
        self.name, self.speed_m_s, self.attentive = name, speed_m_s, attentive
        self.gait = figures.gait(random)
        self._gait_rows = [solids.rows_of(shapes) for shapes in self.gait]
        self._random, self._wanders = random, wanders
        self._ahead = deque(path[1:])
        self._walked_m = self._pause_s = self._waited_s = 0.0
        (x, y), (next_x, next_y) = path[0], path[min(1, len(path) - 1)]
        self.put(Pose(x, y, floor_z, math.atan2(next_y - y, next_x - x)), 0)

    @property
    def position(self) -> np.ndarray:
        return np.array([self.feet.x, self.feet.y, self.feet.z + self.height_m / 2])

    @property
    def shapes(self) -> tuple[Shape, ...]:
        matrix = self.feet.matrix()
        return tuple(shape.moved(matrix) for shape in self.gait[self.phase])

    def put(self, feet: Pose, phase: int) -> None:
        """`phase` is an index into `gait`."""
        self.feet, self.phase = feet, phase
        self.rows = solids.moved(self._gait_rows[phase], *map(float, feet))

    def follow(self, feet: Pose, phase: int) -> None:
        """Be where another simulator says. If this one takes over, they set off afresh from there."""
        self._ahead.clear()
        self.put(feet, phase)

    def advance(self, step_s: float, drones: Sequence[DroneSeen], floor: Callable[[], Floor]) -> None:
        self._pause_s -= step_s
        if self._wanders and (not self._ahead or self._waited_s > _PATIENCE_S):
            pauses = self._walked_m > 0 and not self._ahead and self._random.random() < _PAUSE_CHANCE
            self._pause_s, self._waited_s = self._random.uniform(*_PAUSES_S) * pauses, 0.0
            self._ahead = deque(floor().walk_from(self.feet[:2], self._random))
        is_free = bool(self._ahead) and self._pause_s <= 0
        minded = [drone for drone in drones if self.attentive or not drone.is_flying]
        if is_free and (drone := self._in_the_way(minded)):
            looks = self._waited_s % 1.0 < step_s  # for a way round, at once and then every second
            is_free = looks and self._step_round(drone, minded, floor())
            self._waited_s += step_s
        if is_free:
            self._waited_s = 0.0
            self._walk(step_s)
        elif self.phase:
            self.put(self.feet, 0)

    def _walk(self, step_s: float) -> None:
        (x, y, z, yaw), left_m = self.feet, self.speed_m_s * step_s
        heading = yaw
        while self._ahead and left_m > 0:
            dx, dy = self._ahead[0][0] - x, self._ahead[0][1] - y
            if (distance_m := math.hypot(dx, dy)) > 1e-9:
                share, heading = min(1.0, left_m / distance_m), math.atan2(dy, dx)
                x, y = x + share * dx, y + share * dy
            if distance_m <= left_m:
                self._ahead.popleft()
            left_m -= distance_m
        self._walked_m += self.speed_m_s * step_s
        turn = min(max(wrap_angle(heading - yaw), -_TURN_RAD_S * step_s), _TURN_RAD_S * step_s)
        phase = round(self._walked_m / _STRIDE_M * len(self.gait)) % len(self.gait)
        self.put(Pose(x, y, z, wrap_angle(yaw + turn)), phase)

    def _in_the_way(self, drones: Sequence[DroneSeen]) -> DroneSeen | None:
        """A near drone that the way leads closer to than is comfortable."""
        here = self.feet[:2]
        near = (drone for drone in drones if math.dist(here, drone[:2]) < _NOTICES_M + drone.radius_m)
        return next((drone for drone in near if _close_legs([here, *self._ahead], drone)), None)

    def _step_round(self, drone: DroneSeen, drones: Sequence[DroneSeen], floor: Floor) -> bool:
        """Pass it on either side, if the floor has room, and rejoin the way beyond it."""
        here, wide_m, ahead = self.feet[:2], drone.radius_m + _BERTH_M + 0.15, list(self._ahead)
        ahead = ahead[_close_legs([here, *ahead], drone)[-1] :]
        if math.dist(ahead[0], drone[:2]) < drone.radius_m + _BERTH_M or (length_m := math.dist(here, ahead[0])) < 1e-6:
            return False
        along_x, along_y = ((end - start) / length_m * wide_m for start, end in zip(here, ahead[0]))
        sides = [
            [
                (drone.x + share * along_x - side * along_y, drone.y + share * along_y + side * along_x)
                for share in (-0.5, 0.5)
            ]
            for side in (-1, 1)
        ]
        for beside in sorted(sides, key=lambda places: math.dist(here, places[0])):
            way = [here, *beside, ahead[0]]
            if not any(_close_legs(way, one) for one in drones) and all(map(floor.is_clear, way, way[1:])):
                self._ahead = deque(beside + ahead)
                return True
        return False


def wanderers(count: int, floor: Floor, spots: Sequence[Pose], seed: int) -> list[Walker]:
    """They begin away from the drones' spots: where one can walk to from the first, unless it is shut in."""
    for places in (floor.places_from(spots[0][:2]), floor.places):
        for spot in spots:
            places = places[np.linalg.norm(places - spot[:2], axis=1) >= _FROM_DRONES_M]
        if len(places):
            break
    else:
        raise SettingsError(
            f"the map has no floor for a walker {_FROM_DRONES_M} m from the start. Use a larger map, or no sim.walkers."
        )
    walkers = []
    for number in range(count):
        random = np.random.default_rng([seed, 11, number])
        x, y = random.choice(places).tolist()
        speed_m_s, attentive = random.uniform(*SPEEDS_M_S), random.random() >= _INATTENTIVE_SHARE
        walkers.append(Walker(f"walker_{number}", [(x, y)], spots[0].z, speed_m_s, attentive, random, wanders=True))
    return walkers


def _close_legs(way: Sequence[Place], drone: DroneSeen) -> list[int]:
    """Someone who is too close already may still walk away."""
    least_m = min(drone.radius_m + _BERTH_M, math.dist(way[0], drone[:2]) - 1e-6)
    return [leg for leg, (start, end) in enumerate(zip(way, way[1:])) if _passes_at_m(start, end, drone[:2]) < least_m]


def _passes_at_m(start: Place, end: Place, point: Place) -> float:
    dx, dy = end[0] - start[0], end[1] - start[1]
    share = min(max(((point[0] - start[0]) * dx + (point[1] - start[1]) * dy) / (dx * dx + dy * dy + 1e-12), 0.0), 1.0)
    return math.dist((start[0] + share * dx, start[1] + share * dy), point)
