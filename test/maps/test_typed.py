"""The files that people type: boxes, map_server YAML and 3D-MOS worlds."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.map_files import BOXES, map_server

from casmo_ros.errors import MapError
from casmo_ros.geometry import rotation_rpy
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN


@pytest.mark.parametrize(
    "text",
    [
        BOXES.upper(),
        BOXES.replace("\n", "\r"),
        BOXES.replace("  -", "\t-").replace(": ", ":\N{NO-BREAK SPACE}"),
        BOXES.replace("\n", "\n\n"),
        "room: [4,200; 3; 2,4]\nobstacles:\n- {from: [3; 1,8; 0], size: [0,3; 0,3; 2,4]}",
        "Room: 4,2 x 3 x 2,4\nObstacles:\n- 3; 1,8; 0; 3,3; 2,1; 2,4",
        "rooms:\n- size: [4.2,3,2.4]\nobstacles:\n- from: [3.3, 2.1, 2.4]\n  to: [3, 1.8, 0]",
        "room:\n- 4.2\n- 3\n- 2.4\nobstacles: [[3, 1.8, 0, 3.3, 2.1, 2.4]]\nkeep-out:",
        "units: cm\nroom: [420, 300, 240]\nobstacles: [300, 180, 0, 330, 210, 240]",
        '{"room": [4.2, 3, 2.4], "obstacles": [[3, 1.8, 0, 3.3, 2.1, 2.4]], "format_version": 1}',
    ],
)
def test_boxes_read_the_same_however_they_are_typed(text, load):
    assert np.array_equal(load(text).cells, load(BOXES).cells)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("room: [4,2, 3, 2,4]", "line 1.*ambiguous.*semicolons"),
        ("room: [4,2, 3,5, 2,4]", "ambiguous"),
        ("room: [4,2,3,5,2,4]", "ambiguous"),
        ("room: [4,200; 3; 2]", "ambiguous"),
        ("room: [4, 3]", "needs 3 or 6 numbers"),
        ("room: [4, 3, .nan]", "number"),
        ("room: [4, 0, 2]", "no volume"),
        ("room: [4, 3, 2]\nobstacle: []", "line 2.*Write obstacles"),
        ("room: [4, 3, 2]\nobstacles: []\nobstacles: []", "line 3.*twice"),
        ("room: [4, 3, 2]\nobstacles: [{size: [1, 1, 1]}]", "needs a corner"),
        ("room: [4, 3, 2]\nobstacles: [[2, 2, 0, 1, 1, 1]]", "low x, y, z"),
        ("room: [4, 3, 2]\nunits: yards", "one of m, cm"),
        ("room: [4, 3, 2]\nformat_version: 2", "Upgrade"),
        ("obstacles: []", "has no room"),
        ("room: [4, 3", "cut off"),
        ("image: gone.pgm\nresolution: 0.05\norigin: [0, 0, 0]", "gone.pgm, which is not there"),
        ("image: plan.png\norigin: [0, 0, 0]", "no `resolution`"),
        ("4\n4\n4\n\nteewee 0 0 0 obstacle\n---\n", "line 5"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(text, cause, load):
    with pytest.raises(MapError, match=cause):
        load(text)


def test_rooms_that_meet_between_cells_are_joined_and_a_thin_wall_parts_them(load):
    seam = np.array([2.02, 1, 1])
    assert load("rooms: [[0, 0, 0, 2.02, 3, 2], [2.02, 0, 0, 5, 2, 2]]").state_at(seam) == FREE
    assert load("rooms: [[0, 0, 0, 2.02, 3, 2], [2.03, 0, 0, 5, 2, 2]]").state_at(seam) == OCCUPIED


def test_a_box_outside_the_room_is_warned_of(load):
    assert "line 2" in load("room: [4, 3, 2]\nobstacles: [[30, 1, 0, 31, 2, 1]]").notes[0]


LENGTHS = st.tuples(*[st.integers(0, 150).map(lambda cm: cm / 100)] * 3)


@settings(max_examples=40)
@given(st.lists(st.tuples(LENGTHS, LENGTHS), max_size=4), st.sampled_from(["obstacles", "keep_out"]))
def test_no_part_of_a_typed_box_is_free(load, boxes, key):
    room = load(f"room: [3.1, 3.1, 3.1]\n{key}:\n" + "".join(f"- {{from: {[*a]}, size: {[*b]}}}\n" for a, b in boxes))
    for corner, size in boxes:
        points = corner + np.random.default_rng(0).uniform(0.01, 0.99, (200, 3)) * size + 1e-9
        assert (room.state_at(points) != FREE).all()


WORDS = st.sampled_from(["room", "rooms", "obstacles", "from", "to", "size", "units", "1", "2,5", "-1", "x", "~", "*a"])
YAML = st.recursive(
    WORDS,
    lambda inner: (
        st.lists(inner, max_size=6).map(lambda items: f"[{', '.join(items)}]")
        | st.dictionaries(WORDS, inner, max_size=3).map(lambda pairs: str(pairs).replace("'", ""))
    ),
    max_leaves=10,
)


@given(YAML, YAML)
def test_yaml_of_any_shape_gives_a_map_or_a_map_error(load, room, obstacles):
    for text in (f"room: {room}", f"room: &a [2, 2, 2]\nobstacles: {obstacles}"):
        with contextlib.suppress(MapError):
            assert load(text).cells.ndim == 3


GREY = np.array([[0, 205, 254], [254, 254, 100]], np.uint8)


@pytest.mark.parametrize(
    ("grey", "fields"),
    [
        (GREY, {}),
        (255 - GREY, {"negate": "true"}),
        (GREY.astype(np.uint16) * 257, {}),
        (np.array([[100, 255, 0], [0, 0, 50]], np.uint8), {"mode": "raw"}),
        (np.dstack([np.where(GREY == 205, 254, GREY)] * 3 + [(GREY != 205) * 255]).astype(np.uint8), {"mode": "scale"}),
    ],
)
def test_an_image_has_its_first_row_at_the_top(grey, fields, folder, load):
    (folder / "small").mkdir(exist_ok=True)
    room = load(map_server(folder / "small", grey, image="small/plan.png", origin=[-1, 2, 0], **fields), height_m=3)
    assert np.allclose([room.origin, room.high], [(-1, 2, 0), (-0.55, 2.3, 3)])
    assert room.cells[:, :, -1].T[::-1].tolist() == [[OCCUPIED, UNKNOWN, FREE], [FREE, FREE, UNKNOWN]]


@pytest.mark.parametrize("yaw", [0.5, np.pi / 2, -2.0])
def test_a_turned_image_keeps_its_thin_walls(yaw, folder, load):
    grey = np.full((40, 60), 254, np.uint8)
    grey[:, 20] = 0
    (folder / "turned").mkdir(exist_ok=True)
    room = load(map_server(folder / "turned", grey, image="turned/plan.png", resolution=0.05, origin=[1, 2, yaw]))
    wall = np.random.default_rng(0).uniform((1, 0.1, 0), (1.05, 1.9, 1), (2000, 3))
    points = np.vstack([wall, (2, 1, 1)]) @ rotation_rpy(0, 0, yaw).T + (1, 2, 0)
    assert room.state_at(points).tolist() == [OCCUPIED] * len(wall) + [FREE]


def test_a_3d_mos_world_drops_targets_and_cells_outside_it(load):
    room = load("3\n2\n2\n\ncube 1 1 0 obstacle\ncube -1 0 0 obstacle\ncube 3 0 0 obstacle\nhero-7 0 0 1\n---\n")
    assert np.argwhere(room.cells != FREE).tolist() == [[1, 1, 0]]
    assert "2 obstacle cells" in room.notes[1]
