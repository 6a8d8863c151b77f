"""The monitor against a sweep in plain NumPy, which shares neither its grid nor its code."""

from typing import NamedTuple

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support.local_worlds import written

from casmo_ros.safety.monitor import SafetyMonitor, Situation
from casmo_ros.settings import Settings
from casmo_ros.stopping import COAST_S

CELL_M, HALF_HEIGHT_M = 0.1, 0.1
BY_A_SURFACE_M = 0.14  # no ray passes through all of such a cell, so the surface's margin stands in for it
SLACK_M = 0.025  # the monitor tries every 4 cm, so a path's corner can stick out by 2 cm
CELL_CORNER_M = 0.011  # and it measures to a cell's centre

vehicles = st.builds(
    lambda radius_m, speed_m_s, gap_m: Settings().updated(
        {"vehicle.radius_m": radius_m, "vehicle.speed_m_s": speed_m_s, "safety.person_gap_m": gap_m}
    ),
    st.sampled_from([0.15, 0.25, 0.35]),
    st.sampled_from([0.2, 0.5, 1.0, 2.0]),
    st.sampled_from([0.3, 0.6, 1.0]),
)
seeds = st.integers(0, 2**32)


class Scene(NamedTuple):
    unseen: np.ndarray  # boxes [n, 6]
    dark: np.ndarray
    things: np.ndarray  # points [n, 3]
    mapped: np.ndarray
    people: np.ndarray  # [n, 5, 2]

    def shortfall_m(self, config, places):
        """The most by which a drone at any of these places [n, 3] lacks a margin. Negative if it has room."""
        vehicle, surfaces = config.vehicle, np.vstack([self.things, self.mapped])
        lacks = [
            vehicle.least_clearance_m - apart_m(places, self.mapped),
            max(vehicle.door_clearance_m - 0.04, vehicle.least_clearance_m) - apart_m(places, self.things),
            vehicle.radius_m + config.safety.person_gap_m + 0.1 - apart_m(places[:, :2], self.people.reshape(-1, 2)),
        ]
        for boxes, more_m in ((self.unseen, 0.0), (self.dark, 0.07)):
            centres = np.vstack([np.empty((0, 3)), *map(centres_in, boxes)])
            centres = centres[apart_m(centres, surfaces) >= BY_A_SURFACE_M]
            outside = np.maximum(np.abs(places[:, None] - centres) - CELL_M / 2, 0.0)
            level_m = vehicle.radius_m + more_m - CELL_CORNER_M - np.hypot(outside[..., 0], outside[..., 1])
            lacks.append(np.minimum(level_m, HALF_HEIGHT_M + more_m - outside[..., 2]).ravel())
        return np.concatenate(lacks).max()


def apart_m(places, points):
    return np.linalg.norm(places[:, None] - points, axis=2).min(axis=1, initial=np.inf)


def centres_in(box):
    axes = [np.arange(low + CELL_M / 2, high, CELL_M) for low, high in zip(box[:3], box[3:])]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)


def along(path, length_m):
    """A place every 5 mm."""
    lengths_m = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    at_m = np.append(np.arange(0.0, length_m, 0.005), length_m)
    return np.column_stack([np.interp(at_m, lengths_m, axis) for axis in path.T])


def random_path(random):
    """About the origin, where the grid's indices wrap round. Some legs are steep, and some turn right back."""
    legs = random.uniform(-1, 1, (random.integers(1, 5), 3)) * (1.1, 1.1, 0.4)
    return random.uniform(-0.3, 0.3, 3) + np.array([0.0, 0.0, 2.5]) + np.vstack([np.zeros(3), legs.cumsum(axis=0)])


def random_scene(random, path, config):
    """Strewn along the path, with room at its start."""

    def places():
        near = along(path, 4.0)[random.integers(800, size=random.integers(3))]
        return near + random.uniform(-0.7, 0.7, near.shape) * (1.0, 1.0, 0.5)

    def boxes():
        low = places().round(1)
        return np.hstack([low, low + CELL_M * random.integers(1, 4, low.shape)])

    while True:
        people = 1.5 * places()[:1, None, :2] + random.uniform(-0.2, 0.2, (5, 2))
        scene = Scene(boxes(), boxes(), places(), places(), people)
        surfaces = np.vstack([scene.things, scene.mapped])
        share_no_cell = len(np.unique(surfaces // CELL_M, axis=0)) == len(surfaces)
        if share_no_cell and scene.shortfall_m(config, path[:1]) < -SLACK_M:
            return scene


@settings(max_examples=400)
@given(vehicles, seeds, st.floats(0, 2), st.sampled_from([0.0, 0.1, 0.5]))
def test_the_body_keeps_every_margin_as_far_as_it_could_coast(config, seed, speed_m_s, depth_age_s):
    random = np.random.default_rng(seed)
    path = random_path(random)
    scene = random_scene(random, path, config)
    verdict = SafetyMonitor(config).judge(written(**scene._asdict()), Situation(path, speed_m_s, depth_age_s))

    assert 0 <= verdict.limit.speed_m_s <= config.vehicle.speed_m_s
    assert scene.shortfall_m(config, along(path, verdict.limit.speed_m_s * (COAST_S + depth_age_s))) <= SLACK_M
    if verdict.blockage is not None:  # it is real, and it is the first
        assert scene.shortfall_m(config, along(path, verdict.blockage.free_m)) <= SLACK_M
        assert scene.shortfall_m(config, along(path, verdict.blockage.free_m + 0.04)) > -SLACK_M


@settings(max_examples=50)
@given(vehicles, seeds, st.floats(0, 2))
def test_a_world_that_is_all_free_allows_the_top_speed(config, seed, speed_m_s):
    path = random_path(np.random.default_rng(seed))
    path[:, 2] = 2.5 + (path[:, 2] - 2.5) / 10  # a steep coast at 2 m/s would leave the world
    verdict = SafetyMonitor(config).judge(written(), Situation(path, speed_m_s))
    assert (verdict.limit.speed_m_s, verdict.blockage, verdict.brake) == (config.vehicle.speed_m_s, None, False)
