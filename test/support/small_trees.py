"""Random small trees, and their cost by plainly walking them."""

import itertools

import numpy as np
from hypothesis import strategies as st


@st.composite
def trees(draw, most=8):
    """Parents and weights, numbered in any order but with the root first."""
    count = draw(st.integers(1, most))
    names = [0, *draw(st.permutations(range(1, count + 1)))]
    parents, weights_s = np.full(count + 1, -1), np.zeros(count + 1)
    for node in range(1, count + 1):
        parents[names[node]] = names[draw(st.integers(0, node - 1))]
        weights_s[names[node]] = draw(st.floats(0, 40))
    return parents, weights_s


def walk_s(parents, weights_s, selected):
    """Go to the selected nodes in depth-first order, edge by edge, and come home."""

    def path_from_root(node):
        return [] if node == 0 else [*path_from_root(parents[node]), node]

    total_s, here = 0.0, []
    for goal in [*sorted(path_from_root(node) for node in np.flatnonzero(selected)), []]:
        while here != goal[: len(here)]:
            total_s += weights_s[here.pop()]
        while here != goal:
            here.append(goal[len(here)])
            total_s += weights_s[here[-1]]
    return total_s


def all_sets(parents):
    return [np.array([False, *rest]) for rest in itertools.product([False, True], repeat=len(parents) - 1)]
