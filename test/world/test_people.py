"""Telling people from things, following those who walk, and forgetting those who have left."""

import math

import numpy as np
import pytest
from support.local_worlds import EYE, FRAME_S, Watcher

from casmo_ros.geometry import Pose, transform_points
from casmo_ros.sim import figures

POSTURES = ["standing", "sitting", "lying", "child"]
THINGS = {
    "cabinet": [(2.0, -0.4, 0.0, 2.5, 0.4, 1.6)],
    "cabinet seen from its corner": [(1.8, 0.4, 0.0, 2.6, 1.0, 1.2)],
    "post": [(2.0, 0.0, 0.0, 2.1, 0.1, 2.6)],
    "pillar of a person's width": [(2.0, -0.2, 0.0, 2.3, 0.2, 1.8)],
    "beam": [(2.0, -3.0, 1.2, 2.15, 3.0, 1.35)],
    "wall with a door": [(2.0, -3.0, 0.0, 2.1, -0.5, 2.6), (2.0, 0.5, 0.0, 2.1, 3.0, 2.6)],
    "bare walls": [],
}
LOW = Pose(0.0, 0.0, 0.6)  # from here the floor shows from 1.6 m on
with_and_without_a_map = pytest.mark.parametrize("has_map", [True, False], ids=["map", "no map"])


def person(x, y=0.0, yaw=math.pi, posture="standing"):
    return figures.person(Pose(x, y, 0.0, yaw), np.random.default_rng(0), posture)


@with_and_without_a_map
@pytest.mark.parametrize("behind_m", [2.0, 0.4], ids=["in the open", "at a wall"])
@pytest.mark.parametrize("posture", POSTURES)
def test_people_are_known_by_their_shape(posture, behind_m, has_map):
    """From 1.6 m, which leaves room to brake before the gap. From further off, depth is too rough to be sure."""
    x = 2.2 if posture == "lying" else 1.6  # or they would be under the picture
    for seed, yaw in enumerate([math.pi / 2, -math.pi / 2] if posture == "lying" else [math.pi, 2.0, 0.0]):
        watcher = Watcher(x + behind_m, has_map, seed)
        watcher.look([person(x, yaw=yaw, posture=posture)], LOW)
        assert watcher.person_m(x, 0.0) < 0.3, yaw
        assert watcher.person_m(x, 1.8) > 0.5, yaw


@with_and_without_a_map
@pytest.mark.parametrize("name", THINGS)
def test_things_are_not_people(name, has_map):
    for seed, pose in enumerate([EYE, LOW, Pose(0.5, -0.6, 1.2, 0.4)]):
        watcher = Watcher(3.2, has_map, seed)
        watcher.look([figures.box(box) for box in THINGS[name]], pose)
        assert not len(watcher.world.people), pose
        assert not len(watcher.surroundings.walkers), pose
        is_before_the_walls = (np.abs(watcher.world.unmapped_things()[:, :2]) < 2.8).all(axis=1)
        assert (is_before_the_walls.sum() > 5) == bool(THINGS[name]), pose


def test_the_detector_outweighs_a_shape():
    watcher = Watcher()
    watcher.world.see_person((2.1, 0.0, 1.0), 0.0)
    watcher.look([figures.box(THINGS["cabinet"][0])])
    assert watcher.person_m(2.0, 0.0) < 0.1


def test_two_people_apart_are_two():
    watcher = Watcher()
    watcher.look([person(1.8, -0.8), person(1.8, 0.8)])
    people = watcher.world.people
    assert len({*people[:, 2]}) == len({*zip(people[:, 2], people[:, 1] > 0)}) == 2


def test_someone_who_has_left_is_forgotten_only_once_seen_gone():
    watcher = Watcher()
    watcher.look([person(2.0)])
    watcher.now_s += 600.0
    watcher.look(pose=EYE._replace(yaw=math.pi))
    assert watcher.person_m(2.0, 0.0) < 0.2
    watcher.look([figures.box((1.0, -1.0, 0.0, 1.1, 1.0, 2.6), dark=True)])
    assert watcher.person_m(2.0, 0.0) < 0.2
    watcher.look()
    assert not len(watcher.world.people)


@pytest.mark.parametrize("moved", [Pose(0.2, -0.1, 0.0, 0.1), Pose(0.005, 0.0, 0.0)], ids=["far", "hardly"])
def test_someone_out_of_view_is_still_a_person_after_a_correction_of_the_pose(moved):
    watcher, correction = Watcher(), moved.matrix()
    watcher.look([person(1.6, posture="child")], LOW)
    assert watcher.person_m(1.6, 0.0) < 0.2
    watcher.world.shift(correction)
    watcher.look(pose=LOW._replace(yaw=math.pi))
    assert watcher.person_m(*transform_points(correction, np.array([1.6, 0.0, 0.0]))[:2]) < 0.2


def walk(watcher, start, velocity, frames, eye_m_s=0.0):
    """Gives where they are at the end."""
    for frame in range(frames):
        place = np.add(start, np.multiply(velocity, frame * FRAME_S))
        eye = EYE._replace(x=eye_m_s * frame * FRAME_S)
        watcher.look([person(*place, math.atan2(velocity[1], velocity[0]))], eye, frames=1)
    return place


@pytest.mark.parametrize("eye_m_s", [0.0, 0.5], ids=["hovering", "flying"])
@pytest.mark.parametrize(
    ("start", "velocity"), [((3.0, -1.0), (0.0, 1.6)), ((4.0, 0.3), (-1.0, 0.0)), ((3.8, 1.2), (-1.0, -1.0))], ids=str
)
def test_a_walker_is_tracked_within_a_second(start, velocity, eye_m_s):
    watcher = Watcher(far_x=6.0)
    watcher.look()
    place = walk(watcher, start, velocity, 15, eye_m_s)
    (walker,) = watcher.surroundings.walkers
    assert math.dist(walker[:2], place) < 0.2
    assert math.dist(walker[2:], velocity) < 0.3
    assert watcher.person_m(*start) > 0.5, "they left a trail"
    (later,) = watcher.world.surroundings(watcher.now_s + 0.5).walkers
    assert later[:2] == pytest.approx(walker[:2] + 0.5 * walker[2:])


def test_a_walker_who_stops_becomes_someone_who_stands_and_is_never_nobody():
    watcher = Watcher()
    watcher.look()
    place = walk(watcher, (1.8, -0.9), (0.0, 1.2), 15)
    for _ in range(30):
        watcher.look([person(*place, math.pi / 2)], frames=1)
        known = [watcher.person_m(*place), *(math.dist(one[:2], place) for one in watcher.surroundings.walkers)]
        assert min(known) < 0.6
    assert not len(watcher.surroundings.walkers)
    assert watcher.person_m(*place) < 0.2


def test_a_doors_jambs_are_blind_corners_and_a_bare_wall_has_none():
    watcher = Watcher()
    watcher.look()
    assert not len(watcher.surroundings.corners)
    watcher.look([figures.box(box) for box in THINGS["wall with a door"]], frames=20)
    corners = watcher.surroundings.corners
    assert np.abs(np.abs(corners) - (2.0, 0.5)).max() < 0.4  # some pixels fly behind an edge
    assert corners[:, 1].min() < 0 < corners[:, 1].max()
