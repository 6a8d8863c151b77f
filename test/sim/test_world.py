import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.flights import START, small_room, small_settings

from casmo_ros.errors import MapError
from casmo_ros.geometry import Pose, transform_points
from casmo_ros.maps import FREE
from casmo_ros.sim.render import Camera
from casmo_ros.sim.rooms import generate_room
from casmo_ros.sim.world import place_targets


@settings(max_examples=15)
@given(st.integers(0, 10**6))
def test_targets_rest_in_free_space_and_follow_the_seed(seed):
    room = generate_room(seed)
    voxel_map, wanted = room.voxel_map(), {"person": 1, "sports ball": 2, "dog": 1}
    targets = place_targets(voxel_map, room.start, wanted, seed)
    assert [target.label for target in targets] == ["person", "sports ball", "sports ball"]
    for target, again in zip(targets, place_targets(voxel_map, room.start, wanted, seed)):
        assert np.array_equal(target.position, again.position)
        assert voxel_map.state_at(target.position) == FREE
        assert voxel_map.state_at(target.position - [0, 0, target.height_m / 2 + 0.01]) != FREE


def test_more_people_than_fit_is_an_error():
    with pytest.raises(MapError, match="no room for a person"):
        place_targets(small_room(), START, {"person": 100}, 0)


@pytest.mark.parametrize("pitch_deg", [0, 30])
def test_rendered_depth_lies_on_the_map_s_surfaces(pitch_deg):
    room, pose = small_room(), Pose(1.2, 1.2, 1.0, 0.5)
    camera = Camera(room, [], small_settings(camera__pitch_down_deg=pitch_deg, camera__position=(0.1, 0, 0.05)))
    color, depth_m = camera.render(pose.matrix())
    camera.close()
    assert (color.shape[:2], np.isfinite(depth_m).all()) == (depth_m.shape, True)
    before, behind = (
        transform_points(pose.matrix() @ camera.body_from_optical, camera.intrinsics.unproject(depth_m + offset_m))
        for offset_m in (-0.03, 0.03)
    )
    assert np.mean(room.state_at(before) == FREE) > 0.99
    assert np.mean(room.state_at(behind) != FREE) > 0.98
