import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.grid_worlds import grid_of

from casmo_ros.bench.paper.beliefs import OctreeBelief, ParticleBelief


@settings(max_examples=20)
@given(st.lists(st.sets(st.integers(1, 124)), max_size=4), st.sampled_from([0.0, 0.3]))
def test_the_octree_is_bayes_rule_at_every_level(looks, miss_rate):
    prior = np.random.default_rng(0).random(125)  # five cells a side leave most nodes without all their children
    arena = dataclasses.replace(grid_of(5).arena, prior=prior, miss_rate=miss_rate)
    belief, exact = OctreeBelief(arena), prior.copy()
    for seen in looks:
        belief.update(np.array(list(seen), int))
        exact[list(seen)] *= miss_rate
    for level in range(4):
        for cell in range(0, 125, 7):
            block = (arena.cells >> level == arena.cells[cell] >> level).all(axis=1)
            assert belief.probability(cell, level) == pytest.approx(exact[block].sum() / exact.sum())


@pytest.mark.parametrize("level", [0, 1, 2])
def test_draws_follow_the_belief_and_stay_within_one_block(level):
    arena = grid_of(6).arena
    belief = OctreeBelief(arena)
    belief.update(np.arange(10, 200))
    cells = belief.draw(4000, 2, level, np.random.default_rng(0))
    blocks = arena.cells[cells] >> level
    assert (blocks == blocks[:, :, :1]).all()
    shares = np.bincount(cells.ravel(), minlength=216) / cells.size
    assert shares == pytest.approx([belief.probability(cell) for cell in range(216)], abs=0.01)
    assert not shares[10:200].any()


def test_particles_avoid_what_was_seen_and_survive_deprivation():
    random = np.random.default_rng(0)
    belief = ParticleBelief(grid_of(4).arena, 3, random)
    belief.update(np.arange(32))
    assert belief.draw(200, 3, 0, random).min() == 32
    belief.update(np.arange(32, 64))
    assert belief.draw(200, 2, 0, random).shape == (200, 2, 1)
