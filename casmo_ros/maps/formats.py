"""Telling a map's format from its content."""

from __future__ import annotations

import importlib
import re
from pathlib import Path
from typing import TYPE_CHECKING, Callable

from casmo_ros.errors import MapError
from casmo_ros.files import text_encoding
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.settings.maps import MapSettings

if TYPE_CHECKING:
    from casmo_ros.maps.sdf_scene import Scene
    from casmo_ros.maps.surfaces import Surfaces

_HEAD_BYTES = 65_536
_KEY = r"""(?im)(?:^|[{,])[ \t]*["']?(?:%s)["']?[ \t]*:"""
# The first pattern found in the file's beginning names the module and the function that read it.
_READERS = (
    (r"\APK\x03\x04", "npz.read_npz"),
    (r"\A# Octomap OcTree", "octomap.read_octomap"),
    (r"\Aply\s", "meshes.read_ply"),
    (r"\AglTF", "meshes.read_gltf"),
    (r"\A# \.PCD|(?m:^FIELDS[ \t])", "pcd.read_pcd"),
    (r"\A\s*(?:<[\s\S]*)?<sdf\b", "sdf.read_sdf"),
    (r"<COLLADA\b", "meshes.read_collada"),
    (r'\A\s*\{[\s\S]*"(?:asset|accessors|bufferViews|buffers|meshes|nodes|scenes)"', "meshes.read_gltf"),
    (r"(?i)\A\s*solid\b[^\0]*\Z", "meshes.read_text_stl"),
    (r"(?m)^[ \t]*v[ \t]+[-+.\d]", "meshes.read_obj"),
    (r"\A\s*(?:\d+[ \t]*\n\s*){3}", "mos_world.read_mos_world"),
    (_KEY % "image", "map_server.read_map_server"),
    (_KEY % "rooms?|obstacles", "box_yaml.read_box_yaml"),
)
_ADVICE = (
    (r"\A[\s\0]*\Z", "is empty. Save the map again."),
    (r"\A(?:P[25]\s|.PNG)", "is an image. Give the map_server YAML file that names it."),
    (r"\A(?:SQLite format|.MCAP|#ROSBAG|rosbag2_bagfile)", "is a recording. Make a map of it with `casmo map build`."),
)


def reader_for(path: Path) -> Callable[[Path, MapSettings], VoxelMap | Surfaces | Scene]:
    """Only the chosen reader is imported, since some bring large libraries."""
    module, function = _reader_name(path).split(".")
    return getattr(importlib.import_module(f"casmo_ros.maps.{module}"), function)


def _reader_name(path: Path) -> str:
    if path.is_dir():
        raise MapError("is a folder. Give a map file, or make one from a recording with `casmo map build`.")
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    # A binary STL has no signature, only a count of its 50-byte triangles.
    if path.stat().st_size == 84 + 50 * int.from_bytes(head[80:84], "little"):
        return "meshes.read_binary_stl"
    text = head.decode(text_encoding(head), "replace").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    for pattern, name in _READERS:
        if re.search(pattern, text):
            return name
    for pattern, advice in _ADVICE:
        if re.search(pattern, text):
            raise MapError(advice)
    raise MapError(
        "is cut off, or is no map that casmo knows. Give an .npz, OctoMap, PCD, PLY, STL, OBJ, DAE, glTF, Gazebo "
        "SDF, map_server YAML, 3D-MOS world or YAML of boxes."
    )
