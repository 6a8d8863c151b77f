"""A route in time: what the planner prices, the executor flies and the report draws.

A lead point runs along the route's straight legs, and the drone's place is its running mean, taken twice. That bounds
the speed, the acceleration and the jerk by construction. The mean looks only backwards, so another route can take
over from any future place of the lead point, and the flight until then stays as it was.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Sequence

import numpy as np
from scipy import ndimage

from casmo_ros.geometry import Pose, wrap_angle
from casmo_ros.planning.airspace import Airspace
from casmo_ros.planning.leeway import find_faults, loosened
from casmo_ros.planning.motion import STEP_S, Motion, rest_s
from casmo_ros.planning.plan import TimedPose, Waypoint
from casmo_ros.planning.schedule import Schedule

_STORED_EVERY = 3  # samples, in plan.json
_ROUNDS = 16  # of slowing down, each by a fifth


class Gate(NamedTuple):
    """The drone stands here until it has had a picture along the next leg."""

    time_s: float
    yaw: float
    is_passage: bool


@dataclass(frozen=True, eq=False)
class Trajectory:
    motion: Motion
    begins_s: float
    ends_s: float
    lead: np.ndarray  # [n, 4], every STEP_S. Headings are not wrapped.
    poses: np.ndarray  # the same for the drone
    waypoints: tuple[Waypoint, ...] = ()  # without the start
    arrivals_s: tuple[float, ...] = ()
    departures_s: tuple[float, ...] = ()
    gates: tuple[Gate, ...] = ()
    is_clear: bool = True  # False if it could not join another without cutting a corner

    @classmethod
    def along(
        cls,
        route: Sequence[Waypoint],
        motion: Motion,
        airspace: Airspace | None = None,
        compute_s: float = 0.0,
        after: Trajectory | None = None,
    ) -> Trajectory:
        """From rest at the route's first point, or from the end of `after`, which `until` has cut.

        It slows down until it keeps the airspace's clearance and has room to coast. `compute_s` lengthens each hover.
        """
        if airspace is not None and motion.is_continuous and motion.blend_s:
            route = loosened(route, airspace)
        earlier = np.array([route[0].pose]) if after is None else after.lead
        begins_s = 0.0 if after is None else after.begins_s
        joins_s = begins_s + STEP_S * (len(earlier) - 1)
        schedule = Schedule(earlier[-1], route[1:], motion, airspace, compute_s, is_moving=after is not None)
        for attempt in range(_ROUNDS):
            lead = np.vstack([earlier[:-1], schedule.sampled()])
            poses, is_clear = _smoothed(lead, motion), True
            if airspace is None or not motion.blend_s:
                break
            cut, fast = find_faults(poses[len(earlier) - 1 :, :3], airspace, motion)
            is_clear = after is None or not (cut[: round(rest_s(motion) / STEP_S)].any() and schedule.begins_clear)
            if attempt + 1 == _ROUNDS or not schedule.slow_down(cut, fast, attempt):
                break
        times_s = joins_s + schedule.times_s()
        return cls(
            motion,
            begins_s,
            float(times_s[-1]),
            lead,
            poses,
            tuple(route[1:]),
            tuple(float(times_s[knot]) + late_s for knot, late_s, _ in schedule.visits),
            tuple(float(times_s[leaves]) + late_s for _, late_s, leaves in schedule.visits),
            tuple(Gate(float(times_s[knot]), yaw, is_passage) for knot, yaw, is_passage in schedule.gates),
            is_clear,
        )

    def until(self, from_s: float, join_s: float) -> Trajectory:
        """The part that another must continue, if it is to be flown from `from_s` on and to differ after `join_s`."""
        first = max(self._index(from_s - rest_s(self.motion)) - 2, 0)
        kept = slice(first, self._index(join_s) + 1)
        lead, begins_s = self.lead[kept], self.begins_s + first * STEP_S
        return Trajectory(self.motion, begins_s, begins_s + STEP_S * (len(lead) - 1), lead, self.poses[kept])

    def pose_at(self, time_s: float) -> Pose:
        x, y, z, yaw = self._between(self.poses, time_s).tolist()
        return Pose(x, y, z, wrap_angle(yaw))

    def velocity_at(self, time_s: float) -> np.ndarray:
        return self._between(self._rates[0], time_s)

    def acceleration_at(self, time_s: float) -> np.ndarray:
        return self._between(self._rates[1], time_s)

    def fastest_m_s(self, from_s: float, to_s: float) -> float:
        return float(self._speeds_m_s[self._index(from_s) : self._index(to_s) + 2].max()) if to_s > from_s else 0.0

    def poses_at(self, times_s: np.ndarray) -> np.ndarray:
        """[n, 4], with headings that are not wrapped."""
        steps = np.clip((times_s - self.begins_s) / STEP_S, 0, len(self.poses) - 1)
        before = np.minimum(steps.astype(int), len(self.poses) - 2)
        return self.poses[before] + (steps - before)[:, None] * (self.poses[before + 1] - self.poses[before])

    def positions_between(self, from_s: float, to_s: float) -> np.ndarray:
        return self.poses[self._index(from_s) : self._index(to_s) + 2, :3]

    def stored(self) -> tuple[TimedPose, ...]:
        times_s = np.append(np.arange(self.begins_s, self.ends_s - 1e-3, _STORED_EVERY * STEP_S), self.ends_s)
        rows = np.column_stack([times_s, self.poses_at(times_s)])
        rows[:, 4] = (rows[:, 4] + math.pi) % math.tau - math.pi
        return tuple(map(TimedPose._make, rows.round(6).tolist()))

    @cached_property
    def _rates(self) -> tuple[np.ndarray, np.ndarray]:
        padded = np.vstack([self.poses[:1, :3], self.poses[:, :3], self.poses[-1:, :3]])
        velocities, accelerations = (padded[2:] - padded[:-2]) / (2 * STEP_S), np.diff(padded, 2, axis=0) / STEP_S**2
        return velocities.round(6), accelerations.round(6)  # at rest, they are 0

    @cached_property
    def _speeds_m_s(self) -> np.ndarray:
        return np.linalg.norm(self._rates[0], axis=1)

    def _index(self, time_s: float) -> int:
        return min(max(int((time_s - self.begins_s) / STEP_S + 1e-6), 0), len(self.poses) - 1)

    def _between(self, rows: np.ndarray, time_s: float) -> np.ndarray:
        before = min(self._index(time_s), len(rows) - 2)
        share = min(max((time_s - self.begins_s) / STEP_S - before, 0.0), 1.0)
        return rows[before] + share * (rows[before + 1] - rows[before])


def _smoothed(lead: np.ndarray, motion: Motion) -> np.ndarray:
    """The heading takes only the short mean. So it runs ahead of the place, about as far as PX4 lets it trail."""
    eased = _running_mean(lead - lead[0], motion.ease_s)  # so that it starts from exactly there
    return lead[0] + np.column_stack([_running_mean(eased[:, :3], motion.blend_s), eased[:, 3]])


def _running_mean(rows: np.ndarray, over_s: float) -> np.ndarray:
    count = max(round(over_s / STEP_S), 1)
    return ndimage.uniform_filter1d(rows, count, axis=0, mode="nearest", origin=(count - 1) // 2)
