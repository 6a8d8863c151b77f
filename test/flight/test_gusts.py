"""A drone that is blown off its route, towards something that it must not land on."""

import pytest
from support.flights import InstantPlanner, small_room, small_settings

from casmo_ros.maps import OCCUPIED
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.sim.direct import DirectFlight


def blown_beside_a_low_box(folder, faults):
    rails = [(2, y, 0, 6, y + 0.4, 0.45) for y in (0.4, 1.6)]
    room = with_boxes(small_room(), Boxes.from_rows(rails), OCCUPIED)
    (folder / "subgoals.csv").write_text("x,y,z,yaw\n5.0,1.2,1.0,0\n")
    settings = small_settings(
        planner__subgoals=str(folder / "subgoals.csv"), sim__faults=faults, localiser__enabled=False
    )
    return DirectFlight(room, settings, InstantPlanner(room, settings))


def test_blown_beside_a_low_box_it_waits_out_the_gust_and_does_not_land_on_it(tmp_path):
    held = set()
    result = blown_beside_a_low_box(tmp_path, "gust@9").fly(lambda flight, _: held.add(flight.mission.detail))
    assert "off the route" in held and result.reason == "plan_complete" and result.simulation["collisions"] == 0


@pytest.mark.parametrize("told_s", (10, 11.5, 13))
def test_so_it_does_when_told_to_land(tmp_path, told_s):
    result = blown_beside_a_low_box(tmp_path, ["gust@9", f"interrupt@{told_s}"]).fly()
    assert (result.reason, result.landed, result.simulation["collisions"]) == ("interrupted", True, 0)
    assert not result.simulation["landed_on_furniture"]


def test_unless_told_again(tmp_path):
    def insist(flight, _):
        if flight.mission.flight.is_landing and not answers:
            answers.append(flight.mission.command("land"))

    answers = []
    result = blown_beside_a_low_box(tmp_path, ["gust@9", "interrupt@11.5"]).fly(insist)
    assert answers == [""] and result.simulation["landed_on_furniture"]
