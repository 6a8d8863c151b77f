"""The real mavsdk client, against the built-in vehicle on loopback."""

import math

import numpy as np
import pytest
from support.flights import wait_until

from casmo_ros.flight.signals import Action, Commands, Mode, OdometrySample
from casmo_ros.flight.vehicle import LinkError, Vehicle, connect
from casmo_ros.geometry import Pose
from casmo_ros.sim.airframe import Airframe
from casmo_ros.sim.autopilot import Autopilot, Px4Mode
from casmo_ros.sim.link import AutopilotLink, free_port


class Bench:
    def __init__(self, **parameters):
        port = free_port()
        self.autopilot = Autopilot(Airframe(Pose(0, 0, 0)), lambda _: 0.0)
        self.autopilot.parameters.update(parameters)
        self.link, self.vehicle = AutopilotLink(self.autopilot, port), Vehicle(f"udpin://127.0.0.1:{port}", 60)

    def __enter__(self):
        self.vehicle.open()
        self.until(lambda heard: heard.position_age_s < 1 and "yet" not in heard.problem)
        return self

    def __exit__(self, *_):
        self.vehicle.close()
        self.link.close()

    def step(self):
        self.link.receive(0.005)
        self.autopilot.receive_vision(Pose(*self.autopilot.airframe.place))
        self.autopilot.step(0.02)
        self.link.send()

    def until(self, condition):
        def check():
            self.step()
            heard = self.vehicle.telemetry(self.autopilot.time_s)
            return condition(heard) and heard

        return wait_until(check)

    def act(self, action):
        self.vehicle.send(Commands(Pose(0, 0, 1), action))
        return self.until(lambda heard: not heard.busy).refusal

    def take_off(self):
        assert self.act(Action.START_OFFBOARD) == ""
        self.until(lambda heard: heard.armable and heard.mode is Mode.OFFBOARD)
        assert self.act(Action.ARM) == ""


def test_no_autopilot_is_an_error_with_the_address():
    url = f"udpin://127.0.0.1:{free_port()}"
    with pytest.raises(LinkError, match=url), connect(url, 0.2):
        pass


def test_a_missing_serial_port_is_an_error_with_the_address(tmp_path):
    with pytest.raises(LinkError, match="ttyNone"):
        Vehicle(f"serial://{tmp_path}/ttyNone:921600", 60).open()


def test_a_refusal_is_reported():
    with Bench() as bench:
        assert "DENIED" in bench.act(Action.ARM)


def test_a_failsafe_that_would_cut_the_motors_forbids_arming():
    with Bench(COM_OBL_RC_ACT=6) as bench:
        assert "Terminate" in bench.until(lambda heard: True).problem


def test_vision_goes_out_in_local_frd_with_a_whole_covariance():
    with Bench() as bench:
        heard = []
        bench.link._on_odometry = heard.append
        sample = OdometrySample(0, Pose(1, 2, 3, math.pi / 2).matrix(), (1, 2, 3), (0, 0, 1), np.eye(6), np.eye(6) * 0)
        bench.vehicle.send_pose(sample, resets=258)
        bench.until(lambda _: heard)
    (message,) = heard
    assert (message.frame_id, message.child_frame_id, message.reset_counter) == (20, 12, 2)
    assert (message.x, message.y, message.z, message.vy, message.yawspeed) == (1, -2, -3, -2, -1)
    assert message.q == pytest.approx([0.7071, 0, 0, -0.7071], abs=1e-3)
    assert (message.pose_covariance[0], math.isnan(message.velocity_covariance[0])) == (1, True)


def test_ending_the_stream_sends_no_command_and_starts_the_failsafe():
    with Bench() as bench:
        bench.take_off()
        commands = bench.link.commands_heard
        bench.vehicle.send(Commands())
        bench.until(lambda heard: heard.mode is Mode.LANDING)
        assert (bench.autopilot.failsafe, bench.link.commands_heard) == (True, commands)


def test_a_takeover_shows_without_a_heartbeat():
    with Bench() as bench:
        bench.take_off()
        bench.until(lambda _: bench.link.announces_modes)
        bench.link._send_heartbeat, bench.autopilot.has_pilot = lambda: None, True
        bench.autopilot.select(Px4Mode.POSITION)
        assert bench.until(lambda heard: heard.mode is Mode.OTHER)


def test_the_watchdog_ends_mavsdk_s_resending_when_python_hangs():
    with Bench() as bench:
        bench.take_off()
        bench.vehicle.watchdog_s = 0.3
        wait_until(lambda: bench.step() or (bench.vehicle.stalled and bench.autopilot.failsafe))
        bench.vehicle.send(Commands(Pose(0, 0, 1), Action.START_OFFBOARD))
        bench.until(lambda heard: not heard.armed)
        assert bench.autopilot.returns_to_offboard == 0
