"""The real mavsdk client, against the built-in vehicle on loopback."""

import contextlib
import math
import time

import numpy as np
import pytest
from support.flights import wait_until

from casmo_ros.autopilots.px4.firmware import Firmware
from casmo_ros.autopilots.px4.setpoint_stream import STALE_S
from casmo_ros.autopilots.px4.vehicle import LinkError, Vehicle, connect
from casmo_ros.flight.signals import Action, Commands, Mode, OdometrySample
from casmo_ros.geometry import Pose
from casmo_ros.sim.airframe import Airframe
from casmo_ros.sim.autopilot import Autopilot, Px4Mode
from casmo_ros.sim.link import AutopilotLink, free_port, mavlink

STILL = (0, 0, 0)
MOVING = Commands(Pose(1, 2, 3, 0.5), velocity=(0.5, 0.25, 0.125), acceleration=(-1, -2, -3))


class Bench:
    def __init__(self, **parameters):
        port = free_port()
        self.autopilot = Autopilot(Airframe(Pose(0, 0, 0)), lambda _: 0.0)
        self.autopilot.parameters.update(parameters)
        self.link = AutopilotLink(self.autopilot, port)
        self.vehicle = Vehicle(f"udpin://127.0.0.1:{port}", 60)
        self.now_s = self.epoch_s = 1.7e9

    def __enter__(self):
        self.vehicle.open()
        self.until(lambda heard: heard.position_age_s < 1 and heard.firmware and "yet" not in heard.problem)
        return self

    def __exit__(self, *_):
        self.vehicle.close()
        self.link.close()

    def step(self):
        self.link.receive(0.005)
        self.autopilot.receive_vision(Pose(*self.autopilot.airframe.place))
        self.autopilot.step(0.02)
        self.now_s = self.epoch_s + self.autopilot.time_s
        self.link.send()

    def until(self, condition):
        def check():
            self.step()
            heard = self.vehicle.telemetry(self.now_s)
            return condition(heard) and heard

        return wait_until(check)

    def act(self, action):
        self.vehicle.send(Commands(Pose(0, 0, 1), action))
        return self.until(lambda heard: not heard.busy).refusal

    def take_off(self):
        assert self.act(Action.START_OFFBOARD) == ""
        self.until(lambda heard: heard.armable and heard.mode is Mode.OFFBOARD)
        assert self.act(Action.ARM) == ""

    def overhear_setpoints(self):
        """From now on, each as x, y, z, yaw, velocity and acceleration."""
        heard, receive = [], self.autopilot.receive_setpoint
        self.autopilot.receive_setpoint = lambda *parts: heard.append(np.concatenate(parts)) or receive(*parts)
        return heard

    def pass_time(self, seconds):
        """On the autopilot's clock, until the client knows. The executor does nothing."""
        self.autopilot.step(seconds)
        self.link.send()
        wait_until(lambda: self.vehicle.stream._uptime_us() == round(self.autopilot.uptime_s * 1000) * 1000)

    def await_repeats(self, heard, count):
        """MAVSDK makes 20 a second of real time, while the autopilot's clock stands still."""
        wanted = len(heard) + count
        wait_until(lambda: self.link.receive(0.01) or len(heard) >= wanted)
        return heard[-1]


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


def test_a_takeover_shows_with_neither_current_mode_nor_the_periodic_heartbeat():
    with Bench() as bench:
        bench.take_off()
        bench.link._sent_s["heartbeat"], bench.autopilot.has_pilot = math.inf, True
        bench.until(lambda heard: heard.armed)
        heartbeats, send = [], bench.link._send_heartbeat
        bench.link._send_heartbeat = lambda: heartbeats.append(bench.now_s) or send()
        bench.autopilot.select(Px4Mode.POSITION)
        assert bench.until(lambda heard: len(heartbeats) > 10 and heard.mode is Mode.OTHER)
        assert np.median(np.diff(heartbeats)) < 0.15


def test_a_transmitter_is_heard_only_while_its_sticks_arrive():
    with Bench() as bench:
        assert not bench.until(lambda heard: True).transmitter
        for is_on in (True, False):
            bench.autopilot.has_pilot = is_on
            assert bench.until(lambda heard, is_on=is_on: heard.transmitter is is_on)


def test_a_global_origin_with_no_global_position_forbids_arming_until_a_reboot():
    with Bench() as bench:
        bench.autopilot.has_global_origin = True
        assert "reboot" in bench.until(lambda heard: heard.problem).problem
        bench.autopilot.swap_battery(0.1)
        assert bench.until(lambda heard: not heard.problem)


def test_after_a_reboot_the_version_the_failsafe_and_the_time_are_asked_for_again():
    with Bench() as bench:
        assert bench.until(lambda _: bench.autopilot.time_s > 2).firmware == Firmware(1, 15, 4)
        bench.autopilot.swap_battery(0.1)  # too short for MAVSDK to call it a lost connection
        bench.autopilot.firmware, bench.autopilot.parameters["COM_OBL_RC_ACT"] = Firmware(1, 14, 3), 3
        heard = bench.until(lambda heard: heard.firmware == Firmware(1, 14, 3) and "Return" in heard.problem)
        assert "PX4 1.14.3 flies to its local origin" in heard.problem
        assert bench.link._timesync_period_s == pytest.approx(0.05)


def test_an_autopilot_that_withholds_its_version_has_none():
    bench = Bench()
    bench.link._send_on_request = lambda _message_id: False
    with contextlib.ExitStack() as stack:
        stack.push(bench)
        bench.vehicle.open()
        heard = bench.until(lambda heard: heard.position_age_s < 1 and "yet" not in heard.problem)
        assert (heard.firmware, heard.problem) == (None, "the autopilot has not told its firmware version")


def test_px4_places_a_late_pose_at_its_capture_in_simulated_time_and_after_the_clock_is_set():
    def placed_ago_s(age_s):
        bench.link.pose_time_s, sent_at_s = math.nan, bench.autopilot.uptime_s
        bench.vehicle.send_pose(OdometrySample(bench.now_s - age_s, np.eye(4), STILL, STILL, np.eye(6), np.eye(6)), 0)
        wait_until(lambda: bench.link.receive(0.01) or not math.isnan(bench.link.pose_time_s))
        return sent_at_s - bench.link.pose_time_s

    def exchange(times):
        """In lockstep, as SITL is: the clock stands still while the answer is on its way."""
        for _ in range(times):
            answers = bench.link._sync_samples
            bench.autopilot.step(0.05)
            bench.now_s = bench.epoch_s + bench.autopilot.time_s
            bench.link.send()
            while bench.link._sync_samples == answers:
                assert time.monotonic() < deadline_s
                bench.link.receive(0.01)
            bench.vehicle.telemetry(bench.now_s)

    deadline_s = time.monotonic() + 120
    with Bench() as bench:
        bench.until(lambda _: bench.link._timesync_period_s < 0.1)
        assert placed_ago_s(0.08) == 0
        exchange(500)
        assert [placed_ago_s(age_s) for age_s in (0.01, 0.08)] == pytest.approx([0.01, 0.08], abs=0.002)
        bench.epoch_s += 3600
        bench.now_s += 3600
        assert placed_ago_s(0.08) > -0.25
        exchange(1)
        assert placed_ago_s(0.08) == pytest.approx(0.08, abs=0.002)


def test_the_watchdog_ends_mavsdk_s_resending_when_python_hangs():
    with Bench() as bench:
        bench.take_off()
        bench.vehicle.stream.watchdog_s = 0.3
        wait_until(lambda: bench.step() or (bench.vehicle.stalled and bench.autopilot.failsafe))
        bench.vehicle.send(Commands(Pose(0, 0, 1), Action.START_OFFBOARD))
        bench.until(lambda heard: not heard.armed)
        assert bench.autopilot.returns_to_offboard == 0
        bench.vehicle.stream.watchdog_s = 60
        bench.vehicle.begin_mission()
        bench.take_off()


def test_every_setpoint_on_the_wire_has_the_feed_forward_in_ned_and_no_yaw_rate():
    with Bench() as bench:
        heard = []
        bench.link._on_set_position_target_local_ned = heard.append
        bench.vehicle.send(MOVING)
        bench.await_repeats(heard, 3)
    for one in heard:  # the first is sent by other code than the repeats
        assert (one.type_mask, one.x, one.y, one.z, one.yaw) == (2048, 1, -2, -3, pytest.approx(-0.5))
        assert (one.vx, one.vy, one.vz, one.afx, one.afy, one.afz) == (0.5, -0.25, -0.125, -1, 2, 3)


@pytest.mark.parametrize(
    ("mask", "ahead"),
    [
        (2048, [1, -2, -3, 4, -5, 0]),
        (2552, [0] * 6),
        (2496, [1, -2, -3, 0, 0, 0]),
        (2080, [1, -2, 0, 4, -5, 0]),
        (7, None),
    ],
)
def test_the_built_in_autopilot_honours_the_type_mask(mask, ahead):
    bench = Bench()
    with contextlib.closing(bench.link):
        heard = bench.overhear_setpoints()
        fields = (0, 1, 1, mavlink.MAV_FRAME_LOCAL_NED, mask, 0, 0, -1, 1, 2, 3, 4, 5, math.nan, 0, 0)
        bench.link._on_set_position_target_local_ned(mavlink.MAVLink_set_position_target_local_ned_message(*fields))
    assert [row[4:].tolist() for row in heard] == ([ahead] if ahead else [])


def test_a_setpoint_loses_its_feed_forward_by_the_autopilot_s_clock_and_flight_goes_on():
    moving = pytest.approx([*MOVING.setpoint, *MOVING.velocity, *MOVING.acceleration])
    with Bench() as bench:
        bench.take_off()
        heard, commands = bench.overhear_setpoints(), bench.link.commands_heard
        for _ in range(2):
            bench.pass_time(0.01)
            bench.vehicle.send(MOVING)
            bench.pass_time(STALE_S - 0.01)
            assert bench.await_repeats(heard, 10) == moving  # a slow simulation is no hang
            bench.pass_time(0.02)
            wait_until(lambda: not bench.await_repeats(heard, 1)[4:].any())
            assert bench.await_repeats(heard, 2) == pytest.approx([*MOVING.setpoint, *STILL, *STILL])
        assert (bench.vehicle.stalled, bench.autopilot.mode) == (False, Px4Mode.OFFBOARD)
        assert bench.link.commands_heard == commands


@pytest.mark.parametrize("mode", [Px4Mode.POSITION, Px4Mode.LAND])
def test_the_watchdog_sends_nothing_once_offboard_has_ended(mode):
    with Bench() as bench:
        bench.take_off()
        bench.pass_time(0.01)
        bench.vehicle.send(MOVING)
        stream, sent = bench.vehicle.stream, []
        stream._offboard.set_position_velocity_acceleration_ned = lambda *parts: sent.append(parts)
        bench.autopilot.has_pilot = True
        bench.autopilot.select(mode)
        bench.link._send_heartbeat()
        wait_until(lambda: bench.vehicle.telemetry(bench.now_s).mode is not Mode.OFFBOARD)
        bench.pass_time(2 * STALE_S)
        wait_until(lambda: stream._moving is None)
        bench.vehicle.send(Commands())  # which waits for the watchdog's turn to end
        assert not sent
