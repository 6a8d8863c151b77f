import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.grid_worlds import cell, grid_of, world_with

from casmo_ros.bench.paper.arena import Episode
from casmo_ros.bench.paper.grid import random_world
from casmo_ros.bench.paper.sweeps import search_exhaustively, search_randomly
from casmo_ros.errors import CasmoError

PLUS_X, PLUS_Y, MINUS_X, UP = 0, 1, 2, 4


def test_table_ones_camera_sees_two_cells_in_a_row():
    grid = grid_of(8)
    assert grid.arena.cells_in_view(cell(grid, 3, 3, 3), UP).tolist() == [cell(grid, 3, 3, 4), cell(grid, 3, 3, 5)]
    assert len(grid.arena.cells_in_view(cell(grid, 0, 3, 3), MINUS_X)) == 0


def test_a_longer_frustum_widens():
    grid = grid_of(16, range_m=5)
    assert len(grid.arena.cells_in_view(cell(grid, 8, 8, 8), PLUS_Y)) == 1 + 1 + 9 + 9 + 25


def test_one_target_hides_another_from_one_side_only():
    grid = grid_of(8, range_m=7)
    world = world_with(grid, (0, 0, 0), [(2, 3, 3)], [(4, 3, 3)])
    cells, targets = world.look(cell(grid, 0, 3, 3), PLUS_X)
    assert targets == {0} and cell(grid, 4, 3, 3) not in cells
    assert world.look(cell(grid, 7, 3, 3), MINUS_X).targets == {1}
    assert world.look(cell(grid, 3, 0, 3), PLUS_Y).targets == {0, 1}


def test_the_clock_counts_manhattan_distance_angle_and_hover():
    grid = grid_of(8)
    episode = Episode(world_with(grid, (0, 0, 4), [(0, 3, 1)]), 100)
    episode.move_to(cell(grid, 2, 3, 1))
    episode.look(MINUS_X)
    assert episode.found_s == [None]
    episode.detect()
    assert episode.found_s == [pytest.approx(8 / 1.3 + 180 / 45 + 3)] and episode.over


def test_detect_finds_nothing_after_a_move_or_past_the_limit():
    world = world_with(grid_of(8), (0, 0, 0), [(2, 0, 0)])
    moved, late = Episode(world, 100), Episode(world, 2.9)
    for episode in (moved, late):
        episode.look(PLUS_X)
    moved.move(PLUS_X)
    for episode in (moved, late):
        episode.detect()
        assert episode.found_s == [None]


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(1, 6))
def test_worlds_repeat_and_exhaustive_finds_all_in_the_end(trial, targets):
    grid = grid_of(4)
    world = random_world(grid, targets, 0, trial)
    assert np.array_equal(world.owners, random_world(grid, targets, 0, trial).owners)
    assert set(np.bincount(world.owners[world.owners >= 0])) <= {1, 4} and world.owners[world.start] < 0
    episode = Episode(world, 1e6)
    search_exhaustively(episode)
    assert episode.missing == 0


def test_random_passes_over_most_of_what_it_sees():
    def found(always_detect):
        episodes = [Episode(random_world(grid_of(4), 3, 0, trial), 300) for trial in range(10)]
        for trial, episode in enumerate(episodes):
            search_randomly(episode, np.random.default_rng(trial), always_detect)
        return sum(3 - episode.missing for episode in episodes)

    assert 0 < found(False) < found(True) / 2


def test_impossible_worlds_are_refused():
    with pytest.raises(CasmoError, match="do not fit"):
        random_world(grid_of(4), 60, 0, 0)
    with pytest.raises(CasmoError, match="less than one cell"):
        grid_of(4, range_m=0.5)
    with pytest.raises(CasmoError, match="too many views"):
        grid_of(32, range_m=30)
