"""Writes a Gazebo world: the user's own or the map's boxes, with the targets and the vehicle added."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from casmo_ros.errors import SettingsError
from casmo_ros.files import config_path, write_json, write_text
from casmo_ros.geometry import Pose
from casmo_ros.maps import OCCUPIED
from casmo_ros.maps.formats import sdf
from casmo_ros.px4_parameters import sitl_parameters
from casmo_ros.settings import Settings
from casmo_ros.sim.airframe import STEP_S
from casmo_ros.sim.figures import Shape
from casmo_ros.sim.gazebo.elements import add, document, static_model, thing_model
from casmo_ros.sim.gazebo.vehicle import MODEL, leg_height_m, vehicle_model
from casmo_ros.sim.render import scenery
from casmo_ros.sim.scene import drop_m, own_world
from casmo_ros.sim.world import World

WORLD = "casmo"
WORLD_FILE = f"{WORLD}.sdf"  # PX4 needs the file to have the world's name
PX4_SCRIPT = "px4.rc"
_PAD_M = 0.1  # thick
_GREY = (0.5, 0.5, 0.5)
_DROP_M = 0.01  # the vehicle starts just clear of the floor


def timing_s(for_px4: bool) -> tuple[float, float]:
    """The physics step, and the time between reports of the pose. PX4 wants its IMU at 250 Hz and vision at 30."""
    return (0.004, 0.032) if for_px4 else (STEP_S / 10, STEP_S)


def write_world(world: World, settings: Settings, folder: Path, for_px4: bool, team: Sequence[Pose] = ()) -> None:
    """Write the world, PX4's start-up files and the true target positions into `folder`.

    `team` has the spot of each of a team's vehicles, on the map's floor.
    """
    root = _with_own_world(settings) if own_world(settings) else _with_boxes(world)
    (content,) = root.findall("world")
    step_s, report_s = timing_s(for_px4)
    add(content, "physics/max_step_size", step_s)
    add(content, "physics/real_time_factor", min(settings.sim.max_speed, 1.0 if for_px4 else 100.0))
    spots = [_on_true_floor(settings, spot) for spot in team] or [world.spot]
    added = [thing_model(target, number) for number, target in enumerate((*world.targets, *world.obstacles))]
    added += [static_model(f"decoy_{number}", decoy.shapes, []) for number, decoy in enumerate(world.decoys.things)]
    floorless = [spot.z for spot in spots if not _has_floor(world, settings, spot.position)]
    if floorless:  # many maps have none, and a landing may come anywhere
        half = np.append(world.voxel_map.high[:2] - world.voxel_map.origin[:2], _PAD_M) / 2
        centre = np.append(world.voxel_map.origin[:2] + half[:2], min(floorless) - half[2])
        pad = Shape("box", tuple(half), centre, np.eye(3), _GREY)
        added.append(static_model("pad", [pad], [pad]))
    vehicles = [vehicle_model(settings, report_s, for_px4, number) for number in range(len(spots))]
    for vehicle, (x, y, z, yaw) in zip(vehicles, spots):
        add(vehicle, "pose", x, y, z + leg_height_m(settings) + _DROP_M, 0, 0, yaw)
    taken = {model.get("name") or model.findtext("name") for model in content}
    for model in added:
        while model.get("name") in taken:  # the user's world may have a person_0 of its own
            model.set("name", f"{model.get('name')}_")
    if MODEL in taken:
        raise SettingsError(f"{own_world(settings)}: holds our vehicle already. Remove {MODEL}, or set gazebo.attach.")
    content.extend(added + vehicles)

    write_text(folder / WORLD_FILE, document(root))
    variables = px4_environment().items()
    write_text(folder / "px4.env", "".join(f"export {name}={shlex.quote(value)}\n" for name, value in variables))
    write_text(folder / PX4_SCRIPT, _px4_script())
    truth = [{"label": target.label, "position": target.position.tolist()} for target in world.targets]
    write_json(folder / "truth.json", {"format_version": 1, "truth": truth, "decoys": world.decoys.truth()})


def px4_environment() -> dict[str, str]:
    """Makes PX4 SITL a quadrotor that flies indoors, attached to the vehicle that is already in our world."""
    return {
        "PX4_SYS_AUTOSTART": "4001",
        "PX4_GZ_WORLD": WORLD,
        "PX4_GZ_MODEL_NAME": MODEL,
        **{f"PX4_PARAM_{name}": str(value) for name, value in sitl_parameters().items()},
    }


def _px4_script() -> str:
    """Up to 1.17 the airframe's defaults override those of the environment, and ask for a ground station."""
    lines = (f"param set {name} {value}\n" for name, value in sitl_parameters().items())
    return f". etc/init.d-posix/rcS\n{''.join(lines)}exit 0\n"


def _empty_world() -> Element:
    return ElementTree.parse(config_path("gazebo/empty_world.sdf")).getroot()


def _with_boxes(world: World) -> Element:
    seen, solid = (
        [Shape("box", tuple(half), centre, np.eye(3), color) for centre, half, color in zip(*parts)]
        for parts in (scenery(world.voxel_map, world.decoys), scenery(world.voxel_map))
    )
    root = _empty_world()
    root[0].append(static_model("map", seen, solid))
    return root


def _with_own_world(settings: Settings) -> Element:
    """Their models, light and sky, on our physics and systems."""
    root, (ours,) = sdf.resolved_world(Path(own_world(settings))), _empty_world()
    root.set("version", "1.9")
    (theirs,) = root.findall("world")
    theirs.set("name", WORLD)
    systems = {plugin.get("name") for plugin in ours.findall("plugin")}
    for element in list(theirs):
        if element.tag in ("physics", "spherical_coordinates", "gui") or element.get("name") in systems:
            theirs.remove(element)
    kept = {tag for tag in ("scene", "light") if theirs.find(f".//{tag}") is not None}
    theirs.extend(element for element in ours if element.tag not in kept)
    return root


def _on_true_floor(settings: Settings, spot: Pose) -> Pose:
    return spot._replace(z=spot.z - (drop_m(settings, spot.position) or 0.0)) if own_world(settings) else spot


def _has_floor(world: World, settings: Settings, ground: np.ndarray) -> bool:
    if own_world(settings):
        return drop_m(settings, ground) is not None
    voxel_map = world.voxel_map
    corners = np.array([(dx, dy, -1e-4) for dx in (-0.15, 0.15) for dy in (-0.15, 0.15)])
    return bool((voxel_map.state_at(ground + corners) == OCCUPIED).all())
