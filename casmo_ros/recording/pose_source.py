"""Where a bag says that the drone was: Odometry, a stamped pose or tf, turned into the body's pose with z up."""

from __future__ import annotations

import functools
import re
from typing import Any, Iterator

import numpy as np

from casmo_ros import names
from casmo_ros.geometry import body_from_optical, invert, transform
from casmo_ros.perception.images import stamp_s
from casmo_ros.recording import messages
from casmo_ros.recording.bag import Bag, BagError
from casmo_ros.recording.frame_tree import FramePoses, FrameTree
from casmo_ros.recording.mission_setup import SETUP_TOPIC
from casmo_ros.settings import Settings
from casmo_ros.settings.mission import TopicSettings

_STAMPED_POSES = (messages.POSE, messages.POSE_WITH_COVARIANCE, messages.TRANSFORM)
POSE_TYPES = (messages.ODOMETRY, *_STAMPED_POSES, messages.TF)
_ENU_FROM_NED = transform((0, 0, 0), np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]))
FRD_FROM_FLU = transform((0, 0, 0), np.diag([1, -1, -1]))
_NOT_WHERE_IT_IS = re.compile(r"goal|setpoint|initial|target|command|cmd|desired|waypoint|casmo/|tf_static")
_LEVEL_OPTICAL = body_from_optical((0, 0, 0), 0)
_STATIC_WITHIN_S = 10.0  # latched messages come first
_SAME_MOUNT = 0.03  # in metres, and about radians


def pose_topics(bag: Bag) -> list[str]:
    """The topics that could say where the drone is."""
    return sorted(
        topic for topic, kind in bag.topics.items() if kind in POSE_TYPES and not _NOT_WHERE_IT_IS.search(topic)
    )


def find_pose_topic(bag: Bag, topics: TopicSettings) -> str | None:
    """The one that is set. By default, in a bag without Odometry: tf if it has the body, or the only pose."""
    named = bag.find_topic(topics.odometry, POSE_TYPES)
    if named or topics.odometry != TopicSettings.odometry or messages.ODOMETRY in bag.topics.values():
        return named
    tf = bag.find_topic("tf", [messages.TF])
    stamped = [topic for topic in pose_topics(bag) if bag.topics[topic] in _STAMPED_POSES]
    if tf and (not stamped or _moving_chain(_tree(bag, tf), _tree(bag, tf).named(names.BODY_FRAME))):
        return tf
    return stamped[0] if len(stamped) == 1 else None


class PoseSource:
    """Gives poses from which the camera mount of the settings leads to where the camera really was."""

    def __init__(self, bag: Bag, topic: str, image_topic: str, settings: Settings) -> None:
        self._bag, self._topic, self._axes = bag, topic, settings.map.pose_axes
        self._mount = body_from_optical(settings.camera.position, settings.camera.pitch_down_deg)
        self._is_mount_given = not np.allclose(self._mount, _LEVEL_OPTICAL)
        self._before, self._after = np.eye(4), np.eye(4)
        self._from_tf: FramePoses | None = None
        is_tf, is_ours = bag.topics[topic] == messages.TF, SETUP_TOPIC in bag.topics
        self._tree = _tree(bag, topic if is_tf else None) if is_tf or not is_ours else FrameTree(bag, None)
        self._camera = _frames_of(bag, image_topic)[0]
        if is_tf:
            chain = self._chain()
            self._from_tf, world, child = FramePoses(self._tree, chain), chain[-1], chain[0]
        else:
            world, child = _frames_of(bag, topic)
            child = child or self._tree.named(names.BODY_FRAME) or ""
        if bag.topics[topic] != messages.ODOMETRY:
            bag.note(f"The poses are those of {child or 'the body'} in {world or 'its own frame'}, from {topic}.")
        self._adapt(world, child)

    @property
    def is_as_recorded(self) -> bool:
        """Whether the topic's messages are Odometry of these very poses."""
        unchanged = (self._before == np.eye(4)).all() and (self._after == np.eye(4)).all()
        return bool(unchanged) and self._bag.topics[self._topic] == messages.ODOMETRY

    def poses(self, message: Any) -> Iterator[tuple[float, np.ndarray]]:
        """The times and odom_from_body that a message of the topic gives."""
        for time_s, pose in self._from_tf.add(message) if self._from_tf else [(stamp_s(message), _pose_of(message))]:
            yield time_s, self._before @ pose @ self._after

    def _chain(self) -> list[str]:
        tree = self._tree
        body = tree.named(names.BODY_FRAME) or tree.named("base_footprint")
        if body in tree.ancestors(self._camera) and tree.between(body, self._camera) is None:
            body = self._camera  # on a gimbal
        moving = [child for child, link in tree.links.items() if link.moves]
        camera = self._camera if self._camera in tree.links else None
        carrier = next((frame for frame in tree.ancestors(self._camera) if frame in moving), camera)
        for frame in (body, carrier, moving[0] if len(moving) == 1 and camera is None else None):
            if chain := _moving_chain(tree, frame):
                return chain
        links = ", ".join(f"{link.parent} to {child}" for child, link in sorted(tree.links.items())[:12]) or "none"
        raise BagError(
            f"{self._bag.path}: {self._topic} does not say how {names.BODY_FRAME} or the camera's frame, "
            f"{self._camera!r}, moves. Its links are: {links}. Record the tracker's odometry, pose or tf too."
        )

    def _adapt(self, world: str, child: str) -> None:
        words = {*re.split(r"[\W_]", f"{world} {child}".lower())}
        is_ned = self._axes == "ned" or (self._axes == "auto" and "ned" in re.split(r"[\W_]", world.lower()))
        if is_ned:
            self._before = _ENU_FROM_NED
        if is_ned or (self._axes == "auto" and "frd" in words):
            self._after = FRD_FROM_FLU
            self._bag.note(f"The poses on {self._topic} have z down, and were turned to have z up.")
        if self._axes == "optical" or (self._axes == "auto" and "optical" in child.lower()):
            if self._axes == "optical" or self._tree.between(child, self._camera) is None or child == self._camera:
                self._after = invert(self._mount)
                self._bag.note(f"The poses on {self._topic} were taken as the camera's, with z forward.")
                return
            self._is_mount_given = False  # it is a place on the body, which these poses are not of
        self._take_mount_from_tf(child)

    def _take_mount_from_tf(self, child: str) -> None:
        recorded = self._tree.between(child, self._camera) if self._camera in self._tree.links else None
        if recorded is None:
            return
        # Simulators stamp images with a frame that has x forward, in which y is level. An optical one has y down.
        if "optical" not in self._camera.lower() and abs(recorded[2, 1]) < 0.5:
            recorded = recorded @ _LEVEL_OPTICAL
        if np.abs(recorded - self._after @ self._mount).max() < _SAME_MOUNT:
            return
        pitch_deg = np.degrees(np.arcsin(np.clip(-(invert(self._after) @ recorded)[2, 2], -1, 1)))
        place = f"{(recorded[:3, 3].round(2) + 0.0).tolist()} m on {child} and {round(pitch_deg)} degrees down"
        if self._is_mount_given:
            self._bag.note(
                f"Warning: its tf has the camera at {place}, but the camera.* settings differ, and were used. "
                "Leave out camera.position and camera.pitch_down_deg to go by tf."
            )
        else:
            self._after = recorded @ invert(self._mount)
            self._bag.note(f"Its tf has the camera at {place}, which was used in place of the camera.* settings.")


@functools.lru_cache(maxsize=2)
def _tree(bag: Bag, topic: str | None) -> FrameTree:
    """Without a moving topic, only the bag's beginning is read."""
    static = bag.find_topic(f"{topic or 'tf'}_static", [messages.TF]) or bag.find_topic("tf_static", [messages.TF])
    return FrameTree(bag, static, topic, np.inf if topic else _STATIC_WITHIN_S)


def _moving_chain(tree: FrameTree, frame: str | None) -> list[str]:
    """From the frame up to odom, which unlike a map's frame never jumps, or else to the root. Empty if it is fixed."""
    chain = tree.ancestors(frame) if frame else []
    links = [tree.links[child] for child in chain[:-1]]
    for end, link in enumerate(links, 1):
        if re.search(r"(?:^|[/_])odom(?:$|_)", link.parent) and any(below.moves for below in links[:end]):
            return chain[: end + 1]
    is_all_still = not any(link.moves for link in tree.links.values())
    return chain if any(link.moves or (is_all_still and not link.is_static) for link in links) else []


def _frames_of(bag: Bag, topic: str) -> tuple[str, str]:
    """Of the topic's first message: its frame, and its child's if it names one."""
    for message in filter(None, map(bag.decode, bag.records({topic}))):
        return message.header.frame_id.lstrip("/"), getattr(message, "child_frame_id", "").lstrip("/")
    return "", ""


def _pose_of(message: Any) -> np.ndarray:
    if hasattr(message, "transform"):
        return messages.matrix_of(message.transform.translation, message.transform.rotation)
    pose = getattr(message.pose, "pose", message.pose)
    return messages.matrix_of(pose.position, pose.orientation)
