"""Carries Gazebo's messages over a socket: `relay.py listen|command TRANSPORT MSGS ROOT... FD`.

A ROOT begins the topics of one vehicle. It listens to one, and commands all.
It runs under the Python that has Gazebo's binding, which need not be ours, so it imports nothing of casmo_ros.
Listening and commanding are two processes: a request may hold the GIL that a callback ahead of its reply needs.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import math
import sys
import threading
import time
from multiprocessing.connection import Connection
from typing import Any, Callable

_REPLY_MS = 120_000  # a large world loads before the first reply
_SUBSCRIBE_AGAIN_S, _WINDOW_REPLY_MS = 5.0, 1000
_SETTLING_TURNS = 3
_SUPPORTING = 0.7  # the least upward share of a contact's normal


@functools.lru_cache(maxsize=None)
def _type(module: str, name: str) -> Any:
    return getattr(importlib.import_module(f"{sys.argv[3]}.{module}_pb2"), name)


def _seconds(message: Any) -> float:
    return message.header.stamp.sec + message.header.stamp.nsec * 1e-9


def _xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


class Listener:
    """Sends ("state", time, position, xyzw, velocity, turning, standing, hit) and (kind, time, pixels)."""

    def __init__(self, node: Any, line: Connection, root: str) -> None:
        self._node, self._line, self._root = node, line, root
        self._lock = threading.Lock()
        self._standing = self._hit = False  # since the last state

    def run(self) -> None:
        image, odometry = _type("image", "Image"), _type("odometry_with_covariance", "OdometryWithCovariance")
        unheard: dict[str, tuple[Any, Callable[[Any], None]]] = {
            f"{self._root}/contacts": (_type("contacts", "Contacts"), self._on_contacts),
            f"{self._root}/odometry": (odometry, self._on_odometry),
            f"{self._root}/camera/image": (image, lambda one: self._send("color", _seconds(one), one.data)),
            f"{self._root}/camera/depth_image": (image, lambda one: self._send("depth", _seconds(one), one.data)),
            f"{self._root}/small_depth/image": (image, lambda one: self._send("small", _seconds(one), one.data)),
        }

        def hear(topic: str, callback: Callable[[Any], None], message: Any) -> None:
            unheard.pop(topic, None)
            callback(message)

        while True:
            # A subscription is announced in one datagram. If a busy Gazebo drops that, it never sends the topic.
            for topic, (kind, callback) in unheard.copy().items():
                self._node.unsubscribe(topic)
                self._node.subscribe(kind, topic, functools.partial(hear, topic, callback))
            if self._line.poll(_SUBSCRIBE_AGAIN_S):  # the other end has closed
                return

    def _on_contacts(self, contacts: Any) -> None:
        for contact in contacts.contact:
            names = (contact.collision1.name, contact.collision2.name)
            on_legs = any(name.endswith("::base_link::legs") for name in names)
            on_person = any(name.startswith("person_") for name in names)
            on_drone = all(name.endswith(("::base_link::legs", "::base_link::disc")) for name in names)
            if on_legs and not (on_person or on_drone) and all(abs(one.z) > _SUPPORTING for one in contact.normal):
                self._standing = True
            else:
                self._hit = True

    def _on_odometry(self, odometry: Any) -> None:
        pose, twist = odometry.pose_with_covariance.pose, odometry.twist_with_covariance.twist
        xyzw = (*_xyz(pose.orientation), pose.orientation.w)
        touches, self._standing, self._hit = (self._standing, self._hit), False, False
        motion = (_xyz(pose.position), xyzw, _xyz(twist.linear), _xyz(twist.angular))
        self._send("state", _seconds(odometry), *motion, *touches)

    def _send(self, *message: Any) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._line.send(message)


class Commander:
    """Takes (method, *arguments)."""

    def __init__(self, node: Any, line: Connection, *roots: str) -> None:
        self._node, self._line = node, line
        self._twist = {root: node.advertise(f"{root}/twist", _type("twist", "Twist")) for root in roots}
        self._enable = {root: node.advertise(f"{root}/enable", _type("boolean", "Boolean")) for root in roots}
        self._wrench = node.advertise("/world/casmo/wrench/persistent", _type("entity_wrench", "EntityWrench"))

    def run(self) -> None:
        while "/world/casmo/control" not in self._node.service_list():
            time.sleep(0.1)
        while True:
            method, *arguments = self._line.recv()
            getattr(self, method)(*arguments)

    def await_cameras(self) -> None:
        """Says when Gazebo may step: a step that is asked for while it sets its cameras up can deadlock it."""
        cameras = {f"{root}/{camera}/image" for root in self._twist for camera in ("camera", "small_depth")}
        while not cameras <= set(self._node.topic_list()):
            time.sleep(0.1)
        # Each answer takes a turn of its main loop, which stands still until the first render has ended.
        empty, state, turns = _type("empty", "Empty"), _type("serialized_map", "SerializedStepMap"), 0
        while turns < _SETTLING_TURNS:
            turns += self._node.request("/world/casmo/state", empty(), empty, state, _REPLY_MS)[0]
        self._line.send(("ready",))

    def step(self, count: int) -> None:
        self._request("control", _type("world_control", "WorldControl")(pause=True, multi_step=count))

    def drive(self, root: str, twist: list[float] | None) -> None:
        """Forward, left, up and the rate of turn, in the body's frame. None stops the rotors."""
        self._enable[root].publish(_type("boolean", "Boolean")(data=twist is not None))
        if twist is not None:
            self._twist[root].publish(_type("twist", "Twist")(linear=dict(zip("xyz", twist)), angular={"z": twist[3]}))

    def push(self, model: str, force: list[float]) -> None:
        """Adds to the lasting forces on the model."""
        entity, wrench = {"name": model, "type": "MODEL"}, {"force": dict(zip("xyz", force))}
        self._wrench.publish(_type("entity_wrench", "EntityWrench")(entity=entity, wrench=wrench))

    def spawn(self, sdf: str, allow_renaming: bool = True) -> None:
        """Without renaming, nothing happens if the name is taken."""
        self._request("create", _type("entity_factory", "EntityFactory")(sdf=sdf, allow_renaming=allow_renaming))

    def move(self, poses: dict[str, tuple[float, float, float, float]]) -> None:
        """Puts models, by name, at an x, y, z and yaw."""
        request = _type("pose_v", "Pose_V")()
        for name, (x, y, z, yaw) in poses.items():
            turn = {"z": math.sin(yaw / 2), "w": math.cos(yaw / 2)}
            request.pose.add(name=name, position={"x": x, "y": y, "z": z}, orientation=turn)
        self._request("set_pose_vector", request)

    def show(self, position: list[float], xyzw: list[float]) -> None:
        """Puts the window's camera here, and says so. Nothing happens until the window is up."""
        if "/gui/move_to/pose" in self._node.service_list():
            pose = {"position": dict(zip("xyz", position)), "orientation": dict(zip("xyzw", xyzw))}
            view, reply = _type("gui_camera", "GUICamera")(pose=pose), _type("boolean", "Boolean")
            self._node.request("/gui/move_to/pose", view, type(view), reply, _WINDOW_REPLY_MS)
            self._line.send(("shown",))

    def _request(self, service: str, request: Any) -> None:
        name = f"/world/casmo/{service}"
        answered, reply = self._node.request(name, request, type(request), _type("boolean", "Boolean"), _REPLY_MS)
        if not (answered and reply.data):
            sys.exit(f"Gazebo did not carry out {name}")


if __name__ == "__main__":
    role = Listener if sys.argv[1] == "listen" else Commander
    with contextlib.suppress(EOFError, OSError):
        role(importlib.import_module(sys.argv[2]).Node(), Connection(int(sys.argv[-1])), *sys.argv[4:-1]).run()
