"""Local worlds for tests: written cell by cell, or seen through a simulated depth camera."""

import math

import numpy as np

from casmo_ros.geometry import Pose
from casmo_ros.settings import Settings
from casmo_ros.sim.depth_camera import DepthCamera
from casmo_ros.sim.sensors import SMALL_WIDTH, add_stereo_errors, lens_of, punch_holes
from casmo_ros.world.grid import CELL_M, DARK_LOOKS, LEAST_HITS, MAPPED, SHAPE, THING, Grid, add_point
from casmo_ros.world.local_world import LocalWorld, Surroundings
from casmo_ros.world.scan import Scan, depth_scan

NOW_S = 1000.0
FRAME_S = 1 / 15
EYE = Pose(0.0, 0.0, 1.0)


def cell(place):
    return tuple((np.floor(np.asarray(place) / CELL_M).astype(int) % SHAPE).T)


def cells_in(box):
    """An index of the grid, for a box from low x, y, z to high x, y, z."""
    first, last = np.rint(np.reshape(box, (2, 3)) / CELL_M).astype(int)
    return np.ix_(*(np.arange(a, b) % size for a, b, size in zip(first, last, SHAPE)))


def write_points(grid, points, label=THING):
    for point in points:
        for _ in range(LEAST_HITS):
            add_point(grid, *map(float, point), 1.0, NOW_S)
        grid.labels[grid.slots[cell(point)]] = label


def written(*, unseen=(), dark=(), things=(), mapped=(), people=(), walkers=(), corners=(), age_s=0.0):
    """Free for 6 m round the origin, but for these boxes and points."""
    grid = Grid.empty()
    grid.free_s[cells_in((-6, -6, 0, 6, 6, 5))] = grid.floor_s[:] = NOW_S - age_s
    for box in (*unseen, *dark):
        grid.free_s[cells_in(box)] = 0.0
    for box in dark:
        grid.dark_looks[cells_in(box)] = DARK_LOOKS
    write_points(grid, things)
    write_points(grid, mapped, MAPPED)
    numbered = [(*place, number) for number, outline in enumerate(people) for place in outline]
    rows = (np.array(one, float).reshape(-1, width) for one, width in ((numbered, 3), (walkers, 4), (corners, 2)))
    return Surroundings(grid, NOW_S, 0.0, *rows)


def room_boxes(far_x=4.0):
    """The floor, the ceiling and the walls of a room with the origin near one end."""
    low, high = np.array([-2.0, -3.0, 0.0]), np.array([far_x, 3.0, 2.6])
    steps = [side * (high - low) * axis for axis in np.eye(3) for side in (-1, 1)]
    return [(*(low + step), *(high + step)) for step in steps]


class Watcher:
    """A camera with a D435's noise in a room, and the world that it feeds. Without a map, the walls are unmapped."""

    def __init__(self, far_x=4.0, has_map=True, seed=0, holes=0.02):
        self.world, self.now_s, self.random = LocalWorld(0.0, 0.0), 0.0, np.random.default_rng(seed)
        self._boxes = np.array(room_boxes(far_x))
        self._has_map, self._holes, self._lens = has_map, holes, lens_of(Settings(), SMALL_WIDTH)
        low, high = self._boxes[:, :3], self._boxes[:, 3:]
        self._camera = DepthCamera(self._lens.intrinsics, (low + high) / 2, (high - low) / 2)

    @property
    def surroundings(self):
        return self.world.surroundings(self.now_s)

    def look(self, bodies=(), pose=EYE, frames=12):
        for _ in range(frames):
            self.now_s += FRAME_S
            map_from_optical = pose.matrix() @ self._lens.body_from_optical
            depth_m = self._camera.cast(map_from_optical, bodies).reading()
            add_stereo_errors(depth_m, 0.004, self.random)
            punch_holes(depth_m, self._holes, self.random, 1)
            self.world.observe(depth_scan(self.now_s, depth_m, self._lens.intrinsics, map_from_optical))
            self.world.label(self.now_s, self._is_on_map, self._has_map)

    def blind_scan(self, origin):
        return Scan(self.now_s, origin, np.empty((0, 3)), np.empty((0, 3)))

    def is_free(self, *place):
        return bool(self.world.grid.free_s[cell(place)] > 0)

    def person_m(self, x, y):
        """How far from this place the nearest person is believed to be."""
        return min((math.dist(point[:2], (x, y)) for point in self.world.people), default=math.inf)

    def _is_on_map(self, points, ranges_m):
        outside = np.maximum(self._boxes[:, :3] - points[:, None], points[:, None] - self._boxes[:, 3:])
        apart_m = np.linalg.norm(np.maximum(outside, 0), axis=2).min(axis=1)
        return self._has_map & (apart_m < np.minimum(0.07 + 0.012 * ranges_m**2, 0.2))
