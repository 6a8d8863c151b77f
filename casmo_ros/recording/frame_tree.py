"""The frames of a bag's /tf and /tf_static, and the poses that follow from them."""

from __future__ import annotations

import math
from typing import Any, Iterator, NamedTuple

import numpy as np

from casmo_ros.geometry import invert
from casmo_ros.perception.images import stamp_s
from casmo_ros.perception.poses import PoseBuffer
from casmo_ros.recording import messages
from casmo_ros.recording.bag import Bag

_STILL = 1e-6


class Link(NamedTuple):
    """A frame's place in its parent."""

    parent: str
    parent_from_child: np.ndarray  # when first heard
    is_static: bool
    moves: bool = False


class FrameTree:
    """The links of these tf topics, each under its child's name, as far as `span_s` into the bag."""

    def __init__(self, bag: Bag, static_topic: str | None, topic: str | None = None, span_s: float = math.inf) -> None:
        self.links: dict[str, Link] = {}
        first_ns = None
        for record in bag.records() if topic or static_topic else ():
            first_ns = record.time_ns if first_ns is None else first_ns
            if record.time_ns - first_ns > span_s * 1e9:
                break
            if record.topic in (topic, static_topic) and (message := bag.decode(record)):
                for stamped in message.transforms:
                    self._add(stamped, record.topic == static_topic)

    def _add(self, stamped: Any, is_static: bool) -> None:
        child = stamped.child_frame_id.lstrip("/")
        known = self.links.get(child)
        if known is not None and known.moves:
            return
        matrix = _matrix_of(stamped)
        if not np.isfinite(matrix).all():
            return
        if known is None or is_static:
            self.links[child] = Link(stamped.header.frame_id.lstrip("/"), matrix, is_static)
        elif not known.is_static and np.abs(matrix - known.parent_from_child).max() > _STILL:
            self.links[child] = known._replace(moves=True)

    def ancestors(self, frame: str) -> list[str]:
        """From the frame itself to its root."""
        chain = [frame]
        while chain[-1] in self.links and self.links[chain[-1]].parent not in chain:
            chain.append(self.links[chain[-1]].parent)
        return chain

    def between(self, one: str, other: str) -> np.ndarray | None:
        """one_from_other, if links that do not move join them."""
        chains = self.ancestors(one), self.ancestors(other)
        shared = next((frame for frame in chains[0] if frame in chains[1]), None)
        if shared is None:
            return None
        shared_from = [np.eye(4), np.eye(4)]
        for side, chain in enumerate(chains):
            for link in map(self.links.__getitem__, chain[: chain.index(shared)]):
                if link.moves:
                    return None
                shared_from[side] = link.parent_from_child @ shared_from[side]
        return invert(shared_from[0]) @ shared_from[1]

    def named(self, name: str) -> str | None:
        """The frame of this name, or else the only one under a prefix."""
        frames = {*self.links, *(link.parent for link in self.links.values())}
        prefixed = [frame for frame in frames if frame.endswith((f"/{name}", f"_{name}"))]
        return name if name in frames else prefixed[0] if len(prefixed) == 1 else None


class FramePoses:
    """The pose of `chain[0]` in `chain[-1]`, at each time that all the moving links between them cover."""

    def __init__(self, tree: FrameTree, chain: list[str]) -> None:
        self._links = {child: tree.links[child] for child in chain[:-1]}
        moving = [child for child, link in self._links.items() if link.moves]
        moving = moving or [child for child, link in self._links.items() if not link.is_static][-1:]
        self._heard = {child: PoseBuffer() for child in moving}
        self._latest = {child: link.parent_from_child for child, link in self._links.items()}
        self._given_s = -math.inf

    def add(self, message: Any) -> Iterator[tuple[float, np.ndarray]]:
        for stamped in message.transforms:
            child = stamped.child_frame_id.lstrip("/")
            if child not in self._heard or stamped.header.frame_id.lstrip("/") != self._links[child].parent:
                continue
            self._latest[child] = _matrix_of(stamped)
            self._heard[child].add(stamp_s(stamped), self._latest[child])
            time_s = min(heard.newest_s for heard in self._heard.values())
            if time_s != self._given_s and math.isfinite(time_s):
                self._given_s = time_s
                yield time_s, self._pose_at(time_s)

    def _pose_at(self, time_s: float) -> np.ndarray:
        pose = np.eye(4)
        for child, latest in self._latest.items():
            then = self._heard[child].at(time_s) if child in self._heard else None
            pose = (latest if then is None else then) @ pose
        return pose


def _matrix_of(stamped: Any) -> np.ndarray:
    return messages.matrix_of(stamped.transform.translation, stamped.transform.rotation)
