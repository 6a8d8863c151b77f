"""The timetable of a trajectory's lead point: straight moves, turns and waits."""

from __future__ import annotations

import math
from typing import Sequence

import numpy as np

from casmo_ros.geometry import wrap_angle
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.motion import SHORT_LEG_M, STEP_S, Motion, leg_phases, rest_s
from casmo_ros.planning.plan import Waypoint

PASSAGE_LOOK_S = 1.5
_PASSAGE_SPEED_SHARE, _PASSAGE_M_S = 0.5, 0.25
_PIECE_M = 0.3  # each piece of a leg has a speed of its own
_SLOWER, _SLOWEST_M_S = 1.25, 0.1
_WAITS_TO_A_STOP = 4


class Schedule:
    """Knots, between which the lead point moves evenly. Knot 0 is the start."""

    def __init__(
        self,
        start: np.ndarray,
        waypoints: Sequence[Waypoint],
        motion: Motion,
        airspace: Airspace | None,
        compute_s: float,
        is_moving: bool,
    ) -> None:
        self.visits: list[tuple[int, float, int]] = []  # each waypoint's knot, how late the drone is there, its leaving
        self.gates: list[tuple[int, float, bool]] = []  # knot, heading, and whether a passage follows
        self.begins_clear = airspace is None or airspace.is_clear(start, start)
        self._motion, self._airspace = motion, airspace
        self._knots, self._spans = [start.tolist()], [0.0]
        self._corners: list[int] = []  # knots that end a wait at a rounded corner
        self._is_rolling = is_moving  # the drone will not have stopped by the last knot
        for point, yaw in zip(waypoints, _headings(start, waypoints, motion)):
            self._add_leg(point, yaw)
            if point.hover_s:
                self._wait(point.hover_s + compute_s)
                self.visits.append((len(self._knots) - 2, 0.0, len(self._knots) - 1))
            else:
                self.visits.append((len(self._knots) - 1, rest_s(motion) / 2, len(self._knots) - 1))
        self._wait(rest_s(motion) * self._is_rolling)
        self._poses, self._spans_s = np.array(self._knots), np.array(self._spans)
        self._longest_s = np.append(0.0, np.linalg.norm(np.diff(self._poses[:, :3], axis=0), axis=1)) / _SLOWEST_M_S

    def times_s(self) -> np.ndarray:
        return np.cumsum(self._spans_s)

    def sampled(self) -> np.ndarray:
        times_s = self.times_s()
        steps_s = np.arange(int(times_s[-1] / STEP_S) + 2) * STEP_S
        return np.column_stack([np.interp(steps_s, times_s, column) for column in self._poses.T])

    def slow_down(self, cut: np.ndarray, fast: np.ndarray, attempt: int) -> bool:
        """Wait longer at corners that are cut, and move slower where it is too fast. False if nothing is left to do.

        Both are flags for the drone's samples, each of which is a mean over the lead point's last `rest_s`.
        """
        whole_s, before = rest_s(self._motion), self._spans_s.copy()
        corners = np.array(self._corners, int)
        corners = corners[self._feeds(cut, whole_s / 2)[corners]]
        # The middle of the mean counts most, so it is slowed first.
        moves = self._feeds(fast, whole_s * min(0.15 + 0.07 * attempt, 0.5)) & (before < self._longest_s)
        self._spans_s[corners] = np.minimum(before[corners] + whole_s / _WAITS_TO_A_STOP, whole_s)
        self._spans_s[moves] *= _SLOWER
        return bool((self._spans_s != before).any())

    def _feeds(self, flags: np.ndarray, within_s: float) -> np.ndarray:
        """Whether the span before each knot lies this near the middle of a flagged sample's mean."""
        middles_s, ends_s = np.flatnonzero(flags) * STEP_S - rest_s(self._motion) / 2, self.times_s()
        first = np.searchsorted(middles_s, ends_s - self._spans_s - within_s)
        return first < np.searchsorted(middles_s, ends_s + within_s, side="right")

    def _add_leg(self, point: Waypoint, to_yaw: float | None) -> None:
        """Without `to_yaw`, it ends at whatever heading suits the leg."""
        motion, (*here, yaw) = self._motion, self._knots[-1]
        offset = (point.x - here[0], point.y - here[1], point.z - here[2])
        length_m, has_way = math.hypot(*offset), math.hypot(*offset[:2]) > SHORT_LEG_M
        is_passage = bool(motion.blend_s) and self._airspace is not None and self._airspace.is_passage(here, point.pose)
        if is_passage:
            speed_m_s = min(motion.speed_m_s * _PASSAGE_SPEED_SHARE, _PASSAGE_M_S)
            motion = motion._replace(speed_m_s=speed_m_s, sweep_rad=0.0, is_continuous=False, look_s=PASSAGE_LOOK_S)
        faces = has_way and motion.sweep_rad < math.pi
        if to_yaw is None:
            to_yaw = math.atan2(offset[1], offset[0]) if faces else yaw
        before_s, move_s, after_s, first_yaw, last_yaw = leg_phases(motion, length_m, offset, yaw, to_yaw)

        self._add(here, first_yaw, before_s)
        if motion.is_continuous and self._is_rolling:
            self._wait(0.0)
            self._corners.append(len(self._knots) - 1)
        elif length_m:
            look_s = (min(before_s, motion.settle_s) + motion.look_s) * faces
            self._wait(max(look_s, (rest_s(motion) - before_s) * self._is_rolling))
            if faces:
                self.gates.append((len(self._knots) - 1, math.atan2(offset[1], offset[0]), is_passage))
        pieces = max(math.ceil(length_m / _PIECE_M), 1)
        for share in (piece / pieces for piece in range(1, pieces + 1)):
            place = [at + share * step for at, step in zip(here, offset)]
            self._add(place, first_yaw + share * (last_yaw - first_yaw), move_s / pieces)
        self._is_rolling |= length_m > 0
        if point.is_view:
            self._add(place, last_yaw + wrap_angle(to_yaw - last_yaw), after_s)
        if point.hover_s or is_passage:
            rolls_s = (rest_s(motion) - after_s * point.is_view) * self._is_rolling
            self._wait(max(motion.settle_s * bool(after_s or last_yaw != first_yaw), rolls_s))
            self._is_rolling = False

    def _add(self, place: Sequence[float], yaw: float, span_s: float) -> None:
        self._knots.append([*place, yaw])
        self._spans.append(span_s)

    def _wait(self, span_s: float) -> None:
        self._add(self._knots[-1][:3], self._knots[-1][3], span_s)


def _headings(start: np.ndarray, waypoints: Sequence[Waypoint], motion: Motion) -> list[float | None]:
    """Views have their own. At a corner the camera looks into the next leg, or goes on turning to the next view."""
    places = [start[:3].tolist(), *(point.pose[:3] for point in waypoints)]
    headings: list[float | None] = [point.yaw if point.is_view else None for point in waypoints]
    yaw, last = float(start[3]), 0
    for index, point in enumerate(waypoints):
        if point.is_view and motion.sweep_rad >= math.pi:
            along_m = np.cumsum([math.dist(*places[leg : leg + 2]) for leg in range(last, index + 1)]) + 1e-12
            headings[last:index] = (yaw + wrap_angle(point.yaw - yaw) * along_m[:-1] / along_m[-1]).tolist()
            yaw, last = point.yaw, index + 1
        elif not point.is_view and 0 < motion.sweep_rad < math.pi and index + 1 < len(waypoints):
            dx, dy = waypoints[index + 1].x - point.x, waypoints[index + 1].y - point.y
            headings[index] = math.atan2(dy, dx) if math.hypot(dx, dy) > SHORT_LEG_M else None
    return headings
