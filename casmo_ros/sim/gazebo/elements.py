"""SDF elements from numbers and shapes."""

from __future__ import annotations

from typing import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

from casmo_ros.geometry import quaternion_from_rotation
from casmo_ros.sim.figures import Placed, Shape
from casmo_ros.sim.walkers import Walker


def add(parent: Element, path: str, *values: float | str) -> Element:
    """Sets the text of the element at `path` under `parent`, making those that are missing."""
    for tag in path.split("/"):
        child = parent.find(tag)
        parent = SubElement(parent, tag) if child is None else child
    parent.text = " ".join(one if isinstance(one, str) else f"{round(float(one), 9):.12g}" for one in values) or None
    return parent


def add_shape(link: Element, role: str, name: str, shape: Shape) -> None:
    """`role` is collision or visual."""
    part = SubElement(link, role, name=name)
    add(part, "pose", *shape.position, *quaternion_from_rotation(shape.rotation)).set("rotation_format", "quat_xyzw")
    solid = add(part, f"geometry/{shape.kind}")
    if shape.kind == "box":
        add(solid, "size", *(2 * half for half in shape.size))
    elif shape.kind == "ellipsoid":
        add(solid, "radii", *shape.size)
    else:
        add(solid, "radius", shape.size[0])
        if shape.kind != "sphere":
            add(solid, "length", 2 * shape.size[1])
    if role == "visual":
        for light in ("ambient", "diffuse"):
            add(part, f"material/{light}", *_linear(shape.color), 1)
    part.tail = "\n"


def static_model(name: str, visuals: Iterable[Shape], collisions: Iterable[Shape]) -> Element:
    model = Element("model", name=name)
    add(model, "static", "true")
    link = SubElement(model, "link", name="link")
    for role, shapes in (("collision", collisions), ("visual", visuals)):
        for number, shape in enumerate(shapes):
            add_shape(link, role, f"{role}_{number}", shape)
    return model


def thing_model(thing: Placed, number: int) -> Element:
    return static_model(f"{thing.label.replace(' ', '_')}_{number}", thing.shapes, thing.shapes)


def walker_model(walker: Walker) -> Element:
    """In mid-stride, and not solid: a solid that is moved by its pose would fling the vehicle away."""
    model = static_model(f"casmo_{walker.name}", walker.gait[1], [])
    add(model, "pose", *walker.feet[:3], 0, 0, walker.feet.yaw)
    return model


def document(content: Element) -> str:
    """The text of a file that holds this model, or of this whole <sdf> element."""
    text = tostring(content, "unicode")
    return '<?xml version="1.0"?>\n' + (text if content.tag == "sdf" else f'<sdf version="1.9">{text}</sdf>') + "\n"


def _linear(color: Sequence[float]) -> list[float]:
    """Our colours are sRGB. Gazebo takes a material's as linear, and would show them washed out."""
    return [part / 12.92 if part < 0.04045 else ((part + 0.055) / 1.055) ** 2.4 for part in color]
