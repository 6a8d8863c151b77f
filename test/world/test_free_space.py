"""What depth shows to be free, and for how long and where that is kept."""

import math

import numpy as np
import pytest
from support.local_worlds import EYE, Watcher, cell

from casmo_ros.geometry import Pose, transform_points
from casmo_ros.safety.monitor import Cause, SafetyMonitor, Situation
from casmo_ros.settings import Settings
from casmo_ros.sim import figures
from casmo_ros.world.grid import CELL_M, SHAPE

CABINET = (2.0, -0.4, 0.0, 2.5, 0.4, 1.6)


def verdict(watcher):
    """On the way straight ahead, for a drone that knows the air next to it."""
    watcher.world.assume_free(0.0, 0.0, 0.9, 1.5, watcher.now_s)
    monitor = SafetyMonitor(Settings().updated({"vehicle.speed_m_s": 1.5}))
    return monitor.judge(watcher.surroundings, Situation(np.array([EYE[:3], (2.4, 0.0, 1.0)]), 0.0))


def blockage(watcher):
    return verdict(watcher).blockage


def test_only_what_rays_passed_through_is_free():
    watcher = Watcher()
    watcher.look([figures.box(CABINET)])
    assert watcher.is_free(1.5, 0.0, 1.0)
    assert watcher.is_free(2.8, 1.2, 1.0)
    hidden = [(2.2, 0.0, 1.0), (2.8, 0.0, 1.0), (-1.0, 0.0, 1.0), (0.5, 1.0, 1.0), (0.8, 0.0, 1.8), (0.8, 0.0, 0.3)]
    assert not any(watcher.is_free(*place) for place in hidden)


@pytest.mark.parametrize("box", [CABINET, (1.5, -0.06, 0.0, 1.62, 0.06, 2.6)], ids=["cabinet", "post"])
def test_what_gives_no_depth_is_not_free(box):
    watcher = Watcher()
    watcher.look([figures.box(box, dark=True)])
    found = blockage(watcher)
    assert found.cause is Cause.DARK
    assert found.free_m < box[0] - Settings().vehicle.radius_m


def test_it_creeps_towards_the_far_end_of_a_hall_that_is_beyond_the_cameras_range():
    watcher = Watcher(far_x=30.0)
    watcher.look()
    assert 1.0 < blockage(watcher).free_m < 2.0
    assert verdict(watcher).limit.speed_m_s < 0.55  # what the air next to it allows


def test_something_dark_in_such_a_hall_is_not_its_far_end():
    watcher = Watcher(far_x=30.0)
    watcher.look([figures.box((1.5, -0.3, 0.0, 1.9, 0.3, 1.6), dark=True)])
    assert blockage(watcher).free_m < 1.5 - Settings().vehicle.radius_m


def test_something_dark_put_into_space_seen_free_is_known_within_a_second():
    watcher = Watcher()
    watcher.look()
    watcher.look([figures.box(CABINET, dark=True)], frames=15)
    assert blockage(watcher).cause is Cause.DARK


@pytest.mark.parametrize("holes", [0.0, 0.05, 0.15])
def test_speckle_does_not_stall_it(holes):
    watcher = Watcher(holes=holes)
    watcher.look()
    assert blockage(watcher) is None


def test_a_thing_put_into_space_seen_free_blocks_it_until_it_is_seen_gone():
    watcher = Watcher()
    watcher.look()
    watcher.look([figures.box(CABINET)], frames=30)
    assert blockage(watcher).cause is Cause.THING
    watcher.look()
    assert blockage(watcher) is None


def test_what_was_seen_moves_with_a_correction_of_the_pose():
    watcher, correction = Watcher(), Pose(0.4, -0.3, 0.1, math.radians(25)).matrix()
    watcher.look([figures.box(CABINET)])
    things = transform_points(correction, watcher.world.unmapped_things())
    watcher.world.shift(correction)

    free, hidden = transform_points(correction, np.array([(1.5, 0.0, 1.0), (2.8, 0.0, 1.0)]))
    assert watcher.is_free(*free)
    assert not watcher.is_free(*hidden)
    assert watcher.world.floor_z == pytest.approx(0.1)
    assert watcher.world.grid.floor_s[cell(transform_points(correction, np.array([2.9, 1.2, 0.0])))[:2]] > 0
    assert len(things) > 50
    assert np.linalg.norm(things[:, None] - watcher.world.unmapped_things(), axis=2).min(axis=1).max() < CELL_M


@pytest.mark.parametrize("steps", [1, 70], ids=["in a leap", "step by step"])
@pytest.mark.parametrize("way", [(1, 0, 0), (0, -1, 0), (-1, 1, 0), (0, 0, 1)], ids=str)
def test_nothing_seen_comes_back_a_whole_grid_away(way, steps):
    watcher = Watcher()
    watcher.look([figures.box(CABINET)])
    world, period = watcher.world, np.multiply(way, SHAPE) * CELL_M
    for place in np.linspace(EYE.position, EYE.position + period, steps + 1)[1:]:
        world.observe(watcher.blind_scan(place))
    assert not world.grid.free_s.any()
    assert not world.grid.slots.any()
    assert not len(world.unmapped_things())


def test_what_is_within_half_a_grid_is_kept():
    watcher = Watcher()
    watcher.look([figures.box(CABINET)])
    things = watcher.world.unmapped_things()
    for x in (-8.0, 0.0):
        watcher.world.observe(watcher.blind_scan(np.array([x, 0.0, 1.0])))
    assert watcher.is_free(1.5, 0.0, 1.0)
    assert len(watcher.world.unmapped_things()) == len(things) > 50


def test_a_long_hover_keeps_the_air_next_to_the_drone_free_but_frees_none():
    watcher = Watcher()
    watcher.look()
    for now_s in (100.0, 200.0):
        watcher.world.note_drone((0.5, 0.0, 1.0), now_s)
    around = watcher.world.surroundings(200.0)
    near, far, behind = (around.now_s - around.grid.free_s[cell((x, 0.0, 1.0))] for x in (0.9, 2.0, 0.0))
    assert near == pytest.approx(0.0, abs=0.01)
    assert 199 < far < behind
