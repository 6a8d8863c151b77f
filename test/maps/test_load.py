"""What holds for every format."""

import contextlib
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.map_files import FORMATS, PILLAR, SIZE, box_mesh, collada_file, npz, pcd, room_mesh, warnings_of, y_up

from casmo_ros.errors import MapError, SettingsError
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN, grid, load_map
from casmo_ros.settings.maps import MapSettings

AIR, IN_PILLAR = np.array([1.0, 1.0, 1.0]), np.array([3.05, 1.85, 1.0])
TEXT_FORMATS = ("pcd ascii", "ply text", "stl text", "obj", "off", "pts", "gltf", "map_server", "3d-mos", "boxes")
each_format = pytest.mark.parametrize("kind", FORMATS)


@each_format
def test_the_same_room_comes_out_of_every_format(kind, room_files, load):
    room = load(room_files[kind], height_m=2.4)
    assert room.resolution == 0.15
    assert np.allclose([room.origin, room.high], [np.zeros(3), SIZE], atol=0.151)
    assert room.state_at(np.array([AIR, IN_PILLAR, (3.05, 1.15, 1.0)])).tolist() == [FREE, OCCUPIED, FREE]
    assert np.count_nonzero(room.cells == FREE) * 0.15**3 > 0.8 * SIZE.prod()
    assert not warnings_of(room)


@each_format
def test_every_format_takes_the_options(kind, room_files, load):
    crop, keep_out = (1, 1, 0.5, 7, 5, 1.9), (2, 2, 0, 3, 3, 9)
    room = load(room_files[kind], scale=2, resolution_m=0.1, crop=crop, keep_out=keep_out)
    assert room.resolution == 0.1
    assert np.allclose([*room.origin, *room.high], crop)
    points = np.array([(1.5, 1.5, 1), (2.01, 2.99, 1), (6.05, 3.65, 0.95)])
    assert room.state_at(points).tolist() == [FREE, UNKNOWN, OCCUPIED]


@pytest.mark.parametrize("kind", ["npz", "bt", "pcd binary", "stl", "3d-mos", "boxes"])
@pytest.mark.parametrize(
    ("up_axis", "turn"),
    [("y", lambda x, y, z: (x, -z, y)), ("-z", lambda x, y, z: (x, -y, -z)), ("x", lambda x, y, z: (-z, y, x))],
)
def test_the_up_axis_turns_the_map_without_mirroring_it(kind, up_axis, turn, room_files, load):
    room = load(room_files[kind], up_axis=up_axis)
    assert room.state_at(np.array([turn(*AIR), turn(*IN_PILLAR)])).tolist() == [FREE, OCCUPIED]


def test_collada_declares_its_unit_and_up_axis(load):
    room = load(collada_file(y_up(room_mesh()).apply_scale(100), 0.01, "Y_UP"))
    assert room.state_at(np.array([AIR, IN_PILLAR])).tolist() == [FREE, OCCUPIED]


@pytest.mark.parametrize("kind", TEXT_FORMATS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_formats_read_the_same_from_windows(kind, encoding, room_files, load):
    saved = room_files[kind].decode().replace("\n", "\r\n").encode(encoding)
    assert np.array_equal(load(saved).cells, load(room_files[kind]).cells)


@pytest.mark.parametrize(
    ("mesh", "advice"),
    [
        (room_mesh().apply_scale(1 / 0.3048), "--scale 0.3048"),
        (room_mesh().apply_scale(0.01), "too small"),
        (y_up(box_mesh((0, 0, 0), (6, 4, 2.5))), "--up-axis, such as y"),
    ],
)
def test_wrong_units_or_up_axis_are_warned_of(mesh, advice, load):
    assert advice in warnings_of(load(mesh.export(file_type="stl")))


def test_a_keep_out_box_that_misses_the_map_is_warned_of(room_files, load):
    assert "keep-out" in warnings_of(load(room_files["npz"], keep_out=PILLAR * 100))


@pytest.mark.parametrize("box", [{"crop": (0, 0, 0, 1, 1, 0)}, {"keep_out": (2, 0, 0, 1, 1, 1)}, {"crop": (0, 1) * 6}])
def test_an_empty_box_is_refused(box):
    with pytest.raises(SettingsError, match=next(iter(box))):
        MapSettings(**box)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"Dear diary", "no map that casmo knows"),
        (b"P5\n1 1\n255\n\0", "map_server YAML"),
        (b"\x89MCAP0\r\n", "casmo map build"),
        (b"# Octomap OcTree binary file\nid OcTree\nsize 0\nres 0.1\ndata\n", "empty OctoMap"),
        (npz(cells=np.full((2, 2, 2), UNKNOWN), origin=np.zeros(3), resolution=1), "is empty"),
        (pcd(np.full((3, 3), np.nan)), "no points"),
        (b'{"asset": {}, "extensionsRequired": ["KHR_draco_mesh_compression"]}', "without compression"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_empty_or_wrong_file_is_an_error_that_names_it(content, cause, load):
    with pytest.raises(MapError, match=rf"room\.map: .*{cause}"):
        load(content)


def test_a_missing_file_a_folder_and_a_crop_that_misses_are_errors(tmp_path, room_files, load):
    with pytest.raises(MapError, match=r"none\.bt: cannot be read"):
        load_map(tmp_path / "none.bt")
    with pytest.raises(MapError, match="is a folder"):
        load_map(tmp_path)
    with pytest.raises(MapError, match="crop"):
        load(room_files["bt"], crop=(9, 9, 9, 10, 10, 10))


# Nothing marks the end of an OBJ or a YAML file.
@pytest.mark.parametrize("kind", [kind for kind in FORMATS if kind not in ("obj", "boxes", "map_server")])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.93])
def test_a_cut_off_file_is_refused(kind, share, room_files, load):
    with pytest.raises(MapError):
        load(room_files[kind][: int(len(room_files[kind]) * share)])


@pytest.mark.parametrize(
    "content",
    [
        "room: [1000, 1000, 100]",
        "9000\n9000\n9000\n\n---\n",
        room_mesh().apply_scale(1000).export(file_type="stl"),
        pcd(np.zeros((1, 3))).replace(b"POINTS 1", b"POINTS 900000000"),
        "ply\nformat ascii 1.0\nelement vertex 900000000\nend_header\n",
        b"# Octomap OcTree binary file\nid OcTree\nsize 2\nres 0.1\ndata\n" + struct.pack("<H", 1),
        "# Octomap OcTree file\nid OcTree\nsize 900000000\nres 0.1\ndata\n",
    ],
    ids=["boxes", "3d-mos", "millimetres", "pcd", "ply", "one huge leaf", "many nodes"],
)
def test_past_the_limits_a_file_is_refused_before_anything_is_allocated(content, load):
    with pytest.raises(MapError, match=r"limit.*coarser.*crop"):
        load(content)  # the first time also imports the reader
    tracemalloc.start()
    with pytest.raises(MapError):
        load(content)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 5e6


def test_a_100_by_100_by_10_m_building_is_well_within_the_limit():
    assert grid.MAX_CELLS > 8 * (100 * 100 * 10 / 0.15**3)


EDITS = st.lists(
    st.tuples(
        st.floats(0, 1) | st.floats(0, 0.01),
        st.integers(0, 8),
        st.binary(max_size=4) | st.sampled_from([b"-", b"0", b"99999999999", b"nan", b"\n", b"[", b": ", b"\xff" * 4]),
    ),
    min_size=1,
    max_size=3,
)


@each_format
@settings(max_examples=25)
@given(edits=EDITS)
def test_a_damaged_file_gives_a_map_or_a_map_error(kind, room_files, load, edits):
    data = bytearray(room_files[kind])
    for share, removed, inserted in edits:
        at = int(share * len(data))
        data[at : at + removed] = inserted
    with pytest.MonkeyPatch.context() as patch, contextlib.suppress(MapError):
        patch.setattr(grid, "MAX_CELLS", 200_000)  # a damaged number may ask for a slow, huge map
        room = load(bytes(data))
        assert room.cells.dtype == np.uint8
        assert room.cells.max() <= UNKNOWN
        assert np.isfinite(room.high).all()
