import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from support.planning import cluttered, hall, truly_visible

from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, OCCUPIED
from casmo_ros.planning.plus.belief import Belief
from casmo_ros.planning.plus.views import Eyesight
from casmo_ros.planning.priors import Prior
from casmo_ros.planning.visibility import Visibility, visible_cells
from casmo_ros.settings.perception import CameraSettings

cameras = st.builds(
    CameraSettings,
    horizontal_fov_deg=st.sampled_from([30, 69, 150]),
    vertical_fov_deg=st.sampled_from([42, 100]),
    range_m=st.sampled_from([1.0, 2.2]),
    pitch_down_deg=st.sampled_from([0, 25, -40, 90]),
    position=st.sampled_from([(0, 0, 0), (0.15, -0.05, 0.08)]),
)


@settings(max_examples=40)
@given(st.integers(0, 10_000), cameras)
def test_the_cells_seen_are_those_of_one_exact_ray_each(seed, camera):
    voxel_map = cluttered(seed)
    pose = Pose(*np.random.default_rng(seed).uniform((0.3, 0.3, 0.3, -4), (5.7, 3.3, 1.8, 4)))
    truth = truly_visible(voxel_map, pose, camera)
    assert np.array_equal(np.sort(visible_cells(voxel_map, pose, camera)), truth)
    free = np.flatnonzero(voxel_map.cells == FREE)
    eyesight = Eyesight(Visibility(voxel_map, camera), Belief.of(Prior(free, 1.0 + free % 3)))
    assert len(np.setxor1d(free[eyesight.detected(np.array([pose]))], truth)) <= 1  # it works in single precision


def test_a_level_camera_sees_no_floor_from_high_up():
    voxel_map = hall()
    floor_cells = [
        np.count_nonzero(visible_cells(voxel_map, Pose(1, 1.8, z), CameraSettings(pitch_down_deg=pitch)) % 16 == 1)
        for z, pitch in ((0.6, 0), (1.2, 0), (1.2, 30))
    ]
    assert floor_cells[0] > 0
    assert floor_cells[1] == 0
    assert floor_cells[2] > 0


def test_no_ray_slips_between_the_cells_of_a_diagonal_wall():
    voxel_map = hall()
    for i in range(1, 25):
        voxel_map.cells[i, 25 - i] = OCCUPIED
    seen = visible_cells(voxel_map, Pose(*voxel_map.centre_of([8, 8, 6]), np.pi / 4), CameraSettings())
    i, j, _ = np.unravel_index(seen, voxel_map.cells.shape)
    assert (i + j).max() == 24


def test_a_camera_outside_the_map_sees_nothing():
    assert not len(visible_cells(hall(), Pose(-1, 1, 1), CameraSettings()))
