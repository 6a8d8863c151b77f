"""Multi-object search as a generative model for pomdp-py, after Zheng et al. (IROS 2021).

Detect pays only straight after a Look that saw a new target, so the model takes it then, and never otherwise.
Like theirs, it ignores that targets hide one another.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np
import pomdp_py

from casmo_ros.bench.paper.arena import AXES, Arena
from casmo_ros.maps.compiled import kernel

DEPTH = 10
DISCOUNT = 0.99
_STEP_REWARD, _FIND_REWARD = -1.0, 1000.0
MOVES = len(AXES)


class Level(NamedTuple):
    """One abstraction: targets are blocks of 2^blocks cells a side, and a move is `stride` steps."""

    blocks: int
    stride: int


class _ByIdentity:
    """pomdp-py hashes these in its inner loop, where Python methods would double the time."""

    __hash__ = object.__hash__
    __eq__ = object.__eq__


class Action(_ByIdentity, pomdp_py.Action):
    """Moves are numbered first, then Looks."""

    def __init__(self, number: int) -> None:
        self.number = number


class _Observation(_ByIdentity, pomdp_py.Observation):
    pass


class State(_ByIdentity, pomdp_py.State):
    """`draw` picks the targets' places from the model's table; `missing` has a bit for each target not yet found."""

    def __init__(self, draw: int, position: int, missing: int, depth: int) -> None:
        self.draw, self.position, self.missing, self.depth = draw, position, missing, depth


@functools.lru_cache(maxsize=None)
def _observation_of(sighted: int) -> _Observation:
    return _Observation()


_NOTHING = _observation_of(0)
ROLL_OUT = Action(-1)  # random actions up to the horizon, as one compiled step


class Model(pomdp_py.BlackboxModel):
    def __init__(self, arena: Arena, stride: int) -> None:
        self._arena, self._stride = arena, stride
        self._directions = arena.directions
        self._actions = [Action(number) for number in range(MOVES + arena.directions)]
        self._legal: dict[int, list[Action]] = {}

    def begin(self, places: np.ndarray, position: int, random: np.random.Generator) -> list[State]:
        """The states at the root of a search, one for each row of `places`, as a belief draws them."""
        self._places = np.ascontiguousarray(places)
        self._random_actions = random.integers(len(self._actions), size=(len(places), DEPTH))
        missing = (1 << places.shape[1]) - 1
        return [State(draw, position, missing, 0) for draw in range(len(places))]

    def legal_actions(self, position: int) -> list[Action]:
        if position not in self._legal:
            blocked = np.flatnonzero(self._arena.neighbours[position] < 0)
            self._legal[position] = [action for action in self._actions if action.number not in blocked]
        return self._legal[position]

    def sample(self, state: State, action: Action) -> tuple[State, _Observation, float, int]:
        """The next state, the observation, the discounted reward, and the steps that it took."""
        arena, draw, position, missing = self._arena, state.draw, state.position, state.missing
        if action is ROLL_OUT:
            reward = _roll_out(
                self._random_actions, self._places, draw, position, missing, state.depth, self._stride,
                self._directions, arena.neighbours, arena.view_starts, arena.view_cells,
            )  # fmt: skip
            return state, _NOTHING, reward, DEPTH
        position, sighted, reward, steps = _step(
            action.number, self._places, draw, position, missing, state.depth, self._stride,
            self._directions, arena.neighbours, arena.view_starts, arena.view_cells,
        )  # fmt: skip
        return State(draw, position, missing & ~sighted, state.depth + steps), _observation_of(sighted), reward, steps


class Policy(pomdp_py.RolloutPolicy):
    def __init__(self, model: Model) -> None:
        self._model = model

    def get_all_actions(self, state: State, history: Any = None) -> list[Action]:
        return self._model.legal_actions(state.position)

    def rollout(self, state: State, history: Any = None) -> Action:
        return ROLL_OUT


@kernel
def _step(
    action: int, places: np.ndarray, draw: int, position: int, missing: int, depth: int, stride: int,
    directions: int, neighbours: np.ndarray, view_starts: np.ndarray, view_cells: np.ndarray,
) -> tuple[int, int, float, int]:  # fmt: skip
    if missing == 0 or depth >= DEPTH:
        return position, 0, 0.0, DEPTH
    if action < MOVES:
        steps, reward, discount = 0, 0.0, 1.0
        while steps == 0 or (steps < stride and depth + steps < DEPTH and neighbours[position, action] >= 0):
            if neighbours[position, action] >= 0:
                position = neighbours[position, action]
            steps, reward, discount = steps + 1, reward + discount * _STEP_REWARD, discount * DISCOUNT
        return position, 0, reward, steps
    view = position * directions + action - MOVES
    first, end = view_starts[view], view_starts[view + 1]
    sighted = 0
    for target in range(places.shape[1]):
        if missing >> target & 1:
            votes = 0
            for sample in range(places.shape[2]):
                votes += _contains(view_cells, first, end, places[draw, target, sample])
            if 2 * votes > places.shape[2]:  # a block is seen if most of its samples are
                sighted |= 1 << target
    if sighted:
        return position, sighted, _STEP_REWARD + DISCOUNT * _FIND_REWARD, 2
    return position, 0, _STEP_REWARD, 1


@kernel
def _contains(rising: np.ndarray, first: int, end: int, value: int) -> bool:
    if first == end or value < rising[first] or value > rising[end - 1]:
        return False
    while end - first > 1:
        middle = (first + end) // 2
        if rising[middle] <= value:
            first = middle
        else:
            end = middle
    return rising[first] == value


@kernel
def _roll_out(
    actions: np.ndarray, places: np.ndarray, draw: int, position: int, missing: int, depth: int, stride: int,
    directions: int, neighbours: np.ndarray, view_starts: np.ndarray, view_cells: np.ndarray,
) -> float:  # fmt: skip
    total, discount = 0.0, 1.0
    while depth < DEPTH:
        position, sighted, reward, steps = _step(
            actions[draw, depth], places, draw, position, missing, depth, stride,
            directions, neighbours, view_starts, view_cells,
        )  # fmt: skip
        total += discount * reward
        missing, depth, discount = missing & ~sighted, depth + steps, discount * DISCOUNT**steps
    return total
