"""Where the drone may fly: clearance, straight legs and paths."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Sequence, Union

import numpy as np

from casmo_ros.errors import StartBlockedError
from casmo_ros.maps.compiled import kernel
from casmo_ros.maps.pieces import solid_boxes
from casmo_ros.maps.voxel_map import FREE, OCCUPIED, VoxelMap
from casmo_ros.planning import flight_grid
from casmo_ros.planning.passages import Flown, Parts, overlapping, round_openings, with_passages
from casmo_ros.planning.solids import (
    TOLERANCE_M,
    Solids,
    file_solids,
    length_between,
    point_distance,
    point_of,
    segment_keeps,
    segments_clear,
    unfiled,
)

Point = Union[Sequence[float], np.ndarray]
_WAYS_OUT_TRIED = 2000
# In a map that was made in flight, each jamb has taken in this much of the pose's jitter. A door that was flown
# through stays open, though more frames have made it narrower still by so much.
_FUSED_FAT_M, _NARROWING_M = 0.02, 0.03


class Airspace:
    """Clearance is the true distance to the nearest thing that is not free, the map's edge, or an obstacle point.

    Where no other way leads, a path may take one straight leg through an opening with only `passage_m`.
    """

    def __init__(self, voxel_map: VoxelMap, clearance_m: float, passage_m: float = 0.0) -> None:
        self.voxel_map = voxel_map
        self.clearance_m = float(clearance_m)
        self._flown = None if voxel_map.looked_from is None else Flown(voxel_map.looked_from[:, :3], _NARROWING_M)
        self.passage_m = float(passage_m or clearance_m) - (_FUSED_FAT_M + _NARROWING_M) * bool(self._flown)
        self._low, self._high = _xyz(voxel_map.origin), _xyz(voxel_map.high)
        # Pieces are many, and slow every query, so they are used only where a whole cell could shut a way.
        trim = None if voxel_map.pieces is None else round_openings(voxel_map, self.clearance_m)
        self._set_boxes(solid_boxes(voxel_map, border=True, trim=trim))

    def _set_boxes(self, boxes: np.ndarray) -> None:
        boxes = np.ascontiguousarray(boxes)
        self.solids = file_solids(boxes, self.voxel_map.origin, self.voxel_map.high, self.clearance_m)
        self._built: tuple[flight_grid.FlightGrid, Parts] | None = None

    @property
    def grid(self) -> flight_grid.FlightGrid:
        return self._build()[0]

    @property
    def parts(self) -> Parts:
        return self._build()[1]

    def _build(self) -> tuple[flight_grid.FlightGrid, Parts]:
        if self._built is None:
            shape, origin, resolution = self.voxel_map.cells.shape, self.voxel_map.origin, self.voxel_map.resolution
            grid, squared_m2 = flight_grid.build_grid(self.solids, shape, origin, resolution)
            parts = Parts(grid, self.solids, squared_m2)
            self._built = with_passages(grid, parts.passages(self.passage_m, self._flown)), parts
        return self._built

    @cached_property
    def _surfaces(self) -> np.ndarray:
        return solid_boxes(self.voxel_map, [OCCUPIED])

    def _surfaces_near(self, points: np.ndarray) -> Solids:
        low, high = points.min(axis=0) - self.clearance_m, points.max(axis=0) + self.clearance_m
        return unfiled(overlapping(self._surfaces, low, high), self.clearance_m)

    def gaps_m(self, points: np.ndarray) -> np.ndarray:
        """From points [n, 3] to what is occupied, as finely as the map shows it, up to the clearance."""
        return _distances(self._surfaces_near(points), np.ascontiguousarray(points, float), self.clearance_m)

    def widened(self, more_m: float) -> Airspace:
        """A copy that keeps more clearance, in openings too."""
        other = copy.copy(self)
        other.clearance_m = other.passage_m = self.clearance_m + more_m
        other._flown = self._flown and self._flown._replace(withheld_m=0.0)
        other._set_boxes(self.solids.boxes)
        return other

    def with_obstacles(self, points: np.ndarray) -> Airspace:
        """A copy that also keeps the clearance from these points [n, 3]."""
        points = np.asarray(points, dtype=float).reshape(-1, 3)
        low, high = self.voxel_map.origin, self.voxel_map.high
        points = points[((points >= low) & (points <= high)).all(axis=1)]  # the map's edge is nearer than the rest
        if not len(points):
            return self
        other = copy.copy(self)
        other._set_boxes(np.vstack([self.solids.boxes, np.tile(points, 2)]))
        return other

    def distance(self, point: Point, limit_m: float) -> float:
        """The clearance at this point, capped at `limit_m`."""
        xyz = _xyz(point)
        return point_distance(self.solids, *xyz, float(limit_m)) if self._contains(xyz) else 0.0

    def is_in_free_cell(self, point: Point) -> bool:
        xyz, cells, resolution = _xyz(point), self.voxel_map.cells, self.voxel_map.resolution
        if not self._contains(xyz):
            return False
        x, y, z = (min(int((at - low) / resolution), size - 1) for at, low, size in zip(xyz, self._low, cells.shape))
        return bool(cells[x, y, z] == FREE)

    def is_clear(self, a: Point, b: Point) -> bool:
        """Whether the whole straight leg keeps the clearance."""
        a, b = _xyz(a), _xyz(b)
        return self._contains(a) and self._contains(b) and segment_keeps(self.solids, a, b, self.clearance_m)

    def keeps(self, a: Point, b: Point, margin_m: float) -> bool:
        """`is_clear`, for a margin of at most the clearance."""
        return segment_keeps(self.solids, _xyz(a), _xyz(b), float(margin_m))

    def is_passage(self, a: Point, b: Point) -> bool:
        """Whether the leg leads through a door that is narrower than the clearance allows."""
        if self.passage_m == self.clearance_m or self.keeps(a, b, self.clearance_m - 1e-3):
            return False
        if self._flown is None:
            return True
        # In a growing map, a leg that was planned clear may since touch a whole cell's ball.
        surfaces = self._surfaces_near(np.array([a[:3], b[:3]]))
        return not segment_keeps(surfaces, _xyz(a), _xyz(b), self.clearance_m - _FUSED_FAT_M / 2)

    def distances(self, points: np.ndarray, limit_m: float) -> np.ndarray:
        """`distance` for points [n, 3] within the map."""
        return _distances(self.solids, np.ascontiguousarray(points, float), float(limit_m))

    def are_clear(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """`is_clear` for each pair of rows."""
        within = (starts >= self._low) & (starts <= self._high) & (ends >= self._low) & (ends <= self._high)
        inside = np.asarray(within.all(axis=1))
        inside[inside] = segments_clear(self.solids, *(np.ascontiguousarray(p[inside], float) for p in (starts, ends)))
        return inside

    def nearest_clear(self, point: Point) -> np.ndarray | None:
        """The point itself if it is clear, or else the nearest clear place, to within a cell."""
        if self.is_clear(point, point):
            return np.array(_xyz(point))
        places = self._places_near(point)
        return places[0] if len(places) else None

    def node_at(self, point: Point) -> int | None:
        """The nearest node of the grid to which a clear point has a clear leg."""
        for reach_cells in (1, 4):
            nodes = self.grid.nodes_near(np.array(_xyz(point)), reach_cells * self.voxel_map.resolution)
            for node, position in zip(nodes, self.grid.positions(nodes)):
                if self.is_clear(point, position):
                    return int(node)
        return None

    def way_out(self, point: Point) -> np.ndarray | None:
        """The nearest clear place that a straight leg reaches without getting closer to anything than `point` is."""
        if self.is_clear(point, point):
            return np.array(_xyz(point))
        margin_m = self.distance(point, self.clearance_m)
        for place in self._places_near(point)[:_WAYS_OUT_TRIED]:
            if segment_keeps(self.solids, _xyz(point), _xyz(place), margin_m):
                return place
        return None

    def path(self, a: Point, b: Point) -> list[np.ndarray] | None:
        """Corners from a to b, both included. All legs are clear but passages, and a first one out of a tight spot."""
        a, b = np.array(_xyz(a)), np.array(_xyz(b))
        if self.is_clear(a, b):
            return [a, b]
        if not self.is_clear(b, b):
            return None
        if not self.is_clear(a, a):
            out = self.way_out(a)
            rest = None if out is None else self.path(out, b)
            return None if rest is None else [a, *rest]
        source, goal = self.node_at(a), self.node_at(b)
        if source is None or goal is None:
            return None
        cells = flight_grid.search(self.grid, self.solids, source, goal)[::-1]
        return list(self.tightened(np.vstack([a, self.grid.corners(cells), b]))) if len(cells) else None

    def tightened(self, corners: np.ndarray) -> np.ndarray:
        """A path of clear legs between the same ends that is no longer, and has few corners."""
        return _tighten(self.solids, np.array(corners, dtype=float, order="C"))

    def check_start(self, point: Point) -> None:
        xyz = _xyz(point)
        if self.is_clear(xyz, xyz):
            return
        if not self._contains(xyz):
            cause = f"is outside the map, which reaches from {_words(self._low)} to {_words(self._high)}"
        elif self.distance(xyz, self.clearance_m) > 0:
            cause = (
                f"is {self.distance(xyz, self.clearance_m):.2f} m from the nearest obstacle or unknown space, "
                f"and vehicle.clearance_m is {self.clearance_m:g}"
            )
        else:
            occupied = self.voxel_map.state_at(np.array(xyz)) == OCCUPIED
            cause = "is inside an obstacle" if occupied else "is in unknown space or touches an obstacle"
        remedy = "No place in this map has that much room. Check the map's scale, or lower vehicle.clearance_m."
        for place in self._places_near(xyz).round(3):
            if self.is_clear(place, place):
                remedy = f"The nearest start that works is --start {_words(place)}"
                break
        raise StartBlockedError(f"the start {_words(xyz)} {cause}. {remedy}")

    def _contains(self, xyz: Sequence[float]) -> bool:
        low, high = self._low, self._high
        return low[0] <= xyz[0] <= high[0] and low[1] <= xyz[1] <= high[1] and low[2] <= xyz[2] <= high[2]

    def _places_near(self, point: Point) -> np.ndarray:
        """Clear places, nearest first, from the smallest neighbourhood that holds the nearest one."""
        centre = np.clip(_xyz(point), self._low, self._high)
        if not np.isfinite(centre).all():
            return np.empty((0, 3))
        reach_m = 2 * (self.clearance_m + self.voxel_map.resolution)
        while True:
            places = self.grid.positions(self.grid.nodes_near(centre, reach_m))
            whole_map = reach_m > np.subtract(self._high, self._low).max()
            if whole_map or (len(places) and np.linalg.norm(places[0] - centre) <= reach_m):
                return places
            reach_m *= 2


def _xyz(point: Point) -> tuple[float, float, float]:
    return float(point[0]), float(point[1]), float(point[2])


def _words(point: Point) -> str:
    return " ".join(f"{round(value, 3) + 0.0:.12g}" for value in _xyz(point))


@kernel
def _distances(solids: Solids, points: np.ndarray, limit_m: float) -> np.ndarray:
    return np.array([point_distance(solids, point[0], point[1], point[2], limit_m) for point in points])


@kernel
def _tighten(solids: Solids, corners: np.ndarray) -> np.ndarray:
    """Skip the corners that can be skipped and slide the rest towards their neighbours, in place."""
    count = len(corners)
    for _ in range(3):
        kept = here = 0
        while here < count - 1:
            ahead = count - 1
            while ahead > here + 1 and not segment_keeps(
                solids, point_of(corners, here), point_of(corners, ahead), solids.clearance_m
            ):
                ahead -= 1 + (ahead - here) // 16
            kept, here = kept + 1, ahead
            for axis in range(3):
                corners[kept, axis] = corners[here, axis]
        count = kept + 1
        for corner in range(1, count - 1):
            for pull in (0.5, 0.0, 1.0):
                _slide(solids, corners, corner, pull)
    return corners[:count]


@kernel
def _slide(solids: Solids, corners: np.ndarray, corner: int, pull: float) -> None:
    """Move a corner as far as it can go towards a point on the line between its neighbours."""
    before, after = point_of(corners, corner - 1), point_of(corners, corner + 1)
    for halving in range(1, 7):
        here = point_of(corners, corner)
        moved = _between(here, _between(before, after, pull), 0.5**halving)
        if (
            length_between(here, moved) > TOLERANCE_M
            and segment_keeps(solids, before, moved, solids.clearance_m)
            and segment_keeps(solids, moved, after, solids.clearance_m)
        ):
            corners[corner, 0], corners[corner, 1], corners[corner, 2] = moved


@kernel
def _between(a: tuple, b: tuple, share: float) -> tuple[float, float, float]:
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])
