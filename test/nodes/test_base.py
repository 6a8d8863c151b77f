import subprocess
import sys

import pytest

pytestmark = pytest.mark.ros

STUCK_NODE = """
import ctypes
from casmo_ros.nodes import base

class Stuck(base.CasmoNode):
    def start(self):
        self.exit_code = 0

    def close(self):
        print("closed", flush=True)

    def destroy_node(self):
        ctypes.PyDLL(None).pause()  # as native code would, without releasing the GIL

base._SHUTDOWN_S = 1.0
base.run_node(lambda: Stuck("stuck"))
"""


def test_a_node_that_hangs_while_leaving_dds_still_ends_after_closing_its_files(ros_domain):
    node = subprocess.run([sys.executable, "-c", STUCK_NODE], capture_output=True, text=True, timeout=240)
    assert (node.returncode, node.stdout) == (1, "closed\n")
    assert "Timeout" in node.stderr
