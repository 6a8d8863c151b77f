import pytest
import yaml
from support.recordings import TOPICS, flight, targets

from casmo_ros import names
from casmo_ros.files import config_path
from casmo_ros.recording import markers, messages

VIEWS = (markers.MAP_TOPIC, markers.COVERAGE_TOPIC, markers.CAMERA_TOPIC, markers.TARGETS_TOPIC)


def test_rviz_shows_every_view_under_the_name_that_it_is_published_with():
    manager = yaml.safe_load(config_path("casmo.rviz").read_text())["Visualization Manager"]
    shown = {display["Topic"]["Value"]: display["Class"].split("/")[1] for display in manager["Displays"]}
    marker_arrays = dict.fromkeys((*VIEWS, names.MARKERS), "MarkerArray")
    assert shown == {**marker_arrays, names.ROUTE: "Path", names.ANNOTATED_IMAGE: "Image"}
    assert manager["Global Options"]["Fixed Frame"] == names.MAP_FRAME
    assert [tool["Topic"]["Value"] for tool in manager["Tools"] if "Topic" in tool] == [names.INITIAL_POSE]


@pytest.mark.ros
def test_the_views_follow_a_flight(rig):
    rig.offer([names.MAP_TO_ODOM, names.TARGETS, names.DETECTIONS, TOPICS.odometry])
    heard = rig.newest(dict.fromkeys(VIEWS, messages.MARKERS))
    rig.start("visualizer")

    def shown(topic):
        return {marker.ns: marker for marker in heard[topic].markers} if topic in heard else {}

    rig.wait_for(lambda: shown(markers.MAP_TOPIC) and "unseen" in shown(markers.COVERAGE_TOPIC))
    assert "seen" not in shown(markers.COVERAGE_TOPIC)
    assert max(point.z for marker in heard[markers.MAP_TOPIC].markers for point in marker.points) < 2  # no ceiling

    published = list(flight(rig.folder, duration_s=3))
    rig.publish(message for message in published if message[1] != names.DETECTIONS)
    rig.wait_for(lambda: shown(markers.CAMERA_TOPIC) and shown(markers.CAMERA_TOPIC)["drone"].pose.position.x > 1.55)
    rig.publish(message for message in published if message[1] == names.DETECTIONS)
    rig.publish([(0, *targets(1003, [("person", 0.9, (4, 1, 1), 1003)]))])
    rig.wait_for(lambda: "seen" in shown(markers.COVERAGE_TOPIC) and shown(markers.TARGETS_TOPIC))
    assert messages.xyz(shown(markers.CAMERA_TOPIC)["frustum"].points[0]) == pytest.approx((1.6, 1.5, 1.0))
    assert min(point.x for point in shown(markers.COVERAGE_TOPIC)["seen"].points) >= 1.0
    assert shown(markers.TARGETS_TOPIC)["labels"].text == "0: person 0.90"
