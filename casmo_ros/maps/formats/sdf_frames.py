"""SDFormat's poses: where each named thing of a world or model lies."""

from __future__ import annotations

import math
from xml.etree.ElementTree import Element

import numpy as np

from casmo_ros.geometry import invert, rotation_from_quaternion, rotation_rpy, transform
from casmo_ros.maps.formats.sdf_xml import error_at, is_true, numbers, text_of


def written_pose(owner: Element) -> np.ndarray:
    """The matrix of an element's <pose>, in whichever frame that is given."""
    pose = owner.find("pose")
    if pose is None:
        return np.eye(4)
    form = pose.get("rotation_format", "euler_rpy")
    if form == "euler_rpy":
        values = numbers(pose, 0, 0, 0, 0, 0, 0)
        angles = map(math.radians, values[3:]) if is_true(pose.get("degrees")) else values[3:]
        return transform(values[:3], rotation_rpy(*angles))
    if form != "quat_xyzw":
        raise error_at(pose, f"the rotation_format is {form!r}. Give euler_rpy or quat_xyzw.")
    values = numbers(pose, 0, 0, 0, 0, 0, 0, 1)
    rotation = rotation_from_quaternion(values[3:])
    if np.isnan(rotation).any():
        raise error_at(pose, "the quaternion is zero. For no rotation, give 0 0 0 1.")
    return transform(values[:3], rotation)


class Frames:
    """The frames of one world or model, whose includes are inlined. All poses are in its own frame."""

    def __init__(self, scope: Element) -> None:
        self._scope = scope
        # Before SDFormat 1.7 a joint could share a link's name, which then means the link.
        self._named = {
            child.get("name"): child for tag in ("joint", "frame", "model", "link") for child in scope.findall(tag)
        }
        self._poses: dict[Element, np.ndarray] = {}
        self._pending: set[Element] = set()
        self._nested: dict[Element, Frames] = {}

    def inside(self, model: Element) -> Frames:
        if model not in self._nested:
            self._nested[model] = Frames(model)
        return self._nested[model]

    def pose_of(self, element: Element, link: Element | None = None) -> np.ndarray:
        """Of a link, joint, frame or nested model, or of a part of `link`."""
        if element not in self._poses:
            if element in self._pending:
                raise error_at(element, f"the pose of {element.get('name')!r} depends on itself. Check relative_to.")
            self._pending.add(element)
            pose = self._base_of(element, link) @ written_pose(element)
            self._poses[element] = pose @ self.inside(element).placement() if element.tag == "model" else pose
        return self._poses[element]

    def placement(self) -> np.ndarray:
        """The model's frame, seen from the one that its <pose> places."""
        return invert(self._frame(self._scope.get("placement_frame", ""), self._scope))

    def _base_of(self, element: Element, link: Element | None) -> np.ndarray:
        pose = element.find("pose")
        name = "" if pose is None else pose.get("relative_to", "")
        if not name and link is not None:
            return self.pose_of(link)
        usual = text_of(element, "child") if element.tag == "joint" else element.get("attached_to", "")
        return self._frame(name or usual, element)

    def _frame(self, name: str, user: Element) -> np.ndarray:
        if name in ("", "world" if self._scope.tag == "world" else "__model__"):
            return np.eye(4)
        if name in self._named:
            return self.pose_of(self._named[name])
        first, _, rest = name.partition("::")
        model = self._named.get(first)
        if model is None or model.tag != "model":
            raise error_at(
                user,
                f"{user.get('name')!r} is placed by the frame {name!r}, which {self._scope.tag} "
                f"{self._scope.get('name')!r} lacks. Name one of its links, joints, frames or models.",
            )
        return self.pose_of(model) @ self.inside(model)._frame(rest, user)
