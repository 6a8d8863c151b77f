import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from casmo_ros.maps import FREE, UNKNOWN, VoxelMap
from casmo_ros.maps.describe import flyable_cells, suggest_start


@settings(max_examples=40)
@given(st.lists(st.tuples(*[st.integers(0, 8)] * 3), max_size=5), st.floats(0.05, 0.5))
def test_flyable_cells_are_those_that_keep_the_clearance_from_every_face(blocked, clearance_m):
    cells = np.full((9, 9, 9), FREE, np.uint8)
    for index in blocked:
        cells[index] = UNKNOWN
    gaps = np.abs(np.argwhere(cells >= 0)[:, None] - (np.argwhere(np.pad(cells, 1, constant_values=1)) - 1))
    distances_m = 0.1 * np.linalg.norm(np.maximum(gaps - 0.5, 0), axis=2).min(axis=1)
    decided = np.abs(distances_m - clearance_m) > 1e-6
    flyable = flyable_cells(VoxelMap(cells, np.zeros(3), 0.1), clearance_m).ravel()
    assert np.array_equal(flyable[decided], (distances_m > clearance_m)[decided])


def test_the_suggested_start_is_over_the_floor_and_not_over_a_large_table(load):
    room = load("room: [6, 4, 3]\nobstacles: [[0, 0, 0, 3.6, 4, 0.3]]")
    x, _, z = suggest_start(room, flyable_cells(room, 0.4), 0.4)
    assert x > 3.6
    assert 0.9 < z < 1.2
    assert suggest_start(room, flyable_cells(room, 2), 2) is None
