"""Feeds RViz: the map, the camera's frustum, the space seen so far and the confirmed targets."""

from __future__ import annotations

import numpy as np
from geometry_msgs.msg import TransformStamped
from visualization_msgs.msg import MarkerArray

from casmo_ros import msg, names
from casmo_ros.geometry import Pose
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import LATCHED, CasmoNode, run_node
from casmo_ros.nodes.polling import Polled
from casmo_ros.perception.poses import PoseBuffer
from casmo_ros.recording import markers, messages
from casmo_ros.recording.map_message import MapDecoder
from casmo_ros.recording.mission_setup import read_setup
from casmo_ros.recording.replay import open_bag
from casmo_ros.recording.seen_space import SeenSpace


class VisualizerNode(CasmoNode):
    """Publishes the markers that RViz shows."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        topics = (markers.MAP_TOPIC, markers.COVERAGE_TOPIC, markers.CAMERA_TOPIC, markers.TARGETS_TOPIC)
        self._views = {topic: self.create_publisher(MarkerArray, topic, LATCHED) for topic in topics}
        self._map = self.load_map() if self.settings.map.path else None
        if self._map is None and self.settings.recording.replay_bag:
            self._map = read_setup(open_bag(self.settings.recording.replay_bag)).voxel_map
        if self._map:
            self._views[markers.MAP_TOPIC].publish(markers.map_markers(self._map, self.settings))
        self._map_from_odom: np.ndarray | None = None
        self._poses = PoseBuffer()
        self._space: SeenSpace | None = None
        self._forget_what_was_seen()
        self._odometry = Polled(self, self.settings.topics.odometry, messages.ODOMETRY, depth=200)
        self._detections = Polled(self, names.DETECTIONS, messages.DETECTIONS, depth=10)
        self._fits = Polled(self, names.LOCALISATION, messages.LOCALISATION, depth=1)
        self.create_subscription(TransformStamped, names.MAP_TO_ODOM, self._on_map_to_odom, LATCHED)
        self.create_subscription(msg.TargetArray, names.TARGETS, self._on_targets, LATCHED)
        self.create_wall_timer(0.1, self._follow_the_camera)
        self.create_wall_timer(1.0, self._publish_coverage)
        if self.settings.mission.explore:
            self._maps, self._decode_map = Polled(self, names.MAP, messages.VOXEL_MAP, 1, latched=True), MapDecoder()
            self._drawn = self._map
            self.create_wall_timer(1.0, self._follow_the_map)

    def _follow_the_map(self) -> None:
        for message in self._maps.messages():
            if (grown := self._decode_map(message).voxel_map) is not self._map:
                self._space = self._space.in_grown(grown) if self._space else SeenSpace(grown, self.settings.camera)
                self._map, self._coverage_changed = grown, True
        if self._map and self._map is not self._drawn and self._views[markers.MAP_TOPIC].get_subscription_count():
            self._drawn = self._map
            self._views[markers.MAP_TOPIC].publish(markers.map_markers(self._map, self.settings))

    def _forget_what_was_seen(self) -> None:
        self._space = SeenSpace(self._map, self.settings.camera) if self._map else None
        self._coverage_changed = True

    def _on_map_to_odom(self, map_to_odom: TransformStamped) -> None:
        self._map_from_odom = convert.from_transform(map_to_odom)
        self._forget_what_was_seen()

    def _on_targets(self, targets: msg.TargetArray) -> None:
        self._views[markers.TARGETS_TOPIC].publish(markers.target_markers(targets.targets))

    def _follow_the_camera(self) -> None:
        """Space counts as seen only from frames that the detector really processed."""
        verdicts = [messages.deserialize(data, messages.DETECTIONS) for data in self._detections.take()]
        for data in self._odometry.take():
            odometry = messages.deserialize(data, messages.ODOMETRY)
            self._poses.add(convert.seconds(odometry.header.stamp), convert.from_pose(odometry.pose.pose))
        for fit in (messages.fit_of(messages.deserialize(data, messages.LOCALISATION)) for data in self._fits.take()):
            if fit.is_usable:
                self._map_from_odom = fit.map_from_odom
        newest = self._poses.at(self._poses.newest_s)
        if self._map_from_odom is None or newest is None:
            return
        self._views[markers.CAMERA_TOPIC].publish(markers.camera_markers(self.settings, self._map_from_odom @ newest))
        for verdict in verdicts:
            odom_from_body = self._poses.at(convert.seconds(verdict.header.stamp))
            if self._space and verdict.posed and odom_from_body is not None:
                self._coverage_changed |= self._space.look(0.0, Pose.from_matrix(self._map_from_odom @ odom_from_body))

    def _publish_coverage(self) -> None:
        if self._space and self._coverage_changed and self._views[markers.COVERAGE_TOPIC].get_subscription_count():
            self._coverage_changed = False
            seen = np.isfinite(self._space.points_seen_s)
            self._views[markers.COVERAGE_TOPIC].publish(markers.coverage_markers(self._space.points, seen))


if __name__ == "__main__":
    run_node(VisualizerNode)
