import pytest

from casmo_ros.bench.detector_overhead import measure_detector_overhead
from casmo_ros.settings import Settings


@pytest.mark.ros
@pytest.mark.long
def test_the_node_costs_its_inference_and_something_more(weights):
    figures = measure_detector_overhead(Settings().updated({"detector.weights": str(weights)}), frames=3)
    assert 0 < figures["inference_ms"] < figures["node_ms"]
    assert figures["overhead"] == pytest.approx(figures["node_ms"] / figures["inference_ms"] - 1)
    assert figures["detector"].startswith("yolov5n.onnx")
