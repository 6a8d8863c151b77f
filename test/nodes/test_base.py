import signal
import subprocess
import sys

import pytest

pytestmark = pytest.mark.ros

STUCK_NODE = """
import ctypes
from casmo_ros.nodes import base

class Stuck(base.CasmoNode):
    def start(self):
        self.exit_code = 7

    def close(self):
        print("closed")

    def destroy_node(self):
        ctypes.PyDLL(None).pause()  # as native code would, without releasing the GIL

base.run_node(lambda: Stuck("stuck"))
"""


@pytest.mark.long
def test_a_node_that_hangs_while_leaving_dds_still_ends_with_its_own_status(ros_domain):
    node = subprocess.run([sys.executable, "-c", STUCK_NODE], capture_output=True, text=True, timeout=240)
    assert (node.returncode, node.stdout) == (7, "closed\n")


def test_the_deadline_is_lifted_once_dds_is_left():
    script = """
import signal
from casmo_ros.nodes.deadline import exit_if_stuck

with exit_if_stuck(7, after_s=1):
    pass
with exit_if_stuck(0, after_s=2):
    signal.pause()
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=240).returncode == 0


ONE_PRESS = [(signal.SIGINT, 10.0), (signal.SIGTERM, 10.05), (signal.SIGINT, 10.3)]


@pytest.mark.parametrize(
    ("later", "heard"),
    [([(signal.SIGTERM, 15.0), (signal.SIGHUP, 16.0)], ["first"]), ([(signal.SIGINT, 12.0)], ["first", "second"])],
)
def test_only_a_later_ctrl_c_is_a_second_interrupt(ros_domain, later, heard):
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    from casmo_ros.nodes import base

    interrupts = []

    class Listening(base.CasmoNode):
        def on_interrupt(self):
            interrupts.append("first")

        def on_second_interrupt(self):
            interrupts.append("second")

    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = Listening("listening")
        assert base._spin(node, ONE_PRESS + later) == 0
        node.destroy_node()
    finally:
        rclpy.shutdown()
    assert interrupts == heard
