import contextlib

import numpy as np
import pytest
from support.flights import START, small_room, small_settings
from support.steering import steer

from casmo_ros.geometry import Pose, rotation_rpy, transform
from casmo_ros.sim import figures
from casmo_ros.sim.depth_camera import DepthCamera
from casmo_ros.sim.render import Camera, scenery
from casmo_ros.sim.rooms import generate_room
from casmo_ros.sim.simulation import Simulation

PANEL = (2.5, 0.8, 0.0, 2.6, 1.6, 2.0)  # straight ahead of the start


def simulating(color=False, **values):
    return contextlib.closing(Simulation(small_room(), small_settings(**values), None, color=color))


def small_frames(seconds=1.0, **values):
    with simulating(**values) as simulation:
        steer(simulation, Pose(*START), seconds, depths := [])
    return depths


def test_the_ray_caster_sees_what_mujoco_sees():
    room, random = generate_room(), np.random.default_rng(0)
    x, y = room.start[:2]
    things = [
        figures.person(Pose(x + 1.2, y, 0, 2.0), random),
        figures.person(Pose(x, y + 1.5, 0, 1.0), random, "sitting"),
        figures.vase(Pose(x + 0.5, y + 0.5, 0.8)),
        figures.box((x - 0.6, y - 0.3, 0.7, x - 0.5, y + 2.0, 1.1)),
    ]
    with contextlib.closing(Camera(room.voxel_map(), things, small_settings())) as mujoco:
        ours = DepthCamera(mujoco.intrinsics, *scenery(room.voxel_map())[:2])
        for yaw in np.linspace(-3, 3, 9):
            pose = transform((x, y, 1.0), rotation_rpy(*random.uniform(-0.3, 0.3, 2), yaw))
            cast = ours.cast(pose @ mujoco.body_from_optical, things).reading()
            assert np.isclose(cast, mujoco.render(pose)[1], atol=0.02, equal_nan=True).mean() > 0.99


@pytest.mark.parametrize(("rate_hz", "count"), [(6, 12), (15, 30), (60, 40)])
def test_small_frames_come_at_the_real_cameras_rate_or_at_every_step(rate_hz, count):
    depths = small_frames(1.99, camera__frame_rate_hz=rate_hz)
    assert len(depths) == count and depths[0].depth_m.shape == (44, 80)


def test_small_frames_have_the_holes_and_the_noise_of_full_ones():
    (clean, *_), rough = small_frames(sim__depth_holes=0), small_frames(sim__depth_holes=0.1, sim__depth_noise=0.004)
    ceiling = np.s_[:5, 30:50]
    errors = np.array([(one.depth_m - clean.depth_m)[:18, 36:44] / clean.depth_m[:18, 36:44] ** 2 for one in rough])
    assert np.isnan([one.depth_m[ceiling] for one in rough]).mean() == pytest.approx(0.1, abs=0.03)
    assert np.nanstd(errors) == pytest.approx(0.004, rel=0.15)


@pytest.mark.parametrize("color", [False, True])
def test_a_dark_box_gives_no_depth_and_hides_what_is_behind_it_but_not_what_is_before_it(color):
    with simulating(color, sim__dark=PANEL, sim__depth_holes=0) as simulation:
        simulation.add_box((2.0, 1.3, 0.0, 2.1, 1.4, 2.0))
        step = simulation.step()
    for depth_m in (step.frame.depth_m, step.small_depth.depth_m):
        row = depth_m[len(depth_m) // 4, :: depth_m.shape[1] // 80]
        assert np.isnan(row[36:56]).all() and row[29] == pytest.approx(0.8, abs=0.01) and np.isfinite(row[62:]).all()


def test_a_lost_camera_gives_no_small_frames():
    with simulating() as simulation:
        simulation.active_faults.add("camera_lost")
        assert simulation.step().small_depth is None
