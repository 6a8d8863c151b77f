import numpy as np
import pytest
from support.grid_worlds import grid_of

from casmo_ros.bench.paper.arena import Episode
from casmo_ros.bench.paper.grid import GridWorld
from casmo_ros.bench.paper.routes import follow_route, plan_route


@pytest.mark.parametrize("method", ["CASMO", "GCB-TSP"])
@pytest.mark.parametrize("budget_s", [1.0, 150.0, 1200.0])
def test_a_route_takes_the_time_and_sees_the_cells_that_its_plan_says(method, budget_s):
    grid = grid_of(8)
    owners = np.full(512, -1)
    owners[-1] = 0  # in a corner that no subgoal sees
    route, episode = plan_route(method, grid, 3, 100, budget_s), Episode(GridWorld(grid, owners, 100), 1e6)
    follow_route(episode, route)
    assert route.cost_s <= budget_s and episode.position == 100
    assert episode.clock_s == pytest.approx(route.cost_s + route.planning_s)
    assert episode.seen.mean() == pytest.approx(route.coverage)
    if budget_s == 1200:  # all that lies between the subgoals on 27 lines of 8 cells
        assert episode.seen.sum() == 27 * 5
