"""Files with the traits of users' reports, through the command, and the advice that it gives for them."""

import json
import re
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.map_files import FIELD, box_mesh, map_server, pcd, room_mesh, sheet, shell, warnings_of

from casmo_ros.cli import main
from casmo_ros.errors import MapError
from casmo_ros.geometry import rotation_rpy
from casmo_ros.maps import FREE, load_map, save_map
from casmo_ros.maps.level import levelling, normals_of_points, slope_deg, up_of

ROOM = shell((0, 0, 0), (6, 4, 2.5), 0.1)


@pytest.fixture
def info(capsys):
    def info(name, *flags):
        assert main(["map", "info", str(FIELD / name), "--json", *flags]) == 0
        document = json.loads(capsys.readouterr().out)
        return document["cells"], document["extent"], " ".join(document["notes"])

    return info


@pytest.mark.parametrize(
    ("name", "free", "occupied", "note"),
    [
        ("absolute_indices.obj", 13_620, 4_620, ""),
        ("relative_indices.obj", 13_620, 4_620, ""),
        ("doorway_quads.obj", 24_117, 6_636, ""),
        ("doorway_ngon.obj", 24_117, 6_636, ""),
        ("pcl_binary.ply", 7_125, 2_514, ""),
        ("padded_count0.pcd", 7_125, 2_514, ""),
        ("room.xyz", 7_125, 2_514, ""),
        ("room.las", 7_125, 2_514, ""),
        ("strays_near.pcd", 7_125, 2_514, "Left out 2 stray points"),
        ("room.world", 17_680, 3_026, ""),
        ("map_abs/lab.yaml", 13_182, 2_856, "/home/robot/maps/lab.pgm, which is not there"),
    ],
)
def test_each_gives_its_room_without_a_warning(name, free, occupied, note, info):
    cells, extent, notes = info(name)
    assert (cells["free"], cells["occupied"]) == (free, occupied)
    assert max(extent) < 11 and note in notes and "Warning" not in notes


@pytest.mark.parametrize(("name", "passes"), [("door_100cm_off_grid.yaml", True), ("door_80cm.yaml", False)])
def test_the_room_behind_a_door_is_searched_or_warned_of(name, passes, tmp_path, capsys):
    assert main(["plan", str(FIELD / name), "--start", "2", "2", "1.2", "-o", str(tmp_path / "plan.json")]) == 0
    farthest_m = max(point["x"] for point in json.loads((tmp_path / "plan.json").read_text())["route"])
    assert (farthest_m > 4.15, "cannot be reached" in capsys.readouterr().err) == (passes, not passes)


@pytest.mark.parametrize(
    ("name", "cause", "advice", "extent"),
    [
        ("hall_tagged_y_up.dae", "says that y is up", "--up-axis z", [12.15, 36.15, 3.15]),
        ("tilted.pcd", "15 degrees off level", "--level", [8.1, 3.15, 2.55]),
    ],
)
def test_the_only_advice_is_that_which_mends_the_map(name, cause, advice, extent, info):
    notes = info(name)[2].partition("Warning")[2]
    assert cause in notes and advice in notes and notes.count("--") == 1
    _, mended, notes = info(name, *advice.split())
    assert mended == extent and "Warning" not in notes


@pytest.mark.parametrize("unit_m", [0.3048, 0.0254, 0.01, 0.001])
def test_the_scale_that_is_advised_first_is_the_right_one(unit_m, load):
    mesh = room_mesh().apply_scale(1 / unit_m).export(file_type="stl")
    try:
        said = warnings_of(load(mesh, resolution_m=0.05 / unit_m if unit_m > 0.001 else 0))
    except MapError as error:
        said = str(error)
    assert float(re.search(r"--scale ([\d.]+\d)", said)[1]) == unit_m


@settings(max_examples=8)
@given(slope=st.floats(4, 35), towards=st.floats(0, 6.28), heading=st.floats(0, 6.28))
def test_levelling_finds_the_floor_of_a_noisy_scan_at_any_slope(slope, towards, heading):
    turn = rotation_rpy(0, np.radians(slope), towards) @ rotation_rpy(0, 0, heading)
    scan = (ROOM + np.random.default_rng(0).normal(0, 0.01, ROOM.shape)) @ turn.T
    assert slope_deg(levelling(up_of(normals_of_points(scan))) @ turn[:, 2]) < 0.5


def test_a_tilted_mesh_is_levelled_and_a_tilted_grid_is_only_named(load, tmp_path):
    mesh = box_mesh((0, 0, 0), (9, 3, 2.4))
    mesh.vertices = mesh.vertices @ rotation_rpy(0, 0.3, 0).T
    tilted = load(mesh.export(file_type="stl"))
    assert "17 degrees off level" in warnings_of(tilted)
    assert load(mesh.export(file_type="stl"), level=True).cells.shape[2] <= 18
    save_map(tilted, tmp_path / "tilted.npz")
    grid = load((tmp_path / "tilted.npz").read_bytes(), level=True)
    assert "off level" in warnings_of(grid) and "--" not in warnings_of(grid)
    assert "Only clouds and meshes can be levelled" in grid.notes[0]


def test_a_sloping_roof_and_the_heading_of_a_room_on_its_side_are_no_slope(load):
    roof = sheet((0, 0, 0), (6, 4.4, 0), 0.1) @ rotation_rpy(0.45, 0, 0).T + (0, 0, 1)
    assert not warnings_of(load(pcd(np.vstack([ROOM[ROOM[:, 2] < 1 + 0.48 * ROOM[:, 1]], roof]))))
    on_its_side = ROOM @ rotation_rpy(0, 0, 0.3).T @ rotation_rpy(-np.pi / 2, 0, 0).T
    said = warnings_of(load(pcd(on_its_side)))
    assert "such as y" in said and "level" not in said


@pytest.mark.parametrize(
    "strays",
    [
        [(1e7, 0, 0), (0, -3e38, 0)],
        np.random.default_rng(0).normal((60, 5, 9), 0.2, (50, 3)),
        np.random.default_rng(0).uniform((15, -60, -60), 90, (200, 3)),
    ],
    ids=["damaged numbers", "a reflection", "a haze"],
)
def test_far_strays_change_nothing_but_a_note(strays, load):
    room = load(pcd(np.vstack([ROOM, strays])))
    assert np.array_equal(room.cells, load(pcd(ROOM)).cells)
    assert f"Left out {len(strays)} stray" in room.notes[-1]


def test_a_far_room_and_a_lone_point_indoors_are_no_strays(load):
    room = load(pcd(np.vstack([ROOM, shell((40, 0, 0), (43, 3, 2.5), 0.2), [(41, 1, 1)]])), (42, 2, 1))
    assert (room.state_at(np.array([(42, 2, 1), (41, 1, 1)])) == FREE).tolist() == [True, False]


@pytest.mark.parametrize("image", ["C:\\Users\\me\\maps\\plan.png", "../maps/plan.png", "~/plan.png", "Plan.PNG"])
def test_a_stale_image_path_falls_back_to_the_image_beside_the_file(image, folder, load):
    room = load(map_server(folder, np.full((20, 20), 254, np.uint8), image=image))
    assert (room.cells == FREE).any() and "plan.png was read" in room.notes[1]


def test_a_georeferenced_map_is_moved_as_its_note_says(tmp_path, capsys):
    np.savetxt(tmp_path / "site.xyz", ROOM + np.array([450_000, 5_400_000, 300]), "%.3f")
    flags = re.search(r"--origin[^`]*", load_map(tmp_path / "site.xyz").notes[-1])[0].split()
    assert main(["map", "convert", str(tmp_path / "site.xyz"), str(tmp_path / "room.npz"), *flags]) == 0
    assert "--origin" not in capsys.readouterr().err
    assert load_map(tmp_path / "room.npz").state_at(np.array([3, 2, 1])) == FREE


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("a", b"Kaydara FBX Binary  \0\x1a\0", "FBX.*Blender"),
        ("a", b"ISO-10303-21;\nHEADER;\nFILE_SCHEMA(('IFC4'));\n", "IFC.*IfcConvert"),
        ("a", b"SQLite format 3\0 CREATE TABLE Node (id", "RTAB-Map.*rtabmap-export"),
        ("a", b"#ROSBAG V2.0\n", "ROS 1.*rosbags-convert"),
        ("a", b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a", b"  0\nSECTION\n  2\nENTITIES\n", "DXF"),
        ("a", b"# vtk DataFile Version 3.0\nPOINTS 9 float\n" + b"1 2 3\n" * 9, "VTK"),
        (
            "a",
            b"2\n2\n5 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n5 0 0 1\n1 2 3 0.5\n",
            "PTX.*CloudCompare",
        ),
        ("a.usdz", b"PK\x03\x04" + bytes(26) + b"room.usdc", "USD"),
        ("a.rcs", b"ADOCT\x02\0", "ReCap.*E57"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named_with_a_way_to_convert_it(name, content, said, load):
    with pytest.raises(MapError, match=said) as refusal:
        load(content, name=name)
    assert "cut off" not in str(refusal.value)


def test_a_zipped_map_is_to_be_unpacked(tmp_path):
    with pytest.raises(MapError, match=r"archive.*Unpack"):
        load_map(shutil.make_archive(str(tmp_path / "lab"), "zip", FIELD / "map_abs"))
