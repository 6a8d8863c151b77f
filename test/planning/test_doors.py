import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from casmo_ros.geometry import Pose, rotation_rpy
from casmo_ros.maps import OCCUPIED, load_map, save_map
from casmo_ros.maps.surfaces import Surfaces
from casmo_ros.planning import Plan, Planner
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Region, unreachable_warnings
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings

CORNERS = np.array([(x, y, z) for x in (0, 1) for y in (0, 1) for z in (0, 1)])
QUADS = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
FACES = [face for a, b, c, d in QUADS for face in ((a, b, c), (a, c, d))]


def partition(width_m, thickness_m):
    """Boxes of a wall across x = 0, with a door under a lintel."""
    half, depth = width_m / 2, thickness_m / 2
    return np.array(
        [(-depth, -1.5, 0, depth, -half, 2.4), (-depth, half, 0, depth, 1.5, 2.4), (-depth, -half, 2, depth, half, 2.4)]
    )


def least_clearance_m(corners, boxes):
    points = np.concatenate([np.linspace(a, b, 400) for a, b in zip(corners, corners[1:])])[:, None]
    return np.linalg.norm(points - np.clip(points, boxes[:, :3], boxes[:, 3:]), axis=2).min()


@settings(max_examples=25)
@given(st.floats(0, math.pi), st.floats(0, 0.15), st.floats(0, 0.15), st.sampled_from([0.02, 0.1, 0.3, 1.2]))
def test_a_door_of_twice_the_clearance_and_a_tenth_passes_at_any_place_and_angle(yaw, dx, dy, thickness_m):
    wall, turn, shift = partition(0.9, thickness_m), rotation_rpy(0, 0, yaw), np.array([dx, dy, 0])
    boxes = np.vstack([wall, (-2.6, -1.5, 0, 2.6, 1.5, 2.4)])
    triangles = np.concatenate([(box[:3] + CORNERS * (box[3:] - box[:3]))[FACES] for box in boxes]) @ turn.T + shift
    a, b = np.array([(-1.7, 0.6, 1.0), (1.7, 0.5, 1.2)]) @ turn.T + shift
    path = Airspace(Surfaces(triangles=triangles).to_map(MapSettings(), a), 0.4).path(a, b)
    assert path is not None
    assert least_clearance_m((np.array(path) - shift) @ turn, wall) >= 0.4 - 1e-4


def two_rooms(folder, width_m, offset_m=0.0):
    path = folder / "rooms.yaml"
    path.write_text(
        f"rooms:\n  - [0, 0, 0, 3, 4, 2.5]\n  - [3.1, 0, 0, 7, 4, 2.5]\n"
        f"  - [3, {1.5 + offset_m}, 0, 3.1, {1.5 + offset_m + width_m}, 2]\n"
    )
    return load_map(path)


@pytest.mark.parametrize("offset_m", [0.0, 0.04, 0.075, 0.11])
@pytest.mark.parametrize("planner", ["casmo", "gcb-tsp", "casmo-plus"])
def test_every_planner_searches_beyond_a_typed_door_from_a_saved_map(tmp_path, offset_m, planner):
    save_map(two_rooms(tmp_path, 0.9, offset_m), tmp_path / "rooms.npz")
    chosen = Settings().updated({"planner.name": planner, "planner.effort": 0.02})
    plan = Planner(load_map(tmp_path / "rooms.npz"), chosen).plan(Pose(1, 1, 1))
    assert plan.unreachable == () and max(point.x for point in plan.route) > 4
    jambs = partition(0.9, 0.1) + np.tile([3.05, 1.95 + offset_m, 0], 2)
    assert least_clearance_m([point.pose.position for point in plan.route], jambs) >= 0.4 - 1e-4


def test_a_door_too_narrow_is_named_with_a_clearance_that_passes_square_on(tmp_path):
    rooms = two_rooms(tmp_path, 0.7, 0.04)
    planner = Planner(rooms, Settings())
    planner.plan(Pose(1, 1, 1)).save(tmp_path / "plan.json")
    (region,) = Plan.load(tmp_path / "plan.json").unreachable
    assert region.position[0] > 4 and region.volume_m3 == pytest.approx(3.9 * 4 * 2.5, rel=0.1)
    assert region.gap_m == pytest.approx(0.7, abs=0.011)
    advised_m = float(planner.notes[0].split("vehicle.passage_clearance_m ")[1].split()[0])

    plan = Planner(rooms, Settings().updated({"vehicle.passage_clearance_m": advised_m})).plan(Pose(1, 1, 1))
    airspace, places = Airspace(rooms, 0.4), [point.pose.position for point in plan.route]
    tight = [(a, b) for a, b in zip(places, places[1:]) if not airspace.is_clear(a, b)]
    assert plan.unreachable == () and tight
    for a, b in tight:
        assert (a[1], b[1], a[2]) == pytest.approx((1.89, 1.89, b[2]), abs=0.02) and abs(a[0] - b[0]) > 0.9


def test_a_room_without_a_door_has_no_gap(tmp_path):
    (tmp_path / "rooms.yaml").write_text("rooms:\n  - [0, 0, 0, 3, 4, 2.5]\n  - [3.1, 0, 0, 7, 4, 2.5]\n")
    planner = Planner(load_map(tmp_path / "rooms.yaml"), Settings())
    assert [region.gap_m for region in planner.plan(Pose(1, 1, 1)).unreachable] == [0]
    assert "No way leads there" in planner.notes[0]


def test_cells_that_a_caller_fills_shut_a_door(tmp_path):
    rooms = two_rooms(tmp_path, 0.9)
    rooms.cells[tuple(rooms.index_of(np.array([3.05, 1.95, 0]))[:2])] = OCCUPIED
    assert Airspace(rooms, 0.4).path((1, 1, 1), (5, 1, 1)) is None


@pytest.mark.parametrize(
    ("gap_m", "radius_m", "words"),
    [
        (0.6, 0.25, "vehicle.passage_clearance_m 0.3 would pass"),
        (0.59, 0.25, "too narrow for this drone, which needs 0.60 m"),
        (0.43, 0.15, "vehicle.passage_clearance_m 0.21 would pass"),
        (0.0, 0.25, "No way leads there"),
    ],
)
def test_no_clearance_is_advised_that_the_radius_forbids(gap_m, radius_m, words):
    vehicle = Settings().updated({"vehicle.radius_m": radius_m}).vehicle
    (warning,) = unreachable_warnings([Region((1, 1, 1), 10, gap_m)], vehicle)
    assert words in warning
