"""EX2's quick model of a room: exact visibility and timing, and a detector that is a noisy function of visibility."""

from __future__ import annotations

import functools
import hashlib
import math
import time

import numpy as np

from casmo_ros.bench.paper.arena import AXES, Arena, Glance
from casmo_ros.bench.paper.trials import Outcome
from casmo_ros.errors import SettingsError
from casmo_ros.files import read_text
from casmo_ros.maps import FREE
from casmo_ros.planning import Plan, Planner, warm_up
from casmo_ros.planning.priors import centres_of
from casmo_ros.planning.route import travel_seconds
from casmo_ros.planning.scene import Scene
from casmo_ros.settings import Settings
from casmo_ros.sim.figures import Placed
from casmo_ros.sim.scene import load_scene
from casmo_ros.sim.world import place_targets

_CLEAR_CONFIDENCE, _CONFIDENCE_NOISE = 0.85, 0.15
_ENOUGH_IN_VIEW = 0.5  # of a target's cells, for the full confidence
_STEP_M = 0.6  # one Move of the POMDP planner
_EXPECTED_MISS_RATE = 0.1
_MAX_VIEW_CELLS = 300_000_000


class Room:
    """Cells are numbered by their place among the map's free cells."""

    def __init__(self, settings: Settings) -> None:
        # MR-POUCT's moves are priced as the paper does, so the planners' are too.
        self.voxel_map, self.settings = load_scene(settings.updated({"planner.ideal_vehicle": True}))
        self.start = self.settings.mission.start_pose()
        self._scene = Scene(self.voxel_map, self.settings)
        self._scene.airspace.check_start(self.start)
        self.free = np.flatnonzero(self.voxel_map.cells == FREE)
        self._centres = centres_of(self.voxel_map, self.free)
        self._wanted_cells = self._scene.visibility.targets(self.free)
        self._plans: dict[str, tuple[Plan, float]] = {}
        self._placements: dict[int, list[np.ndarray]] = {}

    @functools.cached_property
    def digest(self) -> str:
        """Changes when the map's file or the list of subgoals does."""
        listed = read_text(self.settings.planner.subgoals) if self.settings.planner.subgoals else ""
        frame = f"{self.voxel_map.cells.shape} {self.voxel_map.origin.tolist()} {self.voxel_map.resolution} {listed}"
        return hashlib.sha256(self.voxel_map.cells.tobytes() + frame.encode()).hexdigest()[:16]

    def placement(self, seed: int) -> list[np.ndarray]:
        """The cells of each target, where `casmo demo --seed` puts it."""
        if seed not in self._placements:
            placed = place_targets(self.voxel_map, self.start[:3], self.settings.mission.wanted(), seed)
            self._placements[seed] = [self._cells_of(target) for target in placed]
        return self._placements[seed]

    def _cells_of(self, target: Placed) -> np.ndarray:
        offsets = self._centres - target.position
        across = np.hypot(offsets[:, 0], offsets[:, 1])
        inside = np.flatnonzero((across <= target.radius_m) & (np.abs(offsets[:, 2]) <= target.height_m / 2))
        return inside if len(inside) else np.linalg.norm(offsets, axis=1).argmin(keepdims=True)

    def plan(self, planner: str) -> tuple[Plan, float]:
        """The plan, and the CPU seconds that it took."""
        if planner not in self._plans:
            settings = self.settings.updated({"planner.name": planner})
            warm_up(settings)
            began_s = time.process_time()
            plan = Planner(self.voxel_map, settings).plan(self.start)
            self._plans[planner] = plan, time.process_time() - began_s
        return self._plans[planner]

    def follow(self, planner: str, world: RoomWorld) -> Outcome:
        """Fly a plan until all is found. As in the paper, only hovers look."""
        plan, planning_s = self.plan(planner)
        stays = zip(plan.route[1:], self._scene.timed(plan.route).departures_s)
        hovers = [(planning_s + time_s, point.pose) for point, time_s in stays if point.hover_s]
        views = self._scene.visibility.sightings(np.array([pose for _, pose in hovers]), self._wanted_cells)
        found_s: list[float | None] = [None] * world.target_count
        seen, looks = np.zeros(len(self.free), bool), 0
        for time_s, _ in hovers:
            if time_s > self.settings.mission.budget_s or None not in found_s:
                break
            seen[views.of(looks)] = True
            for target in world.detected(views.of(looks)):
                found_s[target] = found_s[target] or time_s
            looks += 1
        return Outcome(found_s, float(seen.mean()), planning_s, looks)

    @functools.cached_property
    def arena(self) -> Arena:
        """For MR-POUCT: the lattice of clear steps from the start, which is position 0, with the planner's headings."""
        positions, neighbours = self._steps_from_start()
        settings, visibility, prior = self.settings, self._scene.visibility, self._scene.prior
        yaws = self.start.yaw + np.arange(settings.planner.headings) * math.tau / settings.planner.headings
        if len(positions) * len(yaws) * min(visibility.cells_in_frustum(), len(self.free)) > _MAX_VIEW_CELLS:
            raise SettingsError("the map is too large for MR-POUCT. Leave that out of --methods, or give --crop.")
        poses = np.column_stack([np.repeat(positions, len(yaws), axis=0), np.tile(yaws, len(positions))])
        views = visibility.sightings(poses, self._wanted_cells)
        weights = np.zeros(len(self.free))
        weights[np.searchsorted(self.free, prior.cells)] = prior.weights
        return Arena(
            positions=positions,
            neighbours=neighbours,
            move_s=np.full(len(AXES), _STEP_M / settings.vehicle.speed_m_s),
            turn_s=travel_seconds(0.0, yaws[:, None] - yaws, settings),
            hover_s=settings.vehicle.hover_s,
            cells=self.voxel_map.index_of(self._centres),
            prior=weights,
            view_starts=views.first,
            view_cells=views.cells,
            miss_rate=_EXPECTED_MISS_RATE,
        )

    def _steps_from_start(self) -> tuple[np.ndarray, np.ndarray]:
        reached, numbers, neighbours = [(0, 0, 0)], {(0, 0, 0): 0}, []
        for here in reached:
            for there in map(tuple, (here + AXES).tolist()):
                clear = self._scene.airspace.is_clear(*(self.start.position + _STEP_M * np.array([here, there])))
                if clear and there not in numbers:
                    numbers[there] = len(reached)
                    reached.append(there)
                neighbours.append(numbers[there] if clear else -1)
        return self.start.position + _STEP_M * np.array(reached), np.reshape(neighbours, (-1, len(AXES)))


@functools.lru_cache(maxsize=1)
def shared_room(settings: Settings) -> Room:
    return Room(settings)


class RoomWorld:
    """A room with targets, each given as its cells."""

    start = 0

    def __init__(self, room: Room, targets: list[np.ndarray], random: np.random.Generator) -> None:
        self._room, self._targets, self._random = room, targets, random
        self.target_count = len(targets)

    @property
    def arena(self) -> Arena:
        return self._room.arena

    def look(self, position: int, direction: int) -> Glance:
        cells = self.arena.cells_in_view(position, direction)
        return Glance(cells, self.detected(cells))

    def detected(self, seen_cells: np.ndarray) -> frozenset[int]:
        """The targets whose confidence, drawn once for this hover, reaches the threshold."""
        shares = np.array([np.isin(cells, seen_cells).sum() / max(len(cells), 1) for cells in self._targets])
        confidences = self._random.normal(
            _CLEAR_CONFIDENCE * np.minimum(shares / _ENOUGH_IN_VIEW, 1), _CONFIDENCE_NOISE
        )
        passed = (shares > 0) & (confidences >= self._room.settings.detector.threshold)
        return frozenset(np.flatnonzero(passed).tolist())
