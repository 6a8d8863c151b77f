"""Simulated annealing of one route among fixed views.

The route is swept from its start to its end, trying a few moves at each stop. So all that was seen before a move is
one set of bits that grows as the sweep goes on.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.maps.compiled import kernel, lean_kernel
from casmo_ros.planning.motion import SHORT_LEG_M, Motion, leg_phases
from casmo_ros.planning.plus.moves import propose, uniform
from casmo_ros.planning.plus.places import Places, way_length_m
from casmo_ros.planning.plus.views import Views, see
from casmo_ros.planning.solids import point_of

_MOVES_AT_A_STOP = 12
_MOST_STOPS = 400
_LONG_DETOUR_S = 2.0  # at least; or else a stop's time
_LONG_DETOURS_SCORED = 0.03  # nearly all are bad, and timing a move is far cheaper than scoring it
_OVERTIME_COSTS = (0.3, 10.0)  # for each second over a limit, at first and at last
_TIME_COST = 0.005  # for each second of the route, so that none is spent on next to nothing
_BETWEEN_VIEWS_S = 0.5  # in passing; closer ones melt into one as the trajectory is smoothed
_BEND_M = 0.02  # a way this much longer than straight has a corner
_ROUNDED_BEND_S, _SHARP_BEND_S = 0.7, 1.5  # which costs about this
_phases = lean_kernel(leg_phases)


class Rules(NamedTuple):
    motion: Motion
    subgoal_s: float  # 0 for views in passing
    settle_s: float  # after each change of place: it counts against the objective, but not against the limits
    start_yaw: float
    horizon_s: float  # the last hover must end by then
    budget_s: float  # and the drone must be home by then
    miss_s: float  # what a target that is never seen counts as
    stop_s: float  # what a typical stop takes, with its leg


class Arena(NamedTuple):
    places: Places
    yaws: np.ndarray  # [places, headings]; the start is place 0
    views: Views
    rules: Rules


@lean_kernel
def leg_s(rules: Rules, length_m: float, offset: tuple, yaw: float, to_yaw: float) -> float:
    """From leaving one view to reaching the next, near enough for a search. The trajectory has the last word."""
    motion = rules.motion
    before_s, move_s, after_s, _, _ = _phases(motion, length_m, offset, yaw, to_yaw)
    if not motion.blend_s:
        return move_s
    level_m2 = offset[0] ** 2 + offset[1] ** 2
    bends = length_m > math.sqrt(level_m2 + offset[2] ** 2) + _BEND_M
    total_s = before_s + move_s + after_s + bends * (_ROUNDED_BEND_S if motion.is_continuous else _SHARP_BEND_S)
    if not rules.subgoal_s:
        return max(total_s, _BETWEEN_VIEWS_S)
    look_s = (min(before_s, motion.settle_s) + motion.look_s) * (level_m2 > SHORT_LEG_M**2)
    return total_s + look_s + max(motion.settle_s, (motion.blend_s + motion.ease_s - after_s) * (length_m > 1e-6))


@lean_kernel
def _offset(positions: np.ndarray, place: int, to: tuple) -> tuple[float, float, float]:
    return to[0] - positions[place, 0], to[1] - positions[place, 1], to[2] - positions[place, 2]


@lean_kernel
def home_leg_s(rules: Rules, length_m: float) -> float:
    """With a quarter turn at its start, and a stop at its end."""
    motion = rules.motion
    turn_s = math.pi / 2 / motion.yaw_rate_rad_s * (motion.sweep_rad < math.pi)
    return length_m / motion.speed_m_s + turn_s + motion.settle_s + motion.blend_s + motion.ease_s


@lean_kernel
def _pose(arena: Arena, route: np.ndarray, stop: int) -> tuple[np.int64, float]:
    place, heading = divmod(np.uint32(route[stop]), np.uint32(arena.yaws.shape[1]))
    return np.int64(place), arena.yaws[place, heading] if stop else arena.rules.start_yaw


@lean_kernel
def _time(arena: Arena, route: np.ndarray, begin: int, end: int, times_s: np.ndarray) -> None:
    place, yaw = _pose(arena, route, begin - 1)
    for stop in range(begin, end):
        to_place, to_yaw = _pose(arena, route, stop)
        offset = _offset(arena.places.positions, place, point_of(arena.places.positions, to_place))
        way_s = leg_s(arena.rules, way_length_m(arena.places, place, to_place), offset, yaw, to_yaw)
        times_s[stop] = times_s[stop - 1] + way_s + arena.rules.subgoal_s + arena.rules.settle_s * (to_place != place)
        place, yaw = to_place, to_yaw


@lean_kernel
def _overtime_s(arena: Arena, route: np.ndarray, count: int, times_s: np.ndarray) -> float:
    rules, place = arena.rules, _pose(arena, route, count - 1)[0]
    home_s = times_s[count - 1] + home_leg_s(rules, arena.places.home_m[place])
    over_s = max(times_s[count - 1] - rules.horizon_s, home_s - rules.budget_s)
    if over_s > 0:
        for stop in range(count - 2, -1, -1):
            place, following = _pose(arena, route, stop)[0], place
            over_s -= rules.settle_s * (place != following)
    return max(over_s, 0.0)


@lean_kernel
def _cost_from(
    arena: Arena, route: np.ndarray, count: int, at: int, times_s: np.ndarray, seen: np.ndarray, overtime_cost: float
) -> float:
    """The objective, less the part that the stops before `at` settle. Lower is better."""
    cost = _TIME_COST * times_s[count - 1] + overtime_cost * _overtime_s(arena, route, count, times_s)
    for stop in range(at, count):
        cost += see(arena.views, route[stop], seen) * (times_s[stop] - arena.rules.miss_s)
    return cost


@lean_kernel
def _assign(target: np.ndarray, source: np.ndarray, begin: int, end: int) -> None:
    for index in range(np.uint64(begin), np.uint64(end)):
        target[index] = source[index]


@kernel
def anneal(arena: Arena, stops: np.ndarray, moves: int, temperatures: tuple, seed: int) -> tuple[np.ndarray, float]:
    """The best route within the limits that was met while cooling from one temperature to the other, and its cost."""
    route, trial = np.zeros(_MOST_STOPS, np.int64), np.zeros(_MOST_STOPS, np.int64)
    times_s, trial_s = np.zeros(_MOST_STOPS), np.zeros(_MOST_STOPS)
    words, random = len(arena.views.word_weights), np.full(1, 2 * seed + 1, np.uint64)
    scratch = (trial, trial_s, np.zeros(words, np.uint64), np.zeros(words, np.uint64))
    count, done, best, best_cost = len(stops), 0, stops[:1].copy(), 0.0
    _assign(route, stops, np.int64(0), count)
    _time(arena, route, np.int64(1), count, times_s)
    while True:
        within = count
        while within > 1 and _overtime_s(arena, route, within, times_s) > 0:
            within -= 1
        scratch[3][:] = 0
        cost = _cost_from(arena, route, within, np.int64(1), times_s, scratch[3], 0.0)
        if cost < best_cost:
            best, best_cost = route[:within].copy(), cost
        if done >= moves:
            return best, best_cost
        heat = (
            temperatures[0] * (temperatures[1] / temperatures[0]) ** (done / moves),
            _OVERTIME_COSTS[0] * (_OVERTIME_COSTS[1] / _OVERTIME_COSTS[0]) ** (done / moves),
        )
        count = _sweep(arena, route, count, times_s, scratch, random, heat)
        done += count * _MOVES_AT_A_STOP


@kernel
def _sweep(
    arena: Arena, route: np.ndarray, count: int, times_s: np.ndarray, scratch: tuple, random: np.ndarray, heat: tuple
) -> int:
    (trial, trial_s, before, seen), (temperature, overtime_cost) = scratch, heat
    before[:] = seen[:] = 0
    at = np.int64(1)
    cost = _cost_from(arena, route, count, at, times_s, seen, overtime_cost)
    while at <= count:
        _assign(trial, route, np.int64(0), at)
        trial_s[at - 1] = times_s[at - 1]
        for _ in range(_MOVES_AT_A_STOP):
            end, resume = propose(
                arena.places, arena.yaws.shape[1], not arena.rules.subgoal_s, random, route, count, at, trial
            )
            if end < 0:
                continue
            trial_count = end + count - resume
            if resume < count:
                trial[end] = route[resume]
            joined = min(end + 1, trial_count)
            _time(arena, trial, at, joined, trial_s)
            delay_s = trial_s[joined - 1] - times_s[min(resume, count - 1)]
            if delay_s > max(arena.rules.stop_s, _LONG_DETOUR_S) and uniform(random) > _LONG_DETOURS_SCORED:
                continue
            for stop in range(joined, trial_count):
                trial[stop], trial_s[stop] = route[stop - end + resume], times_s[stop - end + resume] + delay_s
            _assign(seen, before, np.int64(0), len(seen))
            trial_cost = _cost_from(arena, trial, trial_count, at, trial_s, seen, overtime_cost)
            if trial_cost < cost - temperature * math.log(uniform(random) + 1e-300):
                cost, count = trial_cost, trial_count
                _assign(route, trial, at, count)
                _assign(times_s, trial_s, at, count)
        if at < count:
            cost -= see(arena.views, route[at], before) * (times_s[at] - arena.rules.miss_s)
        at += 1
    return count
