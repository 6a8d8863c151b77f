import numpy as np
import pytest
from support.flights import small_room, small_settings

from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.geometry import Intrinsics, Pose, body_from_optical
from casmo_ros.maps.formats.box_yaml import hollowed
from casmo_ros.maps.grid import Boxes
from casmo_ros.planning.airspace import Airspace
from casmo_ros.settings.maps import MapSettings
from casmo_ros.sim import figures
from casmo_ros.sim.render import Camera

HERE = Pose(1.2, 1.2, 1.0)


@pytest.fixture
def scene():
    things, memory = [], ObstacleMemory(Airspace(small_room(), 0.4), margin_m=0.25)
    camera = Camera(small_room(), things, small_settings())

    def look(pose, believed=None, blind=False):
        depth_m = camera.render(pose.matrix())[1] * (np.nan if blind else 1)
        memory.observe(depth_m, camera.intrinsics, (believed or pose).matrix() @ camera.body_from_optical)

    yield things, memory, look
    camera.close()


def stand(things, x, y):
    things.append(figures.person(Pose(x, y, 0), np.random.default_rng(0)))


def test_mapped_walls_are_no_obstacle_even_with_drift(scene):
    _, memory, look = scene
    for yaw in np.arange(0, 6.3, 0.5):
        look(HERE._replace(yaw=yaw), believed=Pose(1.3, 1.3, 1.1, yaw))
    assert len(memory.points) == 0


def test_pixels_that_fly_at_an_edge_are_no_obstacle_and_a_thin_rod_is(scene):
    memory, lens = scene[1], Intrinsics(160, 90, 116, 116, 79.5, 44.5)
    looking = Pose(1.2, 3.8, 1.2).matrix() @ body_from_optical((0, 0, 0), 0)
    for seed in range(10):
        depth_m = np.full((90, 160), 6.3, np.float32)
        depth_m[:, :80], depth_m[:, 80] = 0.5, np.random.default_rng(seed).uniform(1, 1.3, 90)
        memory.observe(depth_m, lens, looking)
    assert not (memory.points[:, 0] > 2).any()
    depth_m = np.full((90, 160), 6.3, np.float32)
    depth_m[:, 80] = 1.5
    memory.observe(depth_m, lens, looking)
    assert memory.blocks(np.array([1.2, 3.8, 1.2]), np.array([3.0, 3.8, 1.2]))


def test_a_person_blocks_the_way_to_them_at_any_height_but_not_the_way_off(scene):
    things, memory, look = scene
    stand(things, 3.0, 1.2)
    look(HERE)
    assert memory.blocks(HERE.position, np.array([2.6, 1.2, 1.0]))
    assert memory.blocks(np.array([1.2, 1.2, 2.2]), np.array([4.0, 1.2, 2.2]))
    assert not memory.blocks(HERE.position, np.array([2.0, 1.2, 1.0]))
    assert not memory.blocks(np.array([2.6, 1.2, 1.0]), HERE.position)


def test_a_person_is_forgotten_only_once_seen_to_have_gone(scene):
    things, memory, look = scene
    stand(things, 3.0, 1.2)
    look(HERE)
    things.clear()
    look(HERE._replace(yaw=3.0))
    look(HERE, blind=True)
    assert memory.blocks(HERE.position, np.array([3.0, 1.2, 1.0]))
    look(HERE._replace(x=1.9))
    assert not memory.blocks(HERE.position, np.array([3.0, 1.2, 1.0]))


@pytest.mark.parametrize("seed", range(5))
def test_a_way_past_a_shoe_keeps_the_margin_in_height_and_a_person_shuts_the_corridor(seed):
    airspace = Airspace(hollowed(Boxes.from_rows([(0, 0, 0, 6, 1.5, 2.4)]), MapSettings()), 0.4)
    memory, a, b = ObstacleMemory(airspace, margin_m=0.35), np.array([0.8, 0.6, 0.55]), np.array([5.2, 0.6, 0.55])
    memory.floor_z = 0.0
    memory.points = shoe = np.random.default_rng(seed).uniform((2.9, 1.0, 0.1), (3.2, 1.2, 0.29), (6, 3))
    assert memory.blocks(a, b)
    path = airspace.with_obstacles(memory.columns()).path(a, b)
    assert not any(memory.blocks(*leg) for leg in zip(path, path[1:]))
    offsets = np.vstack([np.linspace(*leg) for leg in zip(path, path[1:])])[:, None] - shoe
    assert np.linalg.norm(offsets, axis=2).min() > 0.65 and np.linalg.norm(offsets[..., :2], axis=2).min() > 0.3
    memory.points = np.vstack([shoe, (3.0, 1.0, 0.35)])
    assert not airspace.with_obstacles(memory.columns()).path(a, b)
