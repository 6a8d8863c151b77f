import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.small_trees import all_sets, trees, walk_s

from casmo_ros.planning.guarantee import guarantee


@settings(max_examples=40)
@given(trees(most=7), st.floats(0.1, 5), st.floats(0, 300))
def test_curvature_and_largest_set_equal_their_definitions(tree, subgoal_s, budget_s):
    def cost_s(selected):
        return walk_s(*tree, selected) + subgoal_s * selected.sum()

    sets = all_sets(tree[0])
    everything, singles = sets[-1], [selected for selected in sets if selected.sum() == 1]
    result = guarantee(*tree, subgoal_s, budget_s)
    ratios = [(cost_s(everything) - cost_s(everything & ~single)) / cost_s(single) for single in singles]
    assert result.curvature == pytest.approx(1 - min(ratios), abs=1e-9)
    assert result.largest_set == max(selected.sum() for selected in sets if cost_s(selected) <= budget_s)


def test_a_worked_chain():
    # Alone, the middle node costs 2 + 8; added last, 2. The first two fit in 2 * 2 + 8 = 12 s, all three in 26 s.
    result = guarantee(np.array([-1, 0, 1, 2]), np.array([0.0, 1, 3, 6]), 2.0, 20.0)
    assert (result.curvature, result.largest_set, result.reduced_budget_s) == pytest.approx((0.8, 2, 12.0))
    assert "31.6%" in result.describe() and "lower bound" in result.describe()
