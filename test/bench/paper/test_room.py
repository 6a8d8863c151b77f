import numpy as np
import pytest

from casmo_ros.bench.paper.room import Room, RoomWorld, shared_room
from casmo_ros.files import config_path
from casmo_ros.geometry import Pose
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.visibility import visible_cells
from casmo_ros.settings import Settings


@pytest.fixture(scope="module")
def room():
    return shared_room(Settings().updated_from_file(config_path("paper.yaml")))


def test_detection_is_uncertain_and_falls_with_occlusion(room):
    world = RoomWorld(room, [np.arange(100)], np.random.default_rng(0))
    rates = [np.mean([bool(world.detected(np.arange(seen))) for _ in range(500)]) for seen in (0, 10, 35, 100)]
    assert rates[0] == 0
    assert rates == pytest.approx([0, 0, 0.5, 0.95], abs=0.06)


def test_a_person_is_many_cells_and_a_ball_few(room):
    person, ball = room.placement(3)
    assert len(person) > 80 and 1 <= len(ball) <= 2


@pytest.mark.parametrize("planner", ["casmo", "gcb-tsp"])
def test_the_quick_model_reproduces_the_plans_own_scores(room, planner):
    plan, planning_s = room.plan(planner)
    random = np.random.default_rng(0)
    assert room.follow(planner, RoomWorld(room, [np.arange(0)], random)).coverage == pytest.approx(plan.coverage)
    certain = RoomWorld(room, [], random)
    cells = np.arange(0, len(room.free), 41)
    certain.target_count = len(cells)
    certain.detected = lambda seen: np.flatnonzero(np.isin(cells, seen))
    detection_s = room.follow(planner, certain).detection_s(600)
    assert detection_s == pytest.approx(plan.expected_detection_s + planning_s * plan.coverage, rel=0.02)


def test_the_pomdp_moves_through_clear_air_and_sees_what_the_planner_would():
    # Off the cells' corners, where rounding would decide the rays that graze an edge.
    paper = Settings().updated_from_file(config_path("paper.yaml"))
    room = Room(paper.updated({"mission.start": [1.513, 1.531, 1.007]}))
    arena, airspace = room.arena, Airspace(room.voxel_map, 0.4)
    assert (np.ptp(arena.positions, axis=0) > [11, 7, 1]).all()
    for position in range(0, len(arena.positions), 37):
        here = arena.positions[position]
        assert all(airspace.is_clear(here, arena.positions[to]) for to in arena.neighbours[position] if to >= 0)
        cells = arena.cells_in_view(position, 1)
        assert (np.diff(cells) > 0).all()  # the POMDP model bisects them
        expected = visible_cells(room.voxel_map, Pose(*here, np.pi / 3), room.settings.camera)
        assert np.array_equal(room.free[cells], np.sort(expected))
