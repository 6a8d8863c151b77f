"""Random changes to a route.

A route is an array of views whose entry 0 is the start. Each move leaves all before `at` alone, writes the new views
from there into `trial`, and gives where they end and where the old route takes over again.
"""

from __future__ import annotations

import numpy as np

from casmo_ros.maps.compiled import lean_kernel
from casmo_ros.planning.plus.places import Places

NO_MOVE = (-1, -1)
# The share of each kind of move. The rest reorder stops.
_INSERTS, _REMOVES, _REPLACES, _NUDGES = 0.12, 0.03, 0.07, 0.38
# Where a new view stands. The rest share the place of a stop, since a turn on the spot is the cheapest of legs.
_ANYWHERE, _NEARBY = 0.05, 0.65
_TWO_FOR_ONE = 0.2  # of the replacements
_TWO_HOPS = 0.2  # of the places nearby: a neighbour's neighbour
_WITH_ITS_PLACE = 0.3  # of the nudges take along all views from the same place
_MERGES, _SHIFTS, _TURNS = 0.1, 0.7, 0.45  # a nudge joins the stop beside it or shifts; and may turn as well
_TO_THE_END, _REVERSES = 0.1, 0.3  # of the reorderings
_PART_REVERSED = 0.25  # of the two stretches that are exchanged
_LOOKS_ON = 0.6  # of new views in passing look nearly the way that the last one does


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
    if uniform(random) < _TWO_HOPS:
        place = places.neighbours[place, _below(random, places.neighbours.shape[1])]
    return place


@lean_kernel
def _turned(random: np.ndarray, heading: int, headings: int) -> int:
    steps = _mostly_small(random, headings // 8 + 2) + 1
    return (heading + (steps if uniform(random) < 0.5 else -steps)) % headings


@lean_kernel
def _copy(route: np.ndarray, begin: int, end: int, backwards: bool, turn: tuple, trial: np.ndarray, to: int) -> int:
    """`turn` is the number of headings, and how many of them a view turns by if it is passed the other way."""
    headings, half = turn
    for step in range(end - begin):
        view = route[end - 1 - step if backwards else begin + step]
        trial[to + step] = view - view % headings + (view + half * backwards) % headings
    return to + end - begin


@lean_kernel
def _new_view(
    places: Places, headings: int, in_passing: bool, random: np.ndarray, route: np.ndarray, count: int, at: int
) -> int:
    """A view at or near the stop before `at` or the one after it; now and then, anywhere."""
    beside, draw = route[at - (at == count or uniform(random) < 0.5)], uniform(random)
    place = beside // headings
    if draw < _ANYWHERE:
        place = _below(random, len(places.positions))
    elif draw < _ANYWHERE + _NEARBY:
        place = _place_near(places, random, place)
    if in_passing and uniform(random) < _LOOKS_ON:
        return place * headings + (beside + _below(random, headings // 3 + 1) - headings // 6) % headings
    return place * headings + _below(random, headings)


@lean_kernel
def _nudge(
    places: Places, headings: int, random: np.ndarray, route: np.ndarray, count: int, at: int, trial: np.ndarray
) -> tuple[int, int]:
    """Shift or turn one view, or all that share its place."""
    place, end, draw = route[at] // headings, at + 1, uniform(random)
    while draw < _WITH_ITS_PLACE and end < count and route[end] // headings == place:
        end += 1
    draw = uniform(random)
    if draw < _MERGES:
        place = route[end if end < count and draw < _MERGES / 2 else at - 1] // headings
    elif draw < _MERGES + _SHIFTS:
        place = _place_near(places, random, place)
    turn = _turned(random, 0, headings) if draw > 1 - _TURNS else 0
    for stop in range(at, end):
        trial[stop] = place * headings + (route[stop] + turn) % headings
    return end, end


@lean_kernel
def _reorder(
    random: np.ndarray, route: np.ndarray, count: int, at: int, turn: tuple, trial: np.ndarray
) -> tuple[int, int]:
    """Reverse a stretch, or exchange two that follow one another."""
    if count - at < 2:
        return NO_MOVE
    end = count if uniform(random) < _TO_THE_END else at + 2 + int(uniform(random) ** 2 * (count - at - 1))
    if uniform(random) < _REVERSES:
        return _copy(route, at, end, True, turn, trial, at), end
    short = 1 + _mostly_small(random, end - at - 1)
    cut = at + short if uniform(random) < 0.5 else end - short
    middle = _copy(route, cut, end, uniform(random) < _PART_REVERSED, turn, trial, at)
    return _copy(route, at, cut, uniform(random) < _PART_REVERSED, turn, trial, middle), end


@lean_kernel
def propose(
    places: Places,
    headings: int,
    in_passing: bool,
    random: np.ndarray,
    route: np.ndarray,
    count: int,
    at: int,
    trial: np.ndarray,
) -> tuple[int, int]:
    draw = uniform(random)
    if at == count or draw < _INSERTS:
        trial[at] = _new_view(places, headings, in_passing, random, route, count, at)
        return (at + 1, at) if count + 1 < len(route) else NO_MOVE
    if draw < _INSERTS + _REMOVES:
        return at, at + 1 + _mostly_small(random, min(count - at, 4))
    if draw < _INSERTS + _REMOVES + _REPLACES:
        trial[at] = _new_view(places, headings, in_passing, random, route, count, at)
        return at + 1, min(at + 1 + (uniform(random) < _TWO_FOR_ONE), count)
    if draw < _INSERTS + _REMOVES + _REPLACES + _NUDGES:
        return _nudge(places, headings, random, route, count, at, trial)
    return _reorder(random, route, count, at, (headings, headings // 2 * in_passing), trial)
