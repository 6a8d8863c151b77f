"""Which floor may be landed on."""

import math

import numpy as np
import pytest
from support.local_worlds import Watcher, cell, written

from casmo_ros.geometry import Pose
from casmo_ros.safety.landing import Floor, survey
from casmo_ros.safety.margins import Margins
from casmo_ros.settings import Settings
from casmo_ros.sim import figures

MARGINS = Margins.of(Settings())


def floor_at(world, place=(0.0, 0.0, 1.0), parked=(), fresh_s=10.0):
    return Floor(survey(world, MARGINS, np.array(parked, float).reshape(-1, 3), np.array([place]), fresh_s)[0])


@pytest.mark.parametrize(
    ("scene", "floor"),
    [
        ({}, Floor.CLEAR),
        ({"things": [(0.2, 0.0, 0.15)]}, Floor.TAKEN),
        ({"mapped": [(0.0, 0.2, 0.75)]}, Floor.TAKEN),
        ({"things": [(0.6, 0.0, 0.3), (0.0, 0.0, 1.6)]}, Floor.CLEAR),
        ({"people": [[(0.8, 0.0)]]}, Floor.TAKEN),
        ({"people": [[(1.1, 0.0)]]}, Floor.CLEAR),
        ({"walkers": [(2.5, 0.0, -1.0, 0.0)]}, Floor.TAKEN),
        ({"walkers": [(2.5, 0.0, 1.0, 0.0)]}, Floor.CLEAR),
        ({"dark": [(0.1, 0.0, 0.2, 0.2, 0.1, 0.3)]}, Floor.TAKEN),
        ({"unseen": [(0.1, 0.0, 0.5, 0.2, 0.1, 0.6)]}, Floor.UNSEEN),
        ({"age_s": 11.0}, Floor.UNSEEN),
    ],
    ids=str,
)
def test_the_floor_is_clear_only_if_lately_seen_with_nothing_over_it_and_nobody_near(scene, floor):
    assert floor_at(written(**scene)) is floor


def test_one_patch_of_floor_that_was_never_seen_spoils_it():
    world = written()
    world.grid.floor_s[cell((0.15, -0.15, 0.0))[:2]] = 0.0
    assert floor_at(world, fresh_s=math.inf) is Floor.UNSEEN


def test_a_teammate_on_the_floor_takes_it():
    assert floor_at(written(), parked=[(0.3, 0.0, 0.1)]) is Floor.TAKEN


@pytest.mark.parametrize(
    ("bodies", "floor"),
    [
        ([], Floor.CLEAR),
        ([figures.person(Pose(2.5, 0.0, 0.0, 1.0), np.random.default_rng(0), "lying")], Floor.TAKEN),
        ([figures.box((2.3, -0.2, 0.0, 2.7, 0.2, 0.25))], Floor.TAKEN),
        ([figures.box((2.3, -0.2, 0.0, 2.7, 0.2, 0.4), dark=True)], Floor.TAKEN),
    ],
    ids=["empty", "lying", "box", "dark box"],
)
def test_a_camera_shows_the_floor_ahead_and_never_the_floor_below(bodies, floor):
    watcher = Watcher()
    watcher.look(bodies, Pose(0.0, 0.0, 0.6))
    assert floor_at(watcher.surroundings, (2.5, 0.0, 0.6)) is floor
    assert floor_at(watcher.surroundings, (0.0, 0.0, 0.6)) is Floor.UNSEEN
