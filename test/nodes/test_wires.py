import numpy as np
import pytest
from support.lenses import LENSES, raw_slopes
from support.scenes import LENS

from casmo_ros.perception.distortion import with_distortion
from casmo_ros.wiring.signals import Part, Signal

rclpy = pytest.importorskip("rclpy")
pytestmark = pytest.mark.ros

from casmo_ros.nodes import convert  # noqa: E402
from casmo_ros.nodes.base import CasmoNode  # noqa: E402
from casmo_ros.nodes.images import to_camera_info, to_image  # noqa: E402
from casmo_ros.nodes.wires import Wires  # noqa: E402


def test_the_executor_and_the_localiser_get_a_pinholes_depth(ros_domain, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    heard, part, header = [], Part(), convert.to_header(1.0)
    part.inputs = lambda: {Signal.DEPTH: heard.append}
    lens = with_distortion(LENS.every(4), "equidistant", LENSES["equidistant"])
    rclpy.init()
    try:
        wires = Wires(CasmoNode("listener"), part)
        wires._on_camera_info(to_camera_info(header, lens))
        wires.deliver(Signal.DEPTH, to_image(header, 2 / (1 - 0.6 * raw_slopes(lens)[..., 0]), "32FC1"))
    finally:
        rclpy.shutdown()
    x, _, z = heard[0].intrinsics.unproject(heard[0].depth_m).T
    assert np.abs(z - 0.6 * x - 2).max() < 0.04
