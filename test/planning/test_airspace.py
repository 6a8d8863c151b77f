import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.planning import START, cluttered, hall, true_clearance, two_rooms

from casmo_ros.errors import StartBlockedError
from casmo_ros.maps import FREE, UNKNOWN, VoxelMap
from casmo_ros.planning.airspace import Airspace


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.sampled_from([0.1, 0.25, 0.4]))
def test_distances_and_legs_agree_with_brute_force(seed, clearance_m):
    voxel_map, random = cluttered(seed), np.random.default_rng(seed)
    obstacles = random.uniform(0, (6, 3.6, 2), (3, 3))
    airspace = Airspace(voxel_map, clearance_m).with_obstacles(obstacles)
    for a in random.uniform(0.3, (5.7, 3.3, 1.8), (12, 3)):
        assert airspace.distance(a, 1.0) == pytest.approx(true_clearance(voxel_map, a, a, obstacles))
        b = a + random.normal(0, (0.7, 0.7, 0.2))
        truth_m = true_clearance(voxel_map, a, b, obstacles)
        if abs(truth_m - clearance_m) > 0.005:  # the brute force samples the leg
            assert airspace.is_clear(a, b) == (truth_m > clearance_m)


@pytest.mark.parametrize(
    ("door_cells", "clearance_m", "passes"), [(6, 0.4, True), (6, 0.46, False), (5, 0.4, False), (5, 0.37, True)]
)
def test_a_door_is_passed_exactly_if_the_drone_fits(door_cells, clearance_m, passes):
    voxel_map = two_rooms(door_cells)
    path = Airspace(voxel_map, clearance_m).path((1, 3, 1), (5, 3, 1))
    assert (path is not None) == passes
    if passes:
        assert np.array_equal([path[0], path[-1]], [(1, 3, 1), (5, 3, 1)])
        assert min(true_clearance(voxel_map, a, b) for a, b in zip(path, path[1:])) >= clearance_m - 1e-6
        assert len(path) <= 6


def test_unknown_space_and_the_edge_of_the_map_are_never_crossed():
    cells = np.full((30, 12, 12), FREE, np.uint8)
    cells[15] = UNKNOWN
    airspace = Airspace(VoxelMap(cells, np.zeros(3), 0.15), 0.4)
    assert airspace.path((1, 0.9, 0.9), (3.5, 0.9, 0.9)) is None
    assert airspace.distance((1, 0.2, 0.9), 1.0) == pytest.approx(0.2)
    assert not airspace.is_clear((-5, 0.9, 0.9), (-4, 0.9, 0.9))


def test_a_drone_too_near_a_wall_is_led_out_without_getting_nearer():
    voxel_map = two_rooms(8)
    path = Airspace(voxel_map, 0.4).path((2.8, 3, 1), (5, 3, 1))
    assert true_clearance(voxel_map, *path[:2]) == pytest.approx(0.2)
    assert min(true_clearance(voxel_map, a, b) for a, b in zip(path[1:], path[2:])) >= 0.4 - 1e-6


def test_obstacles_change_only_the_copy():
    voxel_map, pole = hall(), np.array([(3, 1.8, z / 10) for z in range(21)])
    airspace = Airspace(voxel_map, 0.4)
    path = airspace.with_obstacles(pole).path((1, 1.8, 1), (5, 1.8, 1))
    assert min(true_clearance(voxel_map, a, b, pole) for a, b in zip(path, path[1:])) >= 0.4 - 1e-6
    assert airspace.is_clear((1, 1.8, 1), (5, 1.8, 1))


@pytest.mark.parametrize(
    ("point", "cause"),
    [((0.2, 1, 1), "0.20 m from"), ((3.1, 0.5, 1), "inside an obstacle"), ((40, 1, 1), "outside the map")],
)
def test_a_blocked_start_names_one_that_works(point, cause):
    airspace = Airspace(two_rooms(8), 0.4)
    with pytest.raises(StartBlockedError, match=cause) as raised:
        airspace.check_start(point)
    airspace.check_start([float(word) for word in str(raised.value).split("--start")[1].split()])


def test_a_map_with_no_room_says_so():
    airspace = Airspace(hall(), 1.5)
    assert airspace.nearest_clear(START) is None
    with pytest.raises(StartBlockedError, match="No place"):
        airspace.check_start(START)
