import numpy as np
import pytest
from hypothesis import given, settings
from scipy.linalg import hadamard
from support.small_trees import all_sets, trees, walk_s

from casmo_ros.geometry import Pose
from casmo_ros.planning import Planner
from casmo_ros.planning.fourier import SupportTooLargeError, closed_form_cost, learn_cost
from casmo_ros.planning.tree import Tree
from casmo_ros.settings import Settings
from casmo_ros.sim.rooms import generate_room


def chains(*lengths):
    parents = [-1]
    for length in lengths:
        parents += [0, *range(len(parents), len(parents) + length - 1)]
    return np.array(parents), np.random.default_rng(0).uniform(0.5, 20, len(parents))


@settings(max_examples=25)
@given(trees(most=7))
def test_learned_closed_form_and_factorised_costs_equal_a_plain_walk(tree):
    models = learn_cost(*tree), closed_form_cost(*tree), Tree(*tree)
    for selected in all_sets(tree[0]):
        assert [model.cost(selected) for model in models] == pytest.approx([walk_s(*tree, selected)] * 3, abs=1e-7)
        assert np.allclose(
            [model.marginals(selected) for model in models[:2]], models[2].marginals(selected), atol=1e-7
        )


@settings(max_examples=25)
@given(trees(most=7))
def test_the_support_holds_the_whole_spectrum(tree):
    count = len(tree[0]) - 1
    sets = [np.array([False, *(bool(bits >> node & 1) for node in range(count))]) for bits in range(2**count)]
    spectrum = hadamard(2**count) @ [walk_s(*tree, selected) for selected in sets] / 2**count
    for model in (closed_form_cost(*tree), learn_cost(*tree)):
        written_out = np.zeros(2**count)
        for nodes, coefficients in zip(model.branches, model.coefficients):
            for subset, coefficient in enumerate(coefficients):
                written_out[sum(1 << node - 1 for bit, node in enumerate(nodes) if subset >> bit & 1)] = coefficient
        written_out[0] = model.constant
        assert written_out == pytest.approx(spectrum, abs=1e-7)


def test_sixteen_nodes_in_a_branch_are_learned():
    tree = chains(16, 9, 1)
    model = learn_cost(*tree)
    for selected in np.random.default_rng(1).random((30, len(tree[0]))) < 0.15:
        assert model.cost(selected) == pytest.approx(walk_s(*tree, selected), abs=1e-6)


def test_a_larger_penalty_drops_the_small_coefficients():
    tree = chains(8)
    exact, sparse = (learn_cost(*tree, sparsity=sparsity).coefficients[0][1:] for sparsity in (1e-9, 1000))
    assert exact.all() and 0 < np.count_nonzero(sparse) < len(sparse)
    assert np.abs(exact[sparse == 0]).max() < np.abs(exact[sparse != 0]).min()


@pytest.mark.parametrize("lengths", [(18,), (72,), (5000,), (16, 16, 16), (4,) * 2000])
def test_a_large_support_is_refused_with_the_remedy(lengths):
    with pytest.raises(SupportTooLargeError, match=r"planner\.cost_model to factorised"):
        learn_cost(*chains(*lengths))


def test_a_tree_of_only_the_root_costs_nothing():
    assert learn_cost(*chains()).cost(np.array([True])) == 0


def room_planner(cost_model, **lattice):
    values = {"spacing_m": 3.3, "heights_m": [0.9], "headings": 2, "cost_model": cost_model, **lattice}
    return Planner(generate_room().voxel_map(), Settings().updated({f"planner.{key}": values[key] for key in values}))


@pytest.mark.parametrize("prior", ["uniform", "resting"])
def test_plans_agree(prior):
    learned, factorised = (room_planner(model, prior=prior) for model in ("learned", "factorised"))
    routes = set()
    for budget_s in (60, 120, 180, 600):
        route = learned.plan(Pose(1.5, 1.5, 1.0), budget_s).route
        assert route == factorised.plan(Pose(1.5, 1.5, 1.0), budget_s).route
        routes.add(route)
    assert len(routes) == 4


def test_the_planner_refuses_to_learn_the_papers_72_subgoals():
    with pytest.raises(SupportTooLargeError, match="factorised"):
        room_planner("learned", heights_m=[0.9, 1.2], headings=6).plan(Pose(1.5, 1.5, 1.0))
