"""Clouds and meshes: no wall is lost, and free space stays indoors."""

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from support.map_files import box_mesh, pcd, sheet, shell

from casmo_ros.errors import MapError
from casmo_ros.geometry import rotation_rpy
from casmo_ros.maps import FREE, OCCUPIED, UNKNOWN
from casmo_ros.maps.describe import flyable_cells
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.settings.maps import MapSettings

SIZE = np.array([6.0, 5.0, 2.7])
ROOM = shell((0, 0, 0), SIZE)
START = (1.0, 1.0, 1.0)
GARDEN = sheet((-4, -4, 0), (10, 9, 0), 0.1)


def without(points, low, high):
    return points[~((points > low) & (points < high)).all(axis=1)]


def free_points(voxel_map):
    return voxel_map.centre_of(np.argwhere(voxel_map.cells == FREE))


WINDOWED = without(ROOM, (5.9, 1.5, 0.8), (6.1, 3.3, 2.2))
YARD = shell((6, 0, 0), (10, 5, 2.7))
LEAKY_SCANS = {
    "window": [WINDOWED, GARDEN],
    "glass front": [without(ROOM, (5.9, 0.1, 0.1), (6.1, 4.9, 2.6)), GARDEN],
    "window under eaves": [WINDOWED, GARDEN, sheet((6, 0, 2.7), (7.5, 5, 2.7))],
    "window on a walled yard": [WINDOWED, YARD[(YARD[:, 0] > 6.01) & (YARD[:, 2] < 2.6)]],
    "window and stray points": [WINDOWED, GARDEN, np.random.default_rng(0).uniform(-4, 10, (400, 3))],
    "hole in the ceiling": [without(ROOM, (2, 2, 2.6), (3.5, 3.5, 2.8)), sheet((8, 0, 0), (8, 5, 6))],
    "hole in the floor": [without(ROOM, (2, 2, -1), (3.5, 3.5, 0.1)), GARDEN - (0, 0, 3)],
    "no ceiling": [without(WINDOWED, (-1, -1, 2.6), (7, 6, 3)), GARDEN, sheet((8, 0, 0), (8, 0.3, 6))],
    "sparse": [shell((0, 0, 0), SIZE, 0.35), GARDEN],
}


@pytest.mark.parametrize("scan", LEAKY_SCANS)
@pytest.mark.parametrize("yaw", [0.0, 0.6])
def test_free_space_fills_the_room_and_does_not_leave_it(scan, yaw, load):
    turn = rotation_rpy(0, 0, yaw)
    room = load(pcd(np.vstack(LEAKY_SCANS[scan]) @ turn.T), turn @ START)
    free = free_points(room) @ turn
    assert (free > -0.15).all()
    assert (free < SIZE + 0.15).all()
    assert len(free) * 0.15**3 > 0.7 * SIZE.prod()
    assert "inferred round the start" in room.notes[0]


def two_rooms(door):
    wall = sheet((2, 0, 0), (2, 5, 2.7))
    return pcd(np.vstack([ROOM, without(wall, (1, 2, 0), (3, 3.2, 2.1)) if door else wall]))


def test_the_start_picks_the_room_and_a_door_joins_the_next(load):
    both = np.array([START, (4, 1, 1)])
    assert load(two_rooms(door=False), START).state_at(both).tolist() == [FREE, UNKNOWN]
    assert load(two_rooms(door=True), START).state_at(both).tolist() == [FREE, FREE]


@pytest.mark.parametrize(("start", "reason"), [(None, "no start"), ((9, 1, 1), "in none"), ((2, 1, 1), "in none")])
def test_without_a_start_indoors_the_largest_room_is_taken_and_named(start, reason, load):
    room = load(two_rooms(door=False), start)
    assert room.state_at(np.array([START, (4, 1, 1)])).tolist() == [UNKNOWN, FREE]
    assert reason in room.notes[0]


def test_open_ground_has_no_free_space(load):
    room = load(pcd(np.vstack([GARDEN, sheet((0, 0, 0), (0, 5, 3))])), START)
    assert not (room.cells == FREE).any()
    assert "enclose no space" in room.notes[0]


def test_a_wall_without_thickness_parts_a_mesh_at_any_resolution(load):
    wall = trimesh.Trimesh([(2, 0, 0), (3, 5, 0), (3, 5, 2.7), (2, 0, 2.7)], [(0, 1, 2), (0, 2, 3)])
    mesh = trimesh.util.concatenate([box_mesh((0, 0, 0), SIZE), wall]).export(file_type="stl")
    for resolution in (0.1, 0.23, 0.4):
        room = load(mesh, START, resolution_m=resolution)
        assert flyable_cells(room, 0.2).any()
        assert (free_points(room) @ (1, -0.2, 0) < 2).all()


@settings(max_examples=60)
@given(arrays(float, (3, 3), elements=st.floats(-1, 1) | st.sampled_from([0.0, 0.15, 0.3])))
def test_a_triangle_occupies_the_cells_it_passes_through_and_no_far_ones(triangle):
    room = Surfaces(triangles=triangle[None]).to_map(MapSettings(), None)
    weights = np.vstack([np.eye(3), np.random.default_rng(0).dirichlet([0.5] * 3, 3000)])
    points = weights @ triangle
    assert (room.state_at(points + 1.5e-5) == OCCUPIED).all()
    for centre in room.centre_of(np.argwhere(room.cells == OCCUPIED)):
        assert np.abs(points - centre).max(axis=1).min() < 0.15


def test_a_pcd_with_more_fields_holes_and_loose_spacing_reads(load):
    header = "VERSION .5\nFIELDS rgb x y z\nSIZE 4 4 4 4\nTYPE F F F F\nWIDTH 3\nHEIGHT 1\nDATA ascii\n"
    room = load(header + "4.2e+06 0.1 0.1 0.1 \n0\tnan nan nan\n\n7  1.0 2.0 0.5\n")
    assert np.allclose(room.centre_of(np.argwhere(room.cells == OCCUPIED)), [(0.1,) * 3, (1, 2, 0.5)], atol=0.08)


def test_a_gltf_finds_the_buffers_beside_it_and_an_obj_needs_no_materials(folder, load):
    mesh = box_mesh((0, 0, 0), SIZE)
    parts = trimesh.exchange.gltf.export_gltf(mesh.scene())
    with pytest.raises(MapError, match=r"\.bin"):
        load(parts["model.gltf"])
    for name, content in parts.items():
        (folder / name).write_bytes(content)
    obj = b"mtllib gone.mtl\nusemtl T\xfcr\n" + mesh.export(file_type="obj").encode()
    assert np.array_equal(load(parts["model.gltf"], up_axis="z").cells, load(obj).cells)


def test_a_scene_places_each_instance_of_a_mesh(load):
    scene = trimesh.Scene()
    scene.add_geometry(box_mesh((0, 0, 0), (0.1, 0.1, 0.1)), geom_name="block")
    scene.graph.update("copy", matrix=trimesh.transformations.translation_matrix((3, 1, 0)), geometry="block")
    room = load(scene.export(file_type="glb"))
    assert (room.state_at(np.array([(0.05, -0.05, 0.05), (3.05, -0.05, 1.05)])) == OCCUPIED).all()
