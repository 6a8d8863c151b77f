"""One of our nodes as a process of its own, fed over DDS. Needs ROS."""

import subprocess
import sys

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Trigger
from support.recordings import SOURCES, corridor, wait_for

from casmo_ros.maps import save_map
from casmo_ros.nodes.base import LATCHED
from casmo_ros.nodes.polling import message_class


class Rig:
    def __init__(self, folder):
        rclpy.init()
        self.folder, self.process, self.diagnosis = folder, None, ""
        self._node, self._publishers = rclpy.create_node("rig"), {}
        self._node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def offer(self, topics, unrecorded=None):
        """`unrecorded` has the types of those that the recorder does not take."""
        qos = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for topic in topics:
            type_name = (unrecorded or {}).get(topic) or SOURCES[topic].type_name
            self._publishers[topic] = self._node.create_publisher(message_class(type_name), topic, qos)

    def start(self, node_name, *parameters):
        """Returns once the node runs and hears every topic that was offered."""
        save_map(corridor(), self.folder / "map.npz")
        command = [sys.executable, "-m", f"casmo_ros.nodes.{node_name}", "--ros-args"]
        for parameter in (f"map.path:={self.folder / 'map.npz'}", *parameters):
            command += ["-p", parameter]
        self.process = subprocess.Popen(command)
        self.wait_for(lambda: self.diagnosis and all(p.get_subscription_count() for p in self._publishers.values()))

    def newest(self, type_names):
        """A dictionary that holds the newest message of each of these latched topics."""
        heard = {}
        for topic, type_name in type_names.items():
            hear = lambda message, topic=topic: heard.update({topic: message})  # noqa: E731
            self._node.create_subscription(message_class(type_name), topic, hear, LATCHED)
        return heard

    def wait_for(self, condition):
        wait_for(lambda: rclpy.spin_once(self._node, timeout_sec=0.05) or condition())

    def publish(self, published):
        for _, topic, data in published:
            if topic in self._publishers:
                self._publishers[topic].publish(data)

    def call(self, service):
        client = self._node.create_client(Trigger, service)
        self.wait_for(client.service_is_ready)
        answer = client.call_async(Trigger.Request())
        self.wait_for(answer.done)
        return answer.result()

    def close(self):
        if self.process:
            self.process.kill()
            self.process.wait()
        self._node.destroy_node()
        rclpy.shutdown()

    def _on_diagnostics(self, array):
        self.diagnosis = array.status[0].message
