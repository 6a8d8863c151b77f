"""One reader a format, and telling a map's format from its content."""

from __future__ import annotations

import importlib
import re
from pathlib import Path
from typing import TYPE_CHECKING, Callable

from casmo_ros.errors import MapError
from casmo_ros.files import text_encoding
from casmo_ros.maps.formats.foreign import foreign_kind
from casmo_ros.maps.voxel_map import VoxelMap
from casmo_ros.settings.maps import MapSettings

if TYPE_CHECKING:
    from casmo_ros.maps.formats.sdf_scene import Scene
    from casmo_ros.maps.surfaces import Surfaces

_HEAD_BYTES = 65_536
_KEY = r"""(?im)(?:^|[{,])[ \t]*["']?(?:%s)["']?[ \t]*:"""
# The first pattern found in the file's beginning names the module and the function that read it.
_SIGNED = (
    (r"\APK\x03\x04[\s\S]*\.npy", "npz.read_npz"),
    (r"\A# Octomap OcTree", "octomap.read_octomap"),
    (r"(?i)\Aply\s", "ply.read_ply"),
    (r"\AglTF", "gltf.read_gltf"),
    (r"\ALASF", "las.read_las"),
    (r"\AASTM-E57", "e57.read_e57"),
    (r"\A# \.PCD|(?m:^FIELDS[ \t])", "pcd.read_pcd"),
    (r"\A\s*(?:<[\s\S]*)?<sdf\b", "sdf.read_sdf"),
    (r"\A[^\0]*<COLLADA\b", "dae.read_collada"),
    (r"\A(?:#.*\n|\n)*(?:ST)?C?N?OFF[\s\d]", "off.read_off"),
)
# These have no signature, so they are tried only on what is of no foreign kind.
_UNSIGNED = (
    (r'\A\s*\{[\s\S]*"(?:asset|accessors|bufferViews|buffers|meshes|nodes|scenes)"', "gltf.read_gltf"),
    (r"(?i)\A\s*solid\b[^\0]*\Z", "stl.read_text_stl"),
    (r"(?m)^[ \t]*v[ \t]+[-+.\d]", "obj.read_obj"),
    (r"\A\s*(?:\d+[ \t]*\n\s*){3}", "mos_world.read_mos_world"),
    (_KEY % "image", "map_server.read_map_server"),
    (_KEY % "rooms?|obstacles", "box_yaml.read_box_yaml"),
)


def reader_for(path: Path) -> Callable[[Path, MapSettings], VoxelMap | Surfaces | Scene]:
    """Only the chosen reader is imported, since some bring large libraries."""
    module, function = _reader_name(path).split(".")
    return getattr(importlib.import_module(f"{__name__}.{module}"), function)


def _reader_name(path: Path) -> str:
    if path.is_dir():
        raise MapError("is a folder. Give a map file, or make one from a recording with `casmo map build`.")
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    # A binary STL has no signature, only a count of its 50-byte triangles.
    if path.stat().st_size == 84 + 50 * int.from_bytes(head[80:84], "little"):
        return "stl.read_binary_stl"
    text = head.decode(text_encoding(head), "replace").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    if not text.strip(" \t\n\0"):
        raise MapError("is empty. Save the map again.")
    if name := _first_match(_SIGNED, head.decode("latin-1") if head.startswith(b"PK") else text):
        return name
    if kind := foreign_kind(path, head):
        raise MapError(kind)
    if path.suffix.lower() == ".stl" and "\0" in text:
        return "stl.read_binary_stl"
    if name := _first_match(_UNSIGNED, text):
        return name
    from casmo_ros.maps.formats.text_cloud import looks_like_cloud

    if looks_like_cloud(text):
        return "text_cloud.read_text_cloud"
    raise MapError(
        "is no map that casmo knows. Give an .npz, OctoMap, PCD, PLY, XYZ, CSV, LAS, LAZ, E57, STL, OBJ, OFF, DAE, "
        "glTF, Gazebo SDF, map_server YAML, 3D-MOS world or YAML of boxes."
    )


def _first_match(readers: tuple[tuple[str, str], ...], text: str) -> str | None:
    return next((name for pattern, name in readers if re.search(pattern, text)), None)
