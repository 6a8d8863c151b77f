"""Colour and depth of a voxel map and the things in it, drawn by MuJoCo."""

from __future__ import annotations

import ctypes.util
import math
import os
from dataclasses import replace
from typing import Any, Sequence

import numpy as np

from casmo_ros.errors import MissingDependencyError, import_extra
from casmo_ros.maps.pieces import solid_boxes
from casmo_ros.maps.rays import RayCaster
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.settings import Settings
from casmo_ros.sim.decoys import Decoys
from casmo_ros.sim.figures import Body, Shape
from casmo_ros.sim.rooms import CELL_M, generate_room
from casmo_ros.sim.sensors import drop_out_of_range, lens_of

_NEAR_M, _FAR_M = 0.05, 16.0
_MAX_BOXES = 1500  # a map with more, such as a scan, is faster to cast rays at
_MAX_SHAPES = 4000
_COLORS = {
    "floor": (0.56, 0.48, 0.4),
    "ceiling": (0.95, 0.95, 0.95),
    "wall": (0.85, 0.84, 0.8),
    "partition": (0.68, 0.74, 0.78),
    "table": (0.5, 0.33, 0.2),
    "sofa": (0.3, 0.36, 0.46),
    "cabinet": (0.62, 0.62, 0.64),
    "crate": (0.7, 0.56, 0.38),
    "bench": (0.4, 0.28, 0.2),
}
_MODEL = """
<mujoco>
  <statistic extent="1"/>
  <visual>
    <global offwidth="{width}" offheight="{height}"/>
    <quality offsamples="0" shadowsize="0" numslices="16" numstacks="10" numquads="1"/>
    <map znear="{near}" zfar="{far}"/>
    <headlight ambient=".42 .42 .42" diffuse=".3 .3 .3" specular="0 0 0"/>
  </visual>
  <worldbody>
    <light directional="true" dir=".35 .2 -1" diffuse=".4 .4 .4" specular="0 0 0" castshadow="false"/>
    <body mocap="true"><camera xyaxes="1 0 0 0 -1 0" fovy="{fovy}"/></body>
  </worldbody>
</mujoco>
"""


def import_mujoco() -> Any:
    """MuJoCo, rendering in software unless MUJOCO_GL says otherwise, so that no display is needed."""
    if os.environ.setdefault("MUJOCO_GL", "osmesa") == "osmesa" and not ctypes.util.find_library("OSMesa"):
        raise MissingDependencyError("the simulator needs OSMesa to render. Run: sudo apt-get install libosmesa6")
    os.environ.setdefault("LP_NUM_THREADS", "0")  # the other cores are the detector's
    return import_extra("mujoco", "sim")


class Camera:
    """The drone's RGB-D camera. `things` is read at each frame, so it may change."""

    def __init__(
        self, voxel_map: VoxelMap, things: Sequence[Body], settings: Settings, decoys: Decoys | None = None
    ) -> None:
        self._mujoco = mujoco = import_mujoco()
        self._things, self._decoys = things, decoys or Decoys()
        self._centres, self._half_sizes, colors = scenery(voxel_map, decoys)
        self._rgba = np.insert(colors.reshape(-1, 3), 3, 1.0, axis=1).astype(np.float32)
        self.intrinsics, self.body_from_optical = lens_of(settings)
        self._rays = RayCaster(voxel_map) if len(self._centres) > _MAX_BOXES and not self._decoys.mirrors else None
        self._directions = self.intrinsics.unproject(np.ones(self.intrinsics[1::-1]))

        width, height, focal = self.intrinsics[:3]
        fovy = math.degrees(2 * math.atan(height / 2 / focal))
        xml = _MODEL.format(width=width, height=height, near=_NEAR_M, far=_FAR_M, fovy=fovy)
        self._model = mujoco.MjModel.from_xml_string(xml)
        self._data = mujoco.MjData(self._model)
        self._scene = mujoco.MjvScene(self._model, (0 if self._rays else len(self._centres)) + _MAX_SHAPES)
        self._view = mujoco.MjvCamera()
        self._view.type, self._view.fixedcamid = mujoco.mjtCamera.mjCAMERA_FIXED, 0
        self._gl = mujoco.GLContext(width, height)
        self._gl.make_current()
        self._context = mujoco.MjrContext(self._model, mujoco.mjtFontScale.mjFONTSCALE_50)
        mujoco.mjr_setBuffer(mujoco.mjtFramebuffer.mjFB_OFFSCREEN, self._context)

    def render(self, map_from_body: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """RGB uint8, and depth in metres with NaN outside the sensor's range."""
        mujoco, (width, height) = self._mujoco, self.intrinsics[:2]
        self._build_scene(map_from_body @ self.body_from_optical)
        color, buffer = np.empty((height, width, 3), np.uint8), np.empty((height, width), np.float32)
        viewport = mujoco.MjrRect(0, 0, width, height)
        self._gl.make_current()
        mujoco.mjr_render(viewport, self._scene, self._context)
        mujoco.mjr_readPixels(color, buffer, viewport, self._context)
        depth = _NEAR_M / (1 - buffer[::-1] * (1 - _NEAR_M / _FAR_M))
        color = np.ascontiguousarray(color[::-1])
        if self._rays is not None:
            self._cast_scenery(self._rays, map_from_body @ self.body_from_optical, color, depth)
        drop_out_of_range(depth)
        return color, depth

    def _cast_scenery(
        self, rays: RayCaster, map_from_optical: np.ndarray, color: np.ndarray, depth: np.ndarray
    ) -> None:
        """Lay the map over the things that it hides, lit from above and from the camera."""
        steps = self._directions @ map_from_optical[:3, :3].T
        reached = np.minimum(rays.cast(map_from_optical[:3, 3], steps, _FAR_M), _FAR_M).reshape(depth.shape)
        down, right = np.gradient(steps.reshape(*depth.shape, 3) * reached[..., None], axis=(0, 1))
        normals = np.cross(down, right)
        normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-12
        light = 0.42 + 0.4 * np.maximum(normals[..., 2], 0) + 0.3 * np.abs(normals @ map_from_optical[:3, 2])
        paint = np.where(normals[..., 2:] > 0.7, _COLORS["floor"], _COLORS["wall"]) * np.minimum(light, 1)[..., None]
        nearer = reached < depth
        color[nearer], depth[nearer] = 255 * paint[nearer], reached[nearer]

    def close(self) -> None:
        self._gl.make_current()
        self._context.free()
        self._gl.free()

    def _build_scene(self, map_from_optical: np.ndarray) -> None:
        mujoco, eye = self._mujoco, map_from_optical[:3, 3]
        self._data.mocap_pos[0] = eye
        mujoco.mju_mat2Quat(self._data.mocap_quat[0], map_from_optical[:3, :3].flatten())
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_camlight(self._model, self._data)
        everything = mujoco.mjtCatBit.mjCAT_ALL
        mujoco.mjv_updateScene(self._model, self._data, mujoco.MjvOption(), None, self._view, everything, self._scene)
        for thing in (*self._things, *self._decoys.things):
            reach = np.array([[thing.radius_m, thing.radius_m, thing.height_m / 2]])
            if len(self._in_view(map_from_optical, thing.position[None], reach)):
                for shape in thing.shapes:
                    self._add(shape)
        if self._rays is not None:
            return
        scene, box, upright = self._scene, mujoco.mjtGeom.mjGEOM_BOX, np.eye(3).ravel()
        geoms, seen = scene.geoms, self._in_view(map_from_optical, self._centres, self._half_sizes)
        for slot, index in zip(range(scene.ngeom, scene.maxgeom), seen):
            mujoco.mjv_initGeom(
                geoms[slot], box, self._half_sizes[index], self._centres[index], upright, self._rgba[index]
            )
            scene.ngeom = slot + 1

    def _in_view(self, map_from_optical: np.ndarray, centres: np.ndarray, half_sizes: np.ndarray) -> np.ndarray:
        """The indices of the boxes that the frustum may touch, nearest first."""
        across, down = self.intrinsics.width / 2 / self.intrinsics.fx, self.intrinsics.height / 2 / self.intrinsics.fy
        inward = np.array([[1, 0, across], [-1, 0, across], [0, 1, down], [0, -1, down]]) @ map_from_optical[:3, :3].T
        offsets = centres - map_from_optical[:3, 3]
        distances = np.linalg.norm(np.maximum(np.abs(offsets) - half_sizes, 0), axis=1)
        inside = (offsets @ inward.T + half_sizes @ np.abs(inward.T) > 0).all(axis=1) & (distances < _FAR_M)
        indices = np.flatnonzero(inside)
        return indices[np.argsort(distances[indices])]

    def _add(self, shape: Shape) -> None:
        scene = self._scene
        if scene.ngeom < scene.maxgeom:
            kind = getattr(self._mujoco.mjtGeom, f"mjGEOM_{shape.kind.upper()}")
            size = np.array((*shape.size, 0.0, 0.0)[:3])
            color = np.array((*shape.color, 1.0), np.float32)
            self._mujoco.mjv_initGeom(
                scene.geoms[scene.ngeom], kind, size, shape.position, shape.rotation.ravel(), color
            )
            scene.ngeom += 1


def scenery(voxel_map: VoxelMap, decoys: Decoys | None = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Centres, half sizes and colours of boxes that fill the occupied cells, and of their images in mirrors."""
    room = generate_room()
    if voxel_map.resolution == CELL_M and np.array_equal(voxel_map.cells, room.voxel_map().cells):
        boxes = np.array([(*block.low, *block.high) for block in room.blocks]) * CELL_M + np.tile(
            voxel_map.origin + CELL_M, 2
        )
        kinds = [block.kind for block in room.blocks]
    else:
        occupied = voxel_map.cells == OCCUPIED
        floor_level = int(np.argmax((occupied[:, :, :-1] & ~occupied[:, :, 1:]).sum(axis=(0, 1)).tolist() or [0]))
        is_floor = np.arange(occupied.shape[2]) <= floor_level
        floors, others = (
            solid_boxes(replace(voxel_map, cells=np.where(layers, voxel_map.cells, np.uint8(FREE))), [OCCUPIED])
            for layers in (is_floor, ~is_floor)
        )
        boxes = np.concatenate([floors, others])
        low = others[:, 5] < voxel_map.origin[2] + (floor_level + 1) * voxel_map.resolution + 1.2 - 1e-9
        kinds = ["floor"] * len(floors) + ["table" if is_low else "wall" for is_low in low]
    if decoys and decoys.mirrors:
        boxes, sources = decoys.in_mirrors(boxes)
        kinds = [kinds[source] for source in sources]
    low_corners, high_corners = boxes[:, :3], boxes[:, 3:]
    return (low_corners + high_corners) / 2, (high_corners - low_corners) / 2, np.array([_COLORS[k] for k in kinds])
