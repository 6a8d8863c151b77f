"""The stand-in detector misses what the sensor model says that a real one would."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from support.flights import small_room, small_settings

from casmo_ros.geometry import Pose
from casmo_ros.sensor_model import SensorModel
from casmo_ros.sim import figures
from casmo_ros.sim.blur import CameraMotion
from casmo_ros.sim.render import Camera
from casmo_ros.sim.simulation import TrueView
from casmo_ros.sim.true_detector import TruePipeline


def sees(thing, distance_m, seeds, turning_rad_s=0.0, **values):
    """For each seed, whether it is detected in the same view."""
    pose = Pose(thing.position[0] - distance_m, thing.position[1], 0.4)
    camera = Camera(small_room(), [thing], small_settings())
    frame = (*camera.render(pose.matrix()), camera.intrinsics)
    camera.close()
    motion = CameraMotion(np.zeros(3), np.array([0, turning_rad_s, 0]))
    view = TrueView(1.0, pose.matrix() @ camera.body_from_optical, motion)
    simulation = SimpleNamespace(world=SimpleNamespace(targets=[thing]), true_view=lambda _: view)
    seen = []
    for seed in seeds:
        pipeline = TruePipeline(small_settings(sim__seed=seed, **values), simulation)
        pipeline.begin_mission(np.eye(4))
        pipeline.poses.add(1.0, pose.matrix())
        first, again = (bool(pipeline.process(1.0, *frame).detections) for _ in range(2))
        assert first == again
        seen.append(first)
    return seen


@pytest.mark.parametrize("label", figures.OBJECTS)
def test_the_plain_model_sees_each_object_to_the_end_of_its_range(label):
    thing = figures.OBJECTS[label](Pose(5.0, 1.0, 0.0))
    assert sees(thing, 2.9, [0]) + sees(thing, 3.1, [0]) == [True, False]


@pytest.mark.parametrize("distance_m", [1.1, 2.5])
def test_a_cup_is_seen_as_often_as_the_model_says(distance_m):
    cup, fitted = figures.cup(Pose(5.0, 1.0, 0.0)), {"detector__sensor_model": ""}
    chance = SensorModel(small_settings(**fitted)).chance("cup", math.hypot(distance_m, 0.34), cup.size_m)
    assert np.mean(sees(cup, distance_m, range(150), **fitted)) == pytest.approx(chance, abs=0.12)


def test_a_fast_turn_hides_a_cup_but_not_from_the_plain_model():
    cup, seeds = figures.cup(Pose(5.0, 1.0, 0.0)), range(60)
    still, turning = (sees(cup, 1.1, seeds, rate, detector__sensor_model="") for rate in (0.0, 3.0))
    assert sum(turning) < sum(still) / 2 and sees(cup, 1.1, [0], 3.0) == [True]
