import math

import numpy as np
import pytest
from support.flights import InstantPlanner, small_room, small_settings

from casmo_ros.flight.furniture import is_furniture
from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.flight.ways import Ways
from casmo_ros.geometry import Pose
from casmo_ros.maps import OCCUPIED
from casmo_ros.maps.formats.box_yaml import hollowed
from casmo_ros.maps.grid import Boxes, with_boxes
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.plan import Waypoint
from casmo_ros.settings import Settings
from casmo_ros.settings.maps import MapSettings
from casmo_ros.sim import figures
from casmo_ros.sim.direct import DirectFlight
from casmo_ros.sim.render import Camera
from casmo_ros.sim.sensors import add_stereo_errors

CORRIDOR = hollowed(Boxes.from_rows([(0, 0, 0, 7, 1.5, 2.5)]), MapSettings())
HALL = hollowed(Boxes.from_rows([(-4, -4, 0, 4, 4, 2.5)]), MapSettings())
A, B = np.array([0.8, 0.75, 0.55]), np.array([6.2, 0.75, 0.55])


def looked_at(voxel_map, poses, boxes=(), things=()):
    world = with_boxes(voxel_map, Boxes.from_rows(boxes), OCCUPIED) if boxes else voxel_map
    memory, camera = (
        ObstacleMemory(Airspace(voxel_map, 0.4), margin_m=0.25),
        Camera(world, list(things), small_settings()),
    )
    memory.floor_z, random = 0.0, np.random.default_rng(0)
    for pose in poses:
        depth_m = camera.render(pose.matrix())[1]
        add_stereo_errors(depth_m, 0.004, random)
        memory.observe(depth_m, camera.intrinsics, pose.matrix() @ camera.body_from_optical)
    camera.close()
    return memory


def way_past(boxes, things=(), from_x=1.0):
    memory = looked_at(CORRIDOR, [Pose(from_x + step, 0.75, 0.55) for step in (0, 0.1, 0.2)], boxes, things)
    assert memory.blocks(A, B)
    return memory, Airspace(CORRIDOR, 0.4).with_obstacles(memory.columns()).path(A, B)


def test_a_sideboard_in_the_corridor_is_flown_over_with_the_whole_margin():
    memory, path = way_past([(3, 0.4, 0, 4.2, 0.9, 0.85)])
    assert not any(memory.blocks(*leg) for leg in zip(path, path[1:]))
    flown = np.vstack([np.linspace(*leg) for leg in zip(path, path[1:])])
    assert np.linalg.norm(flown[:, None] - memory.points, axis=2).min() > 0.6


def test_if_its_top_is_out_of_view_it_shuts_the_way_and_earns_one_look_from_higher_up():
    memory, path = way_past([(3, 0.4, 0, 4.2, 0.9, 0.85)], from_x=2.1)
    assert not path
    ways, back, hover = (
        Ways(Settings(), Airspace(CORRIDOR, 0.4), memory),
        [np.array([2.2, 0.75, 0.55]), A],
        Waypoint(*B, 0.0, 3.0, 1),
    )
    look, *_, last = ways.onward(back, [hover], skip=False, wide=False).result().waypoints
    assert look.hover_s and look.z > 0.9 and abs(look.yaw) < 0.3 and last == hover
    assert ways.onward(back, [hover], skip=False, wide=False).result().dropped == [hover]


def test_a_sideboard_whose_far_end_shows_no_rim_is_furniture_but_someone_lying_in_that_shape_is_not():
    face = np.array([(x, 0, z) for x in np.arange(0, 1.4, 0.1) for z in np.arange(0.15, 0.9, 0.1)])
    face = face[(face[:, 0] < 0.95) | (face[:, 2] < 0.8)]
    assert is_furniture(face, np.ones(len(face), bool)).all()
    lying = face[face[:, 2] > 0.5] - [0, 0, 0.45]
    assert not is_furniture(lying, np.ones(len(lying), bool)).any()


def test_it_is_not_flown_over_if_a_child_stands_at_it():
    child = figures.person(Pose(2.8, 1.0, 0), np.random.default_rng(0), "child")
    assert not way_past([(3, 0.4, 0, 4.2, 0.9, 0.85)], [child])[1]


@pytest.mark.parametrize("posture", ("standing", "sitting", "lying", "child"))
def test_nobody_is_flown_over(posture):
    random = np.random.default_rng(1)
    for _ in range(4):
        person, z = (
            figures.person(Pose(0, 0, 0, random.uniform(0, math.tau)), random, posture),
            random.uniform(0.5, 1.0),
        )
        poses = [Pose(-x, 0, z, random.uniform(-0.4, 0.4)) for x in (2.6, 2.2, 1.8, 1.4)]
        memory = looked_at(HALL, poses, things=[person])
        assert len(memory.points)
        for x, y, _ in memory.points:
            assert memory.crowds(np.array([x, y, 2.0]))


def test_out_of_a_margin_that_it_flew_into_unseen_it_goes_back_the_way_it_came():
    airspace = Airspace(CORRIDOR, 0.4)
    memory = ObstacleMemory(airspace, margin_m=0.25)
    memory.points = np.array([(x, 1.0, 1.0) for x in np.arange(3, 4, 0.1)])
    back = [np.array([x, 0.42, 1.0]) for x in (5.5, 2.0, 0.8)]
    ways = Ways(Settings(), airspace, memory)
    assert not airspace.with_obstacles(memory.columns()).path(back[0], back[-1])
    home = ways.homeward(back, wide=False).result()
    assert np.allclose(home[-1], back[-1]) and not any(memory.blocks(*leg) for leg in zip(home, home[1:]))
    hover = Waypoint(1.0, 1.0, 1.0, 0.0, 3.0, 1)
    onward = ways.onward(back, [hover], skip=False, wide=False).result()
    assert onward.waypoints[-1] == hover and not onward.dropped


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
        if "waits to land" in flight.mission.detail:
            answers.append(flight.mission.command("land"))

    answers = []
    result = blown_beside_a_low_box(tmp_path, ["gust@9", "interrupt@11.5"]).fly(insist)
    assert answers == [""] and result.simulation["landed_on_furniture"]
