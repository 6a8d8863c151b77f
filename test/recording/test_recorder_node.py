"""The recorder as a process of its own, fed over DDS."""

import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
from support.recordings import SOURCES, START_S, TOPICS, corridor, flight, frame, verdict, wait_for

from casmo_ros import names
from casmo_ros.maps import save_map
from casmo_ros.recording.bag import Bag, BagError
from casmo_ros.recording.bag_reader import posed_frames
from casmo_ros.recording.mission_setup import read_setup

rclpy = pytest.importorskip("rclpy")
pytestmark = pytest.mark.ros


class Rig:
    """A recorder process, and publishers for what it records."""

    def __init__(self, node, folder):
        from diagnostic_msgs.msg import DiagnosticArray
        from rclpy.qos import DurabilityPolicy, QoSProfile

        from casmo_ros.nodes.polling import message_class

        self.node, self.folder, self.process, self.diagnosis = node, folder, None, ""
        qos = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.publishers = {t: node.create_publisher(message_class(s.type_name), t, qos) for t, s in SOURCES.items()}
        del self.publishers["/diagnostics"]
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def _on_diagnostics(self, array):
        self.diagnosis = array.status[0].message

    def start(self, report=False, **popen):
        save_map(corridor(), self.folder / "map.npz")
        command = [sys.executable, "-m", "casmo_ros.nodes.recorder", "--ros-args"]
        command += ["-p", f"map.path:={self.folder / 'map.npz'}", "-p", f"recording.report:={str(report).lower()}"]
        self.process = subprocess.Popen(command, **popen)
        self.wait_for(lambda: self.diagnosis and all(p.get_subscription_count() for p in self.publishers.values()))

    def wait_for(self, condition):
        wait_for(lambda: rclpy.spin_once(self.node, timeout_sec=0.02) or condition())

    def publish(self, published):
        for _, topic, data in published:
            self.publishers[topic].publish(data)

    def finish(self):
        from std_srvs.srv import Trigger

        client = self.node.create_client(Trigger, names.FINISH_RECORDING)
        self.wait_for(client.service_is_ready)
        answer = client.call_async(Trigger.Request())
        self.wait_for(answer.done)
        return answer.result()

    def fly(self, **options):
        """The first status goes ahead, as it does while the executor plans."""
        published = flight(self.folder, **options)
        self.publish([next(published)])
        self.wait_for((self.folder / "bag").exists)
        self.publish(published)

    def frame_times_s(self):
        try:
            return [frame.time_s - START_S for frame, _ in posed_frames(Bag(self.folder), TOPICS)]
        except BagError:
            return []


@pytest.fixture
def rig(ros_domain, tmp_path):
    rclpy.init()
    rig = Rig(rclpy.create_node("rig"), tmp_path)
    yield rig
    if rig.process:
        rig.process.kill()
        rig.process.wait()
    rig.node.destroy_node()
    rclpy.shutdown()


def test_a_killed_recorder_leaves_a_bag_that_reads(rig):
    rig.start()
    rig.fly(duration_s=3, done=False)
    rig.wait_for(lambda: len(rig.frame_times_s()) == 7)  # with nothing more to push them out of any buffer
    rig.process.kill()
    rig.process.wait()
    assert not (rig.folder / "bag" / "metadata.yaml").exists()
    assert rig.frame_times_s() == [step / 2 for step in range(7)]
    assert read_setup(Bag(rig.folder)).voxel_map.cells.shape == corridor().cells.shape


def test_a_full_disk_is_reported_and_ends_neither_the_node_nor_what_was_written(rig):
    limit = 20 * 2**20  # above the 16 MB file that Fast DDS shares
    noise = np.random.default_rng(0).integers(0, 256, (600, 800, 3), np.uint8)

    def camera(time_s):
        yield from frame(time_s, noise)
        yield verdict(time_s, [("person", 0.9, (0, 0, 0))])

    rig.start(preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    file = rig.folder / "bag" / "bag_0.mcap"
    for message in flight(rig.folder, duration_s=9, camera=camera, done=False):
        rig.publish([message])
        if message[1] == names.DETECTIONS:
            written = min(limit, round((message[0] - START_S) * 2 + 1) * noise.size)
            rig.wait_for(lambda size=written: file.exists() and file.stat().st_size >= size)
    rig.wait_for(lambda: "recording stopped" in rig.diagnosis)
    assert not rig.finish().success
    assert len(rig.frame_times_s()) >= 12
    rig.process.send_signal(signal.SIGINT)
    rig.publish(list(flight(rig.folder, duration_s=0))[-1:])
    assert rig.process.wait(60) == 0


def test_finishing_twice_is_harmless_and_the_report_follows(rig):
    rig.start(report=True)
    rig.fly(duration_s=3, done=False)
    rig.wait_for(lambda: "7 frames kept" in rig.diagnosis)
    assert rig.finish().success
    assert (rig.folder / "bag" / "metadata.yaml").exists()
    assert rig.finish().message == "closed; 7 frames kept, 0 dropped"
    rig.wait_for((rig.folder / "report.html").exists)
