import contextlib
import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from casmo_ros.flight.frames import move, tie
from casmo_ros.geometry import Pose, rotation_rpy, wrap_angle
from casmo_ros.mapping.fit import EstimateState
from casmo_ros.mapping.localiser import Localiser
from casmo_ros.mapping.matching import match
from casmo_ros.mapping.patches import patches_of
from casmo_ros.mapping.placing import Placer
from casmo_ros.maps import OCCUPIED, load_map
from casmo_ros.maps.formats.box_yaml import hollowed
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings
from casmo_ros.sim import figures
from casmo_ros.sim.flats import generate_flat
from casmo_ros.sim.render import Camera
from casmo_ros.sim.sensors import add_stereo_errors

SETTINGS = Settings().updated({"sim.image_width": 160})
PRIOR = np.diag([0.05, 0.05, 0.05, 0.02]) ** 2


def rooms(*boxes, holding=()):
    return with_boxes(hollowed(Boxes.from_rows(boxes), MapSettings()), Boxes.from_rows(holding), OCCUPIED)


@contextlib.contextmanager
def depth_in(world, things=()):
    random = np.random.default_rng(0)
    with contextlib.closing(Camera(world, list(things), SETTINGS)) as camera:

        def depth(pose):
            depth_m = camera.render(pose.matrix())[1]
            add_stereo_errors(depth_m, 0.004, random)
            return depth_m, camera.intrinsics

        depth.mount = camera.body_from_optical
        yield depth


def look_round(localiser, depth, pose, said):
    """Odometry is exact here, so the right map_from_odom is the identity."""
    localiser.begin(0.0, tie(said, pose))
    for step in range(12):
        turned = pose._replace(yaw=pose.yaw + step * math.pi / 6)
        fit = localiser.look(step / 2, turned.matrix(), *depth(turned))
    return fit


def error(fit, pose):
    believed = move(fit.map_from_odom, pose)
    return math.dist(believed[:3], pose[:3]), abs(math.degrees(wrap_angle(believed.yaw - pose.yaw)))


@settings(max_examples=8)
@given(st.integers(0, 3), st.floats(0, 0.5), st.floats(0, math.tau), st.floats(-20, 20))
def test_the_walls_of_a_furnished_flat_are_enough_to_find_a_rough_start(seed, off_m, way, off_deg):
    flat = generate_flat(seed)
    x, y, z = flat.start
    pose = Pose(x + off_m * math.cos(way), y + off_m * math.sin(way), z, math.radians(off_deg))
    with depth_in(flat.voxel_map()) as depth:
        fit = look_round(Localiser(flat.shell, SETTINGS), depth, pose, Pose(x, y, z))
    assert fit.state is EstimateState.GOOD, fit.detail
    assert np.less(error(fit, pose), (0.04, 0.7)).all()


def test_a_2d_map_whose_walls_run_at_an_angle_is_enough(tmp_path):
    pixels = np.stack(np.meshgrid(*[np.arange(180) * 0.05 + 0.025 - 4.5] * 2), axis=-1)[::-1]
    inside = (np.abs(pixels @ rotation_rpy(0, 0, 0.4)[:2, :2]) < (3.0, 2.0)).all(axis=2)
    Image.fromarray(np.where(inside, 254, 0).astype(np.uint8)).save(tmp_path / "plan.pgm")
    (tmp_path / "plan.yaml").write_text("image: plan.pgm\nresolution: 0.05\norigin: [-4.5, -4.5, 0]\n")
    # The world is the same room with smooth walls, in a frame of its own.
    map_from_world, pose = Pose(0, 0, 0, 0.4).matrix(), Pose(0.5, -0.3, 1.0)
    with depth_in(rooms((-3, -2, 0, 3, 2, 2.6))) as depth:
        said = move(map_from_world, Pose(0.8, -0.1, 1.0, 0.2))
        fit = look_round(Localiser(load_map(tmp_path / "plan.yaml"), SETTINGS), depth, pose, said)
    assert fit.state is EstimateState.GOOD, fit.detail
    assert math.dist(move(fit.map_from_odom, pose)[:3], move(map_from_world, pose)[:3]) < 0.05


@pytest.mark.parametrize(
    ("world", "mapped", "words"),
    [
        ([(0, 0, 0, 5, 4, 2.5)], [(0, 0, 0, 3.6, 3, 2.5)], "behind the map's walls"),
        ([(0, 0, 0, 3.6, 4, 2.5)], [(0, 0, 0, 5, 4, 2.5)], "one side of the room"),
        ([(-20, 0.8, 0, 20, 2.4, 2.5)], [(-20, 0.8, 0, 20, 2.4, 2.5)], "fits about as well"),
        ([(-9, -9, 0, 12, 12, 2.5)], [(-9, -9, 0, 12, 12, 2.5)], "too few walls"),
    ],
)
def test_a_poor_or_ambiguous_fit_is_refused_with_its_cause(world, mapped, words):
    with depth_in(rooms(*world)) as depth:
        fit = look_round(Localiser(rooms(*mapped), SETTINGS), depth, Pose(1.6, 1.6, 1), Pose(1.5, 1.5, 1))
    assert fit.state is EstimateState.LOST and words in fit.detail


@pytest.mark.parametrize(("fat_m", "has_pieces"), [(0.1, True), (0.15, False)])
def test_a_scanned_map_s_fat_walls_fit_and_move_nothing(fat_m, has_pieces):
    room = np.array([0, 0, 0, 5.1, 3.9, 2.55])
    scanned = rooms(room + np.repeat([fat_m, -fat_m], 3))
    localiser = Localiser(scanned if has_pieces else dataclasses.replace(scanned, pieces=None), SETTINGS)
    pose = Pose(1.5, 1.4, 1.0)
    with depth_in(rooms(room)) as depth:
        fit = look_round(localiser, depth, pose, Pose(1.8, 1.2, 1.0, 0.2))
        for step in range(20):  # facing one wall, which alone would draw it forward
            pose = pose._replace(x=pose.x + 0.1)
            fit = localiser.look(10 + step, pose.matrix(), *depth(pose))
    assert fit.state is EstimateState.GOOD and error(fit, pose)[0] < 0.08


def test_the_room_next_door_is_told_by_its_furniture():
    twins = rooms(
        (0, 0, 0, 4, 4, 2.5), (4.1, 0, 0, 8.1, 4, 2.5), (3.9, 1.5, 0, 4.2, 1.7, 0.2), holding=[(5, 3.4, 0, 6.6, 4, 1.8)]
    )
    with depth_in(twins) as depth:
        fit = look_round(Localiser(twins, SETTINGS), depth, Pose(5.6, 1.5, 1), Pose(1.5, 1.5, 1))
    assert fit.state is EstimateState.LOST and "fits better at (5.6, 1.5)" in fit.detail


def matched(mapped, depth, pose, believed):
    patches = patches_of(*depth(pose)).moved(believed.matrix() @ depth.mount)
    return match(Placer(mapped).surfels, patches, believed.position, PRIOR)


def test_a_bare_wall_corrects_only_the_distance_to_it_and_the_heading():
    hall = rooms((0, 0, 0, 20, 20, 5))
    with depth_in(hall) as depth:
        found = matched(hall, depth, Pose(18.5, 10, 2), Pose(18.44, 10.08, 2.05, 0.01))
    assert found.change == pytest.approx((0.06, 0, 0, -0.01), abs=0.006)
    assert np.abs(found.information[1:3]).max() < 1e-3 * found.information[0, 0]


def test_a_person_and_a_moved_cabinet_do_not_drag_the_fit():
    room, pose = (0, 0, 0, 5, 4, 2.5), Pose(1.5, 2, 1)
    mapped, world = (rooms(room, holding=[(x, 1.8, 0, x + 0.5, 3.2, 1.8)]) for x in (4.0, 3.75))
    with depth_in(world, [figures.person(Pose(2.8, 1.6, 0), np.random.default_rng(0))]) as depth:
        found = matched(mapped, depth, pose, pose)
    assert found.on_surface.mean() < 0.6 and np.abs(found.change[:3]).max() < 0.015


def test_along_a_bare_corridor_the_fit_grows_uncertain_and_then_is_lost():
    corridor, pose, states = rooms((0, 0, 0, 60, 1.5, 2.5), (0, 0, 0, 3, 3, 2.5)), Pose(1.5, 0.75, 1), []
    localiser = Localiser(corridor, SETTINGS)
    with depth_in(corridor) as depth:
        look_round(localiser, depth, pose, pose)
        for x in np.arange(1.5, 25, 0.25):
            drifted = Pose(x, 0.75 + 0.01 * (x - 1.5), 1)
            fit = localiser.look(x * 5, drifted.matrix(), *depth(pose._replace(x=x)))
            states.append(fit.state)
            assert not fit.is_usable or abs(move(fit.map_from_odom, drifted).y - 0.75) < 0.03
    assert list(dict.fromkeys(states)) == [EstimateState.GOOD, EstimateState.UNCERTAIN, EstimateState.LOST]
