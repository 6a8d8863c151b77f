import math

import numpy as np
import pytest
from hypothesis import given, strategies
from hypothesis import settings as examples
from support.planning import PLANNERS, START, cluttered, hall, hovers, quick, truly_visible

from casmo_ros.geometry import Pose
from casmo_ros.planning import Planner
from casmo_ros.planning.chances import Chances
from casmo_ros.planning.plus.belief import Belief
from casmo_ros.planning.plus.views import Eyesight
from casmo_ros.planning.priors import centres_of
from casmo_ros.planning.scene import Scene
from casmo_ros.sensor_model import ANY_CLASS, SIDES, Curve, save_curves, side_of


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    save_curves(path, {ANY_CLASS: Curve(0.9, 35, 4)}, "made up")
    return lambda *name, **values: quick(*name, detector__sensor_model=str(path), **values)


def random_poses(seed, count):
    return np.random.default_rng(seed).uniform((0.3, 0.3, 0.4, -3), (1.4, 1.4, 1.5, 3), (count, 4))


def held(poses):
    return np.pad(poses, ((0, 0), (0, 3)))


@examples(max_examples=4)
@given(seed=strategies.integers(0, 1000))
def test_the_chance_is_that_of_the_best_view_from_each_side(fitted, seed):
    voxel_map, settings, poses = cluttered(seed), fitted(planner__prior="uniform"), random_poses(seed, 6)
    scene = Scene(voxel_map, settings)
    best = np.zeros((voxel_map.cells.size, SIDES))
    for pose in poses:
        cells = truly_visible(voxel_map, Pose(*pose), settings.camera)
        offsets = pose[:3] - centres_of(voxel_map, cells)
        np.maximum.at(best, (cells, side_of(offsets)), scene.model.chance("cup", np.linalg.norm(offsets, axis=1)))
    finds = Chances(voxel_map, scene.prior, scene.model, "cup", is_resting=False).of(scene.visibility, held(poses))
    assert np.mean(np.abs(finds.chances - (1 - (1 - best[scene.prior.cells]).prod(axis=1))) > 0.02) < 0.002
    assert finds.gains.min() >= 0 and finds.gains.sum() == pytest.approx(finds.weights @ finds.chances, abs=1e-6)


def test_what_the_planners_cover_is_that_chance(fitted):
    scene = Scene(hall(), fitted(planner__prior="uniform", mission__targets="cup, person"))
    poses = np.array([(1, 1.8, 1, 0), (4, 1.8, 1, math.pi), (2.5, 0.4, 1, math.pi / 2)])

    def chance(views):
        each = [Chances(scene.voxel_map, scene.prior, scene.model, label, False) for label in ("cup", "person")]
        return np.mean([chances.of(scene.visibility, held(views)).gains.sum() for chances in each])

    detected = Eyesight(scene.visibility, Belief.of(scene.prior)).detected(poses)
    assert detected.mean() == pytest.approx(chance(poses), rel=0.06)
    assert len(scene.sightings(poses[:1]).cells) / len(scene.prior.cells) == pytest.approx(chance(poses[:1]), rel=0.06)


@pytest.mark.parametrize("name", PLANNERS)
def test_a_cup_gets_nearer_views_than_a_person_and_a_lower_chance(fitted, name):
    voxel_map, middle = hall(60, 50), np.array([4.5, 3.75, 1.0])
    only_middle = (-1, -1, -1, 20, 20, 20, 0, *(middle - 0.5), *(middle + 0.5), 1)

    def plan(label):
        settings = fitted(name, mission__targets=label, planner__prior="uniform", planner__regions=only_middle)
        return Planner(voxel_map, settings).plan(START, 90)

    cup, person = plan("cup"), plan("person")
    cup_m, person_m = (np.mean([math.dist(pose[:3], middle) for pose in hovers(each)]) for each in (cup, person))
    assert cup_m < person_m - 0.3 and cup.find_probability < person.find_probability


def test_a_replan_looks_for_what_is_still_missing(fitted):
    both, cup = (Planner(hall(), fitted("casmo-plus", mission__targets=labels)) for labels in ("person, cup", "cup"))
    after_the_person = both.replan(START, START, 60, found=["person"]).route
    assert after_the_person == cup.replan(START, START, 60).route != both.replan(START, START, 60).route


def test_a_class_of_unknown_size_gets_a_note_until_its_size_is_given(fitted):
    for sizes, noted in (("", True), ("drill:0.25", False)):
        planner = Planner(hall(), fitted(mission__targets="drill", detector__sizes=sizes))
        planner.plan(START, 60)
        assert any("detector.sizes" in note for note in planner.notes) == noted
