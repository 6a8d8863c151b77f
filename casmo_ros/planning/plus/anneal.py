"""Simulated annealing of one route among fixed views.

The route is swept from its start to its end, trying a few moves at each stop. So all that was seen before a move is
one set of bits that grows as the sweep goes on.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from casmo_ros.planning.compiled import kernel, lean_kernel
from casmo_ros.planning.plus.moves import propose, uniform
from casmo_ros.planning.plus.places import Places, way_length_m
from casmo_ros.planning.plus.views import Views, see

_MOVES_AT_A_STOP = 12
_MOST_STOPS = 400
_LONG_DETOURS_SCORED = 0.03  # nearly all are bad, and timing a move is far cheaper than scoring it
_OVERTIME_COSTS = (0.3, 10.0)  # for each second over a limit, at first and at last
_TIME_COST = 0.005  # for each second of the route, so that none is spent on next to nothing


class Rules(NamedTuple):
    speed_m_s: float
    yaw_rate: float
    subgoal_s: float
    settle_s: float  # after each change of place: it counts against the objective, but not against the limits
    start_yaw: float
    home_yaw: float
    horizon_s: float  # the last hover must end by then
    budget_s: float  # and the drone must be home by then
    miss_s: float  # what a target that is never seen counts as
    detour_s: float  # a move that adds more than this is a long detour


class Arena(NamedTuple):
    places: Places
    yaws: np.ndarray  # [places, headings]; the start is place 0
    views: Views
    rules: Rules


@lean_kernel
def _leg_s(rules: Rules, length_m: float, turn: float) -> float:
    return max(length_m / rules.speed_m_s, abs(turn - math.tau * np.rint(turn / math.tau)) / rules.yaw_rate)


@lean_kernel
def _pose(arena: Arena, route: np.ndarray, stop: int) -> tuple[np.int64, float]:
    place, heading = divmod(np.uint32(route[stop]), np.uint32(arena.yaws.shape[1]))
    return np.int64(place), arena.yaws[place, heading] if stop else arena.rules.start_yaw


@lean_kernel
def _time(arena: Arena, route: np.ndarray, begin: int, end: int, times_s: np.ndarray) -> None:
    place, yaw = _pose(arena, route, begin - 1)
    for stop in range(begin, end):
        to_place, to_yaw = _pose(arena, route, stop)
        leg_s = _leg_s(arena.rules, way_length_m(arena.places, place, to_place), to_yaw - yaw)
        times_s[stop] = times_s[stop - 1] + leg_s + arena.rules.subgoal_s + arena.rules.settle_s * (to_place != place)
        place, yaw = to_place, to_yaw


@lean_kernel
def _overtime_s(arena: Arena, route: np.ndarray, count: int, times_s: np.ndarray) -> float:
    rules, (place, yaw) = arena.rules, _pose(arena, route, count - 1)
    home_s = times_s[count - 1] + _leg_s(rules, arena.places.home_m[place], rules.home_yaw - yaw)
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
            end, resume = propose(arena.places, arena.yaws.shape[1], random, route, count, at, trial)
            if end < 0:
                continue
            trial_count = end + count - resume
            if resume < count:
                trial[end] = route[resume]
            joined = min(end + 1, trial_count)
            _time(arena, trial, at, joined, trial_s)
            delay_s = trial_s[joined - 1] - times_s[min(resume, count - 1)]
            if delay_s > arena.rules.detour_s and uniform(random) > _LONG_DETOURS_SCORED:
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
