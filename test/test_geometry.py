import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from casmo_ros.geometry import body_from_optical, quaternion_from_rotation, rotation_from_quaternion, rotation_rpy


@given(st.tuples(*[st.floats(-4, 4)] * 3))
def test_rotations_agree_with_scipy(rpy):
    expected = Rotation.from_euler("xyz", rpy)
    assert np.allclose(rotation_rpy(*rpy), expected.as_matrix())
    assert np.allclose(rotation_from_quaternion(expected.as_quat()), expected.as_matrix())
    assert np.allclose(
        Rotation.from_quat(quaternion_from_rotation(expected.as_matrix())).as_matrix(), rotation_rpy(*rpy)
    )


def test_a_camera_tilted_down_looks_at_the_floor_with_its_right_to_the_right():
    right, _, forward = body_from_optical((0, 0, 0), 90)[:3, :3].T
    assert np.allclose([right, forward], [[0, -1, 0], [0, 0, -1]])
