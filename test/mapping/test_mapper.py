"""The map of a drone in flight."""

import tracemalloc

import numpy as np
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from casmo_ros.geometry import Intrinsics, Pose, without_flying_pixels
from casmo_ros.mapping.mapper import Mapper
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN
from casmo_ros.maps.bounds import take_off_map
from casmo_ros.maps.pieces import are_valid, solid_boxes
from casmo_ros.settings import Settings

LENS, HERE = Intrinsics(80, 46, 58, 58, 39.5, 22.5), Pose(0, 0, 1).matrix()


def mapper_of(**values):
    settings = Settings().updated({"mission.explore": True, **{k.replace("__", "."): v for k, v in values.items()}})
    return Mapper(take_off_map(settings), settings)


def wall(at_m):
    return np.full((46, 80), at_m, np.float32)


@hypothesis_settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(0.8, 2.0))
def test_a_wall_is_placed_within_its_cell_with_free_space_before_it_and_none_behind(at_m):
    mapper = mapper_of()
    mapper.look(0.0, HERE, wall(at_m), LENS)
    made = mapper.voxel_map()
    boxes = solid_boxes(made, [OCCUPIED])
    assert are_valid(made.pieces, made.cells.shape) and np.abs(boxes[boxes[:, 2] > 0.3, 0] - at_m).max() < 0.01
    assert made.state_at(np.array([(at_m - 0.16, 0, 1), (at_m + 0.16, 0, 1)])).tolist() == [FREE, UNKNOWN]


def test_whoever_comes_or_goes_changes_the_map_within_seconds_however_long_it_stood():
    mapper, someone, spot = mapper_of(), wall(3.0), np.array([1.55, 0.0, 1.0])
    someone[:, 30:50] = 1.55
    frames = [wall(3.0)] * 60 + [someone] * 60 + [wall(3.0)] * 22
    states = []
    for time_s, depth_m in enumerate(frames):
        mapper.look(float(time_s), HERE, depth_m, LENS)
        states += [mapper.voxel_map().state_at(spot)] if time_s in (59, 63, 141) else []
    assert states == [FREE, OCCUPIED, FREE]


def test_memory_follows_what_was_seen_and_not_the_box():
    mapper_of().look(0.0, HERE, wall(2.0), LENS)  # compiles
    tracemalloc.start()
    mapper = mapper_of(mission__bounds=(-100, -100, 0, 100, 100, 3))
    mapper.look(0.0, HERE, wall(2.0), LENS)
    mapper.voxel_map()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6  # the box has 36 million cells


def test_a_keep_out_box_is_never_free():
    mapper = mapper_of(map__keep_out=(1, -1, 0, 2, 1, 3))
    mapper.look(0.0, HERE, wall(3.0), LENS)
    assert mapper.voxel_map().state_at(np.array([(1.5, 0, 1), (2.5, 0, 1)])).tolist() == [UNKNOWN, FREE]


def test_a_pixel_midway_between_an_edge_and_its_background_is_dropped():
    depth_m = wall(3.0)
    depth_m[:, :40], depth_m[:, 40] = 1.5, 2.0  # midway in inverse depth, as on a slope
    assert np.isnan(without_flying_pixels(depth_m)).nonzero()[1].tolist() == [40] * 46
