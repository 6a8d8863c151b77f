"""Two vehicles in one real Gazebo."""

import contextlib

import numpy as np
import pytest
from support.flights import small_room, small_settings, wait_until
from support.gazebo import marked_processes

from casmo_ros.geometry import Pose, transform_points
from casmo_ros.planning.starts import member_settings
from casmo_ros.sim.autopilot import Px4Mode
from casmo_ros.sim.ground_truth import GroundTruth
from casmo_ros.sim.scene import true_spots
from casmo_ros.sim.simulation import Simulation

pytestmark = [pytest.mark.gazebo, pytest.mark.usefixtures("gazebo")]
BEHIND, AHEAD = Pose(1.2, 1.2, 1.0), Pose(2.8, 1.2, 1.0)


def steer(setpoints, until):
    """Fly each simulation to its setpoint without the flight code. The last frame of each."""
    frames, first = {}, next(iter(setpoints)).drone
    while not until():
        assert first.time_s < 40
        for simulation, setpoint in setpoints.items():
            autopilot = simulation.drone.autopilot
            autopilot.receive_vision(Pose(*autopilot.airframe.place))
            autopilot.receive_setpoint(setpoint)
            if (step := simulation.step()) and step.frame:
                frames[simulation] = step.frame
    return frames


def off_m(simulation, setpoint):
    return np.linalg.norm(simulation.drone.autopilot.airframe.place[:3] - setpoint.position)


def test_two_drones_see_and_hit_each_other_and_the_world_ends_with_the_last(tmp_path, monkeypatch):
    monkeypatch.setenv("CASMO_TEST_MARK", str(tmp_path))
    values = {"sim__backend": "gazebo", "sim__depth_holes": 0, "mission__targets": "dog"}
    room, settings = small_room(), small_settings(team__starts=[BEHIND[:3], AHEAD[:3]], **values)
    ground_truth = GroundTruth(true_spots(room, settings))
    with contextlib.ExitStack() as stack:
        ahead, behind = (  # any of them may come first
            stack.enter_context(
                contextlib.closing(Simulation(room, member_settings(settings, name), None, ground_truth))
            )
            for name in ("drone2", "drone1")
        )
        hover = {behind: BEHIND, ahead: AHEAD}
        autopilots = [one.drone.autopilot for one in hover]
        assert all(one.select(Px4Mode.OFFBOARD) for one in autopilots)
        steer(hover, lambda: all(one.arm() for one in autopilots))
        frames = steer(hover, lambda: all(off_m(one, place) < 0.1 for one, place in hover.items()))
        for one, sees in ((behind, True), (ahead, False)):
            seen = transform_points(frames[one].map_from_optical, one.camera.intrinsics.unproject(frames[one].depth_m))
            assert (np.linalg.norm(seen - AHEAD.position, axis=1) < 0.35).any() == sees
        assert behind.contacts == ahead.contacts == []

        for one in hover:  # so that Gazebo's contacts alone count
            monkeypatch.setattr(one.world, "meets_drone", lambda *_: False)
        steer({**hover, behind: AHEAD}, lambda: behind.contacts and ahead.contacts)
        assert off_m(behind, AHEAD) == pytest.approx(2 * settings.vehicle.radius_m, abs=0.1)

        ahead.close()  # the one that started Gazebo
        left_s = behind.drone.time_s
        steer({behind: BEHIND}, lambda: behind.drone.time_s > left_s + 1)
    wait_until(lambda: not marked_processes(tmp_path))
