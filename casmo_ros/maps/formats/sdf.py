"""Gazebo worlds and models, in SDFormat."""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.formats.sdf_frames import Frames, written_pose
from casmo_ros.maps.formats.sdf_includes import inlined
from casmo_ros.maps.formats.sdf_parts import world_parts
from casmo_ros.maps.formats.sdf_resources import resource_folders
from casmo_ros.maps.formats.sdf_scene import Scene
from casmo_ros.maps.formats.sdf_xml import is_true, numbers
from casmo_ros.settings.maps import MapSettings

__all__ = ["SUFFIXES", "read_sdf", "resolved_world", "resource_folders", "world_triangles"]

SUFFIXES = (".sdf", ".world")
_SAME_POSE = 0.02  # in metres or radians; things settle by about this much
_NAMES_SHOWN = 5


def read_sdf(path: Path, options: MapSettings) -> Scene:
    with _errors_naming(path):
        worlds = inlined(path).findall("world")
        return Scene(world_parts(worlds[0], ("collision", "visual")), tuple(_notes(worlds)))


def resolved_world(path: Path) -> Element:
    """An <sdf> with one <world> that loads from any folder: includes are inlined, and files have absolute paths."""
    path = Path(path).expanduser()
    with _errors_naming(path):
        root = inlined(path)
    world = root.findall("world")[0]
    root[:], world[:] = [world], [child for child in world if child.tag != "state"]
    for model in world.iter("model"):
        if is_true(model.findtext("static")):
            # Gazebo refuses a whole world for one impossible inertia, which Classic let pass. These never move.
            for link in model.iter("link"):
                link[:] = [child for child in link if child.tag != "inertial"]
    return root


def world_triangles(path: Path) -> np.ndarray:
    """The collision surfaces [n, 3, 3], in the world's frame. A plane is a square of 2 km."""
    with _errors_naming(Path(path).expanduser()):
        parts = world_parts(resolved_world(path)[0], ("collision",))
    return np.concatenate([np.empty((0, 3, 3)), *(part.triangles for part in parts)])


@contextlib.contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    try:
        yield
    except RecursionError as cause:
        raise MapError(f"{path}: its elements or frames nest too deeply. Flatten them.") from cause
    except MapError as error:
        raise MapError(str(error) if str(error).startswith(f"{path}: ") else f"{path}: {error}") from error


def _notes(worlds: list[Element]) -> Iterator[str]:
    world, models = worlds[0], worlds[0].findall("model")
    yield from _naming(worlds[1:], "Warning: only the first world is read. Left out: {}.")
    yield from _naming(
        world.findall("actor"), "Warning: actors move, so the map leaves out {}. Cover their paths with --keep-out."
    )
    yield from _naming(
        [child for child in world if child.tag in ("population", "road")],
        "Warning: only Gazebo Classic builds populations and roads, so the map leaves out {}.",
    )
    yield from _naming(
        list(_changed_by_state(world)),
        "Warning: the saved <state> moves, scales or adds {}. Only Gazebo Classic applies it, so the map does not. "
        "Copy those changes into the models.",
    )
    yield from _naming(
        [
            model
            for model in models
            if model.find(".//collision//mesh[@optimization='convex_decomposition']") is not None
        ],
        "Warning: Gazebo splits the meshes of {} into convex parts, which may fill hollows that the map has free.",
    )
    yield from _naming(
        list(filter(_is_loose, models)), "Not static, so mapped at the start, before any fall or push: {}."
    )


def _naming(elements: list[Element], note: str) -> Iterator[str]:
    names = [element.get("name", element.tag) for element in elements]
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    if names:
        yield note.format(", ".join(names[:_NAMES_SHOWN]) + more)


def _changed_by_state(world: Element) -> Iterator[Element]:
    frames, models = Frames(world), {model.get("name"): model for model in world.findall("model")}
    for saved in world.findall("state/model"):
        model = models.get(saved.get("name"))
        scaled = not np.allclose(numbers(saved.find("scale"), 1, 1, 1), 1, atol=_SAME_POSE)
        if model is None or scaled or not np.allclose(written_pose(saved), frames.pose_of(model), atol=_SAME_POSE):
            yield saved


def _is_loose(model: Element) -> bool:
    if is_true(model.findtext("static")):
        return False
    return model.find("link") is not None or any(map(_is_loose, model.findall("model")))
