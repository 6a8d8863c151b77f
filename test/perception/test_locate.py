import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from support.scenes import LENS, empty_room, paint

from casmo_ros.geometry import Pose, body_from_optical
from casmo_ros.perception.boxes import Detection
from casmo_ros.perception.locate import locate


def located(label, box, depth_m, camera_z, yaw=0.0):
    map_from_optical = Pose(0, 0, camera_z, yaw).matrix() @ body_from_optical((0, 0, 0), 0)
    sighting = locate(Detection(label, 0.9, box), depth_m, LENS, map_from_optical, 6.0)
    return sighting and sighting.position


def ball_scene(distance_m=2.0):
    depth_m = empty_room(1.0, wall_m=9.0)
    return depth_m, paint(depth_m, 1.0, distance_m, 0.4, 0.6, 0.7, 0.9)


def test_a_ball_to_the_right_of_a_drone_that_faces_y_lies_toward_x():
    depth_m, box = ball_scene()
    assert located("sports ball", box, depth_m, 1.0, math.pi / 2) == pytest.approx((0.5, 2.07, 0.8), abs=0.03)


@pytest.mark.parametrize("bad_m", [np.nan, 0.3, 8.0])
def test_a_hole_or_bad_depth_at_the_centre_of_the_box_changes_nothing(bad_m):
    depth_m, (left, top, width, height) = ball_scene()
    depth_m[top + height // 4 : top + 3 * height // 4, left + width // 4 : left + 3 * width // 4] = bad_m
    position = located("sports ball", (left, top, width, height), depth_m, 1.0)
    assert position == pytest.approx((2.07, -0.5, 0.8), abs=0.03)


def test_no_depth_or_far_depth_gives_no_position():
    depth_m, box = ball_scene(7.0)
    assert located("sports ball", box, depth_m, 1.0) is None
    assert located("sports ball", box, depth_m * np.nan, 1.0) is None


def test_furniture_that_fills_most_of_the_box_is_not_taken_for_the_object():
    depth_m, box = ball_scene()
    paint(depth_m, 1.0, 1.0, -1.0, 1.0, 0.0, 0.91)
    assert located("sports ball", box, depth_m, 1.0) == pytest.approx((2.07, -0.5, 0.8), abs=0.1)


def test_the_wall_between_a_persons_legs_is_not_taken_for_the_person():
    depth_m = empty_room(0.5)
    left, top, _, height = paint(depth_m, 0.5, 1.0, -0.3, -0.2, 0.0, 1.75)
    right, _, width, _ = paint(depth_m, 0.5, 1.0, 0.2, 0.3, 0.0, 1.75)
    assert located("person", (left, top, right + width - left, height), depth_m, 0.5)[0] == pytest.approx(1.1, abs=0.05)


def test_an_arm_at_the_edge_of_the_image_is_not_placed_on_the_slanting_wall_behind_it():
    depth_m = empty_room(1.0, wall_m=3.6)
    depth_m[:, 560:] = np.linspace(3.0, 2.6, 80)
    depth_m[100:280, 615:630] = 1.6
    assert located("person", (570, 60, 70, 230), depth_m, 1.0)[0] == pytest.approx(1.7, abs=0.05)
    assert located("person", (570, 0, 70, 360), depth_m, 1.0) is None
    depth_m[:, 590:] = 1.6  # half the body comes into view
    assert located("person", (570, 0, 70, 360), depth_m, 1.0)[0] == pytest.approx(1.7, abs=0.05)


@given(st.floats(0.5, 1.2), st.floats(0.8, 4), st.sampled_from([0.0, 0.45, 0.75, 0.9]), st.floats(0.1, 3))
def test_a_cut_or_half_hidden_person_is_placed_within_half_a_metre(camera_z, distance_m, furniture_m, wall_behind_m):
    depth_m = empty_room(camera_z, distance_m + wall_behind_m)
    paint(depth_m, camera_z, distance_m, -0.22, 0.22, 0.0, 1.75)
    paint(depth_m, camera_z, distance_m * 0.6, -2.0, 2.0, 0.0, furniture_m)
    rows, columns = np.nonzero(depth_m[:, 200:440] == np.float32(distance_m))
    assume(len(rows) and np.ptp(rows) > 80)
    box = (200 + columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1)
    assert math.dist(located("person", box, depth_m, camera_z), (distance_m + 0.1, 0, 0.875)) < 0.5


@given(st.floats(2.5, 5.5), st.floats(0.45, 0.8))
def test_a_far_person_right_behind_a_table_is_not_placed_at_the_chest(distance_m, before_m):
    depth_m = empty_room(0.55, distance_m + 0.4)
    box = paint(depth_m, 0.55, distance_m, -0.22, 0.22, 0.75, 1.75)
    paint(depth_m, 0.55, distance_m - before_m, -0.6, 0.6, 0.6, 0.55 + 0.2 * (1 - before_m / distance_m))
    assert located("person", box, depth_m, 0.55)[2] == pytest.approx(0.875, abs=0.25)


@pytest.mark.parametrize(("width_m", "height_m"), [(0.3, 1.1), (1.7, 0.3)])
def test_a_child_or_a_lying_person_in_full_view_keeps_their_own_height(width_m, height_m):
    depth_m = empty_room(0.8)
    box = paint(depth_m, 0.8, 3.0, -width_m / 2, width_m / 2, 0.0, height_m)
    assert located("person", box, depth_m, 0.8)[2] == pytest.approx(height_m / 2, abs=0.05)


@given(st.floats(0, 640), st.floats(0, 360), st.floats(0.01, 640), st.floats(0.01, 360))
def test_any_box_gives_a_finite_position_or_none(left, top, width, height):
    box = (left, top, min(width, 640 - left), min(height, 360 - top))
    position = located("person", box, empty_room(1.0), 1.0)
    assert position is None or np.isfinite(position).all()


@given(st.floats(0.3, 1.2), st.floats(-0.1, 0.1))
def test_a_ball_behind_a_leg_is_placed_rightly_or_not_at_all(before_m, across_m):
    depth_m, box = ball_scene()
    leg_m = (0.5 + across_m) * (2 - before_m) / 2
    paint(depth_m, 1.0, 2 - before_m, leg_m - 0.04, leg_m + 0.04, 0.0, 1.5)
    position = located("sports ball", box, depth_m, 1.0)
    assert position is None or math.dist(position, (2.07, -0.5, 0.8)) < 0.15
    assert position or before_m > 0.6


@pytest.mark.parametrize("distance_m", [1.2, 3.0])
def test_a_person_without_depth_is_not_placed_on_the_wall_behind(distance_m):
    depth_m = empty_room(1.0, distance_m + 0.5)
    left, top, width, height = box = paint(depth_m.copy(), 1.0, distance_m, -0.25, 0.25, 0.0, 1.75)
    depth_m[top : top + height, left + width // 4 : left + 3 * width // 4] = np.nan
    assert located("person", box, depth_m, 1.0) is None


def test_the_part_of_a_lying_person_that_reaches_into_the_image_is_not_placed_under_the_floor():
    depth_m = empty_room(1.0)
    box = paint(depth_m, 1.0, 2.2, -0.3, 0.3, 0.0, 0.3)
    assert 0 < located("person", box, depth_m, 1.0)[2] < 0.3
