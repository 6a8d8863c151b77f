"""A bag as it would be had its poses been recorded as Odometry, for readers that take only that."""

from __future__ import annotations

from typing import Container, Iterator

import numpy as np

from casmo_ros.recording import messages
from casmo_ros.recording.bag import Bag
from casmo_ros.recording.bag_reader import find_sensor
from casmo_ros.recording.bag_writer import build_odometry
from casmo_ros.recording.pose_source import PoseSource, find_pose_topic
from casmo_ros.recording.storage import Record
from casmo_ros.settings import Settings


def with_odometry(bag: Bag, settings: Settings) -> Bag:
    topic, depth = find_pose_topic(bag, settings.topics), find_sensor(bag, settings.topics, "depth")
    if topic is None or depth is None or bag.topics[topic] == messages.ODOMETRY:
        return bag
    return _OdometryView(bag, topic, depth, settings)


class _OdometryView(Bag):
    """A bag with an Odometry topic made from its other poses."""

    def __init__(self, bag: Bag, topic: str, depth_topic: str, settings: Settings) -> None:
        super().__init__(bag.path)
        self._bag, self._topic, self._depth_topic, self._settings = bag, topic, depth_topic, settings
        self._odometry_topic = f"/{settings.topics.odometry.lstrip('/')}"
        others = {name: kind for name, kind in bag.topics.items() if name != topic}
        self.notes, self.topics = bag.notes, {**others, self._odometry_topic: messages.ODOMETRY}

    def records(self, topics: Container[str | None] | None = None) -> Iterator[Record]:
        source = PoseSource(self._bag, self._topic, self._depth_topic, self._settings)
        wants_poses = topics is None or self._odometry_topic in topics
        for record in self._bag.records():
            if record.topic != self._topic:
                if topics is None or record.topic in topics:
                    yield record
            elif wants_poses and (message := self.decode(record)):
                for time_s, pose in source.poses(message):
                    if np.isfinite(pose).all():
                        data = messages.serialize(build_odometry(time_s, pose))
                        yield Record(self._odometry_topic, messages.ODOMETRY, record.time_ns, data)
