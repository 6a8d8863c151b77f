import pytest
from support.flights import START, small_room

from casmo_ros.errors import StartBlockedError
from casmo_ros.geometry import Pose
from casmo_ros.maps import OCCUPIED, UNKNOWN, load_map
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.takeoff import check_takeoff


def test_the_floor_is_found_under_a_layer_of_unknown():
    room = small_room()
    room.cells[1:-1, 1:-1, 1] = UNKNOWN
    assert check_takeoff(Airspace(room, 0.4), Pose(*START)) == pytest.approx(0)


@pytest.mark.parametrize("state", [OCCUPIED, UNKNOWN])
def test_a_clear_start_over_a_table_s_edge_is_refused(state):
    room = small_room()
    room.cells[10:20, 5:15, 4] = state
    with pytest.raises(StartBlockedError, match="the way up"):
        check_takeoff(Airspace(room, 0.4), Pose(1.2, 1.2, 1.5))


def test_the_real_building_can_be_taken_off_in(data):
    building = load_map(data / "maps" / "geb079.bt")
    assert abs(check_takeoff(Airspace(building, 0.4), Pose(3, 0, 1.2))) < 0.2
