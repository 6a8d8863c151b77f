"""Maps that other people's tools wrote."""

import numpy as np
import pytest

from casmo_ros.geometry import Pose
from casmo_ros.maps import FREE, UNKNOWN, load_map
from casmo_ros.maps.describe import flyable_cells, suggest_start
from casmo_ros.maps.formats.octomap import read_leaves
from casmo_ros.maps.pieces import solid_boxes
from casmo_ros.planning import Planner
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.takeoff import check_takeoff
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings

HOUSE = "aws_HouseWallB_01_collision.DAE"
EXTENTS = {
    "geb079.bt": (38.96, 14.96, 3.12),
    "room_scan1.pcd": (29.25, 14.47, 3.06),
    "depot.yaml": (30.2, 15.35, 2.0),
    HOUSE: (19.0, 11.4, 3.0),
    "GEB.txt": (9.6, 13.2, 1.95),
}


@pytest.mark.parametrize("name", EXTENTS)
@pytest.mark.long
def test_each_loads_with_its_extent_and_gives_a_route_that_keeps_the_clearance(name, data):
    room = load_map(data / "maps" / name)
    assert np.allclose(room.high - room.origin, np.add(EXTENTS[name], 0.15), atol=0.151)
    start = suggest_start(room, flyable_cells(room, 0.4), 0.4)
    assert 0.7 < start[2] - check_takeoff(Airspace(room, 0.4), Pose(*start)) < 1.3
    plan = Planner(room, Settings()).plan(Pose(*start), 60)
    assert any(point.hover_s for point in plan.route)
    corners = np.array([point.pose.position for point in plan.route])
    path = np.linspace(corners[:-1], corners[1:], 40).reshape(-1, 3)
    boxes = solid_boxes(room, border=True)
    assert (
        min(np.linalg.norm(point - np.clip(point, boxes[:, :3], boxes[:, 3:]), axis=1).min() for point in path[::3])
        > 0.399
    )


@pytest.mark.parametrize(("name", "free", "occupied"), [("geb079.bt", 284_415, 143_729), ("office8.ot", 0, 187_438)])
def test_the_leaves_are_those_that_octomap_counts(name, free, occupied, data):
    assert np.bincount(read_leaves(data / "maps" / name)[0][:, 4]).tolist() == [0, free, occupied]


def test_the_corridor_can_be_flown_once_its_specks_are_cleared(data):
    start, airspace = (3, 0, 1.2), Airspace(load_map(data / "maps/geb079.bt"), 0.4)
    assert airspace.is_clear(start, start)
    for x in (-5, 10):
        assert airspace.path(start, airspace.nearest_clear((x, 0, 1.2)))[-1][0] == pytest.approx(x, abs=0.5)
    assert not Airspace(load_map(data / "maps/geb079.bt", MapSettings(speck_m3=0)), 0.4).is_clear(start, start)


def test_the_low_office_has_no_room_to_fly(data):
    room = load_map(data / "maps/office8.ot")
    assert room.high[2] - room.origin[2] == pytest.approx(1.25, abs=0.15)
    assert not flyable_cells(room, 0.4).any()


def test_the_depots_grey_pixels_stay_unknown_despite_its_threshold(data):
    room = load_map(data / "maps/depot.yaml", MapSettings(resolution_m=0.05, height_m=0.5))
    assert np.count_nonzero(room.cells[:, :, 0] == UNKNOWN) == 8894
    assert "8,894 grey" in room.notes[1]


def test_free_space_does_not_pass_the_windows(data):
    house = load_map(data / "maps" / HOUSE, start=(0, 0, 1))
    assert house.state_at(np.array([(-6, 0, 1), (-4, 4.5, 1), (6, 4.5, 1)])).tolist() == [FREE, UNKNOWN, UNKNOWN]
    scan = load_map(data / "maps/room_scan1.pcd", start=(3, 0, 0))
    x = scan.centre_of(np.argwhere(scan.cells == FREE))[:, 0]
    assert -3 < x.min() < x.max() < 8.4  # its end walls; stray returns reach -14 and 15
