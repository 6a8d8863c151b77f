"""Our visibility against Embree's ray casting."""

from __future__ import annotations

import itertools
import math
import time
from typing import Any

import numpy as np

from casmo_ros.errors import import_extra
from casmo_ros.geometry import rotation_rpy
from casmo_ros.maps import FREE, VoxelMap
from casmo_ros.maps.boxes import merged_boxes
from casmo_ros.planning.priors import centres_of
from casmo_ros.planning.visibility import Visibility
from casmo_ros.settings.perception import CameraSettings

_CORNERS = np.array(list(itertools.product((0, 3), (1, 4), (2, 5))))
_FACES = ((0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5))
_TRIANGLES = np.array([triangle for a, b, c, d in _FACES for triangle in ((a, b, c), (a, c, d))])
_REPEATS = 3


def against_embree(voxel_map: VoxelMap, poses: np.ndarray, camera: CameraSettings) -> dict[str, Any]:
    """Embree is timed on its one call alone: it gets ready-made rays to the cells in each frustum, and a mesh of
    merged boxes. Ours includes finding those cells. Each is the best of three runs."""
    visibility, free = Visibility(voxel_map, camera), np.flatnonzero(voxel_map.cells == FREE)
    targets, eyes, centres = visibility.targets(free), visibility.eyes(poses), centres_of(voxel_map, free)
    aimed = [_in_frustum(centres, eye, camera) for eye in eyes]
    view_of, cell_of = np.repeat(np.arange(len(eyes)), [len(cells) for cells in aimed]), np.concatenate(aimed)
    rays = centres[cell_of] - eyes[view_of, :3]
    lengths = np.linalg.norm(rays, axis=1)
    origins, directions = eyes[view_of, :3].astype(np.float32), (rays / (lengths[:, None] + 1e-12)).astype(np.float32)
    scene, ours_s, embree_s = _embree_scene(voxel_map), math.inf, math.inf
    for _ in range(_REPEATS):
        limits, began = lengths.astype(np.float32), time.process_time()
        hits = scene.run(origins, directions, dists=limits, query="OCCLUDED")
        between = time.process_time()
        sightings = visibility.sightings(poses, targets)
        embree_s, ours_s = min(embree_s, between - began), min(ours_s, time.process_time() - between)
    theirs = (view_of * len(free) + cell_of)[hits < 0]
    ours = np.repeat(np.arange(len(eyes)), np.diff(sightings.first)) * len(free) + sightings.cells
    both = len(np.intersect1d(ours, theirs, assume_unique=True))
    return {
        "views": len(eyes),
        "rays": len(rays),
        "ours_s": ours_s,
        "embree_s": embree_s,
        "speed_up": embree_s / ours_s,
        "agreement": both / (len(ours) + len(theirs) - both),  # of the cells that either sees
    }


def _in_frustum(centres: np.ndarray, eye: np.ndarray, camera: CameraSettings) -> np.ndarray:
    near = np.flatnonzero(((centres - eye[:3]) ** 2).sum(axis=1) <= camera.range_m**2)
    ahead, left, up = ((centres[near] - eye[:3]) @ rotation_rpy(0, math.radians(camera.pitch_down_deg), eye[3])).T
    across, tall = (math.tan(math.radians(angle) / 2) for angle in (camera.horizontal_fov_deg, camera.vertical_fov_deg))
    return near[(np.abs(left) <= across * ahead) & (np.abs(up) <= tall * ahead)]


def _embree_scene(voxel_map: VoxelMap) -> Any:
    scene = import_extra("embreex.rtcore_scene", "bench").EmbreeScene()
    boxes = np.tile(voxel_map.origin, 2) + merged_boxes(voxel_map.cells != FREE) * voxel_map.resolution
    triangles = boxes[:, _CORNERS][:, _TRIANGLES].reshape(-1, 3, 3).astype(np.float32)
    import_extra("embreex.mesh_construction", "bench").TriangleMesh(scene, triangles)
    return scene
