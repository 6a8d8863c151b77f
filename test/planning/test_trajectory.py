import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.planning import PLANNERS, START, cluttered, hall, quick, true_clearance, two_rooms

from casmo_ros.geometry import Pose
from casmo_ros.planning import Plan, Planner, Waypoint
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.looks import Looks
from casmo_ros.planning.motion import STEP_S, Motion
from casmo_ros.planning.trajectory import Trajectory
from casmo_ros.stopping import STEEP_M_S

FAST = quick("casmo-plus").updated_from_file("fast")
places = st.tuples(st.floats(0, 6), st.floats(0, 6), st.floats(0.5, 1.5), st.floats(-3.1, 3.1))
routes = st.lists(st.tuples(places, st.sampled_from([(), (0.0, 1), (1.0, 1)])), min_size=2, max_size=7).map(
    lambda points: [Waypoint(*place, *view) for place, view in points]
)


def greatest(rows, order):
    return np.linalg.norm(np.diff(rows, order, axis=0), axis=1).max(initial=0) / STEP_S**order


def assert_smooth(poses, vehicle):
    padded = np.vstack([[poses[0]] * 3, poses, [poses[-1]] * 3])
    for order, most in enumerate((vehicle.speed_m_s, vehicle.acceleration_m_s2, vehicle.jerk_m_s3), 1):
        assert greatest(padded[:, :3], order) <= most + 1e-6
    assert greatest(padded[:, 3:], 1) <= math.radians(vehicle.yaw_rate_deg_s) + 1e-6


@settings(max_examples=40)
@given(routes, st.booleans(), st.booleans(), st.floats(0.2, 2), st.floats(0.5, 3))
def test_any_route_is_flown_within_the_limits_from_rest_to_rest(route, continuous, faces, speed, acceleration):
    limits = {"vehicle.speed_m_s": speed, "vehicle.acceleration_m_s2": acceleration}
    options = FAST.updated({"flight.continuous": continuous, "flight.face_travel": faces, **limits})
    trajectory = Trajectory.along(route, Motion.of(options))
    assert_smooth(trajectory.poses, options.vehicle)
    assert trajectory.pose_at(trajectory.ends_s)[:3] == pytest.approx(route[-1].pose[:3])
    for point, *stay_s in zip(trajectory.waypoints, trajectory.arrivals_s, trajectory.departures_s):
        if point.hover_s:
            assert stay_s[1] - stay_s[0] == pytest.approx(point.hover_s)
            assert all(trajectory.pose_at(time_s) == pytest.approx(point.pose, abs=0.01) for time_s in stay_s)


@settings(max_examples=40)
@given(routes, routes, st.floats(0, 1))
def test_another_route_takes_over_smoothly_and_changes_nothing_before(first, second, share):
    motion = Motion.of(FAST)
    old = Trajectory.along(first, motion)
    now_s = share * max(old.ends_s - 1, 0)
    until = old.until(now_s, now_s + 0.7)
    new = Trajectory.along([Waypoint(*until.lead[-1]), *second], motion, after=until)
    both = np.arange(now_s, until.ends_s, 0.03)
    assert new.poses_at(both) == pytest.approx(old.poses_at(both))
    steps_s = np.arange(0, new.ends_s + 0.1, STEP_S)
    assert_smooth(np.where((steps_s < now_s)[:, None], old.poses_at(steps_s), new.poses_at(steps_s)), FAST.vehicle)


@settings(max_examples=5)
@given(st.integers(0, 10_000), st.sampled_from(PLANNERS))
def test_the_curve_itself_keeps_the_clearance_and_the_budget(seed, name):
    voxel_map = cluttered(seed)
    plan = Planner(voxel_map, FAST.updated({"planner.name": name})).plan(START, 30)
    assert plan.trajectory[-1].time_s == pytest.approx(plan.cost_s) and plan.cost_s <= 30
    assert min(true_clearance(voxel_map, pose[1:], pose[1:]) for pose in plan.trajectory[::2]) >= 0.4 - 1e-5


def through(voxel_map, *corners):
    route = [Waypoint(x, y, 0.9, 0.0) for x, y in corners]
    trajectory = Trajectory.along(route, Motion.of(FAST), Airspace(voxel_map, 0.4))
    return trajectory.poses[1:], np.linalg.norm(np.diff(trajectory.poses[:, :3], axis=0), axis=1) / STEP_S


def test_it_rounds_a_corner_without_a_stop_and_slows_in_a_door():
    poses, speeds = through(hall(80, 60), (1, 1), (6, 1), (6, 6))
    assert speeds.max() == pytest.approx(1) and speeds[(poses[:, 0] > 3) & (poses[:, 1] < 4)].min() > 0.3
    poses, speeds = through(two_rooms(6), (0.6, 1.65), (5.4, 1.65))
    assert speeds[abs(poses[:, 0] - 3.07) < 0.1].max() < 0.52 < speeds.max()


def test_it_nears_a_wall_so_that_a_dead_executor_would_coast_short_of_it():
    poses, speeds = through(hall(), (1, 1.8), (5.6, 1.8))
    steady = np.roll(speeds, -5) >= speeds - 1e-6  # it is not about to brake
    assert (poses[:, 0] + 1.35 * speeds)[steady].max() < 6 - 0.25


def test_a_climb_that_the_camera_cannot_see_along_is_slow():
    trajectory = Trajectory.along([Waypoint(0, 0, 0.5, 0), Waypoint(1, 0, 1.5, 0)], Motion.of(FAST))
    assert greatest(trajectory.poses[:, :3], 1) == pytest.approx(STEEP_M_S)


def test_in_passing_the_camera_sweeps_and_those_views_count():
    plan = Planner(hall(60, 50), FAST.updated({"planner.effort": 0.2})).plan(START, 40)
    rows = np.array(plan.trajectory)
    steps = np.diff(rows, axis=0)
    moves = np.hypot(steps[:, 1], steps[:, 2]) > 0.6 * steps[:, 0]
    aside = np.abs((rows[1:, 4] - np.arctan2(steps[:, 2], steps[:, 1]) + math.pi) % math.tau - math.pi)[moves]
    assert math.radians(10) < np.median(aside) < math.radians(40)
    assert plan.find_probability > 0.8 and not any(point.hover_s for point in plan.route)


def test_a_faster_turn_or_a_slower_detector_finds_less():
    def chance(**values):
        options = FAST.updated({"detector.sensor_model": "", "mission.targets": "sports ball", **values})
        scene = Planner(hall(60, 50), options)._scene
        route = [Waypoint(4.5, 3.7, 0.6, turn * math.tau / 3, 0.0, turn) for turn in range(4)]
        assert len(Looks.along(scene.timed(route), options, in_transit=True).table()) > 1
        return scene.score(route, 100).find_probability

    assert chance(**{"vehicle.yaw_rate_deg_s": 20}) > 1.3 * chance() > 1.3 * 1.3 * chance(**{"detector.rate_hz": 0.5})


def test_plan_json_has_the_trajectory_beside_the_route(tmp_path):
    plan = Planner(hall(), quick()).plan(Pose(1, 1, 1), 60)
    plan.save(tmp_path / "plan.json")
    rows = json.loads((tmp_path / "plan.json").read_text())["trajectory"]
    assert rows[0] == {"time_s": 0, "x": 1, "y": 1, "z": 1, "yaw": 0}
    assert all(0 < after["time_s"] - before["time_s"] <= 0.2 for before, after in zip(rows, rows[1:]))
    assert Plan.load(tmp_path / "plan.json") == plan
