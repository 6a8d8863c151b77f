"""Half-explored maps to time things in, fused from the frames of a walk through the true rooms."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections import deque
from typing import Generator, Iterator, NamedTuple

import numpy as np

from casmo_ros.bench.speed.planning import FLOORS, floor_of_rooms
from casmo_ros.errors import CasmoError
from casmo_ros.geometry import Intrinsics, Pose, wrap_angle
from casmo_ros.mapping.mapper import Mapper
from casmo_ros.maps.bounds import take_off_map
from casmo_ros.maps.voxel_map import FREE, VoxelMap
from casmo_ros.planning import Plan, Planner
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.exploring import airspace_of
from casmo_ros.planning.subgoals import find_reach
from casmo_ros.settings import Settings
from casmo_ros.sim.render import Camera
from casmo_ros.sim.rooms import generate_room
from casmo_ros.sim.sensors import add_stereo_errors, punch_holes

_WALK_WIDTH, _FULL_WIDTH = 160, 640
_STEP_M, _STEP_RAD = 0.4, math.radians(16)  # what a flight counts as another look
_STOPS_APART_M, _ROOM_M = 3.0, 0.6
_CASES, _LOOKS_BETWEEN = 4, 4
_BUDGET_S = 600.0
_MAPPED_SHARE = 0.6  # the room overshoots a half as the walk rounds a partition, and the floor does not


class Frame(NamedTuple):
    pose: Pose
    depth_m: np.ndarray
    intrinsics: Intrinsics
    map_from_optical: np.ndarray


class ReplanCase(NamedTuple):
    voxel_map: VoxelMap
    pose: Pose
    home: Pose
    budget_s: float
    seen_from: list[Pose]

    def run(self, planner: Planner) -> Plan:
        planner.use_map(self.voxel_map)
        return planner.replan(self.pose, self.home, self.budget_s, self.seen_from)


class HalfExplored(NamedTuple):
    settings: Settings
    mapper: Mapper
    walk: list[Frame]  # small frames, which made the map
    full_frames: list[Frame]  # 640 pixels wide, from all along the walk
    cases: list[ReplanCase]  # in turn, each in a map that has grown a little


def half_explored(settings: Settings, size: str, full_frames: int = 0) -> HalfExplored:
    """The walk goes on until 60 % of the free space of the "room" or the "tenfold" floor is mapped."""
    truth, start = floor_of_rooms(FLOORS[size]), generate_room(0).start
    bounds = (0.0, 0.0, 0.0, *FLOORS[size])
    settings = settings.updated({"mission.explore": True, "mission.start": start, "mission.bounds": bounds})
    home, mapper = settings.mission.start_pose(), Mapper(take_off_map(settings), settings)
    walk: list[Frame] = []
    maps: deque[tuple[VoxelMap, int]] = deque(maxlen=_CASES)
    with contextlib.closing(_frames(truth, _poses(truth, home), settings, _WALK_WIDTH)) as frames:
        while len(maps) < _CASES or free_m3(maps[-1][0]) < _MAPPED_SHARE * free_m3(truth):
            for frame in itertools.islice(frames, _LOOKS_BETWEEN + len(walk) // 50):
                mapper.look(float(len(walk)), frame.pose.matrix(), frame.depth_m, frame.intrinsics)
                mapper.note_search(frame.pose)
                walk.append(frame)
            maps.append((mapper.voxel_map(), len(walk)))
    looks, cases = [frame.pose for frame in walk], []
    for own, count in maps:
        pose = _last_with_a_way_home(airspace_of(own, settings), looks[:count], home)
        cases.append(ReplanCase(own, pose, home, _BUDGET_S, looks[:count:2]))
    chosen = [looks[index] for index in np.linspace(0, len(looks) - 1, full_frames).astype(int)]
    return HalfExplored(settings, mapper, walk, list(_frames(truth, iter(chosen), settings, _FULL_WIDTH)), cases)


def _frames(truth: VoxelMap, poses: Iterator[Pose], settings: Settings, width: int) -> Generator[Frame, None, None]:
    random = np.random.default_rng(settings.sim.seed)
    with contextlib.closing(Camera(truth, [], settings.updated({"sim.image_width": width}))) as camera:
        for pose in poses:
            depth_m = camera.render(pose.matrix())[1]
            add_stereo_errors(depth_m, settings.sim.depth_noise, random)
            punch_holes(depth_m, settings.sim.depth_holes, random)
            yield Frame(pose, depth_m, camera.intrinsics, pose.matrix() @ camera.body_from_optical)


def _poses(truth: VoxelMap, start: Pose) -> Iterator[Pose]:
    """A turn all round at each stop, and on to the nearest other, facing the way."""
    airspace, (x, y, z, yaw) = Airspace(truth, _ROOM_M), start
    lattice = itertools.product(*(np.arange(low, high, _STOPS_APART_M) for low, high in zip((x, y), truth.high)))
    stops = [place for xy in lattice if (place := airspace.nearest_clear((*xy, z))) is not None]
    here = start.position
    while stops:
        stop = stops.pop(int(np.argmin([math.dist(here, other) for other in stops])))
        for corner in (airspace.path(here, stop) or [])[1:]:
            if (length_m := math.dist(here, corner)) > _STEP_M / 2:
                turn = wrap_angle(math.atan2(corner[1] - here[1], corner[0] - here[0]) - yaw)
                yield from _turning(here, yaw, turn)
                yaw = wrap_angle(yaw + turn)
                places = np.linspace(here, corner, math.ceil(length_m / _STEP_M) + 1)[1:]
                yield from (Pose(x, y, z, yaw) for x, y, z in places.tolist())
            here = corner
        yield from _turning(here, yaw, math.tau)
    raise CasmoError("the walk mapped too little of the floor. Raise map.depth_range_m.")


def _turning(place: np.ndarray, yaw: float, turn: float) -> Iterator[Pose]:
    x, y, z = place.tolist()
    for turned in np.linspace(0, turn, math.ceil(abs(turn) / _STEP_RAD) + 1)[1:].tolist():
        yield Pose(x, y, z, wrap_angle(yaw + turned))


def _last_with_a_way_home(airspace: Airspace, looks: list[Pose], home: Pose) -> Pose:
    """The walk knows the true rooms, so it may cut through space that it has not seen."""
    joined = find_reach(airspace, home).joined
    nodes = ((pose, airspace.node_at(pose)) for pose in reversed(looks) if airspace.is_clear(pose, pose))
    return next((pose for pose, node in nodes if node is not None and joined[node]), home)


def free_m3(voxel_map: VoxelMap) -> float:
    return float((voxel_map.cells == FREE).sum() * voxel_map.resolution**3)
