import dataclasses

import numpy as np
import pytest
from support.grid_worlds import cell, grid_of, world_with

pytest.importorskip("pomdp_py")

from casmo_ros.bench.paper.arena import Episode
from casmo_ros.bench.paper.ex1 import POMDP_METHODS, RANDOM_DETECT, TABLE_ONE, GridTrial, Setup
from casmo_ros.bench.paper.pomdp import search_by_pomdp
from casmo_ros.bench.paper.pomdp_model import MOVES, Model
from casmo_ros.settings import Settings

LONG_RANGE = Setup(Settings().updated({**TABLE_ONE, "camera.range_m": 8, "mission.budget_s": 600}), 100, 3.0, 3)


def means(method):
    outcomes = [GridTrial(LONG_RANGE, method, 8, 2, number).run() for number in range(12)]
    return np.mean([(outcome.found, outcome.detection_s(600), outcome.looks) for outcome in outcomes], axis=0)


@pytest.mark.parametrize("method", POMDP_METHODS)
@pytest.mark.long
def test_with_a_long_range_each_planner_clearly_beats_random(method):
    found, detection_s, looks = means(method)
    random_found, random_detection_s, _ = means("Random")
    assert found > random_found and detection_s < 0.6 * random_detection_s
    # Not merely by detecting what it sees: it also chooses its views better.
    assert looks < 0.7 * means(RANDOM_DETECT)[2]


@pytest.mark.parametrize("method", POMDP_METHODS)
def test_a_planner_that_knows_the_place_looks_there_and_pays_for_the_step(method):
    grid = grid_of(4)
    world = world_with(grid, (1, 1, 1), [(1, 3, 1)])
    world.arena = dataclasses.replace(grid.arena, prior=np.eye(64)[cell(grid, 1, 3, 1)])
    episode = Episode(world, 100)
    search_by_pomdp(episode, method, 100, 7.0, np.random.default_rng(0))
    assert episode.found_s == [pytest.approx(7 + 2 + 3)]


def test_an_option_stops_at_the_wall_and_a_block_needs_most_of_its_samples_in_view():
    grid = grid_of(4)
    ahead, aside = cell(grid, 2, 0, 0), cell(grid, 2, 1, 0)
    model = Model(grid.arena, stride=4)
    (state,) = model.begin(np.array([[[ahead, ahead, aside], [ahead, aside, aside]]]), 0, np.random.default_rng(0))
    actions = {action.number: action for action in model.legal_actions(0)}
    moved, _, reward, steps = model.sample(state, actions[0])
    assert (moved.position, steps, reward) == (cell(grid, 3, 0, 0), 3, pytest.approx(-(1 + 0.99 + 0.99**2)))
    looked, _, reward, steps = model.sample(state, actions[MOVES])
    assert (looked.missing, steps, reward) == (0b10, 2, pytest.approx(-1 + 990))
