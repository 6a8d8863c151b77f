"""CASMO, its tree and GCB-TSP on abstract problems."""

import itertools

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import csgraph

from casmo_ros.bench.speed.selection import plain_selection
from casmo_ros.planning import casmo, gcb_tsp
from casmo_ros.planning.guarantee import guarantee
from casmo_ros.planning.problem import Problem, Sightings
from casmo_ros.planning.tree import Tree, spanning_tree

seeds = st.integers(0, 10**6)


def random_case(seed, size):
    """Points on a small grid, so that there are many ties."""
    random = np.random.default_rng(seed)
    points = random.integers(0, 6, (size, 2))
    views = [random.choice(40, random.integers(0, 12), replace=False) for _ in range(size)]
    weights = random.integers(1, 4, 40).astype(float)
    problem = Problem(Sightings.from_lists(views), weights, float(random.integers(1, 5)), random.integers(4, 60) + 0.5)
    return problem, np.abs(points[:, None] - points).sum(axis=2).astype(float)


def mask(size, nodes):
    return np.isin(np.arange(size), nodes)


@given(seeds)
def test_the_tree_is_minimal_and_its_cost_is_that_of_a_plain_walk(seed):
    problem, travel_s = random_case(seed, 14)
    tree = spanning_tree(travel_s)
    assert tree.weights_s.sum() == csgraph.minimum_spanning_tree(travel_s + 1).sum() - 13
    chosen = [node for node in range(1, 14) if seed >> node & 1]
    steps = casmo.walk(problem, tree, chosen)
    legs = [(a, b) for (a, _), (b, _) in zip(steps, steps[1:])]
    assert steps[0][0] == steps[-1][0] == 0
    assert all(tree.parents[a] == b or tree.parents[b] == a for a, b in legs)
    assert sorted(node for node, hovers in steps if hovers) == chosen
    assert sum(travel_s[leg] for leg in legs) == tree.cost(mask(14, chosen))
    with_each = [tree.cost(mask(14, [*chosen, node])) for node in range(14)]
    assert np.allclose(tree.marginals(mask(14, chosen)), np.subtract(with_each, tree.cost(mask(14, chosen))))


@given(seeds)
def test_lazy_selection_is_algorithm_one_and_keeps_the_budget(seed):
    problem, travel_s = random_case(seed, 25)
    tree = spanning_tree(travel_s)
    chosen = casmo.select(problem, tree)
    assert chosen == plain_selection(problem, tree)
    assert tree.cost(mask(25, chosen)) + problem.subgoal_s * len(chosen) <= problem.budget_s


@settings(max_examples=40)
@given(seeds)
def test_the_guarantee_holds_against_brute_force(seed):
    problem, travel_s = random_case(seed, 9)
    tree = spanning_tree(travel_s)
    promise = guarantee(tree.parents, tree.weights_s, problem.subgoal_s, problem.budget_s)
    best = max(
        problem.value(nodes)
        for count in range(9)
        for nodes in itertools.combinations(range(1, 9), count)
        if tree.cost(mask(9, nodes)) + problem.subgoal_s * count <= promise.reduced_budget_s
    )
    assert problem.value(casmo.select(problem, tree)) >= promise.factor * best


def test_a_cheap_trifle_does_not_crowd_out_the_best_single_subgoal():
    problem = Problem(Sightings.from_lists([[], [0], [1]]), np.array([2.0, 100.0]), 1.0, 101.0)
    assert casmo.select(problem, Tree([-1, 0, 0], [0, 0, 50])) == [2]
    assert gcb_tsp.select(problem, np.array([[0, 0, 50], [0, 0, 50], [50, 50, 0.0]])) == [2]


def test_a_subgoal_that_has_become_cheap_is_noticed():
    """Node 2 looks worse than node 3 until the way to node 1 is paid for. The usual lazy queue takes node 3."""
    problem = Problem(Sightings.from_lists([[], [0], [1], [2]]), np.array([100.0, 5.0, 4.0]), 1.0, 27.0)
    assert casmo.select(problem, Tree([-1, 0, 1, 0], [0, 10, 0.5, 2]))[:2] == [1, 2]


def test_the_richer_branch_is_walked_first():
    problem = Problem(Sightings.from_lists([[], [0], [1]]), np.array([1.0, 9.0]), 1.0, 99.0)
    assert [node for node, _ in casmo.walk(problem, Tree([-1, 0, 0], [0, 1, 2]), [1, 2])] == [0, 2, 0, 1, 0]


@settings(max_examples=50)
@given(seeds)
def test_gcb_tsp_equals_its_plain_form(seed):
    problem, travel_s = random_case(seed, 22)

    def tour(nodes):
        order, left = [0], sorted(nodes)
        while left:
            order.append(left.pop(int(travel_s[order[-1], left].argmin())))
        return order[1:], travel_s[order, [*order[1:], 0]].sum()

    chosen, left = [], list(range(1, 22))
    while True:
        left = [
            node
            for node in left
            if tour([*chosen, node])[1] + problem.subgoal_s * (len(chosen) + 1) <= problem.budget_s
        ]
        gains = np.array([problem.value([*chosen, node]) - problem.value(chosen) for node in left])
        if not gains.any():
            break
        extra_s = np.array([max(tour([*chosen, node])[1] - tour(chosen)[1], 0) for node in left]) + problem.subgoal_s
        chosen.append(left.pop(int((gains / extra_s).argmax())))
    ours = gcb_tsp.select(problem, travel_s)
    assert ours == tour(chosen)[0] or (len(ours) == 1 and problem.value(ours) > problem.value(chosen))
    assert tour(ours)[1] + problem.subgoal_s * len(ours) <= problem.budget_s + 1e-9
