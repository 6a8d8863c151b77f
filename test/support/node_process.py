"""One of our nodes as a process of its own, and a test node that talks to it over DDS."""

import contextlib
import subprocess
import sys
import time

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor

from casmo_ros.graph.runner import private_domain


class Peer:
    def __init__(self, node, process=None):
        """Without a process, `node` is itself the one under test."""
        self.node, self.process = node, process
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._diagnostics = self.listen(DiagnosticArray, "/diagnostics", 10)

    def listen(self, kind, topic, qos):
        """A list that grows as messages come."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def wait_for(self, condition, meanwhile=lambda: None):
        deadline_s, again_s = time.monotonic() + 90, 0.0
        while not condition():
            assert time.monotonic() < deadline_s and not (self.process and self.process.poll()), self._diagnostics[-1:]
            if time.monotonic() > again_s:
                meanwhile()
                again_s = time.monotonic() + 0.7
            if self.process:
                self._executor.spin_once(timeout_sec=0.05)
            else:
                self.node.spin_once(self._executor)

    def wait_for_diagnosis(self, text, meanwhile=lambda: None):
        self._diagnostics.clear()
        self.wait_for(lambda: any(text in array.status[0].message for array in self._diagnostics), meanwhile)


@contextlib.contextmanager
def running(name, settings, monkeypatch, log_folder):
    with private_domain() as domain:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        monkeypatch.setenv("ROS_LOG_DIR", str(log_folder))
        command = [sys.executable, "-m", f"casmo_ros.nodes.{name}", "--ros-args"]
        command += [word for key, value in settings.items() for word in ("-p", f"{key}:={value}")]
        context = rclpy.Context()
        rclpy.init(context=context)
        node = rclpy.create_node("peer", context=context)
        with subprocess.Popen(command) as process:
            try:
                yield Peer(node, process)
            finally:
                process.terminate()
                process.wait()  # Fast DDS can hang if both leave at once
                node.destroy_node()
                rclpy.shutdown(context=context)
        assert process.returncode == 0
