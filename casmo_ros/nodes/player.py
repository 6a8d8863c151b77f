"""Publishes a bag as the camera and the tracker did, a frame at a time, and compares what the detector confirms."""

from __future__ import annotations

import time
from collections import deque
from pathlib import Path
from typing import Iterator

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image
from tf2_msgs.msg import TFMessage

from casmo_ros import msg, names
from casmo_ros.errors import CasmoError
from casmo_ros.nodes import convert
from casmo_ros.nodes.base import LATCHED, OK, CasmoNode, run_node
from casmo_ros.nodes.images import to_camera_info, to_image
from casmo_ros.nodes.polling import message_class
from casmo_ros.recording import messages
from casmo_ros.recording.bag_reader import Frame, Odometry
from casmo_ros.recording.bag_writer import build_odometry
from casmo_ros.recording.comparison import check_output, describe, write_comparison
from casmo_ros.recording.flight_log import LoggedTarget, logged_targets, with_boxes
from casmo_ros.recording.map_message import serialize_map
from casmo_ros.recording.odometry_view import with_odometry
from casmo_ros.recording.replay import Event, Playback, check_bag, open_bag, remapping_of
from casmo_ros.recording.report import write_report
from casmo_ros.wiring.signals import Depth, Signal

_PLAN_TOPICS = {names.TREE: messages.TREE, names.ROUTE: messages.PATH, names.MARKERS: messages.MARKERS}
_RESEND_S = 2.0  # the detector listens best-effort, so a frame can be lost
_PATIENCE_S = 300.0  # an engine can take minutes to load
_DISCOVERY_S = 4.0  # DDS repeats an announcement after 3 s, and a busy machine can miss the first
_POSES_BEFORE_FIRST_FRAME = 300
_CLOCK_PERIOD_S = 0.04
_Waits = Iterator[float]  # how many seconds the executor may spin before the next step


class PlayerNode(CasmoNode):
    """Feeds a bag to a running detector."""

    def __init__(self) -> None:
        super().__init__("player")
        bag, topics = open_bag(self.settings.recording.replay_bag), self.settings.topics
        check_bag(bag, self.settings)
        self._out = Path(self.settings.mission.out or "replay")
        check_output(self._out)
        self._plan_publishers = {
            bag.find_topic(topic, [kind]): self.create_publisher(message_class(kind), topic, LATCHED)
            for topic, kind in _PLAN_TOPICS.items()
        }
        self._playback = Playback(bag, self.settings, also=self._plan_publishers)
        self._remapping = remapping_of(bag, self.settings, self._out)
        if self._remapping:
            maps = self.create_publisher(msg.VoxelMap, names.MAP, LATCHED)
            self._remapping.on_map = lambda update: maps.publish(serialize_map(update))
        self._color = self.create_publisher(Image, topics.color, 1)
        self._depth = self.create_publisher(Image, topics.depth, 1)
        self._camera_info = self.create_publisher(CameraInfo, topics.camera_info, 1)
        self._odometry = self.create_publisher(OdometryMessage, topics.odometry, _POSES_BEFORE_FIRST_FRAME)
        self._map_to_odom = self.create_publisher(TransformStamped, names.MAP_TO_ODOM, LATCHED)
        self._fit = self.create_publisher(msg.Localisation, names.LOCALISATION, 10)
        self._tf = self.create_publisher(TFMessage, "/tf", 10)
        self._static_tf = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        self._bag_clock = self.create_publisher(Clock, "/clock", 1)
        self.create_subscription(msg.TargetArray, names.TARGETS, self._on_targets, LATCHED)
        self.create_subscription(msg.DetectionArray, names.DETECTIONS, self._on_detections, 10)
        self._targets: list[LoggedTarget] = []
        self._answer: msg.DetectionArray | None = None
        self._detector_is_up = False
        self._ticked_s = -np.inf
        self._steps = self._play()

    def diagnose(self) -> tuple[bytes, str]:
        return OK, f"played {self._playback.frames} frames" if self._detector_is_up else "waiting for the detector"

    def spin_once(self, executor: SingleThreadedExecutor) -> None:
        executor.spin_once(timeout_sec=next(self._steps, 0.0))

    def _on_targets(self, message: msg.TargetArray) -> None:
        self._detector_is_up = True
        self._targets = logged_targets(message, self._targets)
        self._add_boxes()

    def _on_detections(self, message: msg.DetectionArray) -> None:
        self._answer = message
        self._add_boxes()

    def _add_boxes(self) -> None:
        if self._answer:
            located = [seen for seen in self._answer.detections if seen.located]
            self._targets = with_boxes(self._targets, convert.seconds(self._answer.header.stamp), located)

    def _play(self) -> _Waits:
        inputs = (self._color, self._depth, self._camera_info, self._odometry, self._map_to_odom)
        while not (self._detector_is_up and all(publisher.get_subscription_count() for publisher in inputs)):
            yield 0.1
        yield from _pause(_DISCOVERY_S)
        self._refuse_a_live_graph()
        poses: deque[Odometry] = deque(maxlen=_POSES_BEFORE_FIRST_FRAME)
        for item in self._playback:
            if self._remapping and isinstance(item, (Odometry, Event)):
                self._remapping.send(*(item if isinstance(item, Event) else (Signal.ODOMETRY, item)))
            if isinstance(item, Frame):
                self._refuse_a_live_graph()  # one may show late, or be started now
                while poses:
                    self._publish_pose(poses.popleft())
                yield from self._show(item)
            elif isinstance(item, Odometry) and not self._playback.frames:
                poses.append(item)
            elif isinstance(item, Odometry):
                yield from _pause(self._playback.wait_s(item.time_s))
                self._publish_pose(item)
            elif isinstance(item, Event):
                self._publish_map_frame(item)
            elif (message := self._playback.bag.decode(item)) is not None:  # an old bag's plan gains today's fields
                self._plan_publishers[item.topic].publish(messages.serialize(message))
        yield from _pause(0.3)  # the last frame's targets travel on a topic of their own
        self._finish()

    def _refuse_a_live_graph(self) -> None:
        """An executor would pass the recorded poses on to its autopilot."""
        if self.count_publishers(names.STATUS) or self.count_publishers(self.settings.topics.odometry) > 1:
            raise CasmoError(
                "an executor or a tracker is running on these topics, and would take the recording for live data. "
                "Stop it, or replay with another ROS_DOMAIN_ID."
            )

    def _publish_map_frame(self, event: Event) -> None:
        if event.signal is Signal.GUESS:
            return
        link = convert.to_transform(event.value.time_s, names.MAP_FRAME, names.ODOM_FRAME, event.value.map_from_odom)
        if event.signal is Signal.TIE:
            self._map_to_odom.publish(link)
        else:
            self._fit.publish(convert.to_fit(event.value))
        if event.signal is Signal.TIE or event.value.is_usable:
            self._static_tf.publish(TFMessage(transforms=[link]))

    def _publish_pose(self, odometry: Odometry) -> None:
        if abs(odometry.time_s - self._ticked_s) >= _CLOCK_PERIOD_S:
            self._refuse_a_live_graph()
            self._ticked_s = odometry.time_s
            self._bag_clock.publish(Clock(clock=convert.to_stamp(odometry.time_s)))
            if np.isfinite(odometry.odom_from_body).all():
                body = convert.to_transform(
                    odometry.time_s, names.ODOM_FRAME, names.BODY_FRAME, odometry.odom_from_body
                )
                self._tf.publish(TFMessage(transforms=[body]))
        if odometry.record is not None:
            self._odometry.publish(odometry.record.data)
        elif np.isfinite(odometry.odom_from_body).all():
            self._odometry.publish(messages.serialize(build_odometry(odometry.time_s, odometry.odom_from_body)))

    def _show(self, frame: Frame) -> _Waits:
        """Waits for the detector's answer, so that a slow model sees every frame too."""
        decoded = self._playback.decode(frame)
        if decoded is None:
            return
        if self._remapping:
            self._remapping.add_depth(Depth(frame.time_s, *decoded[1:]))
        header = convert.to_header(frame.time_s, names.OPTICAL_FRAME)
        began_s, sent_s = time.monotonic(), -np.inf
        while not (self._answer and self._answer.header.stamp == header.stamp):
            if time.monotonic() - began_s > _PATIENCE_S:
                raise CasmoError(f"the detector gave no answer for {_PATIENCE_S:g} s. See its log.")
            if time.monotonic() - sent_s > _RESEND_S:
                sent_s = time.monotonic()
                self._camera_info.publish(to_camera_info(header, decoded[2]))
                self._depth.publish(to_image(header, decoded[1], "32FC1"))
                self._color.publish(to_image(header, decoded[0], "rgb8"))
            yield 0.1

    def _finish(self) -> None:
        playback = self._playback
        if self._remapping:
            self._remapping.save()
        flight = with_odometry(playback.bag, self.settings)
        comparison = write_comparison(self._out, flight, self.settings, self._targets, playback.frames)
        for line in (*playback.bag.notes, *describe(comparison), f"Wrote {write_report(self._out)}"):
            self.get_logger().info(line)
        self.exit_code = 0


def _pause(duration_s: float) -> _Waits:
    until_s = time.monotonic() + duration_s
    while (left_s := until_s - time.monotonic()) > 0:
        yield min(left_s, 0.1)


if __name__ == "__main__":
    run_node(PlayerNode)
