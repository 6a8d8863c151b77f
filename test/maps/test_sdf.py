"""Gazebo worlds. Where Gazebo surprises, the expected values are those of Gazebo Ionic."""

import itertools
from xml.etree import ElementTree

import numpy as np
import pytest
import trimesh
from scipy.spatial import cKDTree
from support.sdf_worlds import (
    MARKER_SIZE,
    WALLS,
    RandomWorld,
    box,
    include,
    link,
    model,
    write_model,
    write_sdf,
    write_world,
)

from casmo_ros.cli import main
from casmo_ros.errors import MapError
from casmo_ros.geometry import Pose, rotation_rpy, transform_points
from casmo_ros.maps import FREE, OCCUPIED, load_map
from casmo_ros.maps.formats.sdf import read_sdf, resolved_world, resource_folders, world_triangles
from casmo_ros.planning.takeoff import floor_below
from casmo_ros.settings.maps import MapSettings

START = (1.0, 1.0, 1.0)
CUBE = link(box("1 1 1"))
GROUND = include("model://ground_plane")
TWO_TRIANGLES_OBJ = "o low\nv 0 0 0\nv 2 0 0\nv 0 4 0\nf 1 2 3\no high\nv 0 0 1\nv 2 0 1\nv 0 4 3\nf 4 5 6\n"
COLLADA = """<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="0.01"/><up_axis>Y_UP</up_axis></asset>
<library_geometries><geometry id="g"><mesh>
  <source id="p"><float_array id="a" count="9">0 0 0 100 0 0 0 200 0</float_array><technique_common>
    <accessor source="#a" count="3" stride="3">
    <param name="X" type="float"/><param name="Y" type="float"/><param name="Z" type="float"/></accessor>
  </technique_common></source>
  <vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
  <triangles count="1" material="m"><input semantic="VERTEX" source="#v" offset="0"/><p>0 1 2</p></triangles>
</mesh></geometry></library_geometries>
<library_controllers><controller id="c"><skin source="#g">
  <bind_shape_matrix>1 0 0 0 0 1 0 0 0 0 1 300 0 0 0 1</bind_shape_matrix></skin></controller></library_controllers>
<library_visual_scenes><visual_scene id="s">{}</visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""
PIECE = '<instance_geometry url="#g"/>'
DANGLING = (
    '<bind_material><technique_common><instance_material symbol="m" target="#no"/></technique_common></bind_material>'
)


@pytest.fixture(autouse=True)
def no_resources_of_this_machine(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    for name in ("GZ_SIM_RESOURCE", "IGN_GAZEBO_RESOURCE", "GAZEBO_MODEL", "SDF", "GZ_FUEL_CACHE", "IGN_FUEL_CACHE"):
        monkeypatch.delenv(f"{name}_PATH", raising=False)


@pytest.fixture
def world(tmp_path):
    return lambda contents, version="1.9": write_world(tmp_path / "pkg" / "worlds" / "my.world", contents, version)


def bounds(path):
    """Of collisions and visuals: low x, y, z, then high x, y, z."""
    points = np.concatenate([part.triangles for part in read_sdf(path, MapSettings()).parts]).reshape(-1, 3)
    return pytest.approx((*points.min(axis=0), *points.max(axis=0)), abs=1e-5)


def mesh(uri, more=""):
    return f"<mesh><uri>{uri}</uri>{more}</mesh>"


def moved_away(path, folder):
    folder.mkdir()
    ElementTree.ElementTree(resolved_world(path)).write(folder / "copy.sdf")
    return folder / "copy.sdf"


@pytest.mark.parametrize("seed", range(12))
def test_however_poses_are_spelled_each_shape_lies_where_it_was_meant_to(tmp_path, seed):
    drawn = RandomWorld(tmp_path, seed)
    corners = np.array(list(itertools.product((-0.5, 0.5), repeat=3))) * MARKER_SIZE
    for path in (drawn.path, moved_away(drawn.path, tmp_path / "elsewhere")):
        boxes = world_triangles(path).reshape(-1, 36, 3)
        assert len(boxes) == len(drawn.markers)
        for found, pose in zip(boxes, drawn.markers):
            assert cKDTree(found).query(transform_points(pose, corners))[0].max() < 1e-6


@pytest.mark.parametrize(("version", "x"), [("1.6", 11), ("1.7", 1)])
def test_the_frame_attribute_counts_only_in_the_versions_that_had_it(world, version, x):
    second = CUBE.replace('"link"', '"b"').replace("<pose>", '<pose frame="a">1 0 0 0 0 0')
    triangles = world_triangles(world(model(link(box("1 1 1"), "10 0 0 0 0 0", name="a") + second), version))
    assert triangles[12:].mean(axis=(0, 1)) == pytest.approx((x, 0, 0))


def test_four_walls_make_a_room_that_plans(world, tmp_path):
    path = world(WALLS)
    room = load_map(path, MapSettings(resolution_m=0.1), START)
    free = room.centre_of(np.argwhere(room.cells == FREE))
    assert [*free.min(axis=0), *free.max(axis=0)] == pytest.approx([0.05, 0.05, 0.05, 5.95, 3.95, 2.45])
    assert len(free) == 60 * 40 * 25
    assert main(["plan", str(path), "--start", "1", "1", "1", "-o", str(tmp_path / "plan.json")]) == 0


@pytest.mark.parametrize(
    ("ground", "top_z"),
    [
        (GROUND + include("model://sun"), 0),
        (include("https://fuel.gazebosim.org/1.0/OpenRobotics/models/Ground Plane"), 0),
        (model(link("<plane><size>1 1</size></plane>", "50 50 0 0 0 1")), 0),  # it collides everywhere
        (model(link("<plane><size>1e5 1e5</size></plane>", role="visual")), 0),
        (model(link(box("5000 5000 1"), "0 0 -0.5 0 0 0")), 0),
        (model(link(mesh("ground.stl", "<scale>900 900 0.2</scale>"), "0 0 -0.1 0 0 0")), 0),
        (GROUND + model(link(box("3 3 0.4"), "4 2 0.2 0 0 0")), 0),  # a bed is no floor
        (GROUND + model(link(box("6 4 0.04"), "3 2 0.02 0 0 0")), 0.04),
    ],
)
def test_ground_reaches_no_further_than_the_walls_and_keeps_its_height(world, ground, top_z):
    path = world(WALLS + ground)
    trimesh.creation.box().export(path.with_name("ground.stl"))
    room = load_map(path, start=START)
    assert (room.high - room.origin < (6.5, 4.5, 3.7)).all()
    assert floor_below(room, Pose(*START)) == pytest.approx(top_z, abs=1e-9)
    assert room.state_at([(1, 1, top_z - 0.01), (1, 1, top_z + 0.01)]).tolist() == [OCCUPIED, FREE]


def _inside_cone(x, y, z):
    return (np.hypot(x, y) <= 0.6 * (0.5 - z)) & (abs(z) <= 0.5)


def _inside_ring(x, y, z):
    return (abs(x) + abs(y) <= 0.9) & (np.maximum(abs(x), abs(y)) >= 0.3) & (z >= 0) & (z <= 0.5)


def _polyline(*points):
    return f"<polyline><height>0.5</height>{''.join(f'<point>{x} {y}</point>' for x, y in points)}</polyline>"


@pytest.mark.parametrize("role", ["collision", "visual"])
@pytest.mark.parametrize(
    ("shape", "inside"),
    [
        (box("1.4 0.8 0.6"), lambda x, y, z: (abs(x) <= 0.7) & (abs(y) <= 0.4) & (abs(z) <= 0.3)),
        ("<sphere><radius>0.7</radius></sphere>", lambda x, y, z: x * x + y * y + z * z <= 0.49),
        ("<cylinder><radius>0.4</radius></cylinder>", lambda x, y, z: (np.hypot(x, y) <= 0.4) & (abs(z) <= 0.5)),
        ("<capsule/>", lambda x, y, z: x * x + y * y + np.maximum(abs(z) - 0.5, 0) ** 2 <= 0.25),
        ("<ellipsoid><radii>1 .5 .25</radii></ellipsoid>", lambda x, y, z: x * x + 4 * y * y + 16 * z * z <= 1),
        ("<cone><radius>0.6</radius><length>1</length></cone>", _inside_cone),
        (
            _polyline((0.9, 0), (0, 0.9), (-0.9, 0), (0, -0.9))
            + _polyline((0.3, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.3, -0.3)),
            _inside_ring,
        ),
    ],
    ids=["box", "sphere", "cylinder", "capsule", "ellipsoid", "cone", "polyline"],
)
def test_a_tilted_primitive_is_solid_and_grows_by_a_cell_at_most(world, shape, inside, role):
    room = load_map(world(WALLS + model(link(shape, "3 2 1.2 0.4 0.7 1", role))), MapSettings(resolution_m=0.1), START)
    local = np.random.default_rng(0).uniform(-1.1, 1.1, (60_000, 3))
    points = local[inside(*local.T)] @ rotation_rpy(0.4, 0.7, 1).T + (3, 2, 1.2)
    assert (room.state_at(points) == OCCUPIED).all()
    occupied = room.centre_of(np.argwhere(room.cells == OCCUPIED))
    off_the_walls = occupied[(abs(occupied[:, :2] - (3, 2)) < (2.9, 1.9)).all(axis=1)]
    assert cKDTree(points).query(off_the_walls)[0].max() < 0.2


def test_a_plane_faces_along_its_normal(world):
    wall = "<plane><normal>2 0 0</normal><size>2 4</size></plane>"
    assert bounds(world(model(link(wall, role="visual")))) == (0, -2, -1, 0, 2, 1)


def test_a_start_outside_the_room_is_blocked_unless_a_crop_box_asks_for_the_outdoors(world):
    path, outside = world(WALLS + GROUND), (-2, 2, 1)
    assert load_map(path, start=outside).state_at(outside) != FREE
    assert load_map(path, MapSettings(crop=(-4, -4, -1, 9, 9, 2)), outside).state_at(outside) == FREE


def test_a_world_without_a_room_is_open_air_round_its_models_or_in_the_crop_box(world):
    path = world(GROUND + model(link(box("2 2 3"), "0 0 1.5 0 0 0")))
    open_air = load_map(path)
    assert open_air.state_at([(0, 0, 1), (2.5, 0, 1)]).tolist() == [OCCUPIED, FREE]
    assert open_air.high == pytest.approx((3, 3, 3)) and "open air" in open_air.notes[0]
    assert load_map(world(GROUND), MapSettings(crop=(-9, -9, -1, 9, 9, 4))).state_at((8, 8, 3.5)) == FREE


@pytest.mark.parametrize(
    ("folder", "variable"),
    [
        *[("far/away", f"{name}_PATH") for name in ("GZ_SIM_RESOURCE", "IGN_GAZEBO_RESOURCE", "GAZEBO_MODEL", "SDF")],
        *[(folder, "") for folder in ("home/.gazebo/models", "pkg/models", "pkg/worlds", "pkg/worlds/models")],
    ],
)
def test_a_model_and_its_mesh_are_found_on_the_resource_path(world, tmp_path, monkeypatch, folder, variable):
    if variable:
        monkeypatch.setenv(variable, f"/absent::{tmp_path / folder}")
    desk = write_model(tmp_path / folder / "desk", link(mesh("model://desk/top.obj", "<scale>2 1 -1</scale>")))
    (desk / "top.obj").write_text(TWO_TRIANGLES_OBJ)
    path = world(include("model://desk", "<pose>1 0 0 0 0 0</pose>"))
    assert tmp_path / folder in resource_folders(path)
    assert bounds(path) == (1, 0, -3, 5, 4, 0)
    assert bounds(desk / "any_name.sdf") == (0, 0, -3, 4, 4, 0)  # a lone model


def test_a_model_config_gives_its_newest_file_and_a_users_ground_plane_beats_ours(world, tmp_path):
    folder = write_model(tmp_path / "pkg/models/ground_plane", CUBE)
    listed = '<sdf version="1.9">old.sdf</sdf><sdf version="1.10"> any_name.sdf </sdf><sdf version="1.4">x.sdf</sdf>'
    (folder / "model.config").write_text(f"<model>{listed}</model>")
    assert bounds(world(GROUND)) == (-0.5, -0.5, -0.5, 0.5, 0.5, 0.5)


@pytest.mark.parametrize(("ending", "side"), [("", 10), ("/2", 2), ("/tip/", 10)])
def test_fuel_models_come_from_the_cache(world, tmp_path, ending, side):
    url = "https://fuel.ignitionrobotics.org/1.0/OpenRobotics/models/Office Desk"
    cached = tmp_path / "home/.gz/fuel/fuel.gazebosim.org/openrobotics/models/office%20desk"
    for version in (2, 10):
        write_model(cached / str(version), link(mesh(f"{url}/{version}/files/m.stl")))
        trimesh.creation.box([version] * 3).export(cached / str(version) / "m.stl")
    assert np.ptp(world_triangles(world(include(url + ending)))) == side


def test_the_resolved_world_stands_alone(world, tmp_path):
    texture = "<material><pbr><metal><albedo_map>wood.png</albedo_map></metal></pbr></material></visual>"
    visual = link(mesh("file://models/desk/top.obj"), role="visual").replace("</visual>", f"{texture}<inertial/>")
    desk = write_model(tmp_path / "pkg/models/desk", visual)
    (desk / "top.obj").write_text(TWO_TRIANGLES_OBJ)
    (desk / "wood.png").touch()
    path = world(include("../models/desk") + include(f"file://{desk}") + include("model://sun") + "<state/>")
    (resolved,) = resolved_world(path)
    assert [(child.tag, child.get("name")) for child in resolved] == [
        ("model", "desk"),
        ("model", "desk_1"),
        ("light", "sun"),
    ]
    assert resolved.findtext(".//albedo_map") == str(desk / "wood.png")
    assert resolved.find(".//inertial") is None
    assert bounds(moved_away(path, tmp_path / "elsewhere")) == (0, 0, 0, 2, 4, 3)
    assert resolved_world(desk / "any_name.sdf").find("world/model").get("name") == "desk"


@pytest.mark.parametrize(
    ("nodes", "submesh", "expected"),
    [
        (f"<node>{PIECE}</node>", "", (0, 0, 0, 1, 2, 0)),  # in metres, but not turned upright
        (f'<node><instance_geometry url="#g">{DANGLING}</instance_geometry></node>', "", (0, 0, 0, 1, 2, 0)),
        (f"<node><scale>2 2 2</scale><translate>0 0 100</translate>{PIECE}</node>", "", (0, 0, 1, 2, 4, 1)),
        ('<node><instance_controller url="#c"/></node>', "", (0, 0, 3, 1, 2, 3)),
        (
            f'<node name="a"><scale>9 9 9</scale>{PIECE}</node><node name="b">{PIECE}</node>',
            "<submesh><name>b</name><center>true</center></submesh>",
            (-0.5, -1, 0, 0.5, 1, 0),
        ),
    ],
    ids=["unit", "broken material", "order of moves", "rigged", "submesh"],
)
def test_collada_is_placed_as_gazebo_places_it(world, nodes, submesh, expected):
    path = world(model(link(mesh("m.DAE", submesh), role="visual")))
    path.with_name("m.DAE").write_text(COLLADA.format(nodes))
    assert bounds(path) == expected


@pytest.mark.parametrize(("role", "low_z"), [("visual", 1), ("collision", 0)])
def test_a_submesh_is_seen_alone_but_the_whole_file_collides(world, role, low_z):
    path = world(model(link(mesh("m.obj", "<submesh><name>high</name></submesh>"), role=role)))
    path.with_name("m.obj").write_text(TWO_TRIANGLES_OBJ)
    assert bounds(path) == (0, 0, low_z, 2, 4, 3)


def test_gltf_is_not_turned_upright_and_its_nodes_are_submeshes(world):
    path = world(model(link(mesh("m.glb", "<submesh><name>small</name></submesh>"), role="visual")))
    scene = trimesh.Scene()
    scene.add_geometry(trimesh.creation.box((2, 4, 6)), node_name="small")
    scene.add_geometry(trimesh.creation.box((9, 9, 9)), node_name="large")
    scene.export(path.with_name("m.glb"))
    assert bounds(path) == (-1, -2, -3, 1, 2, 3)


def test_a_convex_hull_shuts_the_gap_between_a_meshs_pieces(world):
    hull = mesh("m.obj").replace("<mesh>", '<mesh optimization="convex_hull">')
    path = world(WALLS + model(link(hull, "3 0 0.5 0 0 0")))
    path.with_name("m.obj").write_text(TWO_TRIANGLES_OBJ)
    assert load_map(path, start=START).state_at((3.01, 1, 1)) == OCCUPIED


@pytest.mark.parametrize(
    ("extra", "note"),
    [
        ('<actor name="walker"/>', "leaves out walker"),
        ('<population name="cans"/>', "leaves out cans"),
        ('<state><model name="walls"><pose>1 0 0 0 0 0</pose></model></state>', "<state> moves, scales or adds walls"),
        ('<state><model name="walls"><pose>0 0 0.001 0 0 0</pose></model></state>', None),
        (f'<model name="crate">{CUBE}</model>', "Not static"),
        ('</world><world name="second">', "Left out: second"),
    ],
)
def test_what_the_map_cannot_hold_is_noted(world, extra, note):
    room = load_map(world(WALLS + extra), start=START)
    assert [note in each for each in room.notes[:-1]] == ([True] if note else [])
    assert room.state_at((-0.05, 2, 1)) == OCCUPIED


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (include("model://sofa"), "line 3: the model model://sofa is missing.*GZ_SIM_RESOURCE_PATH"),
        (include("https://fuel.gazebosim.org/1.0/a/models/Sofa"), "gz fuel download -u '.*Sofa'"),
        (include("my.world"), "includes itself"),
        (include("empty.sdf"), "empty.sdf holds 0 models"),
        (include("broken.sdf"), "broken.sdf: is cut off"),
        (include(""), "no <uri>"),
        (include("model://sun", "<experimental:params/>"), "gz sdf -p"),
        (model(link(mesh("model://sofa/seat.dae"), role="visual")), "seat.dae is missing"),
        (model(link(mesh("broken.sdf"))), "broken.sdf: is no mesh"),
        (model(link(mesh("m.obj", "<submesh><name>leg</name></submesh>"), role="visual")), "no submesh 'leg'"),
        (model(link("<heightmap/>")), "<heightmap> geometry cannot be mapped"),
        (model(link(box("1,5 1 1"))), "<size> holds '1,5 1 1'. Give 3 numbers"),
        (model(link(box("1 -1 1"))), "negative"),
        (model(link(box("1 1 1"), "0 0 nan 0 0 0")), "<pose> holds"),
        (model(link(box("1e300 1 1"))), "beyond any building"),
        (model(CUBE.replace("<pose>", '<pose relative_to="door">')), "frame 'door', which model 'thing' lacks"),
        (model(CUBE.replace("<pose>", '<pose relative_to="link">')), "depends on itself"),
        (model(CUBE.replace("<pose>", '<pose rotation_format="quat_xyzw">0 0 0 0 0 0 0')), "quaternion is zero"),
        ("<xacro:wall/>", "xacro first"),
        pytest.param("<model>" * 3000 + "</model>" * 3000, "nest too deeply", id="deep"),
        (GROUND, "nothing but ground"),
        ("", "no collision or visual"),
    ],
)
def test_a_bad_world_is_refused_with_its_cause(world, contents, cause):
    path = world(contents)
    write_sdf(path.with_name("empty.sdf"), "")
    path.with_name("broken.sdf").write_text("<sdf><model>")
    path.with_name("m.obj").write_text(TWO_TRIANGLES_OBJ)
    with pytest.raises(MapError, match=f"^{path}: .*{cause}"):
        load_map(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_xml_that_only_gazebo_would_take_is_read(world, encoding):
    path = world(f'<!-- K\xfcche -- <model> --><gz:extra a="R&D"/>{model(CUBE)}')
    path.write_bytes(("\r\n<!-- licence -->\r\n" + path.read_text()).encode(encoding))
    assert load_map(path).state_at((0, 0, 0)) == OCCUPIED
