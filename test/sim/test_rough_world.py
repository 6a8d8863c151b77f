import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casmo_ros.geometry import Pose
from casmo_ros.maps import OCCUPIED
from casmo_ros.maps.pieces import solid_boxes
from casmo_ros.maps.rays import RayCaster
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.takeoff import check_takeoff
from casmo_ros.settings import Settings
from casmo_ros.sim import render
from casmo_ros.sim.flats import generate_flat
from casmo_ros.sim.scene import load_scene, true_world
from casmo_ros.sim.sensors import Drift, add_stereo_errors

ROUGH = Settings().updated_from_file("rough")


def test_a_file_of_a_profile_s_name_comes_before_the_profile(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert Settings().updated_from_file("rough").sim.start_error_deg == 10
    (tmp_path / "rough").write_text("sim: {seed: 4}")
    assert Settings().updated_from_file("rough").changed() == {"sim.seed": 4}


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_flat_has_its_rooms_and_doors_and_its_truth_differs_from_its_map(seed):
    flat = generate_flat(seed)
    widths_m = flat.doors[:, 3] - flat.doors[:, 0]
    assert 4 <= len(flat.rooms) <= 6 and (widths_m >= 0.799).all() and (widths_m <= 1.001).all()
    voxel_map, chosen = load_scene(ROUGH.updated({"sim.scene": "flat", "sim.seed": seed}))
    assert check_takeoff(Airspace(voxel_map, 0.4), Pose(*flat.start)) == pytest.approx(0)
    world, exact = true_world(voxel_map, chosen), true_world(voxel_map, chosen.updated({"sim.moved_share": 0}))
    assert math.dist(world.spot[:2], flat.start[:2]) == pytest.approx(0.3)
    assert abs(world.spot.yaw) == pytest.approx(math.radians(10))
    assert [t.position.tolist() for t in world.targets] == [t.position.tolist() for t in exact.targets]
    for leaf in flat.shut_doors:
        middle = (leaf[:3] + leaf[3:]) / 2
        assert (world.voxel_map.state_at(middle) == OCCUPIED) and voxel_map.state_at(middle) != OCCUPIED


@pytest.mark.parametrize("scene", ["room", "flat"])
def test_furniture_both_goes_and_appears_and_the_walls_stay(scene):
    voxel_map, chosen = load_scene(Settings().updated({"sim.scene": scene, "sim.moved_share": 1}))
    before = true_world(voxel_map, chosen.updated({"sim.moved_share": 0})).voxel_map.cells == OCCUPIED
    after = true_world(voxel_map, chosen).voxel_map.cells == OCCUPIED
    assert (before & ~after).sum() > 100 and (after & ~before).sum() > 100
    assert np.array_equal(before[:, :, -4:], after[:, :, -4:]) and np.array_equal(before[:, :, 0], after[:, :, 0])


def test_odometry_drifts_by_the_stated_heading_and_scale():
    drift = Drift(ROUGH.updated({"sim.odometry_drift": 0}).sim, np.eye(4), np.zeros(3))
    for x in np.linspace(0, 10, 101):
        drift.follow(np.array([x, 0, 0]), np.random.default_rng(0))
    believed = Pose.from_matrix(drift.odom_from_map @ Pose(10, 0, 0).matrix())
    assert (abs(believed.x - 10), abs(math.degrees(believed.yaw))) == pytest.approx((0.2, 1.0), abs=0.005)
    assert abs(believed.y) == pytest.approx(10 * math.radians(0.5), rel=0.05)


@pytest.mark.parametrize("width", [160, 640])
def test_depth_noise_grows_with_range_squared_and_flies_at_edges_at_any_image_size(width):
    depth_m = np.tile(np.repeat(np.float32([0.25, 1, 4]), width // 3), (width // 2, 1))
    add_stereo_errors(depth_m, 0.004, np.random.default_rng(0))
    too_near, near, far = np.split(depth_m, 3, axis=1)
    assert np.isnan(too_near[:, :-1]).all()
    assert (near[:, :-1].std(), far.std()) == pytest.approx((0.004, 0.064), rel=0.15)
    assert 0.3 < np.mean((near[:, -1] > 1.1) & (near[:, -1] < 3.8)) < 0.7


def test_a_scan_s_cast_rays_give_the_depth_that_drawn_boxes_do(monkeypatch):
    flat, depths = generate_flat(1), []
    for most in (10_000, 0):
        monkeypatch.setattr(render, "_MAX_BOXES", most)
        camera = render.Camera(flat.voxel_map(), [], Settings().updated({"sim.image_width": 160}))
        depths.append(camera.render(Pose(*flat.start, 0.7).matrix())[1])
        camera.close()
    assert np.mean(np.abs(depths[0] - depths[1]) < 0.005) > 0.99


@given(st.integers(0, 10**6))
def test_a_ray_stops_at_the_first_box_in_its_way(seed):
    voxel_map, start = generate_flat(1).shell, np.array(generate_flat(1).start)
    boxes, step = solid_boxes(voxel_map, [OCCUPIED]), np.random.default_rng(seed).normal(size=3)
    near, far = np.sort([(boxes[:, :3] - start) / step, (boxes[:, 3:] - start) / step], axis=0)
    enters = near.max(axis=1)[(near.max(axis=1) <= far.min(axis=1)) & (near.max(axis=1) > 0)]
    assert RayCaster(voxel_map).cast(start, step[None], 1e3)[0] == pytest.approx(enters.min())
