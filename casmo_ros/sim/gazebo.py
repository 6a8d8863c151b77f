"""Writes a Gazebo world from a map, with the built-in simulator's scenery and targets and PX4's x500."""

from __future__ import annotations

import math
import shlex
from pathlib import Path
from typing import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from casmo_ros.files import config_path, write_json, write_text
from casmo_ros.flight.takeoff import check_takeoff
from casmo_ros.geometry import quaternion_from_rotation
from casmo_ros.maps import OCCUPIED, VoxelMap
from casmo_ros.planning.airspace import Airspace
from casmo_ros.px4_parameters import sitl_parameters
from casmo_ros.settings import Settings
from casmo_ros.sim.figures import Placed, Shape
from casmo_ros.sim.render import scenery
from casmo_ros.sim.world import LABELS, place_targets

WORLD_FILE = "casmo.sdf"  # PX4 needs the file to have the world's name
_PAD_SIZE_M = (0.8, 0.8, 0.1)
_GREY = (0.5, 0.5, 0.5)
_DROP_M = 0.01  # the vehicle starts just clear of the floor


def write_world(voxel_map: VoxelMap, settings: Settings, folder: Path) -> list[Placed]:
    """Write the world, PX4's environment and the true target positions into `folder`. Returns the targets."""
    start = settings.mission.start_pose()
    floor_z = check_takeoff(Airspace(voxel_map, settings.vehicle.clearance_m), start)
    ground = np.array([start.x, start.y, floor_z])
    targets = place_targets(voxel_map, start[:3], settings.mission.wanted(), settings.sim.seed)
    boxes = [Shape("box", tuple(half), centre, np.eye(3), color) for centre, half, color in zip(*scenery(voxel_map))]

    document = ElementTree.parse(config_path("gazebo/empty_world.sdf")).getroot()
    world = document[0]
    world.append(_static_model("map", boxes))
    if not _carries_the_skids(voxel_map, ground):  # many maps have no floor
        half = np.array(_PAD_SIZE_M) / 2
        world.append(_static_model("pad", [Shape("box", tuple(half), ground - half * (0, 0, 1), np.eye(3), _GREY)]))
    for number, target in enumerate(targets):
        world.append(_static_model(f"{target.label.replace(' ', '_')}_{number}", target.shapes))
    vehicle = _vehicle(settings)
    _add(vehicle, "pose", *ground[:2], ground[2] + _DROP_M, 0, 0, start.yaw)
    world.append(vehicle)

    write_text(folder / WORLD_FILE, '<?xml version="1.0"?>\n' + ElementTree.tostring(document, "unicode") + "\n")
    variables = px4_environment().items()
    write_text(folder / "px4.env", "".join(f"export {name}={shlex.quote(value)}\n" for name, value in variables))
    truth = [{"label": target.label, "position": target.position.tolist()} for target in targets]
    write_json(folder / "truth.json", {"format_version": 1, "truth": truth})
    return targets


def px4_environment() -> dict[str, str]:
    """Makes PX4 SITL an x500 that flies indoors, attached to the vehicle that is already in our world."""
    return {
        "PX4_SYS_AUTOSTART": "4001",
        "PX4_GZ_WORLD": "casmo",
        "PX4_GZ_MODEL_NAME": "casmo_x500",
        **{f"PX4_PARAM_{name}": str(value) for name, value in sitl_parameters().items()},
    }


def unmodelled_notes(settings: Settings) -> list[str]:
    missing = sorted(settings.mission.wanted().keys() - LABELS)
    return [f"WARNING: the world has no model of {label!r}. Add one to {WORLD_FILE} yourself." for label in missing]


def _carries_the_skids(voxel_map: VoxelMap, ground: np.ndarray) -> bool:
    corners = np.array([(dx, dy, -voxel_map.resolution / 2) for dx in (-0.15, 0.15) for dy in (-0.15, 0.15)])
    return bool((voxel_map.state_at(ground + corners) == OCCUPIED).all())


def _vehicle(settings: Settings) -> Element:
    model = ElementTree.parse(config_path("gazebo/vehicle.sdf")).getroot()[0]
    camera, width = settings.camera, settings.sim.image_width
    across, down = (math.radians(angle) for angle in (camera.horizontal_fov_deg, camera.vertical_fov_deg))
    values = {
        "link/pose": (*camera.position, 0, math.radians(camera.pitch_down_deg), 0),
        ".//horizontal_fov": (across,),
        ".//image/width": (width,),
        ".//image/height": (max(1, round(width * math.tan(down / 2) / math.tan(across / 2))),),
    }
    for path, numbers in values.items():
        (element,) = model.findall(path)
        element.text = _text(numbers)
    return model


def _static_model(name: str, shapes: Iterable[Shape]) -> Element:
    model = Element("model", name=name)
    SubElement(model, "static").text = "true"
    link = SubElement(model, "link", name="link")
    for number, shape in enumerate(shapes):
        for role in ("collision", "visual"):
            part = SubElement(link, role, name=f"{role}_{number}")
            pose = _add(part, "pose", *shape.position, *quaternion_from_rotation(shape.rotation))
            pose.set("rotation_format", "quat_xyzw")
            _add_geometry(SubElement(SubElement(part, "geometry"), shape.kind), shape)
            part.tail = "\n"
        material = SubElement(part, "material")
        _add(material, "ambient", *shape.color, 1)
        _add(material, "diffuse", *shape.color, 1)
    return model


def _add_geometry(solid: Element, shape: Shape) -> None:
    if shape.kind == "box":
        _add(solid, "size", *(2 * half for half in shape.size))
    elif shape.kind == "ellipsoid":
        _add(solid, "radii", *shape.size)
    else:
        _add(solid, "radius", shape.size[0])
        if shape.kind == "capsule":
            _add(solid, "length", 2 * shape.size[1])


def _add(parent: Element, tag: str, *numbers: float) -> Element:
    element = SubElement(parent, tag)
    element.text = _text(numbers)
    return element


def _text(numbers: Iterable[float]) -> str:
    return " ".join(f"{round(float(number), 6):.12g}" for number in numbers)
