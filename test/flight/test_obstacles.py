import numpy as np
import pytest
from support.flights import small_room, small_settings

from casmo_ros.flight.obstacles import ObstacleMemory
from casmo_ros.geometry import Pose
from casmo_ros.sim import figures
from casmo_ros.sim.render import Camera

HERE = Pose(1.2, 1.2, 1.0)


@pytest.fixture
def scene():
    things, memory = [], ObstacleMemory(small_room(), clearance_m=0.4, margin_m=0.25)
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
