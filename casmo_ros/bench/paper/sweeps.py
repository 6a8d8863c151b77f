"""The baselines that do not plan: Random and Exhaustive."""

from __future__ import annotations

import numpy as np

from casmo_ros.bench.paper.arena import AXES, Episode

_QUARTER_TURNS = (0, 1, 4, 2, 3, 5)  # each of AXES is at a right angle to the next, and the last to the first


def search_randomly(episode: Episode, random: np.random.Generator, always_detect: bool = False) -> None:
    """Any Move, Look or Detect, all equally likely. Few Looks are followed by a Detect, unless `always_detect`."""
    moves, looks = len(AXES), episode.arena.directions
    while not episode.over:
        action = int(random.integers(moves + looks + 1))
        if action < moves:
            episode.move(action)
        elif action < moves + looks:
            episode.look(action - moves)
        if always_detect or action == moves + looks:
            episode.detect()


def search_exhaustively(episode: Episode) -> None:
    """Every cell in order of its distance from the start, looking all six ways in each."""
    positions = episode.arena.positions
    distances = np.linalg.norm(positions - positions[episode.position], axis=1)
    for position in np.argsort(distances, kind="stable"):
        episode.move_to(position)
        for direction in np.roll(_QUARTER_TURNS, -_QUARTER_TURNS.index(episode.direction)):
            episode.look(int(direction))
            episode.detect()
            if episode.over:
                return
