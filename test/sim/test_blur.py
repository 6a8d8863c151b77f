"""The smear is what the camera's true motion would leave."""

import numpy as np
import pytest
from support.flights import small_room, small_settings

from casmo_ros.geometry import Intrinsics, Pose, body_from_optical, invert, transform_points
from casmo_ros.sim.airframe import BodyState
from casmo_ros.sim.blur import CameraMotion, blurred
from casmo_ros.sim.simulation import Simulation

LENS = Intrinsics(320, 180, 400.0, 400.0, 159.5, 89.5)


def smear_of_a_line_px(depth_m, left_m_s=0.0, yaw_rad_s=0.0):
    """The length of the even smear that spreads it as much, and how far its middle has moved."""
    color = np.zeros((180, 320, 3), np.uint8)
    color[:, 160] = 255
    body = BodyState(np.eye(4), np.array([0, left_m_s, 0]), np.array([0, 0, yaw_rad_s]))
    motion = CameraMotion.of(body, body_from_optical((0, 0, 0), 0))
    row = blurred(color, np.full((180, 320), depth_m, np.float32), LENS, motion, 0.02)[90, :, 0]
    offsets = np.arange(320) - 160
    assert np.average(offsets, weights=row) == pytest.approx(0, abs=0.1)
    return np.sqrt(12 * np.average(offsets**2, weights=row))


@pytest.mark.parametrize("depth_m", [1.0, 4.0, np.nan])
def test_a_turn_smears_alike_at_every_depth(depth_m):
    assert smear_of_a_line_px(depth_m, yaw_rad_s=1.5) == pytest.approx(400 * 1.5 * 0.02, rel=0.05)


def test_flying_sideways_smears_near_things_more():
    assert [smear_of_a_line_px(depth_m, left_m_s=1) for depth_m in (0.5, 1)] == pytest.approx([16, 8], rel=0.08)


def test_less_than_a_pixel_leaves_the_picture_as_it_is():
    assert smear_of_a_line_px(2.0, yaw_rad_s=0.1) == 0


def test_the_flow_is_that_between_two_poses_of_a_tilted_camera_on_an_arm():
    mount, pose = body_from_optical((0.3, -0.1, 0.1), 20), np.array([1.0, 2.0, 1.0, 0.7])
    rate, points = np.array([0.8, -0.3, 0.2, 0.9]), np.array([[0.4, -0.3, 1.5], [-1.0, 0.5, 2.0]])
    before, after = (Pose(*(pose + rate * time_s)).matrix() for time_s in (0, 1e-5))
    moved = transform_points(invert(after @ mount) @ before @ mount, points)
    flow = CameraMotion.of(BodyState(before, rate[:3], np.array([0, 0, rate[3]])), mount).flow(points)
    assert flow == pytest.approx((moved[:, :2] / moved[:, 2:] - points[:, :2] / points[:, 2:]) / 1e-5, abs=1e-3)


def test_the_simulation_blurs_colour_and_leaves_depth():
    def frame(exposure_s):
        simulation = Simulation(small_room(), small_settings(camera__exposure_s=exposure_s), None)
        simulation.drone.body = lambda: BodyState(Pose(1.2, 1.2, 1).matrix(), np.zeros(3), np.array([0, 0, 2.0]))
        taken = simulation.step().frame
        simulation.close()
        assert simulation.true_view(taken.time_s).motion.angular_velocity == pytest.approx([0, -2, 0])
        return taken

    sharp, smeared = frame(0.0), frame(0.05)
    sharp_edge, smeared_edge = (np.abs(np.diff(one.color.astype(int), axis=1)).max() for one in (sharp, smeared))
    assert smeared_edge < sharp_edge / 2 and np.array_equal(sharp.depth_m, smeared.depth_m, equal_nan=True)
