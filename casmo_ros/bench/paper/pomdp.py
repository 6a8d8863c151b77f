"""The five POMDP baselines. Each plans anew before every action, and is charged a fixed time for it."""

from __future__ import annotations

from typing import Any, Callable, Dict, List, Sequence

import numpy as np
import pomdp_py

from casmo_ros.bench.paper.arena import Episode
from casmo_ros.bench.paper.beliefs import OctreeBelief, ParticleBelief
from casmo_ros.bench.paper.pomdp_model import DEPTH, DISCOUNT, MOVES, ROLL_OUT, Action, Level, Model, Policy, State

_EXPLORATION = 1000
_TIE = 1e-3  # pomdp-py sums rewards in single precision
GRID_LEVELS = (Level(0, 1), Level(1, 2), Level(2, 4))

_Search = Callable[[Model, List[State]], Dict[Action, float]]


class _Draws(pomdp_py.Particles):
    """States already drawn from the belief, each handed out once."""

    def __init__(self, states: list[State]) -> None:
        super().__init__(states)
        self.random = iter(states).__next__

    def __deepcopy__(self, memo: Any) -> _Draws:
        return self  # POMCP copies its belief into every new tree, and no state is ever changed


def _tree_search(planner_type: type) -> _Search:
    def action_values(model: Model, states: list[State]) -> dict[Action, float]:
        policy = Policy(model)
        agent = pomdp_py.Agent(_Draws(states), policy, blackbox_model=model)
        planner = planner_type(
            max_depth=DEPTH,
            num_sims=len(states),
            discount_factor=DISCOUNT,
            exploration_const=_EXPLORATION,
            rollout_policy=policy,
        )
        planner.plan(agent)
        return {action: node.value for action, node in agent.tree.children.items() if node.num_visits}

    return action_values


def _rollout_search(model: Model, states: list[State]) -> dict[Action, float]:
    """PO-rollout. pomdp_py.PORollout 1.3.5 never takes the action that it scores, so it chooses at random."""
    agent = pomdp_py.Agent(_Draws(states), Policy(model), blackbox_model=model)
    actions = agent.valid_actions(state=states[0])
    repeats = len(states) // len(actions)
    values = dict.fromkeys(actions, 0.0)
    for action in actions * repeats:
        state, _, reward, steps = pomdp_py.sample_generative_model(agent, agent.sample_belief(), action)
        later = pomdp_py.sample_generative_model(agent, state, ROLL_OUT)[2]
        values[action] += (reward + DISCOUNT**steps * later) / repeats
    return values


def search_by_pomdp(
    episode: Episode,
    method: str,
    simulations: int,
    step_s: float,
    random: np.random.Generator,
    levels: Sequence[Level] = GRID_LEVELS,
) -> None:
    """MR-POUCT grows a tree at every level and takes the best action of any. `simulations` is for each tree."""
    search, levels = {
        "MR-POUCT": (_tree_search(pomdp_py.POUCT), levels),
        "Options+POUCT": (_tree_search(pomdp_py.POUCT), [Level(0, level.stride) for level in levels]),
        "POUCT": (_tree_search(pomdp_py.POUCT), levels[:1]),
        "POMCP": (_tree_search(pomdp_py.POMCP), levels[:1]),
        "Porollout": (_rollout_search, levels[:1]),
    }[method]
    arena = episode.arena
    belief = ParticleBelief(arena, episode.missing, random) if method == "POMCP" else OctreeBelief(arena)
    models = {level: Model(arena, level.stride) for level in levels}
    while not episode.over:
        episode.think(step_s)
        options = []
        for level, model in models.items():
            places = belief.draw(simulations, episode.missing, level.blocks, random)
            values = search(model, model.begin(places, episode.position, random))
            options += [(value, action.number, level.stride) for action, value in values.items()]
        # Where no simulation meets a target all actions tie, and always taking the first would end at a wall.
        best_value = max(options)[0]
        best = [option for option in options if option[0] > best_value - _TIE]
        _, number, stride = best[random.integers(len(best))]
        if number < MOVES:
            for _ in range(stride):
                if arena.neighbours[episode.position, number] >= 0:
                    episode.move(number)
        else:
            belief.update(episode.look(number - MOVES))
            episode.detect()
