import itertools
import math

import numpy as np
import pytest
from support.flights import small_settings
from support.teams import team_settings, world

from casmo_ros.errors import BudgetTooSmallError, SettingsError, StartBlockedError
from casmo_ros.planning import Planner
from casmo_ros.planning.division import WORTH_A_CHANGE, divide, parts_of, seen_by
from casmo_ros.planning.ground_set import GroundSet
from casmo_ros.planning.scene import Scene
from casmo_ros.planning.starts import team_poses, with_starts

ROOMS = world((0, 0, 6, 6), (6.15, 0, 12, 6), (5.7, 2.4, 6.45, 3.6))
COARSE = {"planner__heights_m": 0.9, "planner__effort": 0.02, "mission__budget_s": 40}


@pytest.mark.parametrize("planner", ["casmo", "gcb-tsp", "casmo-plus"])
def test_each_drone_gets_a_clear_route_of_its_own_within_its_budget(planner):
    settings = team_settings((3, 3), (5, 1), (9, 3), planner__name=planner, **COARSE)
    team = Planner(ROOMS, settings)
    plan, airspace = team.plan_team(), Scene(ROOMS, settings).airspace
    for name, start, own in zip(plan.names, team_poses(settings), plan.drones):
        assert own.route[0].pose == start == own.route[-1].pose and own.cost_s <= 40
        assert all(airspace.is_clear(a.pose, b.pose) for a, b in zip(own.route, own.route[1:]))
        assert team.for_drone(name).plan(start).route == own.route
    assert plan.find_probability > 0.8 * sum(own.find_probability for own in plan.drones), "they overlap little"


@pytest.mark.parametrize("seed", range(3))
def test_no_drone_could_add_much_more_by_casmos_plan_however_bad_the_parts(seed):
    """The guarantee rests on this."""
    settings = team_settings((3, 3), (5, 1), (9, 3), **COARSE)
    scene = Scene(ROOMS, settings)
    grounds = GroundSet.of_team(scene, team_poses(settings), None)
    parts = np.random.default_rng(seed).permutation(3)[parts_of(grounds, 40) * bool(seed)]
    drafts = divide(grounds, parts, 40, lambda ground: ground.plan_casmo(40))
    seen = np.array([seen_by(scene, draft) for draft in drafts])
    for drone, ground in enumerate(grounds):
        weights = scene.prior.weights * ~np.delete(seen, drone, axis=0).any(axis=0)
        first = ground.weighted(scene.prior.weights * (parts == drone))
        rival = first.weighted(weights, with_tree=True).walk_casmo(40)
        assert weights @ seen_by(scene, rival) <= 1.1 * WORTH_A_CHANGE * (
            weights @ seen[drone]
        )  # its tree is near ours


def test_with_time_to_spare_the_first_drone_does_not_take_all():
    plan = Planner(ROOMS, team_settings((3, 3), (9, 3), **{**COARSE, "mission__budget_s": 5000})).plan_team()
    west, east = ([point.x for point in own.route if point.is_view] for own in plan.drones)
    assert np.median(west) < 6 < np.median(east) and 0.5 < len(west) / len(east) < 2


def test_drones_in_parts_of_a_map_that_no_way_joins_each_search_their_own():
    apart = world((0, 0, 4.5, 4.5), (9, 0, 13.5, 4.5))
    plan = Planner(apart, team_settings((1, 1), (11, 2), (3.5, 3.5), **COARSE)).plan_team()
    assert [{point.x > 6 for point in own.route if point.is_view} for own in plan.drones] == [{False}, {True}, {False}]


def test_starts_are_spread_or_refused_with_the_cause():
    places = with_starts(ROOMS, small_settings(team__drones=5)).team.places()
    assert places[0] == small_settings().mission.start
    assert min(math.dist(a, b) for a, b in itertools.combinations(places, 2)) >= 2.2
    with pytest.raises(StartBlockedError, match="only 4 drones can start"):
        with_starts(world((0, 0, 3.6, 3.6)), small_settings(team__drones=8))
    with pytest.raises(StartBlockedError, match="for drone2"):
        with_starts(ROOMS, team_settings((3, 3), (6.1, 1)))
    with pytest.raises(SettingsError, match="a team needs a map"):
        with_starts(ROOMS, small_settings(team__drones=2, mission__explore=True))
    with pytest.raises(BudgetTooSmallError):
        Planner(ROOMS, team_settings((3, 3), (9, 3), **COARSE)).plan_team(0.5)
