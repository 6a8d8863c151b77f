"""Serialized MarkerArrays in the map frame, for RViz and Foxglove."""

from __future__ import annotations

from typing import Any, Iterable, Sequence

import numpy as np
from scipy import ndimage

from casmo_ros import names
from casmo_ros.geometry import transform, transform_points
from casmo_ros.maps import OCCUPIED, VoxelMap
from casmo_ros.recording import messages
from casmo_ros.recording.messages import build, build_header, build_pose, build_xyz, xyz
from casmo_ros.recording.shapes import cutaway_height_m, frustum_lines
from casmo_ros.settings import Settings

MAP_TOPIC, COVERAGE_TOPIC = "casmo/view/map", "casmo/view/coverage"
CAMERA_TOPIC, TARGETS_TOPIC = "casmo/view/camera", "casmo/view/targets"
_SPHERE, _LINE_LIST, _CUBE_LIST, _POINTS, _TEXT = 2, 5, 6, 8, 9
_DELETE_ALL = 3
_MOST_CUBES = 200_000  # about 5 MB, which a message through shared memory has room for
_INK, _BLUE, _GREEN, _RED = (0.1, 0.15, 0.2, 1), (0.08, 0.39, 0.79, 1), (0.1, 0.62, 0.39, 0.7), (0.84, 0.13, 0.24, 1)


def map_markers(voxel_map: VoxelMap, settings: Settings) -> bytes:
    """The visible occupied cells, cut off above the flight, in layers that darken with height."""
    start = settings.mission.start_pose() if settings.mission.explore else settings.mission.start
    cut_m = cutaway_height_m(voxel_map, start[2] if start else voxel_map.high[2])
    layers = max(1, round((cut_m - voxel_map.origin[2]) / voxel_map.resolution))
    solid = voxel_map.cells[:, :, :layers] == OCCUPIED
    cells = np.argwhere(solid & ~ndimage.binary_erosion(solid))
    cells = cells[:: len(cells) // _MOST_CUBES + 1]
    markers = [_clear()] * settings.mission.explore  # the layers of the map before may lie elsewhere
    for layer in np.unique(cells[:, 2]).tolist():
        grey, centres = 0.92 - 0.45 * layer / layers, voxel_map.centre_of(cells[cells[:, 2] == layer])
        markers.append(_marker("map", _CUBE_LIST, voxel_map.resolution, (grey, grey, grey, 1), centres, id=layer))
    return _array(markers)


def coverage_markers(points: np.ndarray, seen: np.ndarray) -> bytes:
    parts = (("seen", 0.06, _GREEN, points[seen]), ("unseen", 0.03, (0.5, 0.55, 0.6, 0.5), points[~seen]))
    # RViz reports a list without points as an error.
    return _array([_clear(), *(_marker(name, _POINTS, size, rgba, at) for name, size, rgba, at in parts if len(at))])


def camera_markers(settings: Settings, map_from_body: np.ndarray) -> bytes:
    lines = transform_points(map_from_body, frustum_lines(settings.camera))
    body = _marker("drone", _SPHERE, 0.2, _BLUE, pose=build_pose(map_from_body))
    return _array([_marker("frustum", _LINE_LIST, 0.015, _INK, lines), body])


def target_markers(targets: Sequence[Any]) -> bytes:
    """Of casmo_ros/Target messages."""
    markers = [_clear()]
    for target in targets:
        place, above = (build_pose(transform(np.add(xyz(target.position), (0, 0, z)), np.eye(3))) for z in (0, 0.4))
        markers.append(_marker("targets", _SPHERE, 0.3, _RED, id=target.id, pose=place))
        text = f"{target.id}: {target.label} {target.confidence:.2f}"
        markers.append(_marker("labels", _TEXT, 0.3, _RED, id=target.id, pose=above, text=text))
    return _array(markers)


def _array(markers: list[Any]) -> bytes:
    return messages.serialize(build(messages.MARKERS, markers=markers))


def _clear() -> Any:
    return _marker("", _SPHERE, 1.0, _INK, action=_DELETE_ALL)


def _marker(name: str, kind: int, size_m: float, rgba: Sequence[float], points: Iterable[Any] = (), **more: Any) -> Any:
    header, nothing = build_header(0.0, names.MAP_FRAME), np.empty(0, np.uint8)
    point = type(build_xyz("Point", (0, 0, 0)))
    fields = {
        "header": header,
        "ns": name,
        "id": 0,
        "type": kind,
        "action": 0,
        "pose": build_pose(np.eye(4)),
        "scale": build_xyz("Vector3", [size_m] * 3),
        "color": build("std_msgs/msg/ColorRGBA", **dict(zip("rgba", map(float, rgba)))),
        "lifetime": build("builtin_interfaces/msg/Duration", sec=0, nanosec=0),
        "frame_locked": False,
        "points": [point(*place) for place in np.asarray(points, float).tolist()],
        "colors": [],
        "texture_resource": "",
        "texture": build(messages.COMPRESSED_IMAGE, header=header, format="", data=nothing),
        "uv_coordinates": [],
        "text": "",
        "mesh_resource": "",
        "mesh_file": build("visualization_msgs/msg/MeshFile", filename="", data=nothing),
        "mesh_use_embedded_materials": False,
    }
    return build("visualization_msgs/msg/Marker", **{**fields, **more})
