"""The .npz format, OctoMaps, resampling, specks and merged boxes."""

import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support.map_files import npz, octree

from casmo_ros.errors import MapError
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN, VoxelMap, load_map, save_map
from casmo_ros.maps.boxes import merged_boxes
from casmo_ros.maps.formats import octomap
from casmo_ros.maps.specks import without_specks

SHAPES = array_shapes(min_dims=3, max_dims=3, max_side=7)
CELLS = arrays(np.uint8, SHAPES, elements=st.sampled_from([FREE, OCCUPIED, UNKNOWN])).filter(
    lambda cells: (cells == FREE).any() and (cells == OCCUPIED).any()
)
GOOD = {"cells": np.zeros((2, 2, 2), np.uint8), "origin": np.zeros(3), "resolution": 0.2}


@settings(max_examples=40)
@given(CELLS, st.floats(-1e3, 1e3), st.floats(0.01, 2))
def test_a_saved_map_comes_back_the_same(folder, cells, corner, resolution):
    save_map(VoxelMap(cells, np.full(3, corner), resolution), folder / "saved.npz")
    loaded = load_map(folder / "saved.npz")
    assert np.array_equal(loaded.cells, cells)
    assert (loaded.origin.tolist(), loaded.resolution) == ([corner] * 3, resolution)
    with np.load(folder / "saved.npz", allow_pickle=False) as archive:
        assert archive["format_version"] == 1


def test_an_npz_written_by_hand_opens(load):
    room = load(npz(cells=np.ones((2, 3, 4), bool), origin=[1, 2, 3], resolution=np.float32(0.15)))
    assert (room.cells.shape, room.origin.tolist(), room.resolution) == ((2, 3, 4), [1, 2, 3], 0.15)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 2}, "Upgrade"),
        ({"cells": np.array([[[print]]])}, "pickles"),
        ({"cells": np.zeros((2, 2))}, "shape"),
        ({"cells": np.full((2, 2, 2), 256)}, "not 0"),
        ({"cells": np.full((2, 2, 2), 0.5)}, "not 0"),
        ({"origin": [0, np.nan, 0]}, "origin"),
        ({"resolution": 0}, "resolution"),
    ],
)
def test_a_bad_npz_is_refused(change, cause, load):
    with pytest.raises(MapError, match=cause):
        load(npz(**{**GOOD, **change}))


def test_an_npz_is_refused_by_the_size_that_its_header_claims(load):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive, archive.open("cells.npy", "w") as member:
        np.lib.format.write_array_header_1_0(member, {"descr": "|u1", "fortran_order": False, "shape": (9999,) * 3})
    with pytest.raises(MapError, match="limit"):
        load(file.getvalue())


@settings(max_examples=25)
@given(CELLS, st.booleans())
def test_an_octomap_gives_back_the_cells_it_was_made_of(load, cells, binary):
    room = load(octree(cells, 0.1, binary), resolution_m=0.1, speck_m3=0)
    centres = (np.indices(cells.shape).transpose(1, 2, 3, 0) + 0.5) * 0.1
    assert np.array_equal(room.state_at(centres), cells)


@pytest.mark.parametrize("route", ["npz", "octomap", "octomap too large for its own leaves"])
@settings(max_examples=25)
@given(cells=CELLS, resolution=st.sampled_from([0.04, 0.07, 0.15, 0.2, 0.33]))
def test_resampling_loses_no_wall_and_frees_nothing(route, load, cells, resolution):
    content = npz(cells=cells, origin=np.zeros(3), resolution=0.1) if route == "npz" else octree(cells, 0.1)
    with pytest.MonkeyPatch.context() as patch:
        if "large" in route:
            patch.setattr(octomap, "_MAX_FINE_CELLS", 0)
        room = load(content, resolution_m=resolution, speck_m3=0)
    points = np.random.default_rng(0).uniform(-0.1, 0.8, (20_000, 3))
    before, after = VoxelMap(cells, np.zeros(3), 0.1).state_at(points), room.state_at(points)
    assert (after[before == OCCUPIED] == OCCUPIED).all()
    assert (before[after == FREE] == FREE).all()


def test_only_small_specks_that_free_space_surrounds_are_cleared():
    cells = np.full((30, 12, 12), FREE, np.uint8)
    cells[2:4, 4:6, 4:6] = UNKNOWN
    cells[8:13, 3:8, 3:8] = UNKNOWN  # 0.125 m3
    cells[16, 5, 5], cells[16, 5, 6] = UNKNOWN, OCCUPIED
    cells[20, 5, 0] = UNKNOWN  # the edge may hide more
    expected = cells.copy()
    expected[2:4] = FREE
    cleared = without_specks(VoxelMap(cells, np.zeros(3), 0.1), 0.1)
    assert np.array_equal(cleared.cells, expected)
    assert "Cleared 1 specks" in cleared.notes[0]


@given(arrays(bool, SHAPES))
def test_merged_boxes_tile_the_mask(mask):
    covered = np.zeros(mask.shape, int)
    for box in merged_boxes(mask):
        covered[tuple(map(slice, box[:3], box[3:]))] += 1
    assert np.array_equal(covered, mask)


def test_a_solid_block_is_one_box():
    assert merged_boxes(np.pad(np.ones((3, 4, 5), bool), 1)).tolist() == [[1, 1, 1, 4, 5, 6]]
