"""Each way of writing a mesh gives all of its faces and no more, or a message."""

import base64
import json
import struct

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from support.map_files import FIELD, room_mesh, warnings_of
from trimesh.transformations import euler_matrix

from casmo_ros.errors import MapError
from casmo_ros.maps import FREE, OCCUPIED, load_map
from casmo_ros.maps.formats.faces import triangles_of

LINES = [line.split() for line in (FIELD / "doorway_ngon.obj").read_text().splitlines()]
VERTICES = [[float(word) for word in words] for key, *words in LINES if key == "v"]
FACES = [[int(word) - 1 for word in words] for key, *words in LINES if key == "f"]


def row(values):
    return " ".join(map(str, values))


def rows(faces=FACES, after=""):
    return "".join(f"{row(values)}{after}\n" for values in (*VERTICES, *([len(face), *face] for face in faces)))


def ply(form, faces=FACES, kind="face", count=None):
    header = (
        f"ply\nformat {form} 1.0\ncomment end_header comes later\nelement vertex {len(VERTICES)}\n"
        + "".join(f"property double {axis}\n" for axis in "xyz")
        + f"property uchar red\nelement {kind} {count or len(faces)}\nproperty list uint8 int32 vertex_index\n"
        + "property uchar red\nend_header\n"
    )
    if form == "ascii":
        return header + rows(faces, " 9")
    order = ">" if "big" in form else "<"
    body = [struct.pack(f"{order}3dB", *vertex, 9) for vertex in VERTICES]
    return b"".join([header.encode(), *body, *(struct.pack(f"{order}B{len(f)}iB", len(f), *f, 9) for f in faces)])


def dae(primitive, vertices=VERTICES, instance='<instance_geometry url="#g"/>', more=""):
    return f"""<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><up_axis>Z_UP</up_axis></asset>{more}<library_geometries><geometry id="g"><mesh>
<source id="s"><float_array id="a" count="{3 * len(vertices)}">{row(map(row, vertices))}</float_array>
<technique_common><accessor source="#a" count="{len(vertices)}" stride="3"><param name="X" type="float"/>
<param name="Y" type="float"/><param name="Z" type="float"/></accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#s"/></vertices>{primitive}</mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="w"><node id="n">{instance}</node></visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#w"/></scene></COLLADA>"""


def polygons(faces, more="", count=None):
    listed = "".join(f"<p>{row(face)}</p>" for face in faces) + more
    return f'<polygons count="{count or len(faces) + bool(more)}">{INPUT}{listed}</polygons>'


def obj_face_by_face():
    """Each face is an object, with vertices of its own that it counts back to."""
    for number, face in enumerate(FACES):
        yield f"o T\xfcr {number}\r\nusemtl m{number % 2}\r\nvt 0 0\r\nvn 0 0 1\r\n"
        yield from (f" v\t{row(VERTICES[corner])} 0.5 0.5 0.5 # coloured\r\n" for corner in face)
        yield "f " + " \\\r\n ".join(f"{index}/-1/-1" for index in range(-len(face), 0)) + "\r\n"


INPUT = '<input semantic="VERTEX" source="#v" offset="0"/>'
POLYLIST = f'<polylist count="7">{INPUT}<vcount>{row(map(len, FACES))}</vcount><p>{row(map(row, FACES))}</p></polylist>'
BROKEN_MATERIAL = """<instance_geometry url="#g"><bind_material><technique_common>
<instance_material symbol="m" target="#gone"/></technique_common></bind_material></instance_geometry>"""
SKIN = '<library_controllers><controller id="c"><skin source="#g"/></controller></library_controllers>'
DOORWAYS = {
    "obj": "".join(obj_face_by_face()).encode("latin-1"),
    "obj with decimal commas": (FIELD / "doorway_ngon.obj").read_text().replace(".", ","),
    "ply text": ply("ascii"),
    "ply little": ply("binary_little_endian"),
    "ply big": ply("binary_big_endian", FACES[::-1]),
    "off": f"# a flat\nCOFF\n{len(VERTICES)} {len(FACES)} 0\n\n{rows(after=' 255 0 0 255')}",
    "dae polylist": dae(POLYLIST),
    "dae polygons": dae(polygons(FACES)),
    "dae without its material": dae(POLYLIST, instance=BROKEN_MATERIAL),
    "dae rigged": dae(POLYLIST, instance='<instance_controller url="#c"/>', more=SKIN),
}


@pytest.mark.parametrize("kind", DOORWAYS)
def test_a_wall_of_one_concave_face_keeps_its_doorway(kind, load):
    room = load(DOORWAYS[kind])
    assert np.array_equal(room.cells, load_map(FIELD / "doorway_quads.obj").cells)
    assert not warnings_of(room)


def test_a_collada_face_with_a_hole_is_a_wall_with_a_window(load):
    window = [(4, 1, 1), (4, 3, 1), (4, 3, 2), (4, 1, 2)]
    room = load(dae(polygons(FACES[:6], "<ph><p>8 13 14 15</p><h>16 17 18 19</h></ph>"), VERTICES + window))
    assert room.state_at(np.array([(4, 2, 1.5), (4, 2, 0.5), (4, 0.5, 1.5)])).tolist() == [FREE, OCCUPIED, OCCUPIED]


def test_a_ply_of_strips_has_its_faces(load):
    strips = [[index for a, b, c, d in FACES[:6] for index in (a, b, d, c, -1)]]
    assert np.array_equal(load(ply("ascii", strips, "tristrips")).cells, load(ply("ascii", FACES[:6])).cells)


@settings(max_examples=60)
@given(
    heights=st.lists(st.tuples(st.integers(-4, -1), st.integers(1, 4)), min_size=2, max_size=8),
    first=st.integers(0, 15),
    angles=st.tuples(*[st.sampled_from([0, np.pi / 2]) | st.floats(0, 6)] * 3),
)
def test_the_triangles_of_a_face_have_its_area_and_stay_within_it(heights, first, angles):
    x, (low, high) = np.arange(len(heights)), np.transpose(heights)
    outline = np.vstack([np.column_stack([x, low, 0 * x]), np.column_stack([x, high, 0 * x])[::-1]])
    turn, corners = euler_matrix(*angles)[:3, :3], np.roll(np.arange(len(outline)), first)
    triangles = triangles_of(outline @ turn.T, np.array([len(outline)]), corners) @ turn
    areas = trimesh.triangles.area(triangles)
    assert areas.sum() == pytest.approx(np.sum((high - low)[1:] + (high - low)[:-1]) / 2)
    along, across, _ = triangles[areas > 1e-9].mean(axis=1).T
    assert (np.interp(along, x, low) < across).all() and (across < np.interp(along, x, high)).all()


def test_vertices_that_lost_their_faces_are_warned_of(load):
    whole = (FIELD / "absolute_indices.obj").read_text()
    assert "2 of its vertices, first at [1.0, 1.0, 1.0]" in warnings_of(load(whole + "v 1 1 1\nv 1 2 1\nl -1 -2\n"))
    assert not warnings_of(load(whole + "v 0 0 1\n"))


def test_an_stl_is_whole_with_padding_without_a_count_or_in_several_solids(load):
    binary, text = room_mesh().export(file_type="stl"), room_mesh().export(file_type="stl_ascii")
    parted = text.replace("endfacet", "endfacet\nendsolid vertex\nsolid vertex 2", 5).upper()
    for content in (b"solid" + binary[5:] + bytes(2), binary[:80] + bytes(4) + binary[84:], parted):
        assert np.array_equal(load(content, name="room.STL").cells, load(binary).cells)


def gltf(mode=4, accessor=(), node=()):
    data = np.array([(0, 0, 0), (4, 0, 0), (4, 3, 0), (0, 3, 0), (0, 3, 2), (0, 0, 2)], "<f4").tobytes()
    positions = {"bufferView": 0, "componentType": 5126, "count": 6, "type": "VEC3", "min": [0] * 3, "max": [4, 3, 2]}
    uri = "data:application/octet-stream;base64," + base64.b64encode(data).decode()
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, **dict(node)}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": mode}]}],
        "accessors": [{**positions, **dict(accessor)}],
        "bufferViews": [{"buffer": 0, "byteLength": len(data)}],
        "buffers": [{"uri": uri, "byteLength": len(data)}],
    }
    return json.dumps(document)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 4\n", "not among its 3"),
        ("v 0 0 0\nv 1 0 0\nf -1 -2 -3\nv 0 1 0\n", "not among its 3"),
        ("v 0 0 0\nv 1 0\n", "line 2"),
        ("v 0 0 0\ncstype bspline\nsurf 0 1 0 1 1\n", "NURBS"),
        (ply("ascii", count=6), "more numbers than its header"),
        (ply("binary_little_endian")[:-9], "cut off: it holds 6 face rows of 7"),
        (gltf(mode=6), "4 triangles, of which only 0"),
        (gltf(accessor={"max": [9, 3, 2]}), "bounds"),
        (gltf(node={"extensions": {"EXT_mesh_gpu_instancing": {}}}), "instancing"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_a_mesh_that_would_lose_something_is_refused(content, cause, load):
    with pytest.raises(MapError, match=cause):
        load(content)


def test_more_or_fewer_faces_than_a_header_counts_are_warned_of(load):
    assert "7 of its 9 faces" in warnings_of(load(dae(polygons(FACES, count=9))))
    assert "34 bytes beyond" in warnings_of(load(ply("binary_little_endian", count=6)))
