"""The real mavsdk client, against the built-in vehicle on loopback and against pseudo-terminals."""

import os
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from casmo_ros.autopilots.px4.firmware import Firmware
from casmo_ros.doctor.link import check_autopilot
from casmo_ros.geometry import Pose
from casmo_ros.px4_parameters import indoor_parameters
from casmo_ros.settings import Settings
from casmo_ros.sim.airframe import Airframe
from casmo_ros.sim.autopilot import Autopilot
from casmo_ros.sim.link import AutopilotLink, free_port


def check(url, timeout_s=0.2):
    return check_autopilot(Settings().updated({"flight.autopilot": url}), timeout_s)


HELD = {**indoor_parameters(), "COM_RCL_EXCEPT": 0, "MAN_OVERRIDE_SPD": 1.0}


def examine(parameters, **state):
    autopilot, port = Autopilot(Airframe(Pose(0, 0, 0)), lambda _: 0.0), free_port()
    vars(autopilot).update(state, parameters=dict(parameters))
    link = AutopilotLink(autopilot, port)
    with ThreadPoolExecutor(1) as pool:
        checking = pool.submit(check, f"udpin://127.0.0.1:{port}", 60)
        while not checking.done():
            link.receive(0.01)
    link.close()
    assert autopilot.parameters == parameters and link.commands_heard == 0
    return checking.result()


def test_it_reads_the_version_integers_and_floats_and_changes_nothing():
    findings = examine({**HELD, "EKF2_EV_CTRL": 0, "MPC_XY_VEL_MAX": 12.0}, has_pilot=True)
    assert [(finding.level, finding.message.split(":")[0]) for finding in findings] == [
        ("ok", "PX4 answers on udpin"),
        ("ok", "PX4 1.15.4 lands straight down"),
        ("ok", "the transmitter is on; fly with its throttle stick centred"),
        ("fail", "EKF2_EV_CTRL is 0"),
        ("warn", "MPC_XY_VEL_MAX is 12"),
    ]


@pytest.mark.parametrize(
    ("state", "named"),
    [({"firmware": Firmware(1, 15, 1)}, "PX4 1.15.1 flies to its local"), ({"has_global_origin": True}, "origin")],
)
def test_a_landing_that_would_not_go_straight_down_fails_and_a_missing_transmitter_warns(state, named):
    findings = {finding.check: finding for finding in examine(HELD, **state)}
    assert (findings["firmware"].level, findings["pilot"].level) == ("fail", "warn")
    assert named in findings["firmware"].message


def test_silence_and_a_bad_address_fail_with_the_address():
    for url in (f"udpin://127.0.0.1:{free_port()}", "udpin://127.0.0.1:99999", "ttyTHS0"):
        (finding,) = check(url)
        assert finding.level == "fail" and url in finding.message


def test_a_port_that_the_executor_may_hold_is_left_alone():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        assert "another program listens" in check(f"udpin://127.0.0.1:{holder.getsockname()[1]}")[0].message


def test_a_serial_port_that_is_missing_or_in_use_is_named(tmp_path):
    assert f"{tmp_path}/tty does not exist" in check(f"serial://{tmp_path}/tty:921600")[0].message
    far_end, near_end = os.openpty()
    (tmp_path / "tty").symlink_to(os.ttyname(near_end))
    assert f"(process {os.getpid()})" in check(f"serial://{tmp_path}/tty:921600")[0].message
    os.close(near_end)
    assert "baud rate" in check(f"serial://{tmp_path}/tty:921600")[0].message
    os.close(far_end)
