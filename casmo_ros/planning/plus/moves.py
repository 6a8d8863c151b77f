"""Random changes to a route.

A route is an array of views whose entry 0 is the start. Each move leaves all before `at` alone, writes the new views
from there into `trial`, and gives where they end and where the old route takes over again.
"""

from __future__ import annotations

import numpy as np

from casmo_ros.planning.compiled import lean_kernel
from casmo_ros.planning.plus.places import Places

NO_MOVE = (-1, -1)


@lean_kernel
def uniform(random: np.ndarray) -> float:
    """Xorshift64*, whose state is random[0]. It gives the same numbers on every machine and numba release."""
    state = random[0]
    state ^= state >> np.uint64(12)
    state ^= state << np.uint64(25)
    state ^= state >> np.uint64(27)
    random[0] = state
    return np.int64((state * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(11)) * 2.0**-53


@lean_kernel
def _below(random: np.ndarray, count: int) -> int:
    return int(uniform(random) * count)


@lean_kernel
def _mostly_small(random: np.ndarray, count: int) -> int:
    return int(uniform(random) ** 3 * count)


@lean_kernel
def _place_near(places: Places, random: np.ndarray, place: int) -> int:
    place = places.neighbours[place, int(uniform(random) ** 2 * places.neighbours.shape[1])]
    if uniform(random) < 0.2:
        place = places.neighbours[place, _below(random, places.neighbours.shape[1])]
    return place


@lean_kernel
def _turned(random: np.ndarray, heading: int, headings: int) -> int:
    steps = _mostly_small(random, headings // 8 + 2) + 1
    return (heading + (steps if uniform(random) < 0.5 else -steps)) % headings


@lean_kernel
def _copy(route: np.ndarray, begin: int, end: int, backwards: bool, trial: np.ndarray, to: int) -> int:
    for step in range(end - begin):
        trial[to + step] = route[end - 1 - step if backwards else begin + step]
    return to + end - begin


@lean_kernel
def _new_view(places: Places, headings: int, random: np.ndarray, route: np.ndarray, count: int, at: int) -> int:
    """A view at or near the stop before `at` or the one after it; now and then, anywhere."""
    place, draw = route[at - (at == count or uniform(random) < 0.5)] // headings, uniform(random)
    if draw < 0.05:
        place = _below(random, len(places.positions))
    elif draw < 0.7:
        place = _place_near(places, random, place)
    return place * headings + _below(random, headings)


@lean_kernel
def _nudge(
    places: Places, headings: int, random: np.ndarray, route: np.ndarray, count: int, at: int, trial: np.ndarray
) -> tuple[int, int]:
    """Shift or turn one view, or all that share its place."""
    place, end, draw = route[at] // headings, at + 1, uniform(random)
    while draw < 0.3 and end < count and route[end] // headings == place:
        end += 1
    draw = uniform(random)
    if draw < 0.1:
        place = route[end if end < count and draw < 0.05 else at - 1] // headings
    elif draw < 0.8:
        place = _place_near(places, random, place)
    turn = _turned(random, 0, headings) if draw > 0.55 else 0
    for stop in range(at, end):
        trial[stop] = place * headings + (route[stop] + turn) % headings
    return end, end


@lean_kernel
def _reorder(random: np.ndarray, route: np.ndarray, count: int, at: int, trial: np.ndarray) -> tuple[int, int]:
    """Reverse a stretch, or exchange two that follow one another."""
    if count - at < 2:
        return NO_MOVE
    draw = uniform(random)
    end = count if draw < 0.1 else at + 2 + int(uniform(random) ** 2 * (count - at - 1))
    if uniform(random) < 0.3:
        return _copy(route, at, end, True, trial, at), end
    short = 1 + _mostly_small(random, end - at - 1)
    cut = at + short if uniform(random) < 0.5 else end - short
    middle = _copy(route, cut, end, uniform(random) < 0.25, trial, at)
    return _copy(route, at, cut, uniform(random) < 0.25, trial, middle), end


@lean_kernel
def propose(
    places: Places, headings: int, random: np.ndarray, route: np.ndarray, count: int, at: int, trial: np.ndarray
) -> tuple[int, int]:
    draw = uniform(random)
    if at == count or draw < 0.12:
        trial[at] = _new_view(places, headings, random, route, count, at)
        return (at + 1, at) if count + 1 < len(route) else NO_MOVE
    if draw < 0.15:
        return at, at + 1 + _mostly_small(random, min(count - at, 4))
    if draw < 0.22:
        trial[at] = _new_view(places, headings, random, route, count, at)
        return at + 1, min(at + 1 + (uniform(random) < 0.2), count)
    if draw < 0.6:
        return _nudge(places, headings, random, route, count, at, trial)
    return _reorder(random, route, count, at, trial)
