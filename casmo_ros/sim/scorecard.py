"""Scores a flight against the truth: what the drone touches, and how near it comes to people."""

from __future__ import annotations

import math
from collections import deque
from typing import Any, Callable

import numpy as np

from casmo_ros.geometry import Intrinsics, transform_points
from casmo_ros.sim import solids
from casmo_ros.sim.airframe import BodyState
from casmo_ros.sim.depth_camera import TrueDepth
from casmo_ros.sim.figures import DARK, PEOPLE, STRUCTURE, Body
from casmo_ros.sim.world import World

_TOUCH_M = 0.002
_BLAMED_WITHIN_M = 0.03  # for a contact that Gazebo reports
_APART_S = 1.0  # a swinging arm that brushes the drone again is the same contact
_VIEW_WINDOW_S = 5.0
_LEAST_PIXELS = 3  # in sight
_ROUND_CONTACT_M = 0.3  # beyond the rim: the part of the scenery that counts as what was touched


class Scorecard:
    def __init__(
        self, world: World, lens: Intrinsics, period_s: float, in_map: Callable[[np.ndarray], list[float]]
    ) -> None:
        """`lens` and `period_s` are those of the frames given to `note_view`."""
        self._world, self._lens, self._period_s, self._in_map = world, lens, period_s, in_map
        self._views: deque[tuple[float, TrueDepth]] = deque()
        self.clear()

    def clear(self) -> None:
        self.contacts: list[dict[str, Any]] = []
        self.nearest_person_m = math.inf  # from the drone's body to theirs
        self.nearest_drone_m = math.inf  # level, between the middles of two that are armed
        self.over_person_s = 0.0
        self._touched_s: dict[Body | None, float] = {}

    def note_view(self, time_s: float, view: TrueDepth) -> None:
        self._views.append((time_s, view))
        while self._views[0][0] <= time_s - _VIEW_WINDOW_S:
            self._views.popleft()

    def note_flight(self, time_s: float, step_s: float, state: BodyState, hits: bool) -> None:
        """Call while the drone is armed. `hits` is the back end's word that it touches something solid."""
        world, position = self._world, state.map_from_body[:3, 3]
        x, y, radius_m, _, high_z = hull = world.hull(position)
        touched: list[Body | None] = []
        is_over, touch_m = False, _BLAMED_WITHIN_M if hits else _TOUCH_M
        for body in world.solids():
            is_person = body.label in PEOPLE
            most_m = max(self.nearest_person_m, 2 * touch_m) if is_person else 2 * touch_m
            gap_m = solids.gap_m(body.rows, hull, most_m)
            touched += [body] * (gap_m < touch_m)
            if is_person:
                self.nearest_person_m = min(self.nearest_person_m, gap_m if gap_m >= touch_m else 0.0)
                below = (x, y, radius_m, min(world.floor_z, high_z), high_z)
                is_over = is_over or solids.gap_m(body.rows, below, 2 * _TOUCH_M) < _TOUCH_M
        self.over_person_s += step_s * is_over
        for drone, (pose, is_armed) in zip(world.drones, world.others):
            if is_armed:
                self.nearest_drone_m = min(self.nearest_drone_m, math.dist((x, y), pose[:2]))
            touched += [drone] * world.meets_drone(position, pose, _BLAMED_WITHIN_M * hits)
        for one in touched or [None] * hits:
            if time_s - self._touched_s.get(one, -math.inf) > _APART_S:
                self.contacts.append(self._contact(time_s, state, one))
            self._touched_s[one] = time_s

    def _contact(self, time_s: float, state: BodyState, body: Body | None) -> dict[str, Any]:
        position, label = state.map_from_body[:3, 3], STRUCTURE if body is None else body.label
        recent = [view for seen_s, view in self._views if seen_s > time_s - _VIEW_WINDOW_S]
        in_view_s = self._period_s * sum(self._shows(view, body, position) for view in recent)
        return {
            "time_s": round(time_s, 2),
            "with": label if label in (*PEOPLE, DARK, STRUCTURE, "drone") else "object",
            "speed_m_s": round(float(np.linalg.norm(state.velocity)), 3),
            "in_view_s": round(min(in_view_s, _VIEW_WINDOW_S), 2),
            "position": self._in_map(position),
        }

    def _shows(self, view: TrueDepth, body: Body | None, position: np.ndarray) -> bool:
        pixels = view.pixels_of(body)
        if body is None:
            points = transform_points(view.map_from_optical, self._lens.unproject(np.where(pixels, view.depth_m, 0)))
            pixels = np.linalg.norm(points - position, axis=1) < self._world.radius_m + _ROUND_CONTACT_M
        return int(pixels.sum()) >= _LEAST_PIXELS
