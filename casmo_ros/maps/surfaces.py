"""Turning points, triangles and solid boxes into cells."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Iterator, Sequence

import numpy as np

from casmo_ros.errors import MapError
from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.enclosure import with_free_space
from casmo_ros.maps.grid import SLACK_CELLS, Boxes, blank_map, map_from_file, resolution_of
from casmo_ros.maps.outline import Outline
from casmo_ros.maps.pieces import solid_boxes, trimmed
from casmo_ros.maps.polygons import cut_layer, spanned
from casmo_ros.maps.scan_checks import cleaned_cloud, levelled, precision_notes
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, UNKNOWN, VoxelMap
from casmo_ros.settings.maps import MapSettings

_CHUNK = 1_000_000


@dataclass(frozen=True)
class Surfaces:
    """What a file that knows no free space holds, in the file's own axes."""

    points: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    triangles: np.ndarray = field(default_factory=lambda: np.empty((0, 3, 3)))
    boxes: Boxes = field(default_factory=lambda: Boxes.from_rows([]))
    up_axis: str = "z"
    notes: tuple[str, ...] = ()
    solids: tuple[np.ndarray, ...] = ()  # the triangles of closed convex bodies, which are filled
    loose: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))  # a mesh's vertices that no face uses

    @property
    def can_level(self) -> bool:
        return not len(self.boxes.low)

    def to_map(self, options: MapSettings, start: Sequence[float] | None) -> VoxelMap:
        """Every cell that a surface passes through is occupied, and what they enclose round the start is free."""
        matrix, resolution = map_from_file(options, self.up_axis), resolution_of(options)
        if not np.isfinite(self.triangles).all():
            raise MapError("has triangles whose corners are not numbers. Export it again.")
        points, notes = cleaned_cloud(self.points) if not len(self.triangles) else (self.points, [])
        if self.can_level:
            matrix, slope_notes = levelled(points, self.triangles, matrix, options.level)
            notes += slope_notes + precision_notes(self.triangles if len(self.triangles) else points, options.scale)
        cleaned = replace(self, points=points)
        margin = 2 * SLACK_CELLS * resolution  # a surface on a cell boundary belongs to the cell above
        bounds = [(points.min(axis=0), points.max(axis=0) + margin) for points in cleaned._corners(matrix)]
        if not bounds:
            raise MapError("holds no points or triangles. Export it again, with the geometry selected.")
        grid = blank_map(np.min(bounds, axis=(0, 1)), np.max(bounds, axis=(0, 1)), resolution, options)
        voxel_map = with_free_space(grid.noting(*self.notes), cleaned.marked(grid, matrix), start, options.gap_m)
        return cleaned.trimming(voxel_map, matrix).noting(*notes, *self._loose_notes(voxel_map, matrix, options))

    def _loose_notes(self, voxel_map: VoxelMap, matrix: np.ndarray, options: MapSettings) -> Iterator[str]:
        """Vertices away from every face show that faces were lost, or that something is drawn only as lines."""
        loose = np.concatenate([np.empty((0, 3)), *_finite_chunks(self.loose, matrix)])
        states = voxel_map.state_at(loose)
        lost = loose[states == FREE if options.crop else states != OCCUPIED]
        if len(lost):
            yield (
                f"Warning: {len(lost):,} of its vertices, first at {lost[0].round(2).tolist()}, belong to no face and "
                "are not in the map. If something stands there, export it with faces, or add a --keep-out box."
            )

    def trimming(self, voxel_map: VoxelMap, matrix: np.ndarray) -> VoxelMap:
        """The map that these surfaces gave, with its cells trimmed to them."""
        if len(self.boxes.low):
            return trimmed(voxel_map, np.hstack(self.boxes.turned(matrix)), solid_boxes(voxel_map, [UNKNOWN]))
        outline = Outline(voxel_map)
        for points in _finite_chunks(self.points, matrix):
            outline.add_points(points)
        if len(self.points):
            outline.forget_sparse_cells()
        for body in (self.triangles, *self.solids):
            for first in range(0, len(body), _CHUNK):
                outline.add_triangles(body[first : first + _CHUNK] @ matrix.T)
        return outline.trimmed_map()

    def marked(self, grid: VoxelMap, matrix: np.ndarray) -> np.ndarray:
        """Which cells of the grid hold something, with one more layer on each side."""

        def in_cells(points: np.ndarray) -> np.ndarray:
            return (points - grid.origin) / grid.resolution + 1 + SLACK_CELLS

        # One more layer all round takes whatever lies beyond the crop box: those walls still enclose the inside.
        solid = np.zeros(np.add(grid.cells.shape, 2), bool)
        last = np.subtract(solid.shape, 1)
        for points in _finite_chunks(self.points, matrix):
            solid[tuple(np.clip(in_cells(points), 0, last).astype(np.int32).T)] = True
        for first in range(0, len(self.triangles), _CHUNK):
            _mark_triangles(in_cells(self.triangles[first : first + _CHUNK] @ matrix.T), solid)
        if len(self.boxes.low):
            low, high = (in_cells(corner) for corner in self.boxes.turned(matrix))
            _mark_boxes(np.clip(np.stack([low, high - 2 * SLACK_CELLS], axis=1), 0, last).astype(np.int32), solid)
        for body in self.solids:
            _fill_convex(in_cells(body @ matrix.T), solid)
        return solid

    def _corners(self, matrix: np.ndarray) -> Iterator[np.ndarray]:
        for points in (self.points, *self.boxes, *(body.reshape(-1, 3) for body in (self.triangles, *self.solids))):
            yield from _finite_chunks(points, matrix)


def _finite_chunks(points: np.ndarray, matrix: np.ndarray) -> Iterator[np.ndarray]:
    """The points in the map frame. Depth cameras write NaN where they saw nothing."""
    for first in range(0, len(points), _CHUNK):
        chunk = points[first : first + _CHUNK]
        chunk = chunk[np.isfinite(chunk).all(axis=1)]
        if len(chunk):
            yield chunk @ matrix.T


def _fill_convex(triangles: np.ndarray, solid: np.ndarray) -> None:
    """In each column, a convex body takes all between its lowest surface and its highest."""
    bounds = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    first, last = np.clip(bounds, 0, np.subtract(solid.shape, 1)).astype(int)
    shell = np.zeros(last - first + 1, bool)
    _mark_triangles(triangles - first, shell)
    above, below = (np.logical_or.accumulate(view, axis=2) for view in (shell, shell[:, :, ::-1]))
    solid[tuple(map(slice, first, last + 1))] |= above & below[:, :, ::-1]


@kernel
def _mark_boxes(corners: np.ndarray, solid: np.ndarray) -> None:
    for box in corners:
        for x in range(box[0, 0], box[1, 0] + 1):
            for y in range(box[0, 1], box[1, 1] + 1):
                for z in range(box[0, 2], box[1, 2] + 1):
                    solid[x, y, z] = True


@kernel
def _mark_triangles(triangles: np.ndarray, solid: np.ndarray) -> None:
    """Cut each triangle into strips along x and those into columns along y; mark the heights that each spans."""
    strip, column, scratch = np.empty((12, 3)), np.empty((12, 3)), np.empty((12, 3))
    for triangle in triangles:
        for x in spanned(triangle, 0, solid.shape[0]):
            in_strip = cut_layer(triangle, 0, x, solid.shape[0], scratch, strip)
            for y in spanned(in_strip, 1, solid.shape[1]):
                for z in spanned(cut_layer(in_strip, 1, y, solid.shape[1], scratch, column), 2, solid.shape[2]):
                    solid[x, y, z] = True
